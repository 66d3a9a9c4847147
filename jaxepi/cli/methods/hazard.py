"""`jaxepi hazard`: hospital stays from daily totals."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from jaxepi.cli.fit_options import PaperOption

if TYPE_CHECKING:
    from jaxepi.data import Counts
    from jaxepi.inference import AbstractModel

SUMMARY = ("median_stay", "p_death", "p_unresolved", "entry_bandwidth", "duration_bandwidth")
FORECASTS = True

_LISTS = (
    "bandwidth", "scenarios", "lag_profile", "infection_bandwidth", "hospitalisation_bandwidth",
)  # fmt: skip
_MAX_SIMULATED_DAYS = 20_000
_CASES_PER_ADMISSION = 20
_DAYS_TO_ADMISSION = 5


def _option(text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar)


@dataclass(frozen=True)
class Options:
    """How long hospital stays last and how they end, from occupancy, deaths and recoveries."""

    bandwidth: Annotated[
        str | None,
        _option("Smoothing along entry date and day of stay. Chosen if left out.", "BZ,BT"),
    ] = None
    max_stay: Annotated[
        int | None, _option("The longest stay with a hazard of its own; 90 days if left out.")
    ] = None
    bootstrap: Annotated[
        int | None, _option("Replicates behind the intervals; 50 if left out, 0 for none.")
    ] = None
    weekdays: Annotated[bool | None, _option("Adjust daily data for the day of the week.")] = None
    transmission: Annotated[
        float, _option("The multiple of today's infection rate reached at the horizon.", "C")
    ] = 1.0
    scenarios: Annotated[
        str | None, _option("Further values of C, for scenarios.csv.", "C,C,...")
    ] = None
    max_lag: Annotated[
        int | None, _option("The longest lag from a case to what follows; 14 days if left out.")
    ] = None
    lag_profile: Annotated[
        str | None, _option("Weights of the lags 1, 2, ... between cases.", "W,W,...")
    ] = None
    infection_bandwidth: Annotated[
        str | None, _option("Smoothing of the infection rate.", "BZ,BT")
    ] = None
    hospitalisation_bandwidth: Annotated[
        str | None, _option("Smoothing of the hospitalisation rate.", "BZ,BT")
    ] = None
    paper: PaperOption = False
    derive_exits: Annotated[
        bool,
        typer.Option("--derive-exits", help="Fit from occupancy and admissions alone."),
    ] = False

    def build(self) -> "AbstractModel":
        from jaxepi.hazard import HospitalStay

        settings = {
            name: _numbers(name, value) if name in _LISTS else value
            for name, value in vars(self).items()
            if value is not None and name != "paper"
        }
        return (HospitalStay.paper if self.paper else HospitalStay)(**settings)  # type: ignore[arg-type]


def simulate(
    days: Annotated[int, _option("Days to simulate.")] = 228,
    admissions: Annotated[float, _option("Mean admissions a day, over waves.")] = 100.0,
    stay: Annotated[
        str, _option("One over the typical daily hazard, on the first and last day.", "FIRST,LAST")
    ] = "16,10",
    fatality: Annotated[
        str, _option("Deaths as a share of exits, on the first and last day.", "FIRST,LAST")
    ] = "0.22,0.12",
    shape: Annotated[
        Literal["flat", "falling", "rising"], _option("How the hazard varies over a stay.")
    ] = "falling",
    regions: Annotated[int, _option("Independent hospitals.")] = 1,
    seed: Annotated[int, _option("The seed of the random draws.")] = 0,
) -> "Counts":
    """Patients in hospital, followed one by one and reported as daily totals with cases."""
    import numpy as np

    from jaxepi.data import Counts, InputError
    from jaxepi.hazard.simulation import epidemic_ward, simulate_patients
    from jaxepi.inference.options import check_whole

    check_whole("days", days, 2, _MAX_SIMULATED_DAYS)
    check_whole("regions", regions, 1, 10_000)
    check_whole("seed", seed, 0, 2**32 - 1)
    stays, deaths = _numbers("stay", stay), _numbers("fatality", fatality)
    if len(stays) != 2 or not all(1 <= value < np.inf for value in stays):
        raise InputError(f"--stay must be two numbers of at least 1, not {stay!r}.")
    if len(deaths) != 2 or not all(0 <= value <= 1 for value in deaths):
        raise InputError(f"--fatality must be two numbers from 0 to 1, not {fatality!r}.")
    ward = epidemic_ward(days, admissions, (stays[0], stays[1]), (deaths[0], deaths[1]), shape)
    coming = np.pad(ward[0], (0, _DAYS_TO_ADMISSION), "reflect", reflect_type="odd")
    mean_cases = _CASES_PER_ADMISSION * np.maximum(coming[_DAYS_TO_ADMISSION:], 0)
    random = np.random.default_rng(seed)
    tables = {
        f"hospital_{number + 1}" if regions > 1 else "all": {
            **simulate_patients(*ward, seed=int(random.integers(2**32))).totals(),
            "cases": random.poisson(mean_cases),
        }
        for number in range(regions)
    }
    return Counts.from_arrays(tables, start="2021-01-04")


def _numbers(name: str, text: str) -> tuple[float, ...]:
    from jaxepi.data import InputError

    try:
        return tuple(float(part) for part in text.split(","))
    except ValueError:
        option = name.replace("_", "-")
        raise InputError(f"--{option} must be numbers separated by commas, not {text!r}.") from None
