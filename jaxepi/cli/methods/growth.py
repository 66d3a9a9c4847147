"""`jaxepi growth`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from jaxepi.cli.fit_options import PaperOption, PriorOption, parse_priors

if TYPE_CHECKING:
    from jaxepi.data import Counts
    from jaxepi.growth import Richards

SUMMARY = ("wave_total", "earlier_total", "peak_time", "initial_growth_rate")
FORECASTS = True


def _option(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar)


@dataclass(frozen=True)
class Options:
    """Where the curve is heading: its peak, its final size and forecasts (Richards growth)."""

    paper: PaperOption = False
    curve: Annotated[
        Literal["richards", "logistic", "gompertz", "generalised"], _option("The growth curve.")
    ] = "richards"
    growth_rate: Annotated[
        str, _option('A formula for the log growth rate, as in "1 + lockdown".', metavar="FORMULA")
    ] = "1"
    population: Annotated[
        str | None, _option("The cap on the final size and forecasts.", metavar="N|COLUMN")
    ] = None
    window: Annotated[int | None, _option("Fit only the latest N periods.", metavar="N")] = None
    drift: Annotated[
        bool, _option("Let forecasts drift from the curve, as recent counts have.")
    ] = True
    origin: Annotated[
        str | None,
        _option("With --paper: when the curve equals the window's first total.", metavar="DATE"),
    ] = None
    prior: PriorOption = None

    def build(self) -> "Richards":
        from jaxepi.growth import Richards

        try:
            population: float | str | None = float(self.population or "")
        except ValueError:
            population = self.population
        return Richards(
            curve=self.curve,
            growth_rate=self.growth_rate,
            population=population,
            window=self.window,
            drift=self.drift and not self.paper,
            published=self.paper,
            origin=self.origin,
            priors=parse_priors(self.prior),
        )


def simulate(
    regions: Annotated[int, typer.Option(help="How many regions.", min=1, max=10_000)] = 1,
    periods: Annotated[int, typer.Option(help="How many days.", min=1, max=2000)] = 90,
    growth_rate: Annotated[float, _option("The growth rate per day.")] = 0.25,
    final_size: Annotated[float, _option("The wave's total.")] = 5000.0,
    shape: Annotated[float, _option("1 is the logistic curve, and 0 Gompertz's.")] = 0.5,
    initial_size: Annotated[float, _option("The cases before the first day.")] = 5.0,
    dispersion: Annotated[float, _option("Noise in the counts; 0 is Poisson.")] = 0.05,
    seed: Annotated[int, typer.Option(help="The random seed.", min=0, max=2**32 - 1)] = 0,
) -> "Counts":
    """Daily cases around a Richards curve, beside their expected values."""
    import numpy as np

    from jaxepi.data import Counts, InputError
    from jaxepi.growth import Params, expected_cases
    from jaxepi.growth.forecasting import noisy

    sizes = 0 < initial_size < final_size <= 1e12
    if not (sizes and 0 < growth_rate <= 1000 and 0 <= shape <= 10 and 0 <= dispersion <= 1000):
        raise InputError(
            "The curve needs 0 < initial size < final size <= 1e12, a growth rate above 0, a shape "
            "from 0 to 10 and a dispersion from 0 to 1,000."
        )
    params = Params(growth_rate, final_size, shape, initial_size)
    means, rng = np.asarray(expected_cases(params, periods)), np.random.default_rng(seed)
    columns = {
        f"region_{index + 1}": {"cases": noisy(means, np.asarray(dispersion), rng), "truth": means}
        for index in range(regions)
    }
    return Counts.from_arrays(columns, start="2020-03-01")
