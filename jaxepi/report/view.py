"""One region's share of a result, as figures and findings need it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxepi.data import Series
from jaxepi.report.phrases import day_number
from jaxepi.results import Estimate, ResultTables

_NO_ROWS = np.zeros(0, dtype=np.intp)
_FORECAST_COLUMNS = ("date", "quantile", "value")
_VERDICT_COLUMNS = ("region", "status", "message", "reasons")


class RowIndex:
    """Where each region's rows are. Views share one, so that no table is scanned twice."""

    def __init__(self) -> None:
        self._positions: dict[tuple[str, ...], dict[Any, np.ndarray]] = {}
        self._columns: dict[tuple[str, str], np.ndarray] = {}
        self._names: dict[str, tuple[str, ...]] = {}

    def names(self, name: str, table: pd.DataFrame, without: tuple[str, ...]) -> tuple[str, ...]:
        """The table's other columns."""
        if name not in self._names:
            self._names[name] = tuple(c for c in table.columns.tolist() if c not in without)
        return self._names[name]

    def positions(self, name: str, table: pd.DataFrame, **wanted: str) -> np.ndarray:
        """The rows of the table called `name` whose columns have the `wanted` values."""
        if (key := (name, *wanted)) not in self._positions:
            self._positions[key] = table.groupby(list(wanted), sort=False).indices
        values = tuple(wanted.values())
        return self._positions[key].get(values if len(values) > 1 else values[0], _NO_ROWS)

    def columns(
        self, name: str, table: pd.DataFrame, columns: tuple[str, ...], **wanted: str
    ) -> list[np.ndarray]:
        """Some columns of those rows, without the cost of a data frame."""
        for column in columns:
            if (name, column) not in self._columns:
                values = table[column].to_numpy()
                is_axis = column == "date" and name in ("series", "forecasts")
                self._columns[name, column] = day_number(values) if is_axis else values
        rows = self.positions(name, table, **wanted)
        return [self._columns[name, column][rows] for column in columns]


@dataclass(frozen=True)
class RegionView:
    result: ResultTables
    region: str
    index: RowIndex = field(default_factory=RowIndex, repr=False, compare=False)

    @property
    def input(self) -> Series:
        return self.result.counts[self.region]

    @property
    def settings(self) -> dict[str, object]:
        return self.result.run["model"]["settings"]

    @cached_property
    def status(self) -> str:
        return self._verdict("status")

    @cached_property
    def message(self) -> str:
        return self._verdict("message")

    @cached_property
    def codes(self) -> list[str]:
        """The codes of its findings, concerns first. Results of the first release have none."""
        return self._verdict("reasons").split() if "reasons" in self.result.regions else []

    @cached_property
    def days(self) -> np.ndarray:
        """The `day_number` of each period of the input."""
        return day_number(self.input.dates)

    @property
    def is_fitted(self) -> bool:
        return self.status in ("ok", "weak")

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        columns = self._columns("estimates", ("parameter", *Estimate._fields))
        rows = zip(*(column.tolist() for column in columns), strict=True)
        return {name: Estimate(*figures) for name, *figures in rows}

    def series(self, quantity: str) -> pd.DataFrame:
        """Columns date, estimate, lower and upper. Empty if the quantity is absent."""
        return self._rows("series", self.result.series, quantity=quantity)

    def series_arrays(self, quantity: str) -> list[np.ndarray]:
        """The four columns of `series`, with each date as its `day_number`."""
        return self._columns("series", ("date", "estimate", "lower", "upper"), quantity=quantity)

    def latest(self, quantity: str) -> tuple[float, Estimate] | None:
        """The last `day_number` on which a quantity is known, and its value then."""
        days, *columns = self.series_arrays(quantity)
        known = np.flatnonzero(~np.isnan(columns[0].astype(float)))
        if not len(known):
            return None
        return days[known[-1]], Estimate(*(float(column[known[-1]]) for column in columns))

    def forecast(self, target: str) -> pd.DataFrame:
        """A row for each date and a column for each quantile level. Empty if there is none."""
        rows = self._rows("forecasts", self.result.forecasts, target=target)
        return rows.pivot(index="date", columns="quantile", values="value")

    def forecast_arrays(self, target: str) -> list[np.ndarray]:
        """The days, the median and the 95% limits of `forecast`."""
        days, levels, values = self._columns("forecasts", _FORECAST_COLUMNS, target=target)
        return [days[levels == 0.5], *(values[levels == level] for level in (0.5, 0.025, 0.975))]

    def diagnostics(self) -> dict[str, np.ndarray]:
        """The method's own columns of `regions.csv`."""
        columns = self.index.names("regions", self.result.regions, _VERDICT_COLUMNS)
        return dict(zip(columns, self._columns("regions", columns), strict=True))

    def table(self, name: str) -> pd.DataFrame:
        """This region's rows of one of the method's own tables. Empty if it is absent."""
        if name not in self.result.tables:
            return pd.DataFrame(columns=["region"])
        return self._rows(f"tables/{name}", self.result.tables[name])

    def table_arrays(self, name: str) -> dict[str, np.ndarray]:
        """The columns of `table`, apart from the region."""
        table = self.result.tables[name]
        columns = self.index.names(f"tables/{name}", table, ("region",))
        arrays = self.index.columns(f"tables/{name}", table, columns, region=self.region)
        return dict(zip(columns, arrays, strict=True))

    def _verdict(self, column: str) -> str:
        return str(self._columns("regions", (column,))[0][0])

    def _columns(self, name: str, columns: tuple[str, ...], **wanted: str) -> list[np.ndarray]:
        table = getattr(self.result, name)
        return self.index.columns(name, table, columns, region=self.region, **wanted)

    def _rows(self, name: str, table: pd.DataFrame, **wanted: str) -> pd.DataFrame:
        rows = self.index.positions(name, table, region=self.region, **wanted)
        if len(rows) and rows[-1] - rows[0] == len(rows) - 1:
            return table.iloc[rows[0] : rows[-1] + 1]
        return table.iloc[rows]


def region_views(result: ResultTables) -> list[RegionView]:
    """A view of every region, in the order of `result.regions`."""
    index = RowIndex()
    return [RegionView(result, region, index) for region in result.regions["region"].tolist()]
