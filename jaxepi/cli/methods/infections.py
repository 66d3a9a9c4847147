"""`jaxepi infections`."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from jaxepi.data import Counts
    from jaxepi.infections import Infections

SUMMARY = ("true_total", "share_infected", "ascertainment", "reproduction_number", "growth_rate")
FORECASTS = True


def _option(text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel="Infections")


def _delay(event: str) -> Any:
    return _option(f"Days from infection to {event}.", "MEAN,SD")


def _rate(who: str) -> Any:
    return _option(
        f"The share of infections that {who}, with a 95% range for one region. Fractions, or "
        "with %.",
        "VALUE,LOW,HIGH",
    )


@dataclass(frozen=True)
class OutsideEvidence:
    """The options that `jaxepi analyse` passes on too."""

    disease: Annotated[
        str | None, _option("Cited delays and severities: covid-19 or influenza.", "NAME")
    ] = None
    survey: Annotated[
        Path | None,
        _option("A CSV file of region, start, end, prevalence, lower and upper.", "FILE"),
    ] = None
    population: Annotated[
        str | None, _option("A number or a column, in place of the column population.", "N|COLUMN")
    ] = None
    fatality: Annotated[str | None, _rate("end in a reported death")] = None
    admission_rate: Annotated[str | None, _rate("lead to an admission")] = None
    report_delay: Annotated[str | None, _delay("a case's date in the file")] = None
    admission_delay: Annotated[str | None, _delay("admission")] = None
    death_delay: Annotated[str | None, _delay("death")] = None
    seroconversion_delay: Annotated[str | None, _delay("a positive antibody test")] = None
    sensitivity: Annotated[
        str | None, _option("That of the survey's test, if it is not corrected for.", "SHARE")
    ] = None
    half_life: Annotated[
        float | None, _option("Days in which half lose their antibodies. By default none do.", "N")
    ] = None
    survey_error: Annotated[
        float | None, _option("A survey's log error beyond its limits: 0.2.", "SD")
    ] = None
    severity_drift: Annotated[
        float | None, _option("A year's change in the log of the severity: 0.3.", "SD")
    ] = None
    reporting_drift: Annotated[
        float | None, _option("A year's change in the log of the share reported: 1.", "SD")
    ] = None
    separate: Annotated[
        bool, _option("Keep one region's survey from informing the others.", None, "--separate")
    ] = False

    def settings(self) -> dict[str, Any]:
        """The arguments of `jaxepi.Infections` that were given."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        return given | {"pool": False} if given.pop("separate") else given


@dataclass(frozen=True)
class Options(OutsideEvidence):
    """How many were infected, what share was reported when, and R through time."""

    generation_time: Annotated[str | None, _delay("the next infection")] = None

    def build(self) -> "Infections":
        from jaxepi.infections import Infections

        return Infections(**self.settings())


def simulate(
    days: Annotated[int, typer.Option(help="Days to simulate.")] = 180,
    regions: Annotated[int, typer.Option(help="Independent epidemics.")] = 1,
    disease: Annotated[str, typer.Option(help="Whose delays to use.")] = "covid-19",
    population: Annotated[float, typer.Option(help="Of each region.")] = 1e6,
    ascertainment: Annotated[
        str, typer.Option(help="The share reported, at first and at last.", metavar="FIRST,LAST")
    ] = "0.15,0.45",
    fatality: Annotated[float, typer.Option(help="The share of infections that die.")] = 0.01,
    admission_rate: Annotated[float, typer.Option(help="The share that is admitted.")] = 0.03,
    dispersion: Annotated[float, typer.Option(help="Of the reports; 0 is Poisson.")] = 0.03,
    unseen_days: Annotated[int, typer.Option(help="Days before the file opens.")] = 0,
    seed: Annotated[int, typer.Option(help="The seed of the random draws.")] = 0,
) -> "Counts":
    """A renewal process, seen as cases, admissions and deaths, with the truth beside them."""
    from jaxepi.data import InputError
    from jaxepi.infections import simulate_epidemics

    try:
        first, last = map(float, ascertainment.split(","))
    except ValueError:
        raise InputError(f"--ascertainment must be FIRST,LAST, not {ascertainment!r}.") from None
    return simulate_epidemics(
        regions,
        days,
        disease=disease,
        population=population,
        ascertainment=(first, last),
        fatality=fatality,
        admission_rate=admission_rate,
        dispersion=dispersion,
        unseen_days=unseen_days,
        seed=seed,
    )
