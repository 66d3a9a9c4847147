"""A result's tables as rows of text."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from markupsafe import escape

from jaxepi.report.outlines import Outline
from jaxepi.report.phrases import number, share, words
from jaxepi.report.view import RegionView
from jaxepi.results import Estimate, ResultTables

_MOST_ROWS_OF_A_REGION = 20
_MOST_ROWS = 60
_SHARES = (
    "ascertainment",
    "share_reported",
    "lethality",
    "reported_lethality",
    "share_infected",
    "coverage_50",
    "coverage_95",
    "rise",
    "above_threshold",
    "passed_threshold",
)
_TO_ONE_DECIMAL = ("aic", "log_likelihood", "held_out_deviance")
_CAPTIONS = {
    "pooling": ("What the regions have in common", "Lower and upper are a 95% interval."),
    "pooled_totals": (
        "Totals over regions",
        "Lower and upper are a 95% interval. A total that includes weak regions is itself weak.",
    ),
}
_GROUPS = {"fitted": "All fitted, weak ones included", "ok": "Only those judged ok"}


class Grid(NamedTuple):
    title: str
    note: str
    header: list[str]
    rows: Sequence[tuple[str, ...]]

    def __html__(self) -> str:
        """Thousands of regions have tables, so the cells are escaped in one piece."""
        before, after = _frame(self.title, self.note, tuple(self.header))
        cells = str(escape("\x1e".join(map("\x1f".join, self.rows))))
        return before + cells.replace("\x1f", "<td>").replace("\x1e", "<tr><td>") + after


@lru_cache(256)
def _frame(title: str, note: str, header: tuple[str, ...]) -> tuple[str, str]:
    heads = "".join(f'<th scope="col">{escape(name)}</th>' for name in header)
    return (
        f'<div class="grid scroll" tabindex="0"><table><caption>{escape(title)}</caption>'
        f"<thead><tr>{heads}</tr></thead><tbody><tr><td>",
        "</tbody></table>" + (note and f'<p class="quiet">{escape(note)}</p>') + "</div>",
    )


def estimates_grid(view: RegionView, interval: str) -> Grid:
    rows = [
        (name, _text("", estimate.estimate), limits(estimate, number))
        for name, estimate in view.estimates.items()
    ]
    return Grid("Estimates", "", ["Parameter", "Estimate", interval], rows)


def limits(estimate: Estimate, write: Callable[[float], str]) -> str:
    if math.isnan(estimate.lower) or math.isnan(estimate.upper):
        return ""
    return f"{write(estimate.lower)} to {write(estimate.upper)}"


def regional_tables(result: ResultTables, outline: Outline) -> list[str]:
    """The method's tables that are short enough to show with each region."""
    return [
        name
        for name, table in result.tables.items()
        if name not in outline.unshown
        and "region" in table
        and table["region"].value_counts().max() <= _MOST_ROWS_OF_A_REGION
    ]


def regional_grids(view: RegionView, names: list[str], outline: Outline) -> list[Grid]:
    tables = {name: view.table_arrays(name) for name in names} | {"diagnostics": view.diagnostics()}
    grids = (_grid(name, columns, outline) for name, columns in tables.items())
    return [grid for grid in grids if any(map(any, grid.rows))]


def joint_grids(result: ResultTables, outline: Outline) -> list[Grid]:
    """The short tables that speak of all regions together."""
    grids = []
    for name, table in result.tables.items():
        if name not in outline.unshown and "region" not in table and 0 < len(table) <= _MOST_ROWS:
            if name == "totals" and "group" in table:
                # These totals take regions to be independent, which pooled ones are not.
                if len(result.regions) == 1 or "pooled_totals" in result.tables:
                    continue
                table = _labelled_totals(table)
            grids.append(_grid(name, {str(c): table[c].to_numpy() for c in table}, outline))
    return grids


def preferred_models(result: ResultTables) -> list[Grid]:
    """How often each model has the lowest AIC, if models were compared."""
    table = result.tables.get("models", pd.DataFrame())
    if not {"region", "model", "aic"} <= set(table):
        return []
    best = table.dropna(subset="aic").sort_values("aic").drop_duplicates("region")
    wins = best["model"].value_counts().reindex(table["model"].unique(), fill_value=0)
    rows = [(str(model), f"{count:,}") for model, count in wins.items()]
    note = "Each region's own comparison is with its answers."
    return [Grid("Model comparison", note, ["Model", "Regions where its AIC is lowest"], rows)]


def _labelled_totals(table: pd.DataFrame) -> pd.DataFrame:
    if "regions" in table:
        table = table.drop_duplicates("regions", keep="last")
    return table.assign(group=table["group"].replace(_GROUPS)).rename(
        columns={"lower": "95% lower", "upper": "95% upper"}
    )


def _grid(name: str, columns: Mapping[str, np.ndarray], outline: Outline) -> Grid:
    title, note = outline.captions.get(name) or _CAPTIONS.get(name) or (words(name), "")
    texts = (_texts(column, values) for column, values in columns.items())
    return Grid(title, note, [words(column) for column in columns], list(zip(*texts, strict=True)))


def _texts(column: str, values: np.ndarray) -> list[str]:
    if values.dtype.kind == "M":
        return [text.replace("NaT", "") for text in np.datetime_as_string(values, "D").tolist()]
    return [_text(column, value) for value in values.tolist()]


def _text(column: str, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else ""
    if isinstance(value, int):
        return f"{value:,}"
    if not isinstance(value, float):
        return "" if value is None or value is pd.NA else str(value)
    if math.isnan(value):
        return ""
    if column in _TO_ONE_DECIMAL:
        return f"{value:,.1f}"
    return share(value) if column in _SHARES else number(value)
