"""All active cases of fitted regions, reported or not."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxepi.inference.likelihood_model import Region
from jaxepi.inference.problem import Lane, Problem
from jaxepi.inference.problems import Problems
from jaxepi.inference.solution import Solution
from jaxepi.nmixture import regression
from jaxepi.nmixture.likelihoods import smooth_active
from jaxepi.numerics.programs import compiled
from jaxepi.results import Band

_LEVELS = 64
_LANES_PER_CALL = 33


@compiled
def _active_cases(
    lane: Lane, point: Float[Array, " coordinate"], offset: Float[Array, ""], stacked: Problem
) -> tuple[Float[Array, " period"], Int[Array, "period level"]]:
    """The smoothed mean, and evenly spaced quantiles. The mean is NaN after an underflow."""
    problem, levels = stacked.for_lane(lane), (jnp.arange(_LEVELS) + offset) / _LEVELS
    data, likelihood = problem.data, problem.model.likelihood  # type: ignore[attr-defined]
    params = regression.rates(problem.values(point), data.terms, jnp)
    law = smooth_active(params, data.reported, data.exact, likelihood, data.regimes)
    positions = jax.vmap(jnp.searchsorted, (0, None))(jnp.cumsum(law.probabilities, -1), levels)
    mean = jnp.where(jnp.isnan(law.log_likelihood), jnp.nan, law.mean)
    return mean, jnp.take_along_axis(law.counts, positions, -1, mode="clip").astype(jnp.int32)


def with_active_cases(regions: Sequence[Region], solution: Solution, seed: int) -> Solution:
    """All active cases by smoothing, with the uncertainty of both the path and the parameters."""
    draws = _affordable_draws(solution)
    points = [np.vstack(pair) for pair in zip(solution.point, draws, strict=True)]
    active, known, last = [], [], []
    for region, means, counts in zip(
        regions, *_smooth(solution.problems, points, seed), strict=True
    ):
        reported = region.data.reported
        drawn = counts[1:, : reported.periods]
        median, lower, upper = np.quantile(drawn, [0.5, 0.025, 0.975], axis=(0, 2))
        centre = median if solution.is_posterior else means[0, : len(median)]
        active.append(Band(centre, np.fmin(lower, centre), np.fmax(upper, centre), region.start))
        known.append(Band(reported.active[: len(region.part)], start=region.start))
        last.append(drawn[:, -1])
    if solution.totals is not None:
        solution = solution.adding(totals={"active_cases": np.array(last, int)})
    return solution.adding(
        bands={"active_cases": active, "reported_active": known},
        states={"last_draws": draws, "last_active": last},
    )


def _affordable_draws(solution: Solution) -> list[Float[np.ndarray, "draw coordinate"]]:
    """Fewer for a wide filter. Pooled regions keep all theirs, which line up with the group's."""
    total, chosen = solution.draws.shape[1], []
    for data, draws in zip(solution.problems.data, solution.draws, strict=True):
        count = min(32 if data.exact.width > 256 else 64, total)
        count = count if solution.totals is None else total
        chosen.append(draws[((np.arange(count) + 0.5) * total / count).astype(int)])
    return chosen


def _smooth(
    problems: Problems, points: Sequence[Float[np.ndarray, "point coordinate"]], seed: int
) -> tuple[list[Float[np.ndarray, "point period"]], list[Int[np.ndarray, "point period level"]]]:
    """Each region's means and quantiles, with a lane for each of its `points`."""
    sizes = list(map(len, points))
    lanes, flat = problems[np.repeat(np.arange(len(problems)), sizes)], np.vstack(points)
    offsets = np.hstack([(np.random.default_rng(seed).permutation(n) + 0.5) / n for n in sizes])
    means, counts = lanes.map(_active_cases, (flat, offsets), capacity=_LANES_PER_CALL)
    if (again := np.isnan(means[:, 0]) & ~lanes.log_space).any():
        careful, own = lanes[again].falling_back(), (flat[again], offsets[again])
        means[again], counts[again] = careful.map(_active_cases, own, capacity=_LANES_PER_CALL)
    ends = np.cumsum(sizes)[:-1]
    return np.split(means, ends), np.split(counts, ends)
