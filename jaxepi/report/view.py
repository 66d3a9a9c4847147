"""One region's share of a result, as figures and findings need it."""

from dataclasses import dataclass

import pandas as pd

from jaxepi.data import Series
from jaxepi.results import Estimate, ResultTables


@dataclass(frozen=True)
class RegionView:
    result: ResultTables
    region: str

    @property
    def input(self) -> Series:
        return self.result.counts[self.region]

    @property
    def settings(self) -> dict[str, object]:
        return self.result.run["model"]["settings"]

    @property
    def estimates(self) -> dict[str, Estimate]:
        rows = self._own(self.result.estimates)
        return {row[1]: Estimate(*row[2:]) for row in rows.itertuples(index=False)}

    def series(self, quantity: str) -> pd.DataFrame:
        """Columns date, estimate, lower and upper. Empty if the quantity is absent."""
        rows = self._own(self.result.series)
        return rows[rows["quantity"] == quantity]

    def forecast(self, target: str) -> pd.DataFrame:
        """A row for each date and a column for each quantile level. Empty if there is none."""
        rows = self._own(self.result.forecasts)
        return rows[rows["target"] == target].pivot(
            index="date", columns="quantile", values="value"
        )

    def table(self, name: str) -> pd.DataFrame:
        """This region's rows of one of the method's own tables. Empty if it is absent."""
        return self._own(self.result.tables.get(name, pd.DataFrame(columns=["region"])))

    def _own(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[table["region"] == self.region]
