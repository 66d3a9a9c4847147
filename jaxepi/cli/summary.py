"""The summary of a result, or of an analysis, on stdout."""

import logging
import textwrap
from collections.abc import Iterable

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Column, Table

from jaxepi.cli.console import note, plain
from jaxepi.report.bounds import bound_regions
from jaxepi.report.methods import module_for
from jaxepi.report.omissions import by_question
from jaxepi.report.phrases import interval_name, number
from jaxepi.report.plain_text import answer_lines, finding_lines, headline
from jaxepi.report.topics import Report
from jaxepi.results import ResultTables
from jaxepi.results.analysis_folder import AnalysisTables

_log = logging.getLogger(__name__)

_MAX_ROWS = 200
_MAX_MESSAGES = 8
_WIDEST = 100
_STYLES = {"ok": "green", "weak": "yellow", "skipped": "dim", "failed": "red"}


def print_summary(result: ResultTables, parameters: tuple[str, ...]) -> None:
    """A row for each region with its verdict and `parameters`; the reasons go to stderr."""
    rows = result.estimates[result.estimates["parameter"].isin(parameters)]
    cells = {(row[0], row[1]): _cell(*row[2:5]) for row in rows.itertuples(index=False)}
    outline, bound = module_for(result).outline(result), bound_regions(result)
    for measure in {*outline.measures, *(answer.measure for answer in outline.answers)}:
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


def print_answers(result: ResultTables) -> None:
    """The pooled parameters that were asked for and the totals, then the method's answers."""
    pooled = []
    for row in result.tables["pooling"].itertuples() if "pooling" in result.tables else ():
        if row.statistic == "mean" and row.parameter in result.run["options"]["pooled"]:
            where = "all regions" if row.pooling == "shared" else "a typical region"
            pooled.append((f"{row.parameter} in {where}", row))
    if "pooled_totals" in result.tables:
        totals = result.tables["pooled_totals"].itertuples()
        pooled += [(f"{row.quantity} over {row.regions} regions", row) for row in totals]
    for subject, row in pooled:
        print(f"{subject}: {_cell(row.estimate, row.lower, row.upper)}")
    for topic in Report({"result": result}).topics:
        _print_part(topic.question.text, answer_lines(topic))
    print()


def note_arrival(name: str, result: ResultTables) -> None:
    """What a method of an analysis has found, while the others are still to run."""
    try:
        topics = Report({name: result}).topics
    except Exception:
        _log.debug("No early answer from %s, whose result is saved", name, exc_info=True)
        return
    for topic in topics:
        note(f"  {topic.question.text} {headline(topic.lead)}")


def print_analysis(analysis: AnalysisTables) -> None:
    """The report in words: its answers in its order, what to do next, and what is missing."""
    report = Report(analysis.results)
    for topic in report.topics:
        _print_part(topic.question.text, answer_lines(topic, by_region=True))
    _print_part("What to do next", finding_lines(report))
    for title, reasons in (("Failed", analysis.failed), ("Left out", analysis.left_out)):
        _print_part(
            title,
            (
                f"{question.text} {name} {reason}"
                for question, own in by_question(reasons)
                for name, reason in own.items()
            ),
        )
    print()


def _print_part(title: str, lines: Iterable[str]) -> None:
    """A terminal gets wrapped lines with a hanging indent, and a pipe gets whole ones."""
    console = Console()
    for position, line in enumerate(lines):
        if not position:
            console.print(plain(f"\n{title}", "bold"))
        text = f"  {line}"
        if console.is_terminal:
            width = min(console.width, _WIDEST)
            text = textwrap.fill(text, width, subsequent_indent="    ", break_on_hyphens=False)
        console.print(plain(text), soft_wrap=True)


def _cell(estimate: float, lower: float, upper: float) -> str:
    if np.isnan(estimate):
        return ""
    return number(estimate) + ("" if np.isnan(lower) else f" ({number(lower)}, {number(upper)})")
