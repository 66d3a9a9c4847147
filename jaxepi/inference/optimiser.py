"""The one optimiser: a queue of searches, whose lanes are refilled as they converge.

A search of no steps is an evaluation. So losses, gradients and Hessians are calls of this program
too, and a likelihood is compiled once.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxepi.inference.problem import Lane, Problem
from jaxepi.inference.problems import Problems
from jaxepi.inference.solvers import Objective, Progress, QuasiNewton, Solver
from jaxepi.numerics.fusing import fused
from jaxepi.numerics.programs import compiled, side_by_side
from jaxepi.numerics.trees import rows_of, with_rows

Points = Float[np.ndarray, "lane coordinate"]
Matrices = Float[np.ndarray, "lane coordinate coordinate"]

_QUEUE_ENTRIES, _QUEUE_LIMITS = 2**17, (16, 4096)
"""A call's queue holds about this many entries of bases, and this many searches."""
_LOSSES_AT_ONCE = 32


class Optima(NamedTuple):
    """Where searches ended. The loss is infinite for one that found no finite point.

    Attributes:
        profiled: the profiled quantities, on their scales.
        log_space: whether it needed the filter's slow fallback.
    """

    point: Float[np.ndarray, "*lane coordinate"]
    loss: Float[np.ndarray, "*lane"]
    gradient: Float[np.ndarray, "*lane coordinate"]
    profiled: Float[np.ndarray, "*lane profiled"]
    converged: Bool[np.ndarray, "*lane"]
    log_space: Bool[np.ndarray, "*lane"]


class _Search(NamedTuple):
    start: Any
    basis: Any
    max_steps: Any
    tolerance: Any


class Ends(NamedTuple):
    """What the program returns. `turns` is how many its lanes had taken when the search ended."""

    point: Any
    gradient: Any
    profiled: Any
    loss: Any
    converged: Any
    met_undefined: Any
    evaluations: Any
    turns: Any


@compiled
def descend(
    queue: tuple[Lane, _Search], count: Int[Array, ""], width: int, stacked: Problem, solver: Solver
) -> Ends:
    """Run the first `count` searches of `queue`, `width` at a time."""
    room, size = queue[1].start.shape
    fresh = solver.init(jnp.zeros(size), (jnp.zeros(size), jnp.zeros(len(stacked.profiled))))

    def turn(own: tuple[Any, Any], lane: Lane, search: _Search, progress: Progress) -> Progress:
        problem = stacked.with_own(*own, lane)

        def place(move: Array) -> Array:
            return search.start + jnp.sum(search.basis * move, axis=1)

        def evaluate(move: Array) -> tuple[Array, Array, Any]:
            (loss, profiled), slope = jax.value_and_grad(problem.evaluate, has_aux=True)(
                place(move)
            )
            return loss, jnp.sum(search.basis * slope[:, None], axis=0), (slope, profiled)

        objective = Objective(lambda move: problem.loss(place(move)), evaluate)
        return solver.step(progress, objective, search.tolerance)

    def advance(own: Any, lanes: Lane, searches: _Search, idle: Array, state: tuple) -> tuple:
        return jax.lax.while_loop(
            lambda inner: jnp.all(solver.unfinished(inner[1], searches.max_steps) | idle),
            lambda inner: (inner[0] + 1, side_by_side(turn, width, own, lanes, searches, inner[1])),
            state,
        )

    if isinstance(solver, QuasiNewton) and stacked.model.fuses(stacked.data):
        advance = fused(advance)

    def until_one_ends(state: tuple) -> tuple:
        held, taken, turns, progress, table = state
        lanes, searches = rows_of(queue, jnp.minimum(held, count - 1))
        rows, idle = rows_of((stacked.data, stacked.layout), lanes.row), held >= count

        turns, progress = advance(rows, lanes, searches, idle, (turns, progress))
        ended = ~solver.unfinished(progress, searches.max_steps) & ~idle
        point = searches.start + jnp.sum(searches.basis * progress.point[:, None], axis=2)
        flags = (solver.converged(progress), progress.met_undefined, progress.evaluations)
        ends = jnp.column_stack([point, *progress.kept, progress.loss, *flags, 0 * held + turns])
        if width == 1:
            table = jax.lax.dynamic_update_index_in_dim(table, ends[0], held[0], 0)
        else:
            table = table.at[jnp.where(ended, held, room)].set(ends, mode="drop")
        progress = jax.tree.map(
            lambda new, old: jnp.where(jnp.expand_dims(ended, range(1, old.ndim)), new, old),
            fresh,
            progress,
        )
        held = jnp.where(ended, taken + jnp.cumsum(ended) - 1, held)
        return held, taken + jnp.sum(ended), turns, progress, table

    columns = np.cumsum([size, size, len(stacked.profiled)])
    lanes = jax.tree.map(lambda x: jnp.broadcast_to(x, (width, *x.shape)), fresh)
    first = (jnp.arange(width), jnp.asarray(width, int), jnp.zeros((), int), lanes)
    *_, table = jax.lax.while_loop(
        lambda state: jnp.any(state[0] < count),
        until_one_ends,
        (*first, jnp.zeros((room, columns[-1] + 5))),
    )
    *vectors, figures = jnp.split(table, columns, axis=1)
    return Ends(*vectors, *figures.T)


def optimise(
    problems: Problems,
    starts: Points,
    basis: Matrices | None = None,
    max_steps: int | Int[np.ndarray, " lane"] = 300,
    tolerance: float = 1e-5,
    solver: Solver = QuasiNewton(),  # noqa: B008
) -> Optima:
    """Search from each lane's start, and again in log space where it ends against an underflow.

    A search moves along the columns of its `basis`. A square root of the inverse Hessian makes
    it converge in a few steps, and a zero row holds a coordinate fixed.
    """
    if basis is None:
        layout = problems.layout
        basis = (layout.step * layout.free)[:, None] * np.eye(starts.shape[1])
    ends = _searched(problems, _Search(starts, basis, max_steps, tolerance), solver)
    # A start that underflows at once is not worth a slower program, unless all its region's do.
    finite = np.isfinite(ends.loss)
    hopeless = ~finite & np.isin(problems.region, problems.region[finite])
    again = problems.cohort.has_fallback & (ends.met_undefined > 0) & ~hopeless
    if (rows := np.flatnonzero(again & ~problems.log_space)).size:
        steps = np.broadcast_to(max_steps, len(starts))[rows]
        searches = _Search(ends.point[rows], basis[rows], steps, tolerance)
        ends = with_rows(ends, rows, _searched(problems[rows].falling_back(), searches, solver))
    return _as_optima(ends, problems.log_space | again)


def evaluate(problems: Problems, points: Points) -> Optima:
    """The loss and gradient at each lane's point. The loss is infinite after an underflow."""
    unused = np.broadcast_to(np.eye(points.shape[1]), (*points.shape, points.shape[1]))
    ends = _searched(problems, _Search(points, unused, 0, 0.0), QuasiNewton())
    return _as_optima(ends, problems.log_space)


def losses_at(
    problems: Problems, points: Float[np.ndarray, "lane point coordinate"]
) -> Float[np.ndarray, "lane point"]:
    """The loss at several points of each lane."""
    lanes = np.repeat(np.arange(len(problems)), points.shape[1])
    own, flat = problems[lanes], points.reshape(len(lanes), points.shape[2])
    if problems.model.lanes > 1 and lanes.size:
        losses = own.map(_loss, (flat,), width=_LOSSES_AT_ONCE, capacity=_QUEUE_LIMITS[1])
    else:
        losses = evaluate(own, flat).loss
    return losses.reshape(points.shape[:2])


@compiled
def _loss(lane: Lane, point: Float[Array, " coordinate"], stacked: Problem) -> Float[Array, ""]:
    """A likelihood that is small enough for lanes also compiles quickly without its gradient."""
    return stacked.for_lane(lane).loss(point)


def _searched(problems: Problems, searches: _Search, solver: Solver) -> Ends:
    count, size = searches.start.shape
    if not count:
        vectors = (searches.start, searches.start, problems.anchors.centre)
        return Ends(*vectors, *np.zeros((5, 0)))
    limits = (np.full(count, searches.max_steps), np.full(count, searches.tolerance))
    capacity = int(np.clip(_QUEUE_ENTRIES // size**2, *_QUEUE_LIMITS))

    def launch(lane: Lane, own: _Search, stacked: Problem) -> Ends:
        width = problems.model.lanes
        return descend.spread((lane, own), stacked, solver, width=width, capacity=capacity)

    return problems.run(launch, _Search(searches.start, searches.basis, *limits))


def _as_optima(ends: Ends, log_space: Bool[np.ndarray, " lane"]) -> Optima:
    converged = (ends.converged > 0) & np.isfinite(ends.loss)
    return Optima(ends.point, ends.loss, ends.gradient, ends.profiled, converged, log_space)
