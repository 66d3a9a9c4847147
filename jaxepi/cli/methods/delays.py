"""`jaxepi delays` and `jaxepi simulate delays`."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from jaxepi.cli.fit_options import PaperOption, PriorOption, parse_priors

if TYPE_CHECKING:
    from jaxepi.data import Counts
    from jaxepi.delays import ReportingDelays

SUMMARY = ("cases_minus_deaths", "recoveries_minus_deaths", "objective", "rmse_ratio")
FORECASTS = True

_Family = Annotated[
    Literal["polya_aeppli", "negative_binomial", "neyman_a"],
    typer.Option(help="The delay distribution."),
]


def _searching(text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Correlation estimator")


@dataclass(frozen=True)
class Options:
    """How late are cases, recoveries and deaths reported? Writes the series without delays."""

    estimator: Annotated[
        Literal["likelihood", "correlation"] | None,
        typer.Option(help="The likelihood by default; the paper's correlation with --paper."),
    ] = None
    family: _Family = "polya_aeppli"
    paper: PaperOption = False
    prior: PriorOption = None
    search: Annotated[
        Literal["combined", "draws", "triples", "polish"],
        _searching("Independent draws, all triples of candidates, a polish, or the three in turn."),
    ] = "combined"
    draws: Annotated[float | None, _searching("Independent draws, such as 1e7.", "N")] = None
    triples: Annotated[float | None, _searching("Triples to score, such as 1e10.", "N")] = None
    window: Annotated[
        str | None, _searching("Periods in the moving mean; two weeks by default.", "N|auto")
    ] = None
    padding: Annotated[int | None, _searching("Zeros to put before the series.")] = None
    tolerated: Annotated[int | None, _searching("Negative values allowed in a series.")] = None
    slack: Annotated[
        float | None, _searching("The share of the peak below zero that is not yet negative.")
    ] = None
    max_delay: Annotated[
        float | None, _searching("The largest mean delay in periods; 30 days by default.")
    ] = None
    min_shape: Annotated[float | None, _searching("The smallest shape θ of a delay.")] = None
    compare_origins: Annotated[
        int, _searching("Compare SIRD forecasts with and without delays at this many origins.")
    ] = 0
    sird_fit: Annotated[
        Literal["refined", "grid"] | None, _searching("How SIRD forecasts are fitted.")
    ] = None

    def build(self) -> "ReportingDelays":
        from jaxepi.delays import ReportingDelays

        settings = {name: value for name, value in asdict(self).items() if value is not None}
        settings["priors"] = parse_priors(settings.pop("prior", None))
        if self.window is not None and self.window.isdecimal():
            settings["window"] = int(self.window)
        return (ReportingDelays.paper if settings.pop("paper") else ReportingDelays)(**settings)


def _number(text: str, least: float = 0, most: float | None = None) -> Any:
    return typer.Option(help=text, min=least, max=most)


def simulate(
    periods: Annotated[int, _number("Days.", 2, 5000)] = 96,
    peak: Annotated[float, _number("The most true cases in a day.", 1, 1e9)] = 1000.0,
    infection: Annotated[float, _number("The daily chance of infecting, β.", 1e-6, 1)] = 0.5,
    recovery: Annotated[float, _number("The daily chance of recovering.", 0, 1)] = 0.2,
    death: Annotated[float, _number("The daily chance of dying.", 0, 1)] = 0.05,
    initial: Annotated[float, _number("The share infectious at first.", 1e-15, 0.5)] = 1e-4,
    case_delay: Annotated[float, _number("The mean delay of cases.", 0, 365)] = 7.0,
    recovery_delay: Annotated[float, _number("The mean delay of recoveries.", 0, 365)] = 20.0,
    death_delay: Annotated[float, _number("The mean delay of deaths.", 0, 365)] = 1.0,
    shape: Annotated[float, _number("θ of each delay: 1 is Poisson.", 1e-4, 1)] = 0.4,
    family: _Family = "polya_aeppli",
    dispersion: Annotated[float, _number("Count noise beyond Poisson.", 0, 100)] = 0.0,
    regions: Annotated[int, _number("Regions, each with its own noise.", 1, 100_000)] = 1,
    seed: Annotated[int, _number("The seed of the noise.", 0, 2**32 - 1)] = 0,
) -> "Counts":
    """An SIRD wave, reported with delays and count noise."""
    import numpy as np

    from jaxepi import delays
    from jaxepi.data import SINGLE_REGION, Counts, InputError
    from jaxepi.delays.distributions import STREAMS
    from jaxepi.delays.simulation import simulate_regions

    if recovery + death > 1:
        raise InputError("The chances of recovering and of dying add up to more than 1.")
    epidemic = delays.Epidemic(*np.array([infection, recovery, death, initial], float))
    lags = delays.Delay(np.array([case_delay, recovery_delay, death_delay]), np.asarray(shape))
    noise = np.array([peak, dispersion], float)
    reports = simulate_regions(np.asarray(seed), epidemic, lags, *noise, regions, periods, family)
    if not np.isfinite(reports).all() or (reports < 0).any():
        raise InputError("These options give no finite counts. Check them for NaN.")
    names = [SINGLE_REGION] if regions == 1 else [f"region {n + 1}" for n in range(regions)]
    columns = (dict(zip(STREAMS, rows, strict=True)) for rows in reports)
    return Counts.from_arrays(dict(zip(names, columns, strict=True)), start="2020-03-02")
