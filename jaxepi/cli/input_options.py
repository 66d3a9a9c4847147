"""The options that say how to read a file, shared by every command."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxepi.cli.console import note

if TYPE_CHECKING:
    from jaxepi.data import Counts


def _option(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Input")


@dataclass(frozen=True)
class InputOptions:
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table of reported counts.")]
    date: Annotated[str | None, _option("The column of dates.")] = None
    region: Annotated[str | None, _option("The column of regions.")] = None
    cases: Annotated[str | None, _option("The column of cases.")] = None
    recoveries: Annotated[str | None, _option("The column of recoveries.")] = None
    deaths: Annotated[str | None, _option("The column of deaths.")] = None
    occupancy: Annotated[str | None, _option("The column of patients in hospital.")] = None
    admissions: Annotated[str | None, _option("The column of admissions.")] = None
    cumulative: Annotated[bool, _option("The counts are running totals.", "--cumulative")] = False
    regions: Annotated[str | None, _option("Only these regions: A,B.")] = None
    start: Annotated[str | None, _option("The first date to use.")] = None
    end: Annotated[str | None, _option("The last date to use.")] = None

    def read(self) -> "Counts":
        """Read the file, and show its repairs."""
        from jaxepi.data import read

        options = asdict(self) | {"regions": self.regions and self.regions.split(",")}
        counts = read(options.pop("file"), **options)
        for repair in counts.repairs:
            note(repair.message)
        return counts
