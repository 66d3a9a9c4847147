"""Profile-likelihood intervals for any smooth function of the parameters.

A stiff normal term pulls the quantity toward a target while everything else is optimised. The
optimum lies exactly on the profile at whatever value it reaches, and the pull that remains is
the profile's slope there, which gives a Newton step toward the 95% limit. Each side of each
region's profile is a lane, and all take their steps together.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.special import stdtrit

from jaxepi.inference.curvature import Curvature, basis_at
from jaxepi.inference.modes import crawls, steps_for
from jaxepi.inference.optimiser import Matrices, Optima, Points, optimise
from jaxepi.inference.problems import Problems
from jaxepi.numerics.trees import rows_of, with_rows

_MAX_FITS = 10
PATH_ROOM = 32
_RETRIES = 4
_FEWEST_SPARE = 4
_CLOSE_ENOUGH = 0.03
_SHORTEST_STRIDE, _STRIDE_GROWTH = 0.5, 1.5
_ROOM_GAINED = 0.6
"""A widened bound is at least twice as high, which lets a log or logit go about this far."""
_FAR_PAST = 1.0
"""A point this far past the cut-off, in root deviance, is no place to start from."""
_REACH = 6.0
"""How far to look: to 0.0025 or 0.9975 for a share, and a factor of 400 for a positive value."""

ByLane = Float[np.ndarray, " lane"]
Blocked = Callable[[Problems, Points], Bool[np.ndarray, " lane"]]


class Path(NamedTuple):
    """Points on profiles. `value` is on the quantity's scale, and NaN where there is no point.

    Attributes:
        rise: the loss above the optimum.
    """

    value: Float[np.ndarray, "*lane step"]
    rise: Float[np.ndarray, "*lane step"]
    point: Float[np.ndarray, "*lane step coordinate"]

    @classmethod
    def starting_at(cls, value: ByLane, rise: Any, point: Points) -> "Path":
        values, rises = np.full((2, len(point), PATH_ROOM), np.nan)
        values[:, 0], rises[:, 0] = value, rise
        return cls(values, rises, np.repeat(point[:, None], PATH_ROOM, axis=1))

    @property
    def root(self) -> Float[np.ndarray, "*lane step"]:
        """The root of the deviance, which is 1.96 at a 95% limit in large samples."""
        return _root(self.rise)

    def only(self, kept: Any) -> "Path":
        value, rise = (np.where(kept, x, np.nan) for x in (self.value, self.rise))
        return Path(value, rise, self.point)

    def then(self, other: "Path") -> "Path":
        """These points, and those of `other` after its first, which is the optimum again."""
        both = Path(*(np.hstack([a, b[:, 1:]]) for a, b in zip(self, other, strict=True)))
        order = np.argsort(np.isnan(both.value), axis=1, kind="stable")[:, :PATH_ROOM]
        return rows_of(both, (np.arange(len(order))[:, None], order))

    def nearest(self, target: ByLane) -> tuple[ByLane, Points]:
        """Each lane's distance from `target` at its closest point, and that point."""
        distances = np.nan_to_num(np.abs(self.value - target[:, None]), nan=np.inf, posinf=1e300)
        place = np.arange(len(target)), distances.argmin(axis=1)
        return distances[place], self.point[place]


class Sides(NamedTuple):
    """The profiles to follow, one side of one quantity in each lane.

    Attributes:
        quantity: its position among the profiled ones.
        direction: -1 for downward from the optimum, and 1 for upward.
        cutoff: the root of the deviance at the limit.
    """

    problems: Problems
    best: Optima
    curvature: Curvature
    quantity: Int[np.ndarray, " lane"]
    direction: Int[np.ndarray, " lane"]
    cutoff: ByLane


def small_sample_cutoff(observations: Any, parameters: Any) -> Any:
    """The root deviance at a 95% limit when the noise is estimated from few observations.

    It is exact in normal linear regression, where the limit is a t quantile, and falls to 1.96.
    """
    spare = np.maximum(observations - parameters, _FEWEST_SPARE)
    return np.sqrt(observations * np.log1p(stdtrit(spare, 0.975) ** 2 / spare))


def walk(
    sides: Sides, earlier: Path | None = None, blocked: Blocked | None = None
) -> tuple[ByLane, Path]:
    """Each lane's limit, infinite if the profile never closes, and the way there.

    `earlier` is the path at a smaller bound, or a rival mode. The walk takes up from its end.
    It stops short at a point where it is `blocked` by the bound, and gives that as its limit.
    A point far past the limit is slow to fit and can lie in another mode, so strides start at the
    length that the curvature suggests, and grow while they end inside.
    Within the walk, values are times their direction, so that every lane walks upward.
    """
    problems, best, _, quantity, direction, cutoff = sides
    lanes = np.arange(len(problems))
    centre, unit, end, target, stiffness, basis = _plan(sides)
    stride = np.maximum(np.minimum(target - centre, 1.5 * unit), _SHORTEST_STRIDE * unit)
    if earlier is not None:
        stride = stride if blocked is None else np.minimum(stride, _ROOM_GAINED * unit)
        target = direction * earlier.value[lanes, np.isfinite(earlier.value).sum(axis=1) - 1]
    path = Path.starting_at(direction * centre, 0.0, best.point)
    inside, outside = np.column_stack([centre, 0 * centre]), np.full((len(lanes), 2), np.nan)
    limit, walking = np.full(len(lanes), np.nan), end > centre
    safe = best.loss + (cutoff - 3 * _CLOSE_ENOUGH) ** 2 / 2
    usable = cutoff[:, None] + _FAR_PAST
    for step in range(1, _MAX_FITS + 1):
        if not (rows := np.flatnonzero(walking)).size:
            break
        aim = (direction * target)[rows]
        distance, start = rows_of(path.only(path.root < usable), rows).nearest(aim)
        if earlier is not None:
            other, there = rows_of(earlier.only(earlier.root < usable), rows).nearest(aim)
            start = np.where((other <= distance)[:, None], there, start)
        own = problems[rows]
        pulled = own.anchored(own.anchors.plus(quantity[rows], aim, stiffness[rows]))
        found, basis[rows] = _settle(pulled, start, basis[rows], safe[rows])
        loss = found.loss - pulled.anchors.cost(found.profiled) + own.anchors.cost(found.profiled)
        walking[rows] = reached = np.isfinite(found.loss)
        rows, found, loss = rows_of((rows, found, loss), reached)
        path.value[rows, step] = found.profiled[np.arange(len(rows)), quantity[rows]]
        path.rise[rows, step], path.point[rows, step] = loss - best.loss[rows], found.point

        here, root = direction * path.value[:, step], _root(path.rise[:, step])
        steepness = stiffness * (target - here) / np.maximum(root, 1e-3)
        advance = (cutoff - root) / np.maximum(steepness, 1e-9)
        close = walking & (np.abs(root - cutoff) < _CLOSE_ENOUGH) & (np.abs(advance) < unit / 4)
        limit[close], past = (here + advance)[close], root > cutoff
        for bracket, chosen in ((outside, walking & past), (inside, walking & ~past)):
            bracket[chosen] = np.column_stack([here, root])[chosen]
        walking &= ~close & (past | (target < end))
        if blocked is not None:
            rows = np.flatnonzero(walking & ~past)
            rows = rows[blocked(problems[rows], path.point[rows, step])]
            limit[rows], walking[rows] = here[rows], False
        if earlier is None or step > 1:
            longest = np.maximum(1.5 * unit, np.abs(here - centre) / 2)
            stride = np.where(past, stride, np.minimum(_STRIDE_GROWTH * stride, longest))
        wanted = here + np.minimum(advance, stride)
        share = (wanted - inside[:, 0]) / (outside[:, 0] - inside[:, 0] + 1e-300)
        wanted = np.where((share <= 0) | (share >= 1), _crossing(inside, outside, cutoff), wanted)
        target = np.minimum(wanted + np.clip(cutoff * steepness / stiffness, 0, unit), end)
    limit = np.where(np.isnan(limit), _crossing(inside, outside, cutoff), limit)
    return direction * np.where(np.isnan(limit), np.inf, limit), path


def _plan(sides: Sides) -> tuple[ByLane, ByLane, ByLane, ByLane, ByLane, Matrices]:
    """Where each walk starts, its stride, its end, its first target, and how it is pulled."""
    problems, best, curvature, quantity, direction, cutoff = sides
    names, lanes = list(problems.scales), np.arange(len(problems))
    place = lanes, np.array([names.index(name) for name in problems.profiled])[quantity]
    scale = np.array([problems.scales[name] for name in problems.profiled])[quantity]
    centre, is_share = direction * best.profiled[lanes, quantity], scale == "logit"
    error, at_limit = curvature.std_errors[place], curvature.on_boundary[place]
    unit = np.where(scale == "linear", np.fmax(error, np.maximum(np.abs(centre) / 10, 1e-8)), 1.0)
    known = ~at_limit & ~curvature.undetermined[place] & (error > 0)
    error = np.where(known, np.minimum(error, unit), unit)
    origin = np.where(is_share | (at_limit & (scale == "log")), 0.0, centre)
    end = origin + _REACH * unit * np.where(is_share, 1, 2)
    target = centre + np.minimum(cutoff * error, 1.2 * unit)
    target = np.where(is_share | at_limit, np.maximum(target, origin + (2 - _REACH) * unit), target)
    stiffness, slope = 30.0 / error**2, curvature.slopes[place]
    basis = curvature.search_basis(stiffness[:, None, None] * slope[:, None] * slope[..., None])
    return centre, unit, end, target, stiffness, basis


def _settle(
    problems: Problems, starts: Points, basis: Matrices, safe: ByLane
) -> tuple[Optima, Matrices]:
    """One point of each profile, and the basis to go on with.

    A run that stops early overstates the rise, and would end the interval too soon. So unless
    its loss is already below `safe`, it goes on along the curvature where it stopped.
    """
    found = optimise(problems, starts, basis, steps_for(problems, 80), 2e-4)
    for _ in range(_RETRIES):
        rows = np.flatnonzero(~found.converged & (safe < found.loss) & (found.loss < np.inf))
        own = problems.falling_back(found.log_space)
        if not (rows := rows[~crawls(own[rows], found.point[rows])]).size:
            break
        own, points = own[rows], found.point[rows]
        basis[rows] = basis_at(own, points)
        found = with_rows(found, rows, optimise(own, points, basis[rows], steps_for(own, 80), 2e-4))
    return found, basis


def _root(rise: Any) -> Any:
    return np.sqrt(2 * np.maximum(rise, 0.0))


def _crossing(inside: np.ndarray, outside: np.ndarray, cutoff: ByLane) -> ByLane:
    """Where the line between two pairs of a value and a root reaches `cutoff`."""
    share = (cutoff - inside[:, 1]) / (outside[:, 1] - inside[:, 1])
    return inside[:, 0] + share * (outside[:, 0] - inside[:, 0])
