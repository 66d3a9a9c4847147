"""`jaxepi nowcast`."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

if TYPE_CHECKING:
    import pandas as pd

    from jaxepi.nowcast import Nowcast

SUMMARY = ("latest_reported", "latest_total", "chance_rising", "share_reported", "median_delay")
FORECASTS = True


def _option(text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar)


@dataclass(frozen=True)
class Options:
    """What the latest periods will come to once late reports arrive."""

    stream: Annotated[
        Literal["cases", "deaths", "admissions", "recoveries"], _option("Which counts.")
    ] = "cases"
    lookback: Annotated[
        int | None, _option("Periods before the last to nowcast: all that may change.", "N")
    ] = None
    separate: Annotated[
        bool, typer.Option("--separate", help="Learn each region's delay from it alone.")
    ] = False
    draws: Annotated[int, _option("Joint draws behind the figures.", "N")] = 1000
    saved_draws: Annotated[int, _option("How many of them to write to draws.csv.", "N")] = 0

    def build(self) -> "Nowcast":
        from jaxepi.nowcast import Nowcast

        return Nowcast(**asdict(self))


def simulate(
    regions: Annotated[int, _option("How many regions.")] = 1,
    periods: Annotated[int, _option("How many days.")] = 90,
    course: Annotated[Literal["wave", "steady", "rising"], _option("The true course.")] = "wave",
    level: Annotated[float, _option("The highest expected count of a day.")] = 100.0,
    mean_delay: Annotated[float, _option("Mean days to the report, at the weekday pace.")] = 7.0,
    weekend: Annotated[float, _option("The pace of reporting on weekends; 0 is none.")] = 0.3,
    drift: Annotated[float, _option("The change in the log pace over the whole file.")] = 0.0,
    pace_noise: Annotated[float, _option("Noise in each day's log pace.")] = 0.1,
    corrections: Annotated[float, _option("The share of reports that is withdrawn.")] = 0.02,
    dispersion: Annotated[float, _option("Noise in the counts; 0 is Poisson.")] = 0.02,
    seed: Annotated[int, _option("The random seed.")] = 0,
) -> "pd.DataFrame":
    """Daily cases by date of event and of report, beside what each date comes to."""
    settings = dict(locals())
    from jaxepi.nowcast import simulate_reports

    return simulate_reports(**settings)
