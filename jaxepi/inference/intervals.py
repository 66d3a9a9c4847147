"""Profile intervals that a boundary, a rival mode or the bound on hidden counts does not cut short.

Each of those is rare, so it is a further walk of only the lanes that need it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxepi.inference.curvature import Curvature
from jaxepi.inference.modes import Search, binds, crawls
from jaxepi.inference.optimiser import Points
from jaxepi.inference.problems import Problems
from jaxepi.inference.profile import ByLane, Path, Sides, walk
from jaxepi.numerics.trees import rows_of, with_rows

_RIVAL_MARGIN = 0.05
_LIMIT_TOLERANCE = 0.02
"""The log-likelihood that a bound may cut off at an interval's limit, where it is 1.92 down."""


class Profile(NamedTuple):
    """One quantity's profile. In a solution its arrays lead with the axes (region, side).

    Attributes:
        limit: on the quantity's scale. Infinite if it never closes, and NaN if not followed.
        rival_value, rival_rise: a separate mode that the interval was stretched across, or NaN.
        first_path: the way to the limit at the first bound, if the interval was stretched to that.
    """

    limit: Float[np.ndarray, "*lane"]
    path: Path
    rival_value: Float[np.ndarray, "*lane"]
    rival_rise: Float[np.ndarray, "*lane"]
    first_path: Path

    @property
    def followed(self) -> Bool[np.ndarray, " region"]:
        return ~np.isnan(self.limit[:, 0])


def follow_profiles(found: Search, curvature: Curvature, cutoff: ByLane) -> dict[str, Profile]:
    """The headlines' profiles, and those of `also_profiled` quantities that are near a limit."""
    problems, names = found.problems, list(found.problems.scales)
    chosen = [
        n for n in problems.profiled if n in (*problems.headlines, *problems.model.also_profiled)
    ]
    if not chosen:
        return {}
    # On a log or logit scale, a large standard error means that the limit is within reach.
    near_limit = curvature.on_boundary | (curvature.std_errors > 1)
    always = (*problems.headlines, *problems.model.always_profiled)
    wanted = np.array([near_limit[:, names.index(n)] | (n in always) for n in chosen])
    which, region, side = np.nonzero(np.stack([wanted, wanted], axis=-1))
    quantity = np.array([problems.profiled.index(name) for name in chosen])[which]
    own = rows_of(found, region)
    sides = Sides(
        own.problems, own.best, rows_of(curvature, region), quantity, 2 * side - 1, cutoff[region]
    )
    blank = _bare(np.full(len(problems), np.nan), _no_path(found.best.point))
    shape = (len(chosen), len(problems), 2)
    table = rows_of(blank, np.broadcast_to(np.arange(len(problems))[:, None], shape))
    if region.size:
        profile = _past_boundaries(sides, _bare(*walk(sides, blocked=_against_the_window)))
        profile = _clear_of_bound(sides, own, _past_rivals(sides, own, profile))
        table = with_rows(table, (which, region, side), profile)
    return {name: rows_of(table, index) for index, name in enumerate(chosen)}


def _past_boundaries(sides: Sides, profile: Profile) -> Profile:
    """The gradient vanishes on a boundary, so a first walk in effect held coordinates there."""
    rows = np.flatnonzero(sides.curvature.boundary.any(axis=1) & np.isfinite(profile.limit))
    if not rows.size:
        return profile
    own, held = rows_of(sides, rows), rows_of(profile, rows)
    boundary = own.curvature.boundary
    inside = np.where(boundary, 3 * boundary, held.path.nearest(held.limit)[1])
    limit, path = walk(own, Path.starting_at(held.limit, 0.0, inside))
    near = held.path.only(held.path.root < own.cutoff[:, None] / 2)
    further = own.direction * limit > own.direction * held.limit
    return with_rows(profile, rows[further], rows_of(_bare(limit, near.then(path)), further))


def _past_rivals(sides: Sides, found: Search, profile: Profile) -> Profile:
    """Go on from the furthest mode that lies past the limit and yet within the cut-off."""
    lanes, direction = np.arange(len(sides.cutoff)), sides.direction[:, None]
    values = found.optima.profiled[lanes, :, sides.quantity]
    modes = Path(values, found.optima.loss - sides.best.loss[:, None], found.optima.point)
    beyond = direction * values > direction * profile.limit[:, None]
    beyond &= modes.root < sides.cutoff[:, None] - _RIVAL_MARGIN
    if not (rows := np.flatnonzero(beyond.any(axis=1))).size:
        return profile
    rival = rows_of(modes, (rows, np.where(beyond, direction * values, -np.inf).argmax(1)[rows]))
    own, near = rows_of(sides, rows), rows_of(profile, rows)
    limit, path = walk(own, Path.starting_at(*rival))
    limit = own.direction * np.maximum(own.direction * limit, own.direction * rival.value)
    stretched = Profile(limit, near.path.then(path), rival.value, rival.rise, near.first_path)
    return with_rows(profile, rows, stretched)


def _clear_of_bound(sides: Sides, found: Search, profile: Profile) -> Profile:
    """A limit that the bound produces is no limit. If it cannot grow, the verdict says so."""
    if not sides.problems.is_bounded:
        return profile
    grown = sides.problems.level > 0
    checked = np.isfinite(profile.limit) & (grown | ~found.binding | sides.problems.moving)
    if (rows := np.flatnonzero(checked & found.binding)).size:
        # With no optimum free of the bound, the interval spans the answers at both extremes of it.
        own, near = rows_of(sides, rows), rows_of(profile, rows)
        narrowest = replace(own.problems, level=0 * own.problems.level)
        limit, path = walk(own._replace(problems=narrowest, best=rows_of(found.first, rows)))
        further = own.direction * limit > own.direction * near.limit
        stretched = rows_of(near._replace(limit=limit, first_path=path), further)
        profile, checked[rows[further]] = with_rows(profile, rows[further], stretched), False
    rows = np.flatnonzero(checked)
    own = rows_of(sides, rows)
    while rows.size:
        near = rows_of(profile, rows)
        bound = _cramped(own.problems, near.path.nearest(near.limit)[1])
        rows, own, near = rows_of((rows, own, near), bound)
        profile = with_rows(profile, rows, near._replace(limit=own.direction * np.inf))
        rows, own, near = rows_of((rows, own, near), own.problems.may_widen)
        if rows.size:
            own = own._replace(problems=own.problems.widened())
            limit, path = walk(own, near.path, _cramped)
            profile = with_rows(profile, rows, near._replace(limit=limit, path=path))
            rows, own = rows_of((rows, own), np.isfinite(limit))
    return profile


def _cramped(problems: Problems, points: Points) -> Bool[np.ndarray, " lane"]:
    return binds(problems, points, _LIMIT_TOLERANCE)


def _against_the_window(problems: Problems, points: Points) -> Bool[np.ndarray, " lane"]:
    return crawls(problems, points, _LIMIT_TOLERANCE)


def _bare(limit: ByLane, path: Path) -> Profile:
    none = np.full(len(limit), np.nan)
    return Profile(limit, path, none, none, path.only(False))


def _no_path(points: Float[np.ndarray, "lane coordinate"]) -> Path:
    return Path.starting_at(np.full(len(points), np.nan), np.nan, points)
