"""`jaxepi reproduction`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from jaxepi.cli.fit_options import PaperOption

if TYPE_CHECKING:
    from jaxepi.growth import Reproduction

SUMMARY = ("r_exponential_growth", "r_maximum_likelihood", "growth_rate")
FORECASTS = False


@dataclass(frozen=True)
class Options:
    """How many cases each case causes (the reproduction number)."""

    paper: PaperOption = False
    generation_time: Annotated[
        str | None,
        typer.Option(help="From one infection to the next, in periods.", metavar="MEAN,SD"),
    ] = None
    family: Annotated[
        Literal["gamma", "weibull", "lognormal"],
        typer.Option(help="The generation time's distribution."),
    ] = "gamma"
    generation_weights: Annotated[
        str | None,
        typer.Option(help="In place of both: weights from lag 0 on.", metavar="0,W1,W2,..."),
    ] = None
    window: Annotated[
        int | None, typer.Option(help="Also estimate over each run of N periods.", metavar="N")
    ] = None
    phase: Annotated[
        Literal["growth", "all"],
        typer.Option(help="Estimate R over the phase of steady growth, or over all periods."),
    ] = "growth"

    def build(self) -> "Reproduction":
        from jaxepi.growth import Reproduction

        given = self.generation_time, self.family, self.generation_weights, self.window
        return Reproduction(*given, self.paper, self.phase)  # type: ignore[arg-type]
