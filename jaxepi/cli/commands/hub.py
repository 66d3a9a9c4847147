"""`jaxepi hub DIR`: a saved forecast or backtest as hubverse model-output files."""

from pathlib import Path
from typing import Annotated, Literal

import typer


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
    shift_days: Annotated[int, typer.Option(help="Days to add to every date.")] = 0,
    first_horizon: Annotated[
        int, typer.Option(help="The hub's number for the first period after the data: 0 or 1.")
    ] = 1,
    out: Annotated[Path, typer.Option(help="The hub's output folder.")] = Path("model-output"),
) -> None:
    """Export forecasts to a forecast hub, one file for each round."""
    from jaxepi.api.result import load
    from jaxepi.scoring import Backtest, hub_table, write_hub
    from jaxepi.scoring.outcome import holds_backtest

    pairs = (text.partition("=") for text in target or ())
    table = hub_table(
        Backtest.load(folder) if holds_backtest(folder) else load(folder),
        targets={name.strip(): (renamed or name).strip() for name, _, renamed in pairs},
        shift_days=shift_days,
        first_horizon=first_horizon,
    )
    for path in write_hub(table, out, team=team, model=model, format=format):
        print(path)
