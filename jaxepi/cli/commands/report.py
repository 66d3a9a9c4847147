"""`jaxepi report DIR`: draw a saved result's page again."""

from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command("report")(report)


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result or an analysis.")],
    figures: Annotated[
        bool,
        typer.Option("--figures", help="Add each method's full figure of the six largest regions."),
    ] = False,
) -> None:
    """Redraw report.html from the tables in a folder, without fitting again."""
    from jaxepi.api.reporting import redraw_report

    print(redraw_report(folder, figures))
