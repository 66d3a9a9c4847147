"""`jaxepi nmixture` and `jaxepi simulate nmixture`."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxepi.cli.fit_options import PaperOption, PriorOption, parse_priors

if TYPE_CHECKING:
    from jaxepi.data import Counts
    from jaxepi.nmixture import NMixture

SUMMARY = ("detection", "spread", "importation", "recovery")
FORECASTS = True
TABLE_5 = {
    "initial_size": 10.0,
    "importation": 2.0,
    "spread": 0.5,
    "detection": 0.5,
    "mortality": 0.005,
    "recovery": 0.5,
}
"""The truth of the paper's simulation study."""


def _option(text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar)


def _formula(text: str) -> Any:
    return _option(f"A formula for {text}.", "FORMULA")


@dataclass(frozen=True)
class Options:
    """A lower bound on under-reporting, from cases, recoveries and deaths: the N-mixture model."""

    spread: Annotated[str, _formula('new cases per active case, such as "C(phase)"')] = "1"
    detection: Annotated[str, _formula('detection, such as "scale(tests)"')] = "1"
    importation: Annotated[str, _formula("imported cases; 0 for none")] = "1"
    mortality: Annotated[str, _formula("the probability of death")] = "1"
    recovery: Annotated[str, _formula("recovery among those who do not die")] = "1"
    initial_size: Annotated[str, _formula("the first period's hidden cases")] = "1"
    likelihood: Annotated[
        str | None,
        _option(
            "cohort (the default), cohort_hidden_deaths, joint, joint_1/p, published, "
            "published_sampler or published_sampler_1/p.",
            "NAME",
        ),
    ] = None
    initial_active: Annotated[
        list[str] | None,
        _option(
            "Reported cases that were active before the first period: a number, 'least' for "
            "the fewest that the reports allow, or REGION=NUMBER (repeatable).",
            "COUNT",
        ),
    ] = None
    max_count: Annotated[int | None, _option("A fixed bound on hidden counts.")] = None
    window: Annotated[int | None, _option("A fixed moving window, for large counts.")] = None
    population: Annotated[int | None, _option("A cap on all infections, for forecasts.")] = None
    noise: Annotated[
        str,
        _option(
            "Drifting rates and noise beyond chance: auto for the streams that show them, extra "
            "for all three, or none.",
            "NAME",
        ),
    ] = "auto"
    prior: PriorOption = None
    paper: PaperOption = False

    def build(self) -> "NMixture":
        from jaxepi.nmixture import NMixture

        settings = {name: value for name, value in asdict(self).items() if value is not None}
        settings["priors"] = parse_priors(settings.pop("prior", None))
        settings["initial_active"] = _parse_initial_active(self.initial_active)
        return NMixture.paper(**settings) if settings.pop("paper") else NMixture(**settings)


def _parse_initial_active(texts: list[str] | None) -> Any:
    from jaxepi.data import InputError

    if not texts or texts == ["least"]:
        return "least" if texts else None
    pairs = [text.rpartition("=") for text in texts]
    if all(count.strip().isdecimal() for _, _, count in pairs):
        if all(region for region, _, _ in pairs):
            return {region: int(count) for region, _, count in pairs}
        if len(pairs) == 1:
            return int(pairs[0][2])
    raise InputError(
        f"Cannot read --initial-active {' '.join(texts)}. Give one count, or 'least', or "
        "REGION=COUNT for each region that needs it."
    )


_Share = Annotated[float, _option("A probability in a week.")]


def simulate(
    initial_size: Annotated[float, _option("Mean hidden cases at first.")] = TABLE_5[
        "initial_size"
    ],
    importation: Annotated[float, _option("Mean imports a week.")] = TABLE_5["importation"],
    spread: Annotated[float, _option("Infections per case and week.")] = TABLE_5["spread"],
    detection: _Share = TABLE_5["detection"],
    mortality: _Share = TABLE_5["mortality"],
    recovery: _Share = TABLE_5["recovery"],
    periods: Annotated[int, _option("Weeks in each region.")] = 30,
    regions: Annotated[int, _option("How many regions.")] = 1,
    seed: Annotated[int, _option("The seed of every random choice.")] = 0,
) -> "Counts":
    """Weekly cases, recoveries and deaths, with all active cases in the column `truth`."""
    from jaxepi.nmixture import Params
    from jaxepi.nmixture.regions import simulate_counts

    truth = Params(initial_size, importation, spread, detection, mortality, recovery)
    return simulate_counts(truth, periods, regions, seed)
