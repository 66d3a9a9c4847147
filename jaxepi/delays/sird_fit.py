"""Algorithms 1 and 2: forecast by fitting an SIRD curve to the cases, or to the cleaned cases."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, get_args

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, Scalar

from jaxepi.data import InputError
from jaxepi.delays.distributions import Delay, Family, check_family
from jaxepi.delays.filters import delayed, undelayed
from jaxepi.delays.simulation import Epidemic, sird
from jaxepi.inference.cohorts import in_screened_cohorts
from jaxepi.inference.options import MAX_HORIZON, check_whole
from jaxepi.inference.solvers import minimise
from jaxepi.numerics.crossing import by_region, by_variant, crossed
from jaxepi.numerics.padding import bucket, pad
from jaxepi.numerics.programs import compiled

SirdFit = Literal["refined", "grid"]

_RATES = np.arange(1, 101) / 100
_INITIAL = 10 ** (-2 - np.arange(101) / 25)
_PARTS = 4
_IN_A_CALL = 64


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


class SirdProblem(NamedTuple):
    """Smoothed cases to fit, with their delay's mean and shape for Algorithm 2."""

    cases: Float[np.ndarray, " period"]
    horizon: int
    delay: Float[np.ndarray, " 2"] | None = None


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
    pair = None if delay is None else np.array(delay, float)
    if pair is not None and (pair.shape != (2,) or not (pair[0] >= 0 and 0 < pair[1] <= 1)):
        raise InputError("delay must be one mean of at least 0, and one shape in (0, 1].")
    return fit_sird([SirdProblem(cases, horizon, pair)], fit, family)[0]


def fit_sird(problems: Sequence[SirdProblem], fit: SirdFit, family: Family) -> list[SirdForecast]:
    """`sird_forecast` for many series that are known to be usable."""
    # No delay is one of mean zero, whose filters change nothing.
    delays = np.array([(0.0, 1.0) if one.delay is None else one.delay for one in problems])
    cleaned = undelayed([one.cases for one in problems], delays, family)
    targets = [SirdProblem(x, one.horizon) for x, one in zip(cleaned, problems, strict=True)]
    curves = in_screened_cohorts(targets, _screen, lambda some, cohort: _fit(some, cohort, fit))
    reports = delayed([curve.cases for curve in curves], delays, family)
    return [curve._replace(cases=cases) for curve, cases in zip(curves, reports, strict=True)]


class _Target(NamedTuple):
    """The cases from the first positive one, in units of their peak, and the curve's length."""

    cases: Float[np.ndarray, " period"]
    periods: Int[np.ndarray, ""]
    length: int


def _screen(problem: SirdProblem) -> tuple[SirdProblem, _Target]:
    cases = problem.cases[np.argmax(problem.cases > 0) :] / np.abs(problem.cases).max()
    padded = pad(cases, bucket(len(cases), 96, ratio=4), 0.0)
    length = bucket(len(cases) + problem.horizon, 384, ratio=4)
    return problem, _Target(padded, np.asarray(len(cases)), length)


def _fit(problems: list[SirdProblem], cohort: _Target, fit: SirdFit) -> list[SirdForecast]:
    data, parts = by_region(cohort[:2]), by_variant(_RATES.reshape(_PARTS, -1))
    pinned = np.asarray(fit == "grid")
    found = [crossed(_search_grid, (parts, *data), pinned, capacity=_IN_A_CALL)]
    if fit == "refined":
        found.append(crossed(_refine, (found[0][1], *data), capacity=_IN_A_CALL))
    errors, tried = (np.concatenate(rows, axis=1) for rows in zip(*found, strict=True))
    best = tried[np.arange(len(tried)), np.where(np.isnan(errors), np.inf, errors).argmin(axis=1)]
    curves = np.asarray(_curves.map((best,), cohort.length, capacity=_IN_A_CALL))

    forecasts = []
    for (cases, horizon, _), periods, rates, pair in zip(
        problems, cohort.periods, best, curves, strict=True
    ):
        seen, fitted = cases[-periods:], pair[0, :periods]
        scale = fitted @ seen / (fitted @ fitted) if fit == "refined" else seen[0] / fitted[0]
        error = np.sqrt(np.mean((scale * fitted - seen) ** 2))
        rows = np.pad(scale * pair[:, : periods + horizon], ((0, 0), (len(cases) - periods, 0)))
        forecasts.append(SirdForecast._make([*rows, *map(float, rates), float(error)]))
    return forecasts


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
