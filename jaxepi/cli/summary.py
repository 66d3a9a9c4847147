"""The summary of a result, or of an analysis, on stdout."""

from typing import Any

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Column, Table

from jaxepi.cli.console import note, plain
from jaxepi.report.bounds import bound_regions
from jaxepi.report.findings import conclusions
from jaxepi.report.methods import presenter
from jaxepi.report.outlines import outline_of
from jaxepi.report.phrases import interval_name, number
from jaxepi.report.sections import Section
from jaxepi.results import ResultTables
from jaxepi.results.analysis_folder import AnalysisTables

_MAX_ROWS = 200
_MAX_MESSAGES = 8
_STYLES = {"ok": "green", "weak": "yellow", "skipped": "dim", "failed": "red"}


def print_summary(result: ResultTables, parameters: tuple[str, ...]) -> None:
    """A row for each region with its verdict and `parameters`; the reasons go to stderr."""
    rows = result.estimates[result.estimates["parameter"].isin(parameters)]
    cells = {(row[0], row[1]): _cell(*row[2:5]) for row in rows.itertuples(index=False)}
    outline, bound = outline_of(result, presenter(result).OUTLINE), bound_regions(result)
    for measure in outline.measures:
        for key in ((region, measure.parameter) for region in bound if measure.bound):
            cells[key] = cells.get(key, "") and f"{measure.bound} {cells[key]}"
    shown = [name for name in parameters if name in set(rows["parameter"])]
    table = Table("region", "status", *(Column(plain(name)) for name in shown), box=box.SIMPLE_HEAD)
    regions = result.regions
    for region, status in regions[["region", "status"]].head(_MAX_ROWS).itertuples(index=False):
        figures = (cells.get((region, name), "") for name in shown)
        table.add_row(plain(region), plain(status, _STYLES[status]), *figures)
    console = Console()
    if not console.is_terminal:
        console.width = 200
    console.print(table)
    tally = ", ".join(f"{n} {status}" for status, n in regions["status"].value_counts().items())
    hidden = f" The first {_MAX_ROWS} are shown." if len(regions) > _MAX_ROWS else ""
    limits = f"In brackets: the {interval_name(result.run)}."
    console.print(f"Regions: {tally}. {limits}{hidden}", highlight=False)

    explained = regions[regions["message"] != ""]
    explained = explained.sort_values("status", key=lambda s: s != "failed", kind="stable")
    for region, status, message in explained.iloc[:_MAX_MESSAGES, :3].itertuples(index=False):
        note(f"{region} ({status}): {message}")
    if len(explained) > _MAX_MESSAGES:
        note(f"{len(explained) - _MAX_MESSAGES} more regions have a message in regions.csv.")


def print_group(result: ResultTables) -> None:
    """The pooled parameters that were asked for, and the totals, and the method's last word."""

    def show(subject: str, row: Any) -> None:
        print(f"{subject}: {_cell(row.estimate, row.lower, row.upper)}")

    for row in result.tables["pooling"].itertuples() if "pooling" in result.tables else ():
        if row.statistic == "mean" and row.parameter in result.run["options"]["pooled"]:
            where = "all regions" if row.pooling == "shared" else "a typical region"
            show(f"{row.parameter} in {where}", row)
    for row in (
        result.tables["pooled_totals"].itertuples() if "pooled_totals" in result.tables else ()
    ):
        show(f"{row.quantity} over {row.regions} regions", row)
    for sentence in conclusions(result):
        print(sentence)


def print_analysis(analysis: AnalysisTables) -> None:
    """Each method's findings in words, then the methods that gave none."""
    console = Console()

    def line(text: str, style: str = "") -> None:
        console.print(plain(text, style), soft_wrap=True)

    for name, result in analysis.results.items():
        section = Section(name, result)
        tally = ", ".join(f"{count:,} {status}" for status, count in section.tally.items())
        line(f"\n{section.title} ({name}: {tally})", "bold")
        for sentence in section.conclusions:
            line(f"  {sentence}")
        if not section.is_few:
            for sentence in section.overview():
                line(f"  {sentence}")
            continue
        for entry in section.entries:
            tentative = "Tentative: " if entry.status == "weak" else ""
            caveat = "" if entry.status == "ok" else entry.view.message
            text = " ".join(filter(None, (caveat, tentative + entry.finding)))
            line(f"  {entry.name} ({entry.status}): {text}")
    for title, reasons in (("Failed", analysis.failed), ("Left out", analysis.left_out)):
        if reasons:
            line(f"\n{title}", "bold")
        for name, reason in reasons.items():
            line(f"  {name} {reason}")
    line("")


def _cell(estimate: float, lower: float, upper: float) -> str:
    if np.isnan(estimate):
        return ""
    return number(estimate) + ("" if np.isnan(lower) else f" ({number(lower)}, {number(upper)})")
