"""The one optimiser: optax L-BFGS in a compiled loop, from many starts."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, ArrayLike, Bool, Float, Int, Scalar

from jaxepi.inference.parameters import Point
from jaxepi.inference.problem import Problem
from jaxepi.numerics.programs import compiled

_MEMORY = 16
_PATIENCE = 3


class Minimum(NamedTuple):
    """Where a run ended. It `converged` unless it ran out of steps or had no finite loss.

    It is `walled` if one of its last few steps met a point without a finite loss.
    """

    point: Float[Array, " coordinate"]
    loss: Scalar
    converged: Bool[Array, ""]
    evaluations: Int[Array, ""]
    walled: Bool[Array, ""]


def minimise(
    loss: Callable[[Float[Array, " coordinate"]], Scalar],
    start: Float[Array, " coordinate"],
    max_steps: ArrayLike = 300,
    tolerance: ArrayLike = 1e-8,
) -> Minimum:
    """Minimise until three steps in a row each gain less than `tolerance`.

    Pure, so it works under `jit` and `vmap`. It returns the best point that it evaluated.
    """
    directions = optax.scale_by_lbfgs(memory_size=_MEMORY)
    value_and_grad = jax.value_and_grad(loss)

    # The loop makes one evaluation a turn, for the first point and the line search alike, so the
    # loss is traced and compiled once. optax's own searches inline a second copy of it.
    def turn(search: _Search) -> _Search:
        trial = search.point + search.length * search.direction
        value, gradient = value_and_grad(trial)
        usable = jnp.isfinite(value) & jnp.all(jnp.isfinite(gradient))
        gain, descent = search.loss - value, search.length * search.slope
        enough = usable & (gain >= -1e-4 * descent)
        # Wolfe's curvature condition: a step that ends as steep as it began is too short.
        too_short = enough & (gradient @ search.direction < 0.9 * search.slope) & search.may_grow
        accepted = enough & ~too_short

        update, memory = directions.update(gradient, search.memory, trial)
        downhill = gradient @ update > 0
        direction = -jnp.where(downhill, update, gradient / (1 + jnp.linalg.norm(gradient)))
        stalled = jnp.where(gain < tolerance, search.stalled + 1, 0)
        # The third small step need not be taken if even its full slope promises too little.
        stalled += (stalled == _PATIENCE - 1) & (-gradient @ direction < tolerance)
        moved = _Search(
            point=trial,
            loss=value,
            direction=direction,
            slope=gradient @ direction,
            length=jnp.minimum(1.0, 4.0 / (jnp.max(jnp.abs(direction)) + 1e-300)),
            may_grow=jnp.asarray(True),
            memory=memory,
            steps=search.steps + 1,
            stalled=jnp.where(gradient @ gradient < 1e-4 * tolerance, _PATIENCE, stalled),
            evaluations=search.evaluations + 1,
            last_wall=search.last_wall,
        )

        parabola = jnp.where(usable, 0.5 * descent / (gain + descent), 0.0)
        length = search.length * jnp.where(too_short, 3.0, jnp.clip(parabola, 0.1, 0.5))
        exhausted = ~(-length * search.slope > 1e-3 * tolerance) & ~too_short
        retried = search._replace(
            length=length,
            may_grow=too_short & (length < 1e3),
            stalled=jnp.where(exhausted, _PATIENCE, search.stalled),
            evaluations=search.evaluations + 1,
            last_wall=jnp.where(usable, search.last_wall, search.steps),
        )
        return jax.tree.map(lambda a, b: jnp.where(accepted, a, b), moved, retried)

    def unfinished(search: _Search) -> Bool[Array, ""]:
        in_budget = (search.steps <= max_steps) & (search.evaluations <= 4 * max_steps)
        return in_budget & (search.stalled < _PATIENCE)

    zero, count = jnp.zeros((), start.dtype), jnp.zeros((), int)
    initial = _Search(
        start, zero + jnp.inf, 0 * start, zero, zero, jnp.asarray(False),
        directions.init(start), count, count, count, count - 2 * _PATIENCE,
    )  # fmt: skip
    final = jax.lax.while_loop(unfinished, turn, initial)
    converged = (final.stalled >= _PATIENCE) & jnp.isfinite(final.loss)
    walled = final.steps - final.last_wall <= _PATIENCE
    return Minimum(final.point, final.loss, converged, final.evaluations, walled)


class _Search(NamedTuple):
    point: Array
    loss: Array
    direction: Array
    slope: Array
    length: Array
    may_grow: Array
    memory: Any
    steps: Array
    stalled: Array
    evaluations: Array
    last_wall: Array


class Optimum(NamedTuple):
    """A `Minimum` of a problem on the host, with its profiled quantities on their scales.

    `careful` says that it needed the filter's log-space fallback.
    """

    point: Point
    loss: float
    converged: bool
    evaluations: int
    profiled: Float[np.ndarray, " profiled"]
    careful: bool = False


@compiled
def _descend(
    problem: Problem,
    start: Float[Array, " coordinate"],
    basis: Float[Array, "coordinate coordinate"],
    max_steps: Int[Array, ""],
    tolerance: Scalar,
) -> tuple[Minimum, Float[Array, " profiled"]]:
    found = minimise(
        lambda move: problem.loss(start + basis @ move), jnp.zeros_like(start), max_steps, tolerance
    )
    point = start + basis @ found.point
    return found._replace(point=point), problem.scaled(point, problem.profiled)


def optimise(
    problem: Problem,
    starts: Sequence[Point],
    basis: Float[np.ndarray, "coordinate coordinate"] | None = None,
    max_steps: int = 300,
    tolerance: float = 1e-5,
) -> list[Optimum]:
    """One optimum for each start, in order. With `max_steps=0` it only evaluates.

    The search moves along the columns of `basis`. A square root of the inverse Hessian makes
    it converge in a few steps, and a zero row holds a coordinate fixed.
    """
    if basis is None:
        basis = np.diag(problem.layout.step * problem.layout.free)
    settings = (basis, np.asarray(max_steps), np.asarray(tolerance))
    runs = _descend.each([(problem, start, *settings) for start in starts])
    # A start that underflows at once is not worth a slower program, unless they all do.
    any_finite = any(np.isfinite(run.loss) for run, _ in runs)
    optima = []
    for run, profiled in runs:
        hopeless = any_finite and not np.isfinite(run.loss)
        careful = problem.hasty and bool(run.walled) and not hopeless
        if careful:
            run, profiled = _descend(problem.careful(), run.point, *settings)
        point, scaled = np.asarray(run.point), np.asarray(profiled)
        optima.append(
            Optimum(
                point, float(run.loss), bool(run.converged), int(run.evaluations), scaled, careful
            )
        )
    return optima
