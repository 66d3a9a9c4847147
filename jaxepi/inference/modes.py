"""Find the best optimum of a problem, at a bound on hidden counts that does not shape it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxepi.inference.curvature import Curvature, examine
from jaxepi.inference.optimiser import Optimum, optimise
from jaxepi.inference.parameters import Point
from jaxepi.inference.problem import Problem
from jaxepi.numerics.dispatch import compiled
from jaxepi.results import RegionFailed

TRUNCATION_TOLERANCE = 1e-3
"""The most that a bound may take from the log-likelihood before it counts as binding."""


@dataclass
class Search:
    """The optima of a problem, best first.

    Attributes:
        binding: whether the bound still shapes the best optimum.
        narrower: the problem and its best optimum at each bound that was outgrown.
    """

    problem: Problem
    optima: list[Optimum]
    binding: bool = False
    narrower: list[tuple[Problem, Optimum]] = field(default_factory=list)


@compiled
def _truncation_error(problem: Problem, point: Float[Array, " coordinate"]) -> jax.typing.ArrayLike:
    return problem.model.truncation_error(problem.values(point), problem.data)


def binds(problem: Problem, point: Point) -> bool:
    """Whether the bound on hidden counts changes the likelihood at `point`."""
    if problem.model.bound(problem.data) is None:
        return False
    return not float(_truncation_error(problem, point)) < TRUNCATION_TOLERANCE  # type: ignore[arg-type]


def widened(problem: Problem) -> Problem | None:
    """The problem at the next larger bound, or None at the limit."""
    data = problem.model.widen(problem.data)
    if data is None:
        return None
    return Problem(
        problem.model,
        data,
        problem.layout,
        problem.anchors,
        problem.quantity_scales,
        problem.bayesian,
    )


def search(problem: Problem, warm: Sequence[Point] = ()) -> Search:
    """Optimise from the model's starts, and again at a larger bound while the bound binds."""
    narrower: list[tuple[Problem, Optimum]] = []
    while True:
        optima = multi_start(problem, warm)
        if not binds(problem, optima[0].point):
            return Search(problem, optima, False, narrower)
        wider = widened(problem)
        if wider is None:
            return Search(problem, optima, True, narrower)
        narrower.append((problem, optima[0]))
        problem, warm = wider, [optima[0].point]


def multi_start(problem: Problem, warm: Sequence[Point] = ()) -> list[Optimum]:
    """The finite optima from the model's starts and from `warm`, best first."""
    layout = problem.layout
    starts = [layout.unconstrain(values) for values in problem.model.starts(problem.data)]
    optima = _ranked(optimise(problem, [*warm, *starts]))
    if not optima:
        raise RegionFailed(
            "The likelihood is zero or undefined at every starting point. Check the series for "
            "counts that the model cannot produce."
        )
    # The gradient of a log or logit vanishes far out, so a run can stall there short of a better
    # interior optimum.
    best = optima[0].point
    limited = np.where(best < 0, np.isfinite(layout.lower), np.isfinite(layout.upper))
    stuck = layout.free & limited & (np.abs(best) > 7)
    if stuck.any():
        optima = _ranked([*optima, *optimise(problem, [np.where(stuck, starts[0], best)])])
    return optima


def polish(problem: Problem, optimum: Optimum) -> tuple[Optimum, Curvature]:
    """Converge tightly with the Hessian's help, and return the curvature at the end."""
    curvature = examine(problem, optimum.point, optimum.loss)
    for _ in range(3):
        if optimum.converged and curvature.newton_gain < 1e-6:
            break
        (better,) = optimise(problem, [optimum.point], curvature.search_basis(), 200, 1e-8)
        gain, optimum = optimum.loss - better.loss, better
        curvature = examine(problem, optimum.point, optimum.loss)
        if gain < 1e-3:
            return optimum._replace(converged=True), curvature
    return optimum, curvature


def _ranked(optima: Sequence[Optimum]) -> list[Optimum]:
    return sorted((o for o in optima if np.isfinite(o.loss)), key=lambda optimum: optimum.loss)
