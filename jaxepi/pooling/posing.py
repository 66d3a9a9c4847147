"""Regions as cohorts of Bayesian problems, and the reach of their priors."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxepi.data import Series
from jaxepi.inference import AbstractLikelihoodModel, FitOptions
from jaxepi.inference.cohorts import in_screened_cohorts
from jaxepi.inference.parameters import EDGE, Layout
from jaxepi.inference.problem import Lane, Problem
from jaxepi.inference.problems import Problems, pose_cohort
from jaxepi.numerics.programs import compiled
from jaxepi.numerics.trees import unstack
from jaxepi.pooling.group import GroupPrior
from jaxepi.pooling.plan import Plan
from jaxepi.results import RegionFit

_GRID = np.sinh(np.linspace(-12.0, 12.0, 4001))
_TABLES_PER_CALL = 8


class Priors(NamedTuple):
    """One region's priors on the unconstrained scale: medians, and half the central 68% range."""

    layout: Layout
    medians: Float[np.ndarray, " coordinate"]
    widths: Float[np.ndarray, " coordinate"]


def pose_alike(
    model: AbstractLikelihoodModel, options: FitOptions, regions: Sequence[Series]
) -> tuple[list[tuple[list[str], Problems]], dict[str, RegionFit]]:
    """The names and problems of each shape, and the verdicts of regions that have no problem."""
    cohorts = []

    def prepare(series: Series) -> tuple[tuple, object]:
        own = options.for_region(series.region)
        data = model.prepare_fit(series, own)
        return (series.region, data, own.evidence), model.quick(data)

    def pose(records: list[tuple], _: object) -> list[RegionFit | None]:
        names, data, evidence = zip(*records, strict=True)
        cohorts.append((list(names), pose_cohort(model, data, evidence, bayesian=True)))
        return [None] * len(names)

    ends = zip(regions, in_screened_cohorts(regions, prepare, pose), strict=True)
    return cohorts, {series.region: end for series, end in ends if end is not None}


def priors_of(
    model: AbstractLikelihoodModel, options: FitOptions, regions: Sequence[Series]
) -> Mapping[str, Priors | RegionFit]:
    """Each region's priors, which may depend on its data, or why it cannot be fitted."""
    cohorts, stopped = pose_alike(model, options, regions)
    found: dict[str, Priors | RegionFit] = dict(stopped)
    for names, problems in cohorts:
        tables = problems.map(_prior_table, (), capacity=_TABLES_PER_CALL)
        found.update(zip(names, map(_ranges, unstack(problems.layout), tables), strict=True))
    return found


def group_prior(priors: Mapping[str, Priors], plan: Plan) -> GroupPrior:
    """The regions' own priors, matched by one normal."""
    medians, widths = np.stack(
        [
            np.array(ranges)[:, [layout.names.index(name) for name in plan.layout.names]]
            for layout, *ranges in priors.values()
        ],
        axis=1,
    )
    width = np.sqrt(np.mean(widths**2, axis=0) + medians.var(axis=0))
    return GroupPrior(medians.mean(axis=0), width, plan.varies)


@compiled
def _prior_table(lane: Lane, stacked: Problem) -> Float[Array, "grid coordinate"]:
    problem = stacked.for_lane(lane)
    points = jnp.asarray(_GRID)[:, None] + 0 * problem.layout.step
    return jax.vmap(lambda point: problem.log_priors(point, problem.values(point)))(points)


def _ranges(layout: Layout, table: Float[np.ndarray, "grid coordinate"]) -> Priors:
    limited = np.isfinite(layout.lower) | np.isfinite(layout.upper)
    table = np.where(np.isfinite(table) & ~np.outer(np.abs(_GRID) > EDGE, limited), table, -1e300)
    masses = np.exp(table - table.max(axis=0)) * np.gradient(_GRID)[:, None]
    shares = (np.cumsum(masses, axis=0) - masses / 2) / masses.sum(axis=0)
    low, median, high = np.transpose([np.interp([0.1587, 0.5, 0.8413], s, _GRID) for s in shares.T])
    return Priors(layout, median, (high - low) / 2)
