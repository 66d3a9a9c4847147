"""The conventions of Santana-Cibrian and Velasco-Hernández's report of 5 April 2020.

Running totals are independent negative-binomial counts around C, and C at the origin is the
window's first total. The reproduction numbers are those of the R package R0, which it used.
"""

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, ArrayLike, Float, Scalar
from scipy.special import chdtri

from jaxepi.data import InputError, Series
from jaxepi.growth import findings
from jaxepi.growth.curve import Curve, curve_through, natural_curve, saturation, to_log_distance
from jaxepi.growth.prepared import Prepared, assemble
from jaxepi.growth.reporting import as_reported
from jaxepi.inference import Parameter, Values
from jaxepi.results import RegionSkipped

UNDER_REPORTING = 10
"""The final size is at least this many times the last total."""
ATTACK_RATE = 0.01
"""The final size is at most this share of the population."""
DRAWS = 2000

GROWTH_DROP = chdtri(1, 0.05) / 2
RENEWAL_DROP = chdtri(1, 0.05)
"""The fall in log-likelihood at each interval's limits. The second makes a 99.4% interval."""


def reproduction_factor(growth_rate: ArrayLike) -> Float[Array, "..."]:
    """R0 multiplies the usual reproduction number by r / (1 - exp(-r))."""
    return 1 / saturation(growth_rate)


def first_period(series: Series) -> int:
    """The first period with a running total above zero."""
    if series.earlier_totals.get("cases"):
        return int(np.argmax(np.isfinite(series.cases)))
    return series.first_event()


def prepare(series: Series, origin: str | int | None, population: float, horizon: int) -> Prepared:
    totals = series.earlier_totals.get("cases", 0.0) + np.nancumsum(series.cases)
    if UNDER_REPORTING * totals[-1] >= ATTACK_RATE * population:
        figures = {"factor": UNDER_REPORTING, "total": totals[-1], "share": ATTACK_RATE}
        raise RegionSkipped(findings.NO_ROOM_IN_PRIOR(**figures))
    return assemble(
        series,
        as_reported(series)._replace(counts=np.where(np.isnan(series.cases), np.nan, totals)),
        "1",
        horizon,
        total=totals[-1],
        first=totals[0],
        ceiling=ATTACK_RATE * population,
        start=_periods_since(origin, series) - 1,
    )


def parameters(data: Prepared, natural: bool) -> dict[str, Parameter]:
    """Unless `natural`, C at the last period stands in for r, which mixes far better."""
    least = UNDER_REPORTING * data.total
    if natural:
        growth = {"growth_rate": Parameter(_growth_prior(), step=0.1)}
    else:
        growth = {"last_size": Parameter(dist.Uniform(data.first, least), step=0.3)}
    return growth | {
        "final_size": Parameter(dist.Uniform(least, data.ceiling)),
        "shape": Parameter(dist.Uniform(0.0, 1.0)),
        "dispersion": Parameter(dist.Gamma(2.0, 10.0)),
    }


def starting_values(data: Prepared) -> list[Values]:
    total, least = float(data.total), UNDER_REPORTING * float(data.total)
    rate = np.log1p(total / data.first) / data.span
    shared = {"last_size": 1.1 * total, "growth_rate": rate, "dispersion": 0.1}
    size = np.sqrt(least * data.ceiling)
    return [shared | {"shape": shape, "final_size": size} for shape in (0.7, 0.05)]


def curve(values: Values, data: Prepared) -> Curve:
    size, shape = values["final_size"], values["shape"]
    if "growth_rate" in values:
        return natural_curve(shape * values["growth_rate"], size, shape, data.first)
    last = to_log_distance(jnp.log(size / values["last_size"]), shape)
    return curve_through(natural_curve(1.0, size, shape, data.first), last, data.span)


def log_growth_prior(values: Values, data: Prepared) -> Scalar:
    """The report's prior on r, as a density of the last size."""
    if "growth_rate" in values:
        return jnp.zeros(())
    last, shape = values["last_size"], values["shape"]
    braking = -jnp.expm1(shape * jnp.log(last / values["final_size"]))
    density = _growth_prior().log_prob(curve(values, data).rate / shape)
    return data.sampling * (density - jnp.log(data.span * last * braking))


def _growth_prior() -> dist.Distribution:
    return dist.Gamma(2.0, 1.0)


def _periods_since(origin: str | int | None, series: Series) -> float:
    if origin is None:
        return 0.0
    days, first = series.spacing.days, series.dates[0]
    try:
        if days is None:
            periods = (first - int(origin)) / series.spacing.step
        elif len(str(origin)) == len("2020-02-28"):
            periods = (first - np.datetime64(str(origin), "D")).astype(int) / days
        else:
            raise ValueError(origin)
    except ValueError:
        form = "a period number" if days is None else "a date as YYYY-MM-DD"
        raise InputError(f"Cannot read the origin {origin!r}. Write {form}.") from None
    if periods < 0:
        raise InputError(
            f"The origin {origin} is after {first}, the first period fitted in {series.region}."
        )
    return float(periods)
