"""`jaxepi backtest METHOD FILE`, for every method that forecasts."""

import shlex
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table

from jaxepi.cli.cache import enable_compilation_cache
from jaxepi.cli.console import note, plain, progress_bar
from jaxepi.cli.fit_options import InferenceOptions
from jaxepi.cli.groups import expand_groups
from jaxepi.cli.input_options import InputOptions
from jaxepi.cli.interrupts import interruptible
from jaxepi.cli.methods import MethodOptions, method_modules
from jaxepi.cli.resource_options import ResourceOptions
from jaxepi.cli.running import SOME_REGIONS_FAILED

if TYPE_CHECKING:
    from jaxepi.data import Counts
    from jaxepi.scoring import Backtest

_MAX_MESSAGES = 5


def _option(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Backtest")


@dataclass(frozen=True)
class OriginOptions:
    horizon: Annotated[
        int | None, _option("Periods ahead, or back for a nowcast: 14 days, or 4 periods.", "N")
    ] = None
    origins: Annotated[int | None, _option("How many of the latest origins: 8.", "N")] = None
    every: Annotated[
        int | None, _option("Periods between origins: 7 for daily counts, otherwise 1.", "N")
    ] = None
    at: Annotated[
        str | None, _option("The origins' dates. A nowcast also takes ranges, A..B.", "A,B")
    ] = None

    def keywords(self, counts: "Counts") -> dict[str, Any]:
        """The matching keyword arguments of `jaxepi.backtest`."""
        from jaxepi.data import InputError
        from jaxepi.scoring.origins import DEFAULT_ORIGINS, default_horizon

        if self.at is not None and self.origins is not None:
            raise InputError("Give --at or --origins, not both.")
        number = DEFAULT_ORIGINS if self.origins is None else self.origins
        return {
            "origins": number if self.at is None else self.at.split(","),
            "horizon": default_horizon(counts) if self.horizon is None else self.horizon,
            "every": self.every,
        }


def register(app: typer.Typer) -> None:
    group = typer.Typer(
        help="Score a method's forecasts from past origins against a flat baseline.",
        no_args_is_help=True,
    )
    for name, module in method_modules().items():
        if module.FORECASTS:
            command = expand_groups(_backtest, settings=module.Options)
            group.command(name, help=f"Backtest the forecasts of `jaxepi {name}`.")(command)
    app.add_typer(group, name="backtest")


def _backtest(
    source: InputOptions,
    settings: MethodOptions,
    rolling: OriginOptions,
    inference: InferenceOptions,
    resources: ResourceOptions,
    out: Annotated[Path, typer.Option(help="The result folder.")] = Path("jaxepi-backtest"),
) -> None:
    from jaxepi.results.replacement import owned_files

    owned_files(out)
    counts = source.read()
    enable_compilation_cache()

    from jaxepi.api.backtesting import backtest
    from jaxepi.inference import FitOptions
    from jaxepi.scoring.origins import choose_origins
    from jaxepi.scoring.replay import replay_dates

    model, plan = settings.build(), rolling.keywords(counts)
    keywords = plan | inference.keywords() | resources.keywords()
    if model.can_nowcast:
        model.check(counts, FitOptions())
        chosen = replay_dates(counts, model.streams[0], plan["origins"], plan["every"])
        keywords |= {"origins": chosen, "every": None}
        total = sum(map(len, chosen.values()))
    else:
        total = len(choose_origins(counts, **plan))
    with interruptible("Nothing was saved."), progress_bar("Fitting origins", total) as advance:
        result = backtest(model, counts, progress=advance, **keywords)
    result.run["command"] = shlex.join(["jaxepi", *sys.argv[1:]])
    result.save(out)
    _print_summary(result, counts.spacing.label)
    note(f"Scores: {out / 'scores.csv'}")
    if (result.origins["status"] == "failed").any():
        raise typer.Exit(SOME_REGIONS_FAILED)


def _print_summary(result: "Backtest", period: str) -> None:
    from jaxepi.report.phrases import number
    from jaxepi.scoring.replay import SETTLED

    headers = ("n", "WIS", "baseline", "ratio", "log ratio", "error", "in 50%", "in 90%")
    table = Table("target", f"horizon ({period})", *headers, box=box.SIMPLE_HEAD)
    for row in result.summary.itertuples(index=False):
        ratios = (row.relative_wis, row.relative_wis_log)
        scores = map(number, (row.wis, row.baseline_wis, *ratios, row.absolute_error))
        shares = (f"{share:.0%}" for share in (row.coverage_50, row.coverage_90))
        table.add_row(plain(row.target), str(row.horizon), f"{row.forecasts:,}", *scores, *shares)
    console = Console()
    if not console.is_terminal:
        console.width = 200
    console.print(table)
    origins = result.origins
    tally = ", ".join(f"{n} {status}" for status, n in origins["status"].value_counts().items())
    unsettled = result.run["backtest"].get("unsettled")
    baseline = "the flat baseline" if unsettled is None else "the counts as they stood"
    console.print(
        f"Origins: {tally}. A ratio below 1 beats {baseline}; the error is the median's.",
        highlight=False,
    )
    if unsettled and unsettled > SETTLED:
        note(
            f"The newest counts that serve as the truth may still change by {unsettled:.0%}, which "
            "counts against the nowcast. Earlier origins are a fairer test.",
            "yellow",
        )
    unscored = origins[origins["status"].isin(["failed", "skipped"])].sort_values("status")
    for region, origin, status, message in unscored.head(_MAX_MESSAGES).itertuples(index=False):
        note(f"{region} at {str(origin)[:10]} ({status}): {message}")
    if len(unscored) > _MAX_MESSAGES:
        note(f"{len(unscored) - _MAX_MESSAGES} more origins have no forecast: see origins.csv.")
    if result.scores.empty:
        note("No forecast could be scored: origins.csv has the verdict of each fit.", "yellow")
