"""Ways to go downhill. A solver has `init`, `step` and `unfinished`; one loop drives them all."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, ArrayLike, Bool, Float, Int, Scalar

Vector = Float[Array, " coordinate"]

_PATIENCE = 3
_OPTAX_STEPS, _OPTAX_PATIENCE = 20, 100
"""A first-order method gets this many steps for each quasi-Newton one, and as many to improve."""


class Objective(NamedTuple):
    """`evaluate` gives the loss, its gradient, and whatever else should be kept of a point."""

    loss: Callable[[Vector], Scalar]
    evaluate: Callable[[Vector], tuple[Scalar, Vector, Any]]


class Progress(NamedTuple):
    """The best point so far.

    Attributes:
        stalled: the steps in a row that gained less than the tolerance.
        last_undefined: the last step that met a point without a finite loss.
        inner: the solver's own state.
    """

    point: Vector
    loss: Scalar
    kept: Any
    steps: Int[Array, ""]
    evaluations: Int[Array, ""]
    stalled: Int[Array, ""]
    last_undefined: Int[Array, ""]
    inner: Any

    @classmethod
    def first(cls, start: Vector, kept: Any, inner: Any) -> "Progress":
        count, loss = jnp.zeros((), int), jnp.full((), jnp.inf, start.dtype)
        return cls(start, loss, kept, count, count, count, count - 2 * _PATIENCE, inner)

    @property
    def met_undefined(self) -> Bool[Array, ""]:
        """Whether one of the last few steps met a point without a finite loss."""
        return self.steps - self.last_undefined <= _PATIENCE


class _Curvature(NamedTuple):
    """The inverse Hessian is `scale * parts[0] + parts[1]`."""

    point: Vector
    gradient: Vector
    parts: Float[Array, "2 coordinate coordinate"]
    scale: Scalar


def scale_by_bfgs() -> optax.GradientTransformation:
    """The directions of `optax.scale_by_lbfgs` with no limit on its memory.

    With tens of parameters two small matrices hold all of it, and a step is a few array
    operations in place of a loop over the memory, which would cost more than a small likelihood.
    """

    def init(point: Any) -> Any:
        parts = jnp.stack([jnp.eye(len(point)), jnp.zeros((len(point),) * 2)]).astype(point.dtype)
        return _Curvature(point, 0 * point, parts, jnp.zeros((), point.dtype))

    def update(gradient: Any, state: Any, point: Any = None) -> tuple[Any, Any]:
        step, change = point - state.point, gradient - state.gradient
        bend, is_first = jnp.sum(step * change), state.scale == 0
        useful = (bend > 0) & ~is_first
        weighted = step * jnp.where(useful, 1 / bend, 0.0)
        along = jnp.sum(state.parts * change, axis=-1)
        size = jnp.sum(along * change, axis=-1) + jnp.array([0.0, 1.0]) * bend
        pull = size[:, None] * weighted / 2 - along
        parts = state.parts + pull[:, :, None] * weighted + pull[:, None, :] * weighted[:, None]
        scale = jnp.where(useful, bend / jnp.sum(change**2), state.scale)
        scale = jnp.where(is_first, jnp.minimum(1.0, jax.lax.rsqrt(jnp.sum(gradient**2))), scale)
        direction = jnp.sum((scale * parts[0] + parts[1]) * gradient, axis=-1)
        return direction, _Curvature(point, gradient, parts, scale)

    return optax.GradientTransformation(init, update)


class _Line(NamedTuple):
    direction: Vector
    slope: Scalar
    length: Scalar
    may_grow: Bool[Array, ""]
    curvature: Any


@dataclass(frozen=True)
class QuasiNewton:
    """BFGS with a line search, until three steps in a row each gain less than the tolerance.

    A turn makes one evaluation, for the first point and the line search alike, so the loss is
    traced and compiled once. optax's own searches inline a second copy of it.
    """

    def init(self, start: Vector, kept: Any) -> Progress:
        zero = jnp.zeros((), start.dtype)
        line = _Line(0 * start, zero, zero, jnp.asarray(False), scale_by_bfgs().init(start))
        return Progress.first(start, kept, line)

    def step(self, progress: Progress, objective: Objective, tolerance: ArrayLike) -> Progress:
        line = progress.inner
        trial = progress.point + line.length * line.direction
        value, gradient, kept = objective.evaluate(trial)
        steepness = jnp.sum(gradient**2)
        usable = jnp.isfinite(value) & jnp.isfinite(steepness)
        gain, descent = progress.loss - value, line.length * line.slope
        enough = usable & (gain >= -1e-4 * descent)
        # Wolfe's curvature condition: a step that ends as steep as it began is too short.
        too_short = enough & (jnp.sum(gradient * line.direction) < 0.9 * line.slope) & line.may_grow

        update: Any
        update, curvature = scale_by_bfgs().update(gradient, line.curvature, trial)
        downhill = jnp.sum(gradient * update) > 0
        direction = -jnp.where(downhill, update, gradient / (1 + jnp.sqrt(steepness)))
        slope = jnp.sum(gradient * direction)
        stalled = jnp.where(gain < tolerance, progress.stalled + 1, 0)
        # The third small step need not be taken if even its full slope promises too little.
        stalled += (stalled == _PATIENCE - 1) & (-slope < tolerance)
        length = jnp.minimum(1.0, 4.0 / (jnp.max(jnp.abs(direction)) + 1e-300))
        counted = progress._replace(evaluations=progress.evaluations + 1)
        moved = counted._replace(
            point=trial,
            loss=value,
            kept=kept,
            steps=progress.steps + 1,
            stalled=jnp.where(steepness < 1e-4 * tolerance, _PATIENCE, stalled),
            inner=_Line(direction, slope, length, jnp.asarray(True), curvature),
        )

        parabola = jnp.where(usable, 0.5 * descent / (gain + descent), 0.0)
        length = line.length * jnp.where(too_short, 3.0, jnp.clip(parabola, 0.1, 0.5))
        exhausted = ~(-length * line.slope > 1e-3 * tolerance) & ~too_short
        retried = counted._replace(
            stalled=jnp.where(exhausted, _PATIENCE, progress.stalled),
            last_undefined=jnp.where(usable, progress.last_undefined, progress.steps),
            inner=line._replace(length=length, may_grow=too_short & (length < 1e3)),
        )
        return jax.tree.map(lambda a, b: jnp.where(enough & ~too_short, a, b), moved, retried)

    def converged(self, progress: Progress) -> Bool[Array, ""]:
        return progress.stalled >= _PATIENCE

    def unfinished(self, progress: Progress, max_steps: ArrayLike) -> Bool[Array, ""]:
        in_budget = (progress.steps <= max_steps) & (progress.evaluations <= 4 * max_steps)
        return in_budget & ~self.converged(progress)


@dataclass(frozen=True)
class OptaxSolver:
    """Any optax optimiser, until it long gains less than the tolerance, or leaves the domain."""

    optimiser: optax.GradientTransformation

    def init(self, start: Vector, kept: Any) -> Progress:
        state = jax.tree.map(
            lambda x: jnp.asarray(x, jnp.result_type(x)), self.optimiser.init(start)
        )
        return Progress.first(start, kept, (start, state))

    def step(self, progress: Progress, objective: Objective, tolerance: ArrayLike) -> Progress:
        point, state = progress.inner
        value, gradient, kept = objective.evaluate(point)
        usable = jnp.isfinite(value) & jnp.all(jnp.isfinite(gradient))
        update, state = optax.with_extra_args_support(self.optimiser).update(
            gradient, state, point, value=value, grad=gradient, value_fn=objective.loss
        )
        best_point, best_loss, best_kept = jax.tree.map(
            lambda new, old: jnp.where(usable & (value < progress.loss), new, old),
            (point, value, kept),
            progress[:3],
        )
        stalled = jnp.where(progress.loss - value < tolerance, progress.stalled + 1, 0)
        return Progress(
            point=best_point,
            loss=best_loss,
            kept=best_kept,
            steps=progress.steps + 1,
            evaluations=progress.evaluations + 1,
            stalled=jnp.where(usable, stalled, _OPTAX_PATIENCE),
            last_undefined=progress.last_undefined,
            inner=(optax.apply_updates(point, update), state),
        )

    def converged(self, progress: Progress) -> Bool[Array, ""]:
        return progress.stalled >= _OPTAX_PATIENCE

    def unfinished(self, progress: Progress, max_steps: ArrayLike) -> Bool[Array, ""]:
        return (progress.steps <= _OPTAX_STEPS * max_steps) & ~self.converged(progress)


Solver = QuasiNewton | OptaxSolver


class Minimum(NamedTuple):
    """Where a run ended. It `converged` unless it ran out of steps or had no finite loss."""

    point: Vector
    loss: Scalar
    converged: Bool[Array, ""]
    evaluations: Int[Array, ""]
    met_undefined: Bool[Array, ""]


def minimise(
    loss: Callable[[Vector], Scalar],
    start: Vector,
    max_steps: ArrayLike = 300,
    tolerance: ArrayLike = 1e-8,
) -> Minimum:
    """The best point that `QuasiNewton` finds. Pure, so it works under `jit` and `vmap`."""
    solver, objective = QuasiNewton(), Objective(loss, lambda x: (*jax.value_and_grad(loss)(x), ()))
    end = jax.lax.while_loop(
        lambda progress: solver.unfinished(progress, max_steps),
        lambda progress: solver.step(progress, objective, tolerance),
        solver.init(start, ()),
    )
    converged = solver.converged(end) & jnp.isfinite(end.loss)
    return Minimum(end.point, end.loss, converged, end.evaluations, end.met_undefined)
