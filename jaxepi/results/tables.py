"""The tables of a whole result."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from jaxepi.data import Counts
from jaxepi.results.records import RegionFit, Table
from jaxepi.results.rows import (
    COLUMNS,
    ESTIMATES,
    FORECASTS,
    SERIES,
    VERDICTS,
    Rows,
    build_rows,
    joined,
    stack_columns,
)

_WHOLE_DIAGNOSTICS = ("max_count", "divergences")


@dataclass(repr=False, eq=False)
class ResultTables:
    """The contents of a result folder.

    Attributes:
        regions: the verdict and diagnostics of each region.
        estimates: parameters with 95% intervals.
        series: quantities by date with 95% intervals.
        forecasts: forecast quantiles, empty unless a horizon was asked for.
        tables: the method's own tables, by name.
        run: the model, options, versions, input repairs and timings.
        counts: the clean input.
        posterior: NUTS draws by region and parameter, each with axes (chain, draw).
        states: what the model needs to forecast, by region.
    """

    regions: pd.DataFrame
    estimates: pd.DataFrame
    series: pd.DataFrame
    forecasts: pd.DataFrame
    tables: dict[str, pd.DataFrame]
    run: dict[str, Any]
    counts: Counts
    posterior: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)
    states: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)


def gather(
    fits: Mapping[str, RegionFit],
    counts: Counts,
    run: dict[str, Any],
    across_regions: Mapping[str, Table],
    built: Iterable[Rows] = (),
) -> ResultTables:
    """Tables in the order of `counts`. The regions that are in no `built` rows get theirs here."""
    parts = list(built)
    done = {region for part in parts for region in part.regions}
    rest = [region for region in counts if region not in done]
    parts.append(build_rows([counts[region] for region in rest], [fits[region] for region in rest]))
    tables = joined(parts, counts.regions)
    regions = tables.pop(VERDICTS)
    regions = regions[[*regions.columns.drop("reasons"), "reasons"]]
    regions = regions.astype({name: "Int64" for name in _WHOLE_DIAGNOSTICS if name in regions})
    core = {name: tables.pop(name, pd.DataFrame(columns=COLUMNS[name])) for name in COLUMNS}
    return ResultTables(
        regions=regions,
        estimates=core[ESTIMATES],
        series=core[SERIES],
        forecasts=core[FORECASTS],
        tables=tables | {name: pd.DataFrame(dict(table)) for name, table in across_regions.items()},
        run=run,
        counts=counts,
        posterior={region: fits[region].posterior for region in counts if fits[region].posterior},
        states={region: fits[region].state for region in counts if not fits[region].stopped},
    )


def forecast_table(
    forecasts: Mapping[str, Mapping[str, np.ndarray]], counts: Counts
) -> pd.DataFrame:
    """The rows of `forecast.csv`, from quantiles by region and target."""
    fits = [RegionFit(forecast=dict(targets)) for targets in forecasts.values()]
    rows = build_rows([counts[region] for region in forecasts], fits)
    return joined([rows], list(forecasts)).get(FORECASTS, pd.DataFrame(columns=COLUMNS[FORECASTS]))


def stack_rows(blocks: Iterable[Table], columns: Iterable[str] = ()) -> pd.DataFrame:
    """Concatenate blocks of rows. A scalar fills its column, and an absent column is blank."""
    stacked, _ = stack_columns(list(blocks))
    return pd.DataFrame(stacked) if stacked else pd.DataFrame(columns=list(columns))
