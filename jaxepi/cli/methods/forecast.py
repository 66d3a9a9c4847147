"""`jaxepi forecast`."""

from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxepi.cli.input_options import Stream

if TYPE_CHECKING:
    from jaxepi.forecast import Forecast

SUMMARY = (
    "count_at_horizon",
    "total_over_horizon",
    "chance_of_rise",
    "chance_of_threshold",
    "relative_wis",
    "coverage_95",
)
FORECASTS = True


def _option(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar)


@dataclass(frozen=True)
class Options:
    """The next periods of any series, with a track record: 14 days, or else 4 periods."""

    stream: Annotated[
        Stream | None, _option("What to forecast, such as deaths. By default, the cases.", "KIND")
    ] = None
    population: Annotated[str | None, _option("A ceiling on every count.", "N|COLUMN")] = None
    threshold: Annotated[
        float | None, _option("Give the chance that a period's count goes above this.", "N")
    ] = None
    threshold_rate: Annotated[
        float | None, _option("The same for every 100,000 people.", "RATE")
    ] = None
    holidays: Annotated[
        str | None, _option("Dates besides Christmas, New Year and Easter.", "A,B")
    ] = None
    paths: Annotated[int, _option("Save this many sample paths, up to 1,000.", "N")] = 0

    def build(self) -> "Forecast":
        from jaxepi.forecast import Forecast

        population: float | str | None = self.population
        with suppress(ValueError):
            population = float(self.population or "")
        holidays = tuple(self.holidays.split(",")) if self.holidays else ()
        return Forecast(
            self.stream, population, self.threshold, self.threshold_rate, holidays, self.paths
        )
