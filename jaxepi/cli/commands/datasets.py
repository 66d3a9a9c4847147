"""`jaxepi datasets`: the examples and the source papers' data."""

from pathlib import Path
from typing import Annotated

import typer
from rich import box
from rich.console import Console
from rich.table import Table

from jaxepi.cli.console import note, plain, print_table


def register(app: typer.Typer) -> None:
    app.command("datasets", rich_help_panel="Data")(datasets)


def datasets(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="The data set to write as CSV.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="The file to write, in place of stdout.")] = None,
) -> None:
    """List the data sets with their credits, or write one as a tidy table."""
    from jaxepi import datasets as catalogue
    from jaxepi.data import InputError
    from jaxepi.data.writing import csv_text, write_csv

    if name is None:
        if out is not None:
            raise InputError("--out needs the name of a data set. `jaxepi datasets` lists them.")
        return _print_list()
    dataset, table = catalogue.describe(name), catalogue.table(name)
    if out is None:
        print_table(csv_text(table))
    else:
        write_csv(table, out)
    note(f"{dataset.description}. Credit: {dataset.credit}.")
    if dataset.cumulative:
        note("These are running totals: read them with --cumulative.")


def _print_list() -> None:
    from jaxepi import datasets as catalogue

    table = Table(box=box.SIMPLE_HEAD)
    table.add_column("name", no_wrap=True)
    table.add_column("from", no_wrap=True)
    table.add_column("counts and credit", overflow="fold")
    for dataset in map(catalogue.describe, catalogue.names()):
        about = plain(dataset.description + "\n") + plain(dataset.credit, "dim")
        table.add_row(dataset.name, "bundled" if dataset.bundled else "download", about)
    Console().print(table)
