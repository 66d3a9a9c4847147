"""A region's likelihood as a quadratic, fitted where the group says that the region lies.

It is the Laplace approximation at the region's mode under the group's distribution. Its slope
includes that of the log determinant; without it, a skewed likelihood would bias the group by an
amount that no number of regions shrinks. `xp` is NumPy or `jax.numpy`.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxepi.inference.parameters import Point
from jaxepi.inference.problem import Problem
from jaxepi.numerics.programs import compiled
from jaxepi.pooling.member import Cavity, Member

Matrix = Float[np.ndarray, "coordinate coordinate"]

_HESSIAN_STEP = 1e-4
_SKEW_STEP = 0.2
_LARGEST_SHIFT = 1.5
"""Standard deviations between mode and mean, past which an expansion says nothing."""
_LEAST_CURVATURE = 0.5
"""Of a region's own coordinates, relative to their priors'."""


class Site(NamedTuple):
    """The log-likelihood of the pooled coordinates, with the region's own integrated out.

    Attributes:
        centre, slope: where it is expanded, and its gradient there.
        tilt: the part of the slope that the log determinant gives.
        stiff, soft: it curves down by `stiff - soft`. A small region may curve up; dropping that
            part would overstate what many such regions know.
        guard: further curvature for far away, where a slope that nothing bends would promise a
            gain without end.
        anchor, follow: the mean point at `centre`, and how it moves with the pooled coordinates.
        own_root: a square root of the point's covariance, given the pooled coordinates.
        select: picks the pooled coordinates from a point.
    """

    centre: Float[np.ndarray, "*region pooled"]
    slope: Float[np.ndarray, "*region pooled"]
    tilt: Float[np.ndarray, "*region pooled"]
    stiff: Float[np.ndarray, "*region pooled pooled"]
    soft: Float[np.ndarray, "*region pooled pooled"]
    guard: Float[np.ndarray, "*region pooled pooled"]
    anchor: Any = None
    follow: Any = None
    own_root: Any = None
    select: Any = None


def stack(sites: Sequence[Site]) -> Site:
    """The parts that the group needs, which have the same shape in every region."""
    return Site(*map(np.stack, zip(*(site[:6] for site in sites), strict=True)))


@compiled
def _gradients(problem: Problem, points: Float[Array, "node coordinate"]) -> tuple[Array, Array]:
    return jax.lax.map(jax.value_and_grad(problem.loss), points)


def nodes(point: Point, offsets: Matrix) -> Float[np.ndarray, "node coordinate"]:
    """`point`, and a node on either side of it for each column of `offsets`."""
    return np.vstack([point, point + offsets.T, point - offsets.T])


def _gradients_around(member: Member, point: Point, offsets: Matrix) -> list[np.ndarray]:
    """The gradients of the region's loss at `point`, ahead of it and behind it."""
    losses, gradients = map(np.asarray, _gradients(member.alone(), nodes(point, offsets)))
    gradients = np.where(member.layout.free, gradients, 0.0)
    return np.split(np.where(np.isfinite(losses)[:, None], gradients, np.nan), [1, len(point) + 1])


def derivatives(member: Member, point: Point) -> tuple[Point, Matrix]:
    """The gradient and Hessian of the region's loss.

    Differences of gradients serve, because the exact Hessian takes far longer to compile.
    """
    steps = _HESSIAN_STEP * member.layout.step
    here, ahead, behind = _gradients_around(member, point, np.diag(steps * member.layout.free))
    hessian = (ahead - behind) / (2 * steps[:, None])
    return here[0], (hessian + hessian.T) / 2


def skew(member: Member, point: Point, root: Matrix) -> Point:
    """The gradient of half the log determinant of the Hessian, whose inverse has this `root`."""
    here, ahead, behind = _gradients_around(member, point, _SKEW_STEP * root)
    gradient = np.nan_to_num(ahead + behind - 2 * here).sum(axis=0) / (2 * _SKEW_STEP**2)
    return gradient / max(np.linalg.norm(gradient @ root) / _LARGEST_SHIFT, 1.0)


def make_site(
    member: Member, point: Point, gradient: Point, hessian: Matrix, tilt: Point, widths: Point
) -> Site:
    """The site for a loss with these derivatives and `skew`. `widths` are the priors'."""
    gradient = gradient + tilt
    own, select = np.flatnonzero(member.own), member.select
    strengths, directions = np.linalg.eigh((hessian * np.outer(widths, widths))[np.ix_(own, own)])
    strengths = np.maximum(np.abs(strengths), _LEAST_CURVATURE)
    own_root = np.zeros_like(hessian)
    own_root[np.ix_(own, own)] = widths[own, None] * (directions / strengths**0.5) @ directions.T
    covariance = own_root @ own_root.T
    follow = select.T - covariance @ hessian @ select.T
    units = np.outer(select @ widths, select @ widths)
    strengths, directions = np.linalg.eigh(select @ hessian @ follow * units)
    slope = -gradient @ follow
    lacking = np.abs((slope * (select @ widths)) @ directions) - np.maximum(strengths, 0)
    stiff, soft, guard = (
        (directions * np.maximum(part, 0)) @ directions.T / units
        for part in (strengths, -strengths, lacking)
    )
    return Site(
        centre=select @ point,
        slope=slope,
        tilt=-tilt @ follow,
        stiff=stiff,
        soft=soft,
        guard=guard,
        anchor=point - covariance @ gradient,
        follow=follow,
        own_root=own_root,
        select=select,
    )


def curvature(site: Site, covariance: Any, xp: Any = np) -> Any:
    """The site's curvature under a prior of this `covariance`. For a narrow one it is exact."""
    bend, reach = (
        xp.sum(part * covariance, axis=(-2, -1), keepdims=True) for part in (site.soft, site.guard)
    )
    return site.stiff - site.soft / xp.maximum(2 * bend, 1.0) + site.guard * xp.tanh(reach**2)


def posterior(site: Site, cavity: Cavity) -> tuple[Point, Matrix]:
    """The mean of the region's point, and a square root of its covariance."""
    precision = curvature(site, np.linalg.inv(cavity.precision)) + cavity.precision
    covariance = np.linalg.inv(precision)
    move = covariance @ (site.slope + cavity.precision @ (cavity.mean - site.centre))
    root = site.follow @ np.linalg.cholesky(covariance) @ site.select + site.own_root
    return site.anchor + site.follow @ move, root


def place(site: Site, mean: Any, spread: Any, noise: Any, xp: Any = np) -> tuple[Any, Any]:
    """Turn standard normal `noise` into a point of the region, given the group's mean and spread.

    Also returns the log of the group's density there times the map's Jacobian, up to a constant.
    The arguments after `site` may have leading axes.
    """
    scales = spread[..., None] * xp.eye(spread.shape[-1])
    bend = curvature(site, scales**2, xp)
    root = xp.linalg.cholesky(xp.eye(spread.shape[-1]) + scales @ bend @ scales)
    inverse = xp.linalg.inv(root)
    pull = spread * (site.slope - times(bend, mean - site.centre))
    scores = times(inverse.mT, times(inverse, pull) + noise @ site.select.T)
    point = site.anchor + (mean + spread * scores - site.centre) @ site.follow.T
    log_density = -(scores**2 / 2 + xp.log(xp.diagonal(root, axis1=-2, axis2=-1))).sum(axis=-1)
    return point + noise @ site.own_root.T, log_density


def times(matrices: Any, vectors: Any) -> Any:
    return (matrices @ vectors[..., None])[..., 0]
