"""`jaxepi check FILE`: how a file is understood, without fitting anything."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console

from jaxepi.cli.console import note, plain
from jaxepi.cli.groups import expand_groups
from jaxepi.cli.input_options import InputOptions

if TYPE_CHECKING:
    from jaxepi.data import Counts
    from jaxepi.data.steps.pipeline import Reading

_MESSAGES_OF_A_KIND = 5


def register(app: typer.Typer) -> None:
    app.command("check", rich_help_panel="Data")(expand_groups(check))


def check(
    source: InputOptions,
    out: Annotated[Path | None, typer.Option(help="Write the clean long table here.")] = None,
    show_all: Annotated[bool, typer.Option("--all", help="List every repair.")] = False,
) -> None:
    """Show how a file is read, what was repaired, and which methods it can support."""
    from jaxepi.data import InputError, method_support
    from jaxepi.data.notes import summarise
    from jaxepi.data.options import ReadOptions
    from jaxepi.data.steps.pipeline import read_source
    from jaxepi.data.writing import write_csv

    inputs = [path.resolve() for path in (source.file, source.covariates) if path is not None]
    if out is not None and out.resolve() in inputs:
        raise InputError(f"--out would overwrite the input {out}. Name a new file.")
    reading = read_source(source.file, ReadOptions(**source.keywords()))
    counts = reading.counts
    each = len(counts.repairs) if show_all else _MESSAGES_OF_A_KIND
    console = Console()
    sections = {
        "Understood": [
            f"{label:<13}{text}" for label, text in _understood(reading, console.encoding)
        ],
        "Repaired": summarise((r for r in counts.repairs if not r.is_warning), each),
        "Looks wrong": [
            *summarise((r for r in counts.repairs if r.is_warning), each),
            *_thin_regions(counts),
        ],
        "Methods": [
            f"{method:<13}{'yes' if obstacle is None else f'no, it {obstacle}'}"
            for method, obstacle in method_support(counts).items()
        ],
    }
    for title, lines in sections.items():
        console.print(plain(title, "bold"))
        console.print(
            plain("\n".join(f"  {line}" for line in lines or ["nothing"])), soft_wrap=True
        )
    if out is not None:
        write_csv(counts.to_frame(), out)
        note(f"Wrote {out}")


def _understood(reading: "Reading", encoding: str) -> Iterator[tuple[str, str]]:
    import numpy as np

    from jaxepi.cli.sketch import sketch
    from jaxepi.data.notes import counted, listed, named

    counts, every = reading.counts, list(reading.counts.values())

    def origin(role: str) -> str:
        headers = reading.columns[role]
        return f"; from {named(headers)}" if headers else ""

    yield "file", f"{counts.source}: {reading.form}"
    yield "layout", reading.layout
    yield "regions", f"{len(counts):,}: {listed(counts.regions)}{origin('region')}"
    if totals := [series.region for series in every if series.is_total]:
        left_out = ", left out of the figures below" * (len(totals) < len(every))
        yield "totals", f"{listed(totals)}{left_out}"
    first, last = min(s.dates[0] for s in every), max(s.dates[-1] for s in every)
    yield "dates", f"{first} to {last}{origin('date')}"
    shortest, longest = min(map(len, every)), max(map(len, every))
    lengths = ("" if shortest == longest else f"{shortest:,} to ") + counted(longest, "period")
    yield "spacing", f"by {counts.spacing.label}; {lengths} in a region"
    if triangles := [one for series in every for one in series.triangles.values()]:
        dates, longest = triangles[0].report_dates, max(one.longest_delay for one in triangles)
        kind = "snapshots" if triangles[0].snapshots else "additions"
        span = f"{counted(len(dates), 'date')}, {dates[0]} to {dates[-1]}"
        yield (
            "reports",
            f"{kind} on {span}; delays up to {counted(longest, 'period')}{origin('report')}",
        )
    for stream in counts.streams:
        values = np.concatenate([series.counts[stream] for series in counts.parts])
        spans = np.concatenate([series.spans_of(stream) for series in counts.parts])
        total = "" if stream == "occupancy" else f"total {np.nansum(values):,.15g}, "
        figures = f"{total}peak {np.nan_to_num(values).max():,.15g}"
        if earlier := sum(series.earlier_totals.get(stream, 0) for series in counts.parts):
            figures += f", {earlier:,.15g} earlier"
        if sums := int(np.sum(spans > 1)):
            figures += f", {counted(sums, 'sum')} over several periods"
        unobserved = np.isnan(values).sum() - np.sum(spans - 1)
        yield stream, f"{figures}, {unobserved:,} unobserved{origin(stream)}"
        yield "", sketch(counts, stream, encoding)
    if sizes := [series.population for series in counts.parts if series.population]:
        yield "population", f"{sum(sizes):,.0f} in {counted(len(sizes), 'region')}"
    if covariates := every[0].covariates:
        kinds = [name + (" (text)" if v.dtype == object else "") for name, v in covariates.items()]
        yield "covariates", listed(kinds, 20)


def _thin_regions(counts: "Counts") -> Iterator[str]:
    from jaxepi.data.notes import listed
    from jaxepi.data.support import thin_regions

    for problem, regions in thin_regions(counts).items():
        yield f"Regions with {problem}, which fits will skip: {listed(regions)}."
