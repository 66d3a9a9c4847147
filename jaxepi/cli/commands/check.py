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
    sections = {
        "Understood": [f"{label:<13}{text}" for label, text in _understood(reading)],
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
    console = Console()
    for title, lines in sections.items():
        console.print(plain(title, "bold"))
        console.print(
            plain("\n".join(f"  {line}" for line in lines or ["nothing"])), soft_wrap=True
        )
    if out is not None:
        write_csv(counts.to_frame(), out)
        note(f"Wrote {out}")


def _understood(reading: "Reading") -> Iterator[tuple[str, str]]:
    import numpy as np

    from jaxepi.data.notes import counted, listed, named

    counts, every = reading.counts, list(reading.counts.values())

    def origin(role: str) -> str:
        headers = reading.columns[role]
        return f"; from {named(headers)}" if headers else ""

    yield "file", f"{counts.source}: {reading.form}"
    yield "layout", reading.layout
    yield "regions", f"{len(counts):,}: {listed(counts.regions)}{origin('region')}"
    first, last = min(s.dates[0] for s in every), max(s.dates[-1] for s in every)
    yield "dates", f"{first} to {last}{origin('date')}"
    shortest, longest = min(map(len, every)), max(map(len, every))
    lengths = ("" if shortest == longest else f"{shortest:,} to ") + counted(longest, "period")
    yield "spacing", f"by {counts.spacing.label}; {lengths} in a region"
    for stream in counts.streams:
        values = np.concatenate([series.counts[stream] for series in every])
        total = "" if stream == "occupancy" else f"total {np.nansum(values):,.15g}, "
        figures = f"{total}peak {np.nan_to_num(values).max():,.15g}"
        yield stream, f"{figures}, {np.isnan(values).sum():,} unobserved{origin(stream)}"
    if covariates := every[0].covariates:
        kinds = [name + (" (text)" if v.dtype == object else "") for name, v in covariates.items()]
        yield "covariates", listed(kinds, 20)


def _thin_regions(counts: "Counts") -> Iterator[str]:
    from jaxepi.data.notes import listed
    from jaxepi.data.support import thin_regions

    for problem, regions in thin_regions(counts).items():
        yield f"Regions with {problem}, which fits will skip: {listed(regions)}."
