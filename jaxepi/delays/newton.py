"""The forward model as a latent count model, whose mode Gauss-Newton steps find.

That fit takes priors as standard normals. So each coordinate enters by its normal score, read from
a table of its prior's quantiles, and any prior that a user gives will do.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int
from scipy.special import ndtr

from jaxepi.delays.timeline import USUAL_DRIFT, drift_steps, report_means
from jaxepi.inference.parameters import EDGE
from jaxepi.inference.problem import Lane, Problem
from jaxepi.inference.problems import Problems
from jaxepi.numerics.latent.fitting import (
    FIXED,
    LatentFit,
    LogNormal,
    Observed,
    Variances,
    fit_counts,
)
from jaxepi.numerics.latent.structures import Dense, Terms
from jaxepi.numerics.programs import compiled

SCORES = np.linspace(-5, 5, 41)
"""The normal scores at which priors are tabulated."""
_GRID = np.sinh(np.linspace(-6, 6, 4001))
_TOLERANCE = 0.03
_DRIFT_PRIOR = LogNormal(np.full(2, USUAL_DRIFT), np.full(2, 0.6))
"""Narrow, because within one wave a slow trend in fatality passes for a delay, unseen."""

Quantiles = Float[np.ndarray, "coordinate score"]


class Ascent(NamedTuple):
    """One run of steps. A cohort's has a leading axis of lanes.

    Attributes:
        totals, spans: the reports to fit, in place of the problem's own.
        free: the coordinates that may leave `start`.
        extra_dispersion: what batching adds to each report's dispersion, at the last means.
        variances: where the three dispersions and the two drifts' walks begin.
    """

    start: Float[np.ndarray, "*lane coordinate"]
    free: Bool[np.ndarray, "*lane coordinate"]
    totals: Float[np.ndarray, "*lane stream period"]
    spans: Int[np.ndarray, "*lane stream period"]
    extra_dispersion: Float[np.ndarray, "*lane stream period"]
    variances: Variances
    max_steps: Int[np.ndarray, "*lane"]


def prior_quantiles(problems: Problems) -> Quantiles:
    """Each unconstrained coordinate at `SCORES`. The regions of a cohort share their priors."""
    (densities,) = problems[np.zeros(1, int)].map(_log_priors, (), capacity=1)
    layout = problems.layout
    limited = np.isfinite(layout.lower[0]) | np.isfinite(layout.upper[0])
    within = np.isfinite(densities) & ~(limited & (np.abs(_GRID[:, None]) > EDGE))
    densities = np.where(within, densities, -np.inf)
    heights = np.exp(densities - densities.max(axis=0)).T
    areas = np.cumsum((heights[:, 1:] + heights[:, :-1]) * np.diff(_GRID), axis=1)
    rows = [np.interp(ndtr(SCORES), area / area[-1], _GRID[1:]) for area in areas]
    return np.array(rows) + 1e-9 * SCORES


def ascend(
    problems: Problems, ascents: Ascent, quantiles: Quantiles, dispersion_prior: LogNormal
) -> LatentFit:
    """The counts of the fit are the three streams end to end."""
    return problems.map(_ascend, (ascents,), quantiles, dispersion_prior, capacity=4)


@compiled
def _log_priors(lane: Lane, stacked: Problem) -> Float[Array, "grid coordinate"]:
    problem = stacked.for_lane(lane)

    def at(value: Array) -> Array:
        point = jnp.full(problem.layout.step.shape, value)
        return problem.log_priors(point, problem.values(point))

    return jax.vmap(at)(jnp.asarray(_GRID))


@compiled
def _ascend(
    lane: Lane, ascent: Ascent, stacked: Problem, quantiles: Quantiles, dispersion_prior: LogNormal
) -> LatentFit:
    problem, anchors = stacked.for_lane(lane), lane.anchors
    model: Any = problem.model
    data = problem.data._replace(reports=problem.data.reports._replace(spans=ascent.spans))

    def terms(point: Float[Array, " coordinate"]) -> Terms:
        values = problem.values(jnp.where(ascent.free, point, ascent.start))
        innovations = [
            drift_steps(values, data).ravel(),
            model.innovations(values, data),
            jnp.where(ascent.free, _normal_scores(point, quantiles), point - ascent.start),
            jnp.sqrt(anchors.precision)
            * (problem.scaled(values, problem.profiled) - anchors.centre),
        ]
        means = report_means(values, data, model.family)
        return Terms(jnp.log(means).ravel(), jnp.concatenate(innovations))

    traced_once = jax.jit(terms)
    walks = np.full(traced_once.eval_shape(ascent.start).innovations.shape, FIXED)
    steps = data.drift.basis.shape[1] - 1
    walks[: 2 * steps] = np.repeat([0, 1], steps)
    streams = np.repeat(np.arange(3), ascent.totals.shape[1])
    observed = Observed(ascent.totals.ravel(), streams, walks, ascent.extra_dispersion.ravel())
    priors = dispersion_prior, _DRIFT_PRIOR
    return fit_counts(
        Dense(traced_once),
        observed,
        jnp.asarray(ascent.start),
        *priors,
        ascent.variances,
        ascent.max_steps,
        _TOLERANCE,
    )


def _normal_scores(
    point: Float[Array, " coordinate"], quantiles: Quantiles
) -> Float[Array, " coordinate"]:
    """Linear between the tabulated quantiles, and beyond them."""
    below = jnp.sum(point[:, None] > quantiles[:, 1:-1], axis=1)
    low, high = (quantiles[jnp.arange(len(point)), below + side] for side in (0, 1))
    return SCORES[0] + (SCORES[1] - SCORES[0]) * (below + (point - low) / (high - low))
