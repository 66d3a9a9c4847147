"""The options that say how to read a file, shared by every command."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from jaxepi.cli.console import note

if TYPE_CHECKING:
    from jaxepi.data import Counts

_COLUMNS, _ROWS, _REPAIRS, _FORM = "Input: columns", "Input: rows", "Input: repairs", "Input: form"
_REPORTS = "Input: line lists and report dates"

Stream = Literal["cases", "recoveries", "deaths", "occupancy", "admissions"]


def _option(panel: str, text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel)


def _column(text: str) -> Any:
    return _option(_COLUMNS, text, "COLUMN")


@dataclass(frozen=True)
class InputOptions:
    """The keywords of `jaxepi.read`."""

    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table of reported counts.")]
    date: Annotated[str | None, _column("The dates, or YEAR,WEEK.")] = None
    region: Annotated[str | None, _column("The regions. A,B joins two columns.")] = None
    cases: Annotated[str | None, _column("The cases. A,B adds two columns.")] = None
    recoveries: Annotated[str | None, _column("The recoveries or discharges.")] = None
    deaths: Annotated[str | None, _column("The deaths.")] = None
    occupancy: Annotated[str | None, _column("The patients in hospital.")] = None
    admissions: Annotated[str | None, _column("The admissions.")] = None
    cumulative: Annotated[
        bool | None,
        _option(_COLUMNS, "The counts are running totals.", None, "--cumulative/--no-cumulative"),
    ] = None
    cumulative_columns: Annotated[
        str | None, _option(_COLUMNS, "Only these are, as in deaths,recoveries.", "KINDS")
    ] = None
    covariates: Annotated[
        Path | None, _option(_COLUMNS, "More columns, joined by region and date.", "FILE")
    ] = None

    line_list: Annotated[
        bool | None,
        _option(_REPORTS, "Each row is one case.", None, "--line-list/--no-line-list"),
    ] = None
    report_date: Annotated[
        str | None, _option(_REPORTS, "When each row became known. Counts are additions.", "COLUMN")
    ] = None
    snapshots: Annotated[
        bool | None,
        _option(
            _REPORTS, "Each count is the whole value then.", None, "--snapshots/--no-snapshots"
        ),
    ] = None
    as_of: Annotated[str | None, _option(_REPORTS, "Read the file as it stood then.", "DATE")] = (
        None
    )

    regions: Annotated[str | None, _option(_ROWS, "Only these regions.", "A,B")] = None
    start: Annotated[str | None, _option(_ROWS, "The first date to use.", "DATE")] = None
    end: Annotated[str | None, _option(_ROWS, "The last date to read.", "DATE")] = None
    where: Annotated[
        list[str] | None, _option(_ROWS, "Only such rows; != excludes. Repeatable.", "COLUMN=VALUE")
    ] = None
    duplicates: Annotated[
        Literal["refuse", "sum"], _option(_ROWS, "Several rows for one region and date.")
    ] = "refuse"
    aggregate: Annotated[Literal["week"] | None, _option(_ROWS, "Add days up to weeks.")] = None

    missing: Annotated[
        Literal["unobserved", "zero", "spread"], _option(_REPAIRS, "Absent and blank periods.")
    ] = "unobserved"
    sums: Annotated[
        bool | None,
        _option(_REPAIRS, "A report after a gap or zeros covers them.", None, "--sums/--no-sums"),
    ] = None
    missing_codes: Annotated[
        str | None, _option(_REPAIRS, "Numbers that mean unknown, as in -999; or none.", "A,B")
    ] = None
    revisions: Annotated[
        Literal["earlier", "mask", "refuse"],
        _option(_REPAIRS, "Negative counts and falling totals: 'earlier' corrects the past."),
    ] = "earlier"
    spikes: Annotated[
        Literal["keep", "mask"], _option(_REPAIRS, "Counts far above their neighbours.")
    ] = "keep"
    mask: Annotated[
        list[str] | None,
        _option(_REPAIRS, "Treat DATE or REGION:DATE as unobserved. Repeatable.", "DATE"),
    ] = None

    layout: Annotated[
        Literal["long", "wide"] | None, _option(_FORM, "Wide: a column for each region or date.")
    ] = None
    wide_counts: Annotated[
        Stream, _option(_FORM, "What a wide table counts, such as deaths.", "KIND")
    ] = "cases"
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None, _option(_FORM, "How to read 01/03/2021.")
    ] = None
    year: Annotated[
        int | None, _option(_FORM, "That of the first date, if it has none.", "YEAR")
    ] = None
    week_system: Annotated[
        Literal["iso", "mmwr"] | None, _option(_FORM, "Weeks from Monday, or from Sunday.")
    ] = None
    decimal: Annotated[
        Literal[".", ","] | None, _option(_FORM, "The decimal mark: '.' or ','.", "MARK")
    ] = None
    encoding: Annotated[str | None, _option(_FORM, "Such as cp1252.", "NAME")] = None
    delimiter: Annotated[str | None, _option(_FORM, "Such as ';' or tab.", "MARK")] = None
    sheet: Annotated[str | None, _option(_FORM, "The sheet's name or number.", "NAME")] = None
    header_row: Annotated[int | None, _option(_FORM, "The header's row, from 1.", "N")] = None

    def keywords(self) -> dict[str, Any]:
        """The matching keyword arguments of `jaxepi.read`."""
        options = asdict(self)
        del options["file"]
        options["cumulative"] = options.pop("cumulative_columns") or self.cumulative
        return options

    def read(self) -> "Counts":
        """Read the file, and show a summary of its repairs."""
        from jaxepi.data import read
        from jaxepi.data.notes import summarise

        counts = read(self.file, **self.keywords())
        for line in summarise(counts.repairs):
            note(line)
        return counts
