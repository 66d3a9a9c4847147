"""Standard errors from the Hessian, and the directions in which it has none to give."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxepi.inference.optimiser import Matrices, Points, evaluate
from jaxepi.inference.parameters import EDGE
from jaxepi.inference.problem import Lane, Problem
from jaxepi.inference.problems import Problems
from jaxepi.numerics.programs import compiled

_DIFFERENCE = 5e-5
"""In typical steps. Central differences of the exact gradient are then good to about 1e-9."""
_FLAT = 1e-4
"""Curvature per typical step below which a direction is flat: a standard error of 100 steps."""
_COLLINEAR = 1e-12
_BOUNDARY_LOSS = 2e-3

ByQuantity = Float[np.ndarray, "lane quantity"]


class Curvature(NamedTuple):
    """The shape of each lane's loss around an optimum.

    Attributes:
        scaled, slopes: each quantity on its own scale, and its gradient.
        boundary: -1 or 1 for a coordinate on its lower or upper limit, otherwise 0.
        root: a square root of the covariance. Flat directions and boundaries add nothing to it.
        flat: unit directions, in typical steps, in which the loss does not curve upward.
        effective_parameters: the free coordinates, less what the penalty takes from them.
        newton_gain: the fall in the loss that one more Newton step promises.
    """

    hessian: Matrices
    log_penalty: Float[np.ndarray, " lane"]
    scaled: ByQuantity
    slopes: Float[np.ndarray, "lane quantity coordinate"]
    boundary: Points
    steps: Points
    root: Matrices
    flat: Matrices
    effective_parameters: Float[np.ndarray, " lane"]
    newton_gain: Float[np.ndarray, " lane"]

    @property
    def std_errors(self) -> ByQuantity:
        """Delta-method standard errors on each quantity's scale."""
        return np.linalg.norm(self.slopes @ self.root, axis=-1)

    @property
    def undetermined(self) -> Bool[np.ndarray, "lane quantity"]:
        """Quantities that change along a flat direction."""
        return self._share(self.flat) > 0.05

    @property
    def on_boundary(self) -> Bool[np.ndarray, "lane quantity"]:
        """Quantities that a coordinate on its limit carries to their own limit."""
        return self._share(_diagonal(np.abs(self.boundary))) > 0.3

    def _share(self, directions: Matrices) -> ByQuantity:
        slopes = self.slopes * self.steps[..., None, :]
        total = np.maximum(np.linalg.norm(slopes, axis=-1), 1e-3)
        return np.linalg.norm(slopes @ directions, axis=-1) / total

    def search_basis(self, extra: Matrices | float = 0.0, free: Any = True) -> Matrices:
        """`extra` is added to the Hessian, and coordinates that are not `free` are held."""
        return search_basis(self.hessian + extra, self.steps * free)


def search_basis(hessian: Matrices, steps: Points) -> Matrices:
    """Directions of unit curvature for the optimiser, none longer than two typical `steps`."""
    strengths, directions = eigen_within(hessian, steps)
    return steps[..., None] * directions / np.sqrt(np.abs(strengths) + 0.25)[..., None, :]


def eigen_within(matrices: Matrices, units: Points) -> tuple[Points, Matrices]:
    """Eigenvalues and vectors in these `units`, among the coordinates whose unit is not zero.

    The other coordinates get columns of zeros, so that all lanes keep one shape.
    """
    scaled = matrices * units[..., None] * units[..., None, :]
    above_all = 2 * np.abs(scaled).sum(axis=-1).max(axis=-1, keepdims=True) + 1
    strengths, directions = np.linalg.eigh(scaled + _diagonal(above_all * (units == 0)))
    inner = np.arange(units.shape[-1]) < np.count_nonzero(units, axis=-1, keepdims=True)
    return strengths * inner, directions * inner[..., None, :] * (units != 0)[..., None]


def gradients_around(problems: Problems, points: Points, offsets: Matrices) -> list[Matrices]:
    """The gradients ahead of and behind each point, by column of `offsets`. NaN if undefined."""
    lane, column = np.nonzero(offsets.any(axis=1))
    moves = offsets[lane, :, column]
    found = evaluate(
        problems[np.tile(lane, 2)], np.vstack([points[lane] + moves, points[lane] - moves])
    )
    gradients = np.where(np.isfinite(found.loss)[:, None], found.gradient, np.nan)
    sides = np.zeros((2, *offsets.shape))
    sides[:, lane, column] = gradients.reshape(2, len(lane), points.shape[1])
    return list(np.where(problems.layout.free[:, None], sides, 0.0))


def derivatives(problems: Problems, points: Points) -> tuple[Points, Matrices]:
    """The gradient and Hessian in the free coordinates. NaN where the loss is undefined.

    Differences of the exact gradient serve, since second derivatives take far longer to compile.
    """
    layout = problems.layout
    steps = _DIFFERENCE * layout.step
    ahead, behind = gradients_around(problems, points, _diagonal(steps * layout.free))
    hessian = (ahead - behind) / (2 * steps[..., None])
    return np.diagonal(ahead + behind, 0, 1, 2) / 2, (hessian + hessian.mT) / 2


def finite_derivatives(problems: Problems, points: Points) -> tuple[Points, Matrices]:
    """A coordinate without finite second derivatives counts as flat."""
    gradient, hessian = derivatives(problems, points)
    known = np.isfinite(np.diagonal(hessian, 0, 1, 2))
    usable = known[:, None] & known[..., None] & np.isfinite(hessian)
    return np.nan_to_num(gradient), np.where(usable, hessian, 0.0)


def basis_at(problems: Problems, points: Points) -> Matrices:
    """The `search_basis` that the curvature at `points` gives."""
    layout = problems.layout
    return search_basis(finite_derivatives(problems, points)[1], layout.step * layout.free)


@compiled
def describe(lane: Lane, point: Float[Array, " coordinate"], stacked: Problem) -> tuple[Array, ...]:
    """All that the curvature needs apart from the likelihood."""
    problem = stacked.for_lane(lane)

    def scaled(at: Array) -> tuple[Array, Array]:
        return (problem.scaled(problem.values(at), problem.scales),) * 2

    def penalty(at: Array) -> tuple[Array, Array]:
        return (problem.log_penalty(at, problem.values(at)),) * 2

    return (*jax.jacfwd(scaled, has_aux=True)(point), *jax.hessian(penalty, has_aux=True)(point))


def examine(problems: Problems, points: Points, losses: Float[np.ndarray, " lane"]) -> Curvature:
    """The curvature of each lane at its optimum."""
    gradient, hessian = finite_derivatives(problems, points)
    slopes, scaled, penalty_hessian, log_penalty = problems.map(describe, (points,))
    layout = problems.layout
    steps = layout.step * layout.free
    boundary = _find_boundaries(problems, points, losses, np.diagonal(hessian, 0, 1, 2))
    strengths, directions = eigen_within(hessian, steps * (boundary == 0))
    curved = strengths > np.maximum(_FLAT, _COLLINEAR * strengths.max(axis=1, keepdims=True))
    spreads = curved / np.sqrt(np.where(curved, strengths, 1.0))
    root = steps[..., None] * directions * spreads[:, None]
    shrinkage = -np.sum(root * (np.nan_to_num(penalty_hessian) @ root), axis=(1, 2))
    return Curvature(
        hessian=hessian,
        log_penalty=log_penalty,
        scaled=scaled,
        slopes=np.nan_to_num(slopes),
        boundary=boundary,
        steps=steps,
        root=root,
        flat=directions * ~curved[:, None],
        effective_parameters=np.count_nonzero(steps, axis=1) - np.maximum(shrinkage, 0.0),
        newton_gain=np.sum((gradient[:, None] @ root) ** 2, axis=(1, 2)) / 2,
    )


def _find_boundaries(
    problems: Problems, points: Points, losses: Float[np.ndarray, " lane"], diagonal: Points
) -> Points:
    """A coordinate is on a limit if it is far out, and going all the way costs nothing."""
    side = np.sign(points)
    suspects = problems.layout.nears_a_limit(points, 3) & (diagonal < 0.02)
    lane, coordinate = np.nonzero(suspects)
    moved = points[lane]
    moved[np.arange(len(lane)), coordinate] = side[suspects] * EDGE
    boundary = np.zeros_like(points)
    free_of_cost = evaluate(problems[lane], moved).loss < losses[lane] + _BOUNDARY_LOSS
    boundary[suspects] = side[suspects] * free_of_cost
    return boundary


def _diagonal(entries: Points) -> Matrices:
    return entries[..., None] * np.eye(entries.shape[-1])
