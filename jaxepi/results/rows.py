"""One cohort's rows of every table, built where it was fitted, and joined by whoever asked."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Int

from jaxepi.data import Series
from jaxepi.results.records import QUANTILE_LEVELS, Estimate, RegionFit, Table

# No method's own table can have one of these names, which are not identifiers.
VERDICTS, ESTIMATES, SERIES, FORECASTS = "-regions", "-estimates", "-series", "-forecast"
COLUMNS = {
    ESTIMATES: ["region", "parameter", *Estimate._fields],
    SERIES: ["region", "date", "quantity", "estimate", "lower", "upper"],
    FORECASTS: ["region", "date", "horizon", "target", "quantile", "value"],
}


class Block(NamedTuple):
    """Columns, and for each row the position of its region in the cohort."""

    columns: dict[str, np.ndarray]
    owners: Int[np.ndarray, " row"]


class Rows(NamedTuple):
    regions: list[str]
    blocks: dict[str, Block]


def build_rows(cohort: Sequence[Series], fits: Sequence[RegionFit]) -> Rows:
    """The rows that `fits` add to each table."""
    pieces: dict[str, tuple[list[Table], list[int]]] = {}

    def add(name: str, piece: Table, owner: int) -> None:
        tables, owners = pieces.setdefault(name, ([], []))
        tables.append(piece)
        owners.append(owner)

    for owner, (series, fit) in enumerate(zip(cohort, fits, strict=True)):
        verdict = {"status": fit.status, "message": fit.message, "reasons": fit.reasons}
        add(VERDICTS, verdict | fit.diagnostics, owner)
        if fit.estimates:
            figures = np.array(list(fit.estimates.values()), float).T
            names = np.array(list(fit.estimates), object)
            add(ESTIMATES, dict(zip(COLUMNS[ESTIMATES][1:], (names, *figures), strict=True)), owner)
        for quantity, band in fit.series.items():
            dates = series.dates[band.start : band.start + len(band.estimate)]
            limits = (np.nan if x is None else np.asarray(x[: len(dates)], float) for x in band[:3])
            columns = (dates, quantity, *limits)
            add(SERIES, dict(zip(COLUMNS[SERIES][1:], columns, strict=True)), owner)
        for table in forecast_rows(series, fit):
            add(FORECASTS, table, owner)
        for name, table in fit.tables.items():
            add(name, {column: table[column] for column in table}, owner)
    blocks = {}
    for name, (tables, owners) in pieces.items():
        stacked, lengths = stack_columns(tables)
        blocks[name] = Block(stacked, np.repeat(owners, lengths))
    return Rows([series.region for series in cohort], blocks)


def joined(parts: Sequence[Rows], regions: Sequence[str]) -> dict[str, pd.DataFrame]:
    """Each table with its rows in the order of `regions`, whatever order the cohorts came in."""
    position = {region: index for index, region in enumerate(regions)}
    places = [np.array([position[region] for region in part.regions], int) for part in parts]
    names, pieces = pd.array(regions, dtype="str"), dict[str, list[Block]]()
    for place, part in sorted(zip(places, parts, strict=True), key=lambda pair: pair[0].tolist()):
        for name, block in part.blocks.items():
            pieces.setdefault(name, []).append(Block(block.columns, place[block.owners]))
    tables = {}
    for name, blocks in pieces.items():
        owners = np.concatenate([block.owners for block in blocks])
        order = np.argsort(owners, kind="stable")
        columns, _ = stack_columns([block.columns for block in blocks])
        ordered = {column: values[order] for column, values in columns.items()}
        tables[name] = pd.DataFrame({"region": names.take(owners[order])} | ordered)
    return tables


def stack_columns(pieces: Sequence[Table]) -> tuple[dict[str, np.ndarray], list[int]]:
    """The columns of all `pieces` end to end, and the length of each piece.

    A scalar fills its column, and an absent column is blank.
    """
    lengths = [max((len(v) for v in p.values() if _is_column(v)), default=1) for p in pieces]
    stacked = {}
    for name in dict.fromkeys(name for piece in pieces for name in piece):
        cells = [piece.get(name, np.nan) for piece in pieces]
        if any(map(_is_column, cells)):
            stacked[name] = np.concatenate(list(map(_filled, cells, lengths)))
        else:
            is_text = any(isinstance(cell, str) for cell in cells)
            stacked[name] = np.repeat(np.array(cells, object if is_text else None), lengths)
    return stacked, lengths


def _is_column(values: Any) -> bool:
    if type(values) is np.ndarray:
        return values.ndim > 0
    return not isinstance(values, str | float | int) and np.ndim(values) > 0


def _filled(values: Any, length: int) -> np.ndarray:
    array = np.asarray(values)
    array = array.astype(object) if array.dtype.kind == "U" else array
    return array if array.shape == (length,) else np.full(length, array)


def forecast_rows(series: Series, fit: RegionFit) -> Iterator[Table]:
    """Each target's rows of `forecast.csv`, without the region: nowcasts, then forecasts."""
    for target, quantiles in fit.nowcast.items():
        dates = series.dates[len(series) - len(quantiles) :]
        yield _quantile_rows(dates, 1 - len(quantiles), target, quantiles)
    for target, quantiles in fit.forecast.items():
        yield _quantile_rows(series.future_dates(len(quantiles)), 1, target, quantiles)


def _quantile_rows(dates: np.ndarray, first: int, target: str, quantiles: np.ndarray) -> Table:
    levels = len(QUANTILE_LEVELS)
    return {
        "date": np.repeat(dates, levels),
        "horizon": np.repeat(first + np.arange(len(dates)), levels),
        "target": target,
        "quantile": np.tile(QUANTILE_LEVELS, len(dates)),
        "value": np.asarray(quantiles, dtype=float).ravel(),
    }
