"""A region's likelihood as a quadratic, fitted where the group says that the region lies.

It is the Laplace approximation at the region's mode under the group's distribution. Its slope
includes that of the log determinant; without it, a skewed likelihood would bias the group by an
amount that no number of regions shrinks. `xp` is NumPy or `jax.numpy`.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxepi.inference.curvature import eigen_within, gradients_around
from jaxepi.inference.optimiser import Matrices, Points
from jaxepi.inference.problems import Problems
from jaxepi.pooling.cavity import Cavity, alone, own_coordinates, selection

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

    @property
    def pooled_part(self) -> "Site":
        """What the group needs, which has the same shape in every cohort."""
        return Site(*self[:6])


def nodes(points: Points, offsets: Matrices) -> Float[np.ndarray, "lane node coordinate"]:
    """Each point, and a node on either side of it for each column of its `offsets`."""
    centres = points[:, None]
    return np.hstack([centres, centres + offsets.mT, centres - offsets.mT])


def skew(problems: Problems, points: Points, gradient: Points, root: Matrices) -> Points:
    """The gradient of half the log determinant of the Hessian, whose inverse has this `root`."""
    ahead, behind = gradients_around(alone(problems), points, _SKEW_STEP * root)
    bends = np.nan_to_num(ahead + behind - 2 * gradient[:, None]) * np.expand_dims(
        root.any(axis=1), -1
    )
    slope = bends.sum(axis=1) / (2 * _SKEW_STEP**2)
    shift = np.linalg.norm(times(root.mT, slope), axis=1, keepdims=True)
    return slope / np.maximum(shift / _LARGEST_SHIFT, 1.0)


def make_sites(
    problems: Problems,
    points: Points,
    gradient: Points,
    hessian: Matrices,
    tilt: Points,
    widths: Points,
) -> Site:
    """The sites for losses with these derivatives and `skew`. `widths` are the priors'."""
    gradient, select = gradient + tilt, selection(problems)
    strengths, directions = eigen_within(hessian, widths * own_coordinates(problems))
    spreads = np.maximum(np.abs(strengths), _LEAST_CURVATURE) ** -0.5
    own_root = widths[..., None] * (directions * spreads[:, None]) @ directions.mT
    covariance = own_root @ own_root.mT
    follow = select.mT - covariance @ hessian @ select.mT
    pooled_widths = times(select, widths)
    units = pooled_widths[:, None] * pooled_widths[..., None]
    strengths, directions = np.linalg.eigh(select @ hessian @ follow * units)
    slope = -times(follow.mT, gradient)
    lacking = np.abs(times(directions.mT, slope * pooled_widths)) - np.maximum(strengths, 0)
    stiff, soft, guard = (
        (directions * np.maximum(part, 0)[:, None]) @ directions.mT / units
        for part in (strengths, -strengths, lacking)
    )
    return Site(
        centre=times(select, points),
        slope=slope,
        tilt=-times(follow.mT, tilt),
        stiff=stiff,
        soft=soft,
        guard=guard,
        anchor=points - times(covariance, gradient),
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


def posterior(site: Site, cavity: Cavity) -> tuple[Points, Matrices]:
    """The mean of each region's point, and a square root of its covariance."""
    precision = curvature(site, np.linalg.inv(cavity.precision)) + cavity.precision
    covariance = np.linalg.inv(precision)
    move = times(covariance, site.slope + times(cavity.precision, cavity.mean - site.centre))
    root = site.follow @ np.linalg.cholesky(covariance) @ site.select + site.own_root
    return site.anchor + times(site.follow, move), root


def place(site: Site, mean: Any, spread: Any, noise: Any, xp: Any = np) -> tuple[Any, Any]:
    """Turn standard normal `noise` into a point of the region, given the group's mean and spread.

    Also returns the log of the group's density there times the map's Jacobian, up to a constant.
    `site` is one region's, and the arguments after it may have leading axes.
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
