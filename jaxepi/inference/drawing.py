"""Curves and futures at the parameter draws, as bands and forecast quantiles."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxepi.inference.model import Forecast
from jaxepi.inference.problem import Lane, Problem
from jaxepi.inference.problems import Problems
from jaxepi.inference.solution import Solution
from jaxepi.numerics.fusing import fused
from jaxepi.numerics.programs import compiled
from jaxepi.results import QUANTILE_LEVELS, Band

FORECAST_PATHS = 4000
_TAIL = 0.025
_SHORT_TAIL = 8
"""The most draws in a tail that are worth keeping track of in place of a sort."""


def path_quantiles(
    paths: Float[np.ndarray, "*region path horizon"],
) -> Float[np.ndarray, "*region horizon level"]:
    """Forecast quantiles from simulated continuations. Whole counts stay whole."""
    ordered = np.sort(np.swapaxes(paths, -1, -2), axis=-1)
    ranks = np.ceil(np.array(QUANTILE_LEVELS) * ordered.shape[-1] - 1e-9).astype(int) - 1
    return np.where(np.isnan(ordered[..., -1:]), np.nan, ordered[..., ranks])


def curve_bands(solution: Solution, starts: list[int]) -> dict[str, list[Band]]:
    """Each of the model's curves with its 95% limits. `starts` place them in the input."""
    points = np.hstack([solution.point[:, None], solution.draws])
    found = bands_at(solution.problems, points, solution.is_posterior)
    return {name: as_bands(starts, *np.swapaxes(rows, 0, 1)) for name, rows in found.items()}


def bands_at(
    problems: Problems, points: Float[np.ndarray, "region 1+draw coordinate"], by_median: bool
) -> dict[str, Float[np.ndarray, "region 3 period"]]:
    """Each curve's centre, at the first point or the median, and its limits over the others."""
    return problems.map(_bands, (points,), by_median)


def as_bands(starts: list[int], centre: Any, lower: Any = None, upper: Any = None) -> list[Band]:
    """A band for each row, with its limits moved out to hold its centre."""
    if lower is None:
        return [Band(row, start=start) for row, start in zip(centre, starts, strict=True)]
    return list(map(Band, centre, np.fmin(lower, centre), np.fmax(upper, centre), starts))


@compiled
def _bands(
    lane: Lane, points: Float[Array, "1+draw coordinate"], stacked: Problem, by_median: bool
) -> dict[str, Float[Array, "3 period"]]:
    problem = stacked.for_lane(lane)
    curves = jax.vmap(lambda point: problem.model.curves(problem.values(point), problem.data))(
        points
    )
    if not curves:
        return {}
    joined = jnp.hstack(list(curves.values())).astype(float)
    place = _TAIL * (len(points) - 2)
    if by_median or place + 2 > _SHORT_TAIL or len(points) <= _SHORT_TAIL:
        bands = jnp.quantile(joined[1:], np.array([0.5, _TAIL, 1 - _TAIL]), axis=0)
    else:
        *_, outer, inner = _least(jnp.stack([joined[1:], -joined[1:]], axis=1), int(place) + 2)
        lower, upper = outer + place % 1 * (inner - outer)
        bands = jnp.stack([joined[0], lower, -upper])
    bands = bands if by_median else bands.at[0].set(joined[0])
    ends = np.cumsum([curve.shape[1] for curve in curves.values()])
    return dict(zip(curves, jnp.split(bands, ends[:-1], axis=1), strict=True))


@fused
def _least(values: Float[Array, "draw ..."], count: int) -> list[Float[Array, "..."]]:
    """The `count` smallest of the draws, in order. XLA's sort would take ten times as long."""

    def insert(kept: list[Array], value: Array) -> tuple[list[Array], None]:
        floors = [value, *(jnp.maximum(smaller, value) for smaller in kept[:-1])]
        return list(map(jnp.minimum, kept, floors)), None

    return jax.lax.scan(insert, [jnp.full(values.shape[1:], jnp.inf)] * count, values)[0]


@compiled
def _futures(
    lane: Lane,
    draws: Float[Array, "draw coordinate"],
    stacked: Problem,
    seed: Int[Array, ""],
    horizon: int,
) -> dict[str, Float[Array, "path horizon"]]:
    problem, keys = stacked.for_lane(lane), jax.random.split(jax.random.key(seed), FORECAST_PATHS)

    def one(key: Array, point: Array) -> dict[str, Array]:
        return problem.model.sample_future(key, problem.values(point), problem.data, horizon)

    return jax.vmap(one)(keys, draws[np.arange(FORECAST_PATHS) % len(draws)])


def sampled_forecasts(
    problems: Problems, draws: Float[np.ndarray, "region draw coordinate"], horizon: int, seed: int
) -> list[Forecast]:
    """The quantiles of the model's `sample_future`. Paths are large, so few regions go at once."""
    forecasts, step = [], max(2**20 // (FORECAST_PATHS * horizon), 1)
    for rows in np.split(np.arange(len(problems)), range(step, len(problems), step)):
        paths = problems[rows].map(
            _futures, (draws[rows],), np.asarray(seed), horizon, capacity=step
        )
        quantiles = {target: path_quantiles(values) for target, values in paths.items()}
        forecasts += [{t: q[row] for t, q in quantiles.items()} for row in range(len(rows))]
    return forecasts
