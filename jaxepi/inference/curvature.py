"""Standard errors from the exact Hessian, and the directions in which it has none to give."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxepi.inference.optimiser import optimise
from jaxepi.inference.parameters import EDGE, Point
from jaxepi.inference.problem import Problem
from jaxepi.numerics.programs import compiled

Matrix = Float[np.ndarray, "coordinate coordinate"]

_FLAT = 1e-4
"""Curvature per typical step below which a direction is flat: a standard error of 100 steps."""
_COLLINEAR = 1e-12
_BOUNDARY_LOSS = 2e-3


@compiled
def _derivatives(problem: Problem, point: Float[Array, " coordinate"]) -> tuple[Array, ...]:
    def column(direction: Float[Array, " coordinate"]) -> tuple[Array, Array]:
        return jax.jvp(jax.grad(problem.loss), (point,), (direction,))

    gradients, hessian = jax.lax.map(column, jnp.eye(len(point)))
    return (
        gradients[0],
        (hessian + hessian.T) / 2,
        -jax.hessian(problem.log_penalty)(point),
        problem.log_penalty(point),
        problem.scaled(point, problem.scales),
        jax.jacfwd(problem.scaled)(point, problem.scales),
    )


@dataclass(frozen=True)
class Curvature:
    """The shape of the loss around an optimum.

    Attributes:
        scaled, slopes: each quantity on its own scale, and its gradient.
        boundary: -1 or 1 for a coordinate on its lower or upper limit, otherwise 0.
        root: a square root of the covariance. Flat directions and boundaries add nothing to it.
        flat: unit directions, in typical steps, in which the loss does not curve upward.
        effective_parameters: the free coordinates, less what the penalty takes from them.
        newton_gain: the fall in the loss that one more Newton step promises.
    """

    point: Point
    hessian: Matrix
    log_penalty: float
    scaled: Float[np.ndarray, " quantity"]
    slopes: Float[np.ndarray, "quantity coordinate"]
    boundary: Float[np.ndarray, " coordinate"]
    steps: Float[np.ndarray, " coordinate"]
    root: Matrix
    flat: Float[np.ndarray, "coordinate direction"]
    effective_parameters: float
    newton_gain: float

    @property
    def std_errors(self) -> Float[np.ndarray, " quantity"]:
        """Delta-method standard errors on each quantity's scale."""
        return np.linalg.norm(self.slopes @ self.root, axis=1)

    @property
    def undetermined(self) -> Bool[np.ndarray, " quantity"]:
        """Quantities that change along a flat direction."""
        return self._share(self.flat) > 0.05

    @property
    def on_boundary(self) -> Bool[np.ndarray, " quantity"]:
        """Quantities that a coordinate on its limit carries to their own limit."""
        return self._share(np.diag(np.abs(self.boundary))) > 0.3

    def _share(self, directions: np.ndarray) -> Float[np.ndarray, " quantity"]:
        slopes = self.slopes * self.steps
        total = np.maximum(np.linalg.norm(slopes, axis=1), 1e-3)
        return np.linalg.norm(slopes @ directions, axis=1) / total

    def search_basis(self, extra: Matrix | float = 0.0, free: np.ndarray | bool = True) -> Matrix:
        """Directions of unit curvature for the optimiser, none longer than two typical steps.

        `extra` is added to the Hessian, and coordinates that are not `free` are held.
        """
        free = np.flatnonzero(self.steps * free)
        steps = self.steps[free]
        scaled = (self.hessian + extra)[np.ix_(free, free)] * np.outer(steps, steps)
        strengths, directions = np.linalg.eigh(scaled)
        basis = np.zeros_like(self.hessian)
        basis[np.ix_(free, free)] = steps[:, None] * directions / np.sqrt(np.abs(strengths) + 0.25)
        return basis


def examine(problem: Problem, point: Point, loss: float) -> Curvature:
    """The curvature of `problem` at the optimum `point`."""
    shared = problem.with_data(problem.model.for_hessian(problem.data))
    gradient, hessian, penalty_hessian, log_penalty, scaled, slopes = map(
        np.asarray, _derivatives(shared, point)
    )
    # A coordinate without finite second derivatives counts as flat.
    hessian = hessian * np.isfinite(np.diag(hessian)) * np.isfinite(np.diag(hessian))[:, None]
    hessian = np.where(np.isfinite(hessian), hessian, 0.0)
    steps = np.asarray(problem.layout.step * problem.layout.free)
    boundary = _find_boundaries(problem, point, loss, np.diag(hessian))
    inner = np.flatnonzero((steps > 0) & (boundary == 0))
    strengths, directions = np.linalg.eigh((hessian * np.outer(steps, steps))[np.ix_(inner, inner)])
    curved = strengths > max(_FLAT, _COLLINEAR * strengths.max(initial=0.0))
    root = np.zeros_like(hessian)
    root[np.ix_(inner, inner[curved])] = (
        steps[inner, None] * directions[:, curved] / np.sqrt(strengths[curved])
    )
    flat = np.zeros((len(point), int(np.sum(~curved))))
    flat[inner] = directions[:, ~curved]
    shrinkage = np.trace(root.T @ np.nan_to_num(penalty_hessian) @ root)
    return Curvature(
        point=point,
        hessian=hessian,
        log_penalty=float(log_penalty),
        scaled=scaled,
        slopes=np.nan_to_num(slopes),
        boundary=boundary,
        steps=steps,
        root=root,
        flat=flat,
        effective_parameters=float(np.count_nonzero(steps) - max(shrinkage, 0.0)),
        newton_gain=float(np.sum((np.nan_to_num(gradient) @ root) ** 2) / 2),
    )


def _find_boundaries(
    problem: Problem, point: Point, loss: float, diagonal: Float[np.ndarray, " coordinate"]
) -> Float[np.ndarray, " coordinate"]:
    """A coordinate is on a limit if it is far out, and going all the way costs nothing."""
    layout, side = problem.layout, np.sign(point)
    limited = np.where(side < 0, np.isfinite(layout.lower), np.isfinite(layout.upper))
    suspects = np.flatnonzero(layout.free & limited & (np.abs(point) > 3) & (diagonal < 0.02))
    moved = [np.where(np.arange(len(point)) == index, side * EDGE, point) for index in suspects]
    boundary = np.zeros(len(point))
    for index, there in zip(suspects, optimise(problem, moved, max_steps=0), strict=True):
        if there.loss < loss + _BOUNDARY_LOSS:
            boundary[index] = side[index]
    return boundary
