"""`jaxepi inar`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from jaxepi.cli.fit_options import PaperOption, PriorOption, parse_priors

if TYPE_CHECKING:
    from jaxepi.data import Counts
    from jaxepi.inar import HiddenINAR

SUMMARY = ("ascertainment", "true_total", "lethality")
FORECASTS = True


def _option(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text)


@dataclass(frozen=True)
class Options:
    """A lower bound on missed cases, from one series of cases (hidden INAR)."""

    paper: PaperOption = False
    arrivals: Annotated[
        Literal["negative-binomial", "poisson"] | None,
        _option("The law of new cases: negative-binomial, or poisson with --paper."),
    ] = None
    curve: Annotated[
        Literal["logistic", "spline"], _option("One wave, or a spline for several.")
    ] = "logistic"
    reporting: Annotated[str | None, _option("A formula for the share reported.")] = None
    miss_frequency: Annotated[
        str | None, _option("A formula for how often a period is under-reported.")
    ] = None
    select_terms: Annotated[
        bool, _option("Keep trend and weekday terms only if AIC prefers them.", "--select-terms")
    ] = False
    knot_spacing: Annotated[int | None, _option("Periods between the spline's knots.")] = None
    max_count: Annotated[int | None, _option("A fixed bound on hidden counts.")] = None
    sir: Annotated[bool, _option("Also recover the SIR parameters.", "--sir")] = False
    prior: PriorOption = None

    def build(self) -> "HiddenINAR":
        from jaxepi.inar import HiddenINAR

        settings = {
            name: value
            for name, value in vars(self).items()
            if value is not None and value is not False
        }
        settings.pop("paper", None)
        settings["priors"] = parse_priors(settings.pop("prior", None))
        if self.arrivals is not None:
            settings["arrivals"] = self.arrivals.replace("-", "_")
        return HiddenINAR.paper(**settings) if self.paper else HiddenINAR(**settings)


def simulate(
    regions: Annotated[int, _option("How many regions.")] = 1,
    periods: Annotated[int, _option("How many days.")] = 77,
    carry_over: Annotated[float, _option("The chance that a case leads to one next day.")] = 0.7,
    capacity: Annotated[float, _option("Total arrivals over the wave.")] = 600.0,
    growth_rate: Annotated[float, _option("The wave's growth rate per day.")] = 0.15,
    midpoint: Annotated[float, _option("The day on which arrivals peak.")] = 30.0,
    miss_frequency: Annotated[float, _option("The share of days that are under-reported.")] = 0.6,
    reporting: Annotated[float, _option("The share of cases reported on those days.")] = 0.35,
    dispersion: Annotated[float, _option("Noise in the arrivals; 0 is Poisson.")] = 0.05,
    seed: Annotated[int, _option("The random seed.")] = 0,
) -> "Counts":
    """Under-reported daily cases, beside the true ones."""
    settings = dict(locals())
    from jaxepi.inar import simulate_regions

    return simulate_regions(**settings)
