"""Algorithms 1 and 2: forecast by fitting an SIRD curve to the cases, or to the cleaned cases."""

from typing import Literal, NamedTuple, get_args

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, Scalar

from jaxepi.data import InputError
from jaxepi.delays.distributions import Delay, Family, check_family
from jaxepi.delays.filters import delayed, undelayed
from jaxepi.delays.screening import padded_length
from jaxepi.delays.simulation import Epidemic, sird
from jaxepi.inference.optimiser import minimise
from jaxepi.inference.options import MAX_HORIZON, check_whole
from jaxepi.numerics.padding import pad
from jaxepi.numerics.programs import compiled

SirdFit = Literal["refined", "grid"]

_RATES = np.arange(1, 101) / 100
_INITIAL = 10 ** (-2 - np.arange(101) / 25)
_PARTS = 4


class SirdForecast(NamedTuple):
    """A fitted SIRD curve, over the periods that it was fitted to and then the horizon.

    Attributes:
        cases: the expected reports.
        active: the infectious cases, without any delay.
        infection, removal, initial: β, γ_r + γ_d and I[0].
        error: the root mean square error of the fit, Θ.
    """

    cases: Float[np.ndarray, " period"]
    active: Float[np.ndarray, " period"]
    infection: float
    removal: float
    initial: float
    error: float


def sird_forecast(
    cases: Float[np.ndarray, " period"],
    horizon: int,
    delay: Delay | None = None,
    fit: SirdFit = "refined",
    family: Family = "polya_aeppli",
) -> SirdForecast:
    """Algorithm 1 for smoothed `cases`, or Algorithm 2 given their `delay`. NumPy in and out.

    The fit "grid" is the paper's: the best of 1,010,000 curves, each scaled to pass through the
    first positive count. "refined" fits the scale too, then follows the gradient from the grid.
    """
    cases = np.asarray(cases, float)
    check_family(family)
    check_whole("horizon", horizon, 0, MAX_HORIZON)
    if fit not in get_args(SirdFit):
        raise InputError(f"fit must be 'refined' or 'grid', not {fit!r}.")
    if cases.ndim != 1 or not np.isfinite(cases).all() or np.sum(cases > 0) < 4:
        raise InputError("cases must be one series without gaps, with at least 4 positive values.")
    if delay is not None:
        fitted_delay = np.array(delay, float)
        if fitted_delay.shape != (2,) or not (fitted_delay[0] >= 0 and 0 < fitted_delay[1] <= 1):
            raise InputError("delay must be one mean of at least 0, and one shape in (0, 1].")
        cases = undelayed(cases, fitted_delay, family)

    first = int(np.argmax(cases > 0))
    periods, unit = len(cases) - first, np.abs(cases).max()
    data = pad(cases[first:] / unit, padded_length(periods), 0.0), np.asarray(periods)
    pinned = np.asarray(fit == "grid")
    found = _search_grid.each([(rates, *data, pinned) for rates in np.split(_RATES, _PARTS)])
    if fit == "refined":
        found += _refine.each([(rates, *data) for _, rates in found])
    _, rates = min(found, key=lambda pair: float(pair[0]))

    curve, active = _curves(rates, padded_length(periods + horizon))[:, : periods + horizon]
    scale = cases[first] / curve[0]
    if fit == "refined":
        scale = curve[:periods] @ cases[first:] / (curve[:periods] @ curve[:periods])
    error = np.sqrt(np.mean((scale * curve[:periods] - cases[first:]) ** 2))
    curve, active = (np.pad(scale * values, (first, 0)) for values in (curve, active))
    if delay is not None:
        curve = delayed(curve, fitted_delay, family)
    infection, removal, initial = map(float, rates)
    return SirdForecast(curve, active, infection, removal, initial, float(error))


@compiled
def _curves(rates: Float[Array, " 3"], periods: int) -> Float[Array, "2 period"]:
    cases, removals, _ = sird(Epidemic(rates[0], rates[1], 0.0, rates[2]), periods)
    return jnp.stack([cases, removals / rates[1]])


@compiled
def _search_grid(
    infections: Float[Array, " rate"], target: Array, periods: Int[Array, ""], pinned: Array
) -> tuple[Scalar, Float[Array, " 3"]]:
    """The least squared error on this part of the grid, and its β, γ and I[0].

    The error is quadratic in the scale, so two running sums serve and no curve is stored.
    """
    removal, initial = (jnp.asarray(axis.ravel()) for axis in np.meshgrid(_RATES, _INITIAL))

    def best_for(infection: Scalar) -> tuple[Scalar, Float[Array, " 3"]]:
        def step(period: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
            susceptible, active, square, product = state
            new = infection * susceptible * active
            sums = square + new**2, product + new * target[period]
            return susceptible - new, active * (1 - removal) + new, *sums

        start = 1 - initial, initial, 0 * initial, 0 * initial
        *_, square, product = jax.lax.fori_loop(0, periods, step, start)
        scale = jnp.where(
            pinned, target[0] / (infection * initial * (1 - initial)), product / square
        )
        errors = target @ target - scale * (2 * product - scale * square)
        index = errors.argmin()
        return errors[index], jnp.stack([infection, removal[index], initial[index]])

    errors, rates = jax.lax.map(best_for, infections)
    return errors.min(), rates[errors.argmin()]


@compiled
def _refine(
    rates: Float[Array, " 3"], target: Array, periods: Int[Array, ""]
) -> tuple[Scalar, Float[Array, " 3"]]:
    def log_error(logits: Float[Array, " 3"]) -> Scalar:
        curve = _curves.function(jax.nn.sigmoid(logits), len(target))[0]
        curve = jnp.where(jnp.arange(len(target)) < periods, curve, 0.0)
        return jnp.log(jnp.sum((curve * (curve @ target) / (curve @ curve) - target) ** 2))

    found = minimise(log_error, jax.scipy.special.logit(jnp.minimum(rates, 0.99)))
    return jnp.exp(found.loss), jax.nn.sigmoid(found.point)
