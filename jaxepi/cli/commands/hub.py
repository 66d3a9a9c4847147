"""`jaxepi hub DIR`: a saved forecast or backtest as hubverse model-output files."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from jaxepi.cli.cache import enable_compilation_cache
from jaxepi.cli.console import note


def register(app: typer.Typer) -> None:
    app.command("hub")(hub)


def hub(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A forecast or backtest result.")],
    team: Annotated[str, typer.Option(help="The team's abbreviation in the hub.")],
    model: Annotated[str, typer.Option(help="The model's abbreviation in the hub.")],
    format: Annotated[Literal["csv", "parquet"], typer.Option(help="The file format.")] = "csv",
    target: Annotated[
        list[str] | None,
        typer.Option(
            help='Keep this target, and rename it, as in "cases=wk inc flu". Repeatable.',
            metavar="NAME[=HUB_NAME]",
        ),
    ] = None,
    tasks: Annotated[
        Path | None,
        typer.Option(
            help="The hub's tasks.json. It decides the round, targets, horizons, levels, locations "
            "and types, and the output is checked against it.",
            metavar="FILE",
        ),
    ] = None,
    round: Annotated[
        str | None,
        typer.Option(help="With --tasks: the round. By default, the next.", metavar="DATE"),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(help="With --tasks: fill a further column. Repeatable.", metavar="NAME=VALUE"),
    ] = None,
    shift_days: Annotated[int | None, typer.Option(help="Days to add to every date.")] = None,
    first_horizon: Annotated[
        int | None,
        typer.Option(help="The hub's number for the first period after the data: 1, or else 0."),
    ] = None,
    out: Annotated[Path, typer.Option(help="The hub's output folder.")] = Path("model-output"),
    replace: Annotated[
        bool, typer.Option("--replace", help="Overwrite the files of earlier rounds too.")
    ] = False,
) -> None:
    """Export forecasts to a forecast hub, one file for each round."""
    from jaxepi.api.result import load
    from jaxepi.scoring import Backtest, hub_table, write_hub
    from jaxepi.scoring.outcome import holds_backtest

    enable_compilation_cache()  # A region that ends early is forecast further.
    pairs = (text.partition("=") for text in target or ())
    columns = (text.partition("=") for text in column or ())
    table = hub_table(
        Backtest.load(folder) if holds_backtest(folder) else load(folder),
        targets={name.strip(): (renamed or name).strip() for name, _, renamed in pairs},
        shift_days=shift_days,
        first_horizon=first_horizon,
        tasks=tasks,
        round=round,
        columns={name.strip(): value.strip() for name, _, value in columns},
        notify=note,
    )
    for path in write_hub(table, out, team=team, model=model, format=format, replace=replace):
        print(path)
