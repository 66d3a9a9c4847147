"""Find each region's best optimum, at a bound on hidden counts that does not shape it."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxepi.inference.curvature import Curvature, basis_at, examine
from jaxepi.inference.optimiser import Optima, Points, losses_at, optimise
from jaxepi.inference.problems import Problems
from jaxepi.inference.solvers import OptaxSolver
from jaxepi.numerics.trees import concatenate, rows_of, with_rows

TRUNCATION_TOLERANCE = 1e-3
"""The most that a bound may take from the log-likelihood before it counts as binding."""
MASS_CUT_OFF = 0.01
"""The share of a posterior that a bound may remove."""
_SHORT_RUN = 24
_MODES_KEPT = 16
_WORTH_CARRYING = 10.0
"""The loss above the best within which a mode goes on to a wider window."""

Lanes = Int[np.ndarray, " start"]
ManyPoints = Float[np.ndarray, "lane point coordinate"]


class Search(NamedTuple):
    """Each region's problem at its final bound, and what was found on the way there.

    Attributes:
        optima: with the axes (region, mode), best first. Absent ones have an infinite loss.
        binding: whether the bound still shapes the best optimum.
        first: the best optimum at the first bound.
        trail: the profiled quantities at the last two bounds that were outgrown, or NaN.
    """

    problems: Problems
    optima: Optima
    binding: Bool[np.ndarray, " region"]
    first: Optima
    trail: Float[np.ndarray, "region 2 profiled"]

    @property
    def best(self) -> Optima:
        return rows_of(self.optima, (slice(None), 0))


def truncation_losses(problems: Problems, points: ManyPoints) -> Float[np.ndarray, "lane point"]:
    """How much the log-likelihood at each point changes when the bound is widened."""
    if not (len(problems) and problems.is_bounded):
        return np.zeros(points.shape[:2])
    changes = np.abs(losses_at(problems, points) - losses_at(problems.widened(), points))
    doubtful = ~np.isfinite(changes).all(axis=1) & ~problems.log_space
    if problems.cohort.has_fallback and doubtful.any():
        changes[doubtful] = truncation_losses(problems[doubtful].falling_back(), points[doubtful])
    return changes


def binds(
    problems: Problems, points: Points, tolerance: float = TRUNCATION_TOLERANCE
) -> Bool[np.ndarray, " lane"]:
    """Whether the bound on hidden counts changes the likelihood at each lane's point."""
    return ~(truncation_losses(problems, points[:, None])[:, 0] < tolerance)


def crawls(
    problems: Problems, points: Points, tolerance: float = TRUNCATION_TOLERANCE
) -> Bool[np.ndarray, " lane"]:
    """Whether a moving window binds at each lane's point, so that a search gains little there."""
    moving = problems.moving
    moving[moving] = binds(problems[moving], points[moving], tolerance)
    return moving


def steps_for(problems: Problems, usual: int) -> Int[np.ndarray, " lane"]:
    """The most steps of one run. Those under a moving window are short, in case they crawl."""
    return np.where(problems.moving, _SHORT_RUN, usual)


def cuts_off(problems: Problems, points: ManyPoints) -> Bool[np.ndarray, " lane"]:
    """Whether the bound on hidden counts removes over 1% of the mass that `points` stand for."""
    lost = np.expm1(np.minimum(truncation_losses(problems, points), 50.0))
    return ~(np.mean(lost, axis=1) < MASS_CUT_OFF)


def starting_points(problems: Problems) -> tuple[Lanes, Points]:
    """The model's starts, each with the lane that it belongs to."""
    starts = [problems.model.starts(data) for data in problems.data]
    lanes = np.repeat(np.arange(len(problems)), list(map(len, starts)))
    layout = rows_of(problems.layout, lanes)
    return lanes, layout.unconstrain([values for own in starts for values in own])


def multi_start(problems: Problems, warm: Points | None = None, optimiser: Any = None) -> Optima:
    """The optima from the model's starts and from `warm`, with the axes (lane, mode).

    An optax `optimiser` makes the search from each start, and the default one only finishes it.
    """
    lanes, starts = starting_points(problems)
    usual = starts[np.searchsorted(lanes, np.arange(len(problems)))]
    if optimiser is not None:
        starts = optimise(problems[lanes], starts, solver=OptaxSolver(optimiser)).point
    if problems.model.preconditioned:
        starts = _along_the_valley(problems[lanes], starts)
    if warm is not None:
        lanes, starts = np.append(np.arange(len(problems)), lanes), np.vstack([warm, starts])
    found = _until_cramped(problems[lanes], starts)
    # The gradient of a log or logit vanishes far out, so a run can stall there short of a better
    # interior optimum.
    best = _ranked(found, lanes, len(problems)).point[:, 0]
    stuck = problems.layout.nears_a_limit(best, 7)
    rows = np.flatnonzero(stuck.any(axis=1))
    freed = _until_cramped(problems[rows], np.where(stuck, usual, best)[rows])
    return _ranked(concatenate([found, freed]), np.append(lanes, rows), len(problems))


def search(problems: Problems, warm: Points | None = None, optimiser: Any = None) -> Search:
    """Optimise from the model's starts, and again at a larger bound while the bound binds."""
    return _outgrown(_at_this_bound(problems, multi_start(problems, warm, optimiser)), optimiser)


def resume(found: Search, points: Points, optimiser: Any = None) -> Search:
    """Carry each search on from a better point that a profile came across."""
    better = rows_of(optimise(found.problems, points), (slice(None), None))
    optima = Optima(
        *(np.hstack([new, old[:, :-1]]) for new, old in zip(better, found.optima, strict=True))
    )
    here = _at_this_bound(found.problems, optima)
    first = with_rows(found.first, *_where(found.problems.level == 0, here.first))
    return _outgrown(here._replace(first=first, trail=found.trail), optimiser)


def polish(found: Search) -> tuple[Search, Curvature]:
    """Converge the best optima tightly with the Hessian's help, and give the curvature there.

    One that a moving window holds back is left as it is.
    """
    problems, best = found.problems, found.best
    curvature = examine(problems, best.point, best.loss)
    unsettled = ~(found.binding & problems.moving)
    for _ in range(3):
        unsettled &= ~(best.converged & (curvature.newton_gain < 1e-6))
        if not (rows := np.flatnonzero(unsettled)).size:
            break
        basis = rows_of(curvature, rows).search_basis()
        better = optimise(problems[rows], best.point[rows], basis, 200, 1e-8)
        unsettled[rows] = ~(best.loss[rows] - better.loss < 1e-3)
        best = with_rows(best, rows, better._replace(converged=better.converged | ~unsettled[rows]))
        problems = problems.falling_back(best.log_space)
        curvature = with_rows(curvature, rows, examine(problems[rows], better.point, better.loss))
    optima = with_rows(found.optima, (slice(None), 0), best)
    return found._replace(problems=problems, optima=optima), curvature


def _at_this_bound(problems: Problems, optima: Optima) -> Search:
    best = rows_of(optima, (slice(None), 0))
    problems, binding = problems.falling_back(best.log_space), np.isfinite(best.loss)
    binding[binding] = binds(problems[binding], best.point[binding])
    trail = np.full((len(problems), 2, best.profiled.shape[1]), np.nan)
    return Search(problems, optima, binding, best, trail)


def _outgrown(found: Search, optimiser: Any) -> Search:
    """The regions whose bound binds are searched again at the next, from where they are."""
    while found.binding.any():
        rows = np.flatnonzero(found.binding)
        if not (rows := rows[found.problems[rows].may_widen]).size:
            break
        before = rows_of(found, rows)
        after = _at_this_bound(before.problems.widened(), _at_the_next_bound(before, optimiser))
        trail = np.stack([before.trail[:, 1], before.best.profiled], axis=1)
        found = with_rows(found, rows, after._replace(first=before.first, trail=trail))
    return found


def _at_the_next_bound(before: Search, optimiser: Any) -> Optima:
    """A fixed bound can hide whole modes, so all starts are tried again.

    A moving window has reached them already, at great cost: its better modes are carried on.
    """
    wider, optima, moving = before.problems.widened(), before.optima, before.problems.moving
    if (rows := np.flatnonzero(~moving)).size:
        afresh = multi_start(wider[rows], before.best.point[rows], optimiser)
        optima = with_rows(optima, rows, afresh)
    if (rows := np.flatnonzero(moving)).size:
        lanes, modes = np.nonzero(optima.loss[rows] < optima.loss[rows, :1] + _WORTH_CARRYING)
        carried = _until_cramped(wider[rows[lanes]], optima.point[rows[lanes], modes])
        optima = with_rows(optima, rows, _ranked(carried, lanes, len(rows)))
    return optima


def _until_cramped(problems: Problems, starts: Points) -> Optima:
    """Search from each start. Under a moving window, do so in short runs.

    A search that meets the window crawls along it at great cost. It is left there: if it is its
    region's best, the window is widened next.
    """
    found = optimise(problems, starts, max_steps=steps_for(problems, 300))
    rows = np.flatnonzero(problems.moving & np.isfinite(found.loss) & ~found.converged)
    for _ in range(300 // _SHORT_RUN):
        if rows.size:
            own = problems[rows].falling_back(found.log_space[rows])
            rows = rows[~binds(own, found.point[rows])]
        if not rows.size:
            break
        own, points = problems[rows].falling_back(found.log_space[rows]), found.point[rows]
        further = optimise(own, points, basis_at(own, points), _SHORT_RUN)
        gained = further.loss < found.loss[rows] - 1e-3
        further = further._replace(converged=further.converged | ~gained)
        found, rows = with_rows(found, rows, further), rows[~further.converged]
    return found


def _along_the_valley(problems: Problems, starts: Points) -> Points:
    """Search from each start, and carry on the slow ones in short runs scaled by fresh Hessians."""
    found = optimise(problems, starts, max_steps=200)
    rows = np.flatnonzero(np.isfinite(found.loss) & ~found.converged)
    for _ in range(4):
        if not rows.size:
            break
        own, points = problems[rows], found.point[rows]
        further = optimise(own, points, basis_at(own, points), 40, 1e-3)
        found, rows = with_rows(found, rows, further), rows[~further.converged]
    return found.point


def _ranked(found: Optima, lanes: Lanes, count: int) -> Optima:
    order = np.lexsort((found.loss, lanes))
    first = np.searchsorted(lanes[order], np.arange(count + 1))
    places = first[:-1, None] + np.arange(_MODES_KEPT)
    present = places < first[1:, None]
    ranked = rows_of(found, order[np.where(present, places, first[:-1, None])])
    return ranked._replace(loss=np.where(present, ranked.loss, np.inf))


def _where(chosen: Bool[np.ndarray, " lane"], optima: Optima) -> tuple[Any, Optima]:
    return chosen, rows_of(optima, chosen)
