"""The likelihood estimator's forecasts.

Growth drifts as it has lately, and fades. Each stream keeps its recent level. The device gives
the expected reports of each path, and NumPy draws the counts: XLA's gamma and Poisson samplers
would take longer to compile than the whole fit.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jaxepi.delays import forward
from jaxepi.delays.distributions import STREAMS, Family
from jaxepi.delays.timeline import Timeline, by_day
from jaxepi.inference import Values
from jaxepi.inference.drawing import FORECAST_PATHS, path_quantiles
from jaxepi.inference.model import Forecast
from jaxepi.inference.problem import Lane, Problem
from jaxepi.inference.problems import Problems
from jaxepi.numerics.distributions import sample_negative_binomial
from jaxepi.numerics.latent.curves import growth_innovations
from jaxepi.numerics.latent.noise import draw_counts
from jaxepi.numerics.programs import compiled
from jaxepi.numerics.trees import unstack

_GROWTH_MEMORY_DAYS = 30.0
_RECENT_DAYS = 14
_NEXT_TO_NOTHING = 1e-12
"""A mean that has underflowed to zero would have no dispersion."""
_COUNTS_IN_A_CALL = 2**20
"""Of each stream."""


class _Outlook(NamedTuple):
    """One path's reports before their noise, or many paths' with a leading axis.

    Attributes:
        seen, due: the shape and rate of the gamma law of each stream's level, from its recent
            reports and what the model expected of them.
    """

    expected: Float[Array, "stream horizon"]
    seen: Float[Array, "stream 1"]
    due: Float[Array, "stream 1"]
    dispersion: Float[Array, "stream 1"]
    batching: Float[Array, "stream 1"]

    def law(self, gamma_draws: Any) -> tuple[Any, Any]:
        """The mean and dispersion of the counts, given draws with the shape `seen` and rate 1."""
        mean = gamma_draws / self.due * self.expected + _NEXT_TO_NOTHING
        return mean, self.dispersion + self.batching / mean


def forecasts(
    problems: Problems,
    draws: Float[np.ndarray, "region draw coordinate"],
    horizon: int,
    seed: int,
    family: Family,
) -> list[Forecast]:
    """Quantiles of each region's reports. Paths are large, so few regions go at once."""
    drift_seed, count_seed = np.random.SeedSequence(seed).spawn(2)
    days = horizon * problems.data[0].days
    shocks = np.random.default_rng(drift_seed).standard_normal((FORECAST_PATHS, days))
    found, step = [], max(_COUNTS_IN_A_CALL // (FORECAST_PATHS * horizon), 1)
    for rows in np.split(np.arange(len(problems)), range(step, len(problems), step)):
        outlooks = problems[rows].map(_outlooks, (draws[rows],), shocks, family, capacity=step)
        for outlook in unstack(outlooks):
            random = np.random.default_rng(count_seed)
            counts = draw_counts(random, *outlook.law(random.gamma(outlook.seen)))
            quantiles = path_quantiles(counts.swapaxes(0, 1))
            found.append({name: quantiles[STREAMS.index(name)] for name in sorted(STREAMS)})
    return found


def sample_path(
    key: PRNGKeyArray, values: Values, data: Timeline, horizon: int, family: Family
) -> dict[str, Float[Array, " horizon"]]:
    """One path of the same law, in pure JAX."""
    drift_key, level_key, count_key = jax.random.split(key, 3)
    outlook = _outlook(values, data, jax.random.normal(drift_key, (horizon * data.days,)), family)
    law = outlook.law(jax.random.gamma(level_key, outlook.seen))
    return dict(zip(STREAMS, sample_negative_binomial(count_key, *law), strict=True))


@compiled
def _outlooks(
    lane: Lane,
    draws: Float[Array, "draw coordinate"],
    stacked: Problem,
    shocks: Float[Array, "path day"],
    family: Family,
) -> _Outlook:
    problem = stacked.for_lane(lane)
    points = draws[np.arange(len(shocks)) % len(draws)]
    return jax.vmap(lambda x, own: _outlook(problem.values(x), problem.data, own, family))(
        points, shocks
    )


def _outlook(
    values: Values, data: Timeline, shocks: Float[Array, " day"], family: Family
) -> _Outlook:
    horizon, params = len(shocks) // data.days, by_day(values, data, len(shocks))
    incidence = jax.lax.dynamic_update_slice(
        jnp.pad(jnp.asarray(params.incidence), (0, len(shocks))),
        _continued(values, data, shocks),
        [data.end * data.days],
    )
    daily = forward.expected_reports(params._replace(incidence=incidence), family)
    expected = forward.pooled(daily, data.days) + forward.BACKGROUND

    past, since = expected[:, :-horizon], data.end - max(_RECENT_DAYS // data.days, 3)
    recent = jnp.isfinite(data.counts) & (jnp.arange(past.shape[1]) >= since)
    weight = jnp.where(recent, 1 / (1 + params.total_dispersion(past) * past), 0.0)
    seen, due = (2 + jnp.sum(weight * x, axis=1) for x in (jnp.nan_to_num(data.counts), past))
    by_stream = (x[:, None] for x in (seen, due, values["dispersion"], values["batching"]))
    return _Outlook(jax.lax.dynamic_slice_in_dim(expected, data.end, horizon, axis=1), *by_stream)


def _continued(
    values: Values, data: Timeline, shocks: Float[Array, " day"]
) -> Float[Array, " day"]:
    """One path of daily incidence after the last report, at most 100 times the highest report."""
    curve = data.basis @ values["log_incidence"]
    lately = growth_innovations(values["log_incidence"], data.knot_spacing)[-6:]
    drift, memory = jnp.sqrt(jnp.mean(lately**2)), np.exp(-1 / _GROWTH_MEMORY_DAYS)

    def step(growth: Array, shock: Array) -> tuple[Array, Array]:
        growth = memory * growth + drift * shock
        return growth, growth

    before, last = (curve[data.end * data.days - back] for back in (2, 1))
    _, growth = jax.lax.scan(step, last - before, shocks)
    ceiling = 100 * jnp.nanmax(data.counts) / data.days
    return jnp.minimum(jnp.exp(last + jnp.cumsum(growth)), ceiling)
