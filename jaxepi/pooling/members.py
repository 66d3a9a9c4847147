"""A cohort of the group's regions, and its part in each round of the fast fit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped

from jaxepi.inference.curvature import derivatives
from jaxepi.inference.findings import NO_LIKELIHOOD
from jaxepi.inference.modes import ManyPoints, cuts_off, multi_start, starting_points
from jaxepi.inference.optimiser import Matrices, Optima, Points, optimise
from jaxepi.inference.problems import Cohort, Problems, Rows
from jaxepi.numerics.trees import concatenate, rows_of, with_rows
from jaxepi.pooling import findings, sites
from jaxepi.pooling.cavity import Cavity, alone, cavity_of, own_coordinates, selection, under
from jaxepi.pooling.sites import Site, times
from jaxepi.results import RegionFailed

_TOLERANCE = 1e-6
"""Off a curved ridge the Hessian is far from the ridge's own, so modes must be close."""
_RIVAL_GAP = 2.0
_DISTANT = 3.0
_CONFLICT = 4.0


class Members(NamedTuple):
    """Regions of one shape. Every array leads with an axis of regions.

    Attributes:
        problems: with the cavities that `mode` was found under.
        widths: those of the priors, as units for the coordinates.
        rival: whether a distant mode fits about as well.
    """

    names: Shaped[np.ndarray, " region"]
    problems: Problems
    widths: Points
    mode: Optima
    site: Site
    rival: Bool[np.ndarray, " region"]

    @property
    def root(self) -> Matrices:
        """A square root of each posterior covariance."""
        return sites.posterior(self.site, cavity_of(self.problems))[1]

    def apart(self, rows: Rows) -> "Members":
        """These rows with a stack of data of their own, so that another core can take them."""
        part = rows_of(self, rows)
        problems, whole = part.problems, self.problems.cohort
        data = [whole.data(0)[region] for region in problems.region]
        cohort = Cohort(replace(whole.template, layout=problems.layout), data)
        return part._replace(problems=replace(problems, cohort=cohort, region=np.arange(len(data))))


def start(names: list[str], problems: Problems, widths: Points) -> Members:
    """Each region at its best mode. The bound waits: the group often rules out what needs more."""
    mode = rows_of(multi_start(problems), (slice(None), 0))
    if not np.isfinite(mode.loss).all():
        raise RegionFailed(NO_LIKELIHOOD())
    problems, site = _expand(problems, widths, mode)
    return Members(np.array(names), problems, widths, mode, site, np.zeros(len(names), bool))


def update(members: Members, cavity: Cavity) -> Members:
    """Refit the sites where `cavity` and the data now put the regions."""
    problems, points = under(members.problems, cavity), members.mode.point
    target, root = sites.posterior(members.site, cavity_of(problems))
    former, _ = sites.posterior(members.site, cavity_of(members.problems))
    # A long way off, a site is no guide to the region's own coordinates.
    move = target - former
    length = np.maximum(np.abs(move / members.widths).max(axis=1, keepdims=True), 1.0)
    move = np.where(own_coordinates(problems), move / length, move)
    mode = optimise(problems, points + move, root, tolerance=_TOLERANCE)
    rows = np.flatnonzero(~mode.converged)
    other = optimise(problems[rows], points[rows], root[rows], tolerance=_TOLERANCE)
    mode = with_rows(mode, *rows_of((rows, other), other.loss < mode.loss[rows]))
    return _moved(members._replace(problems=problems), mode)


def search_again(members: Members) -> Members:
    """Try the model's starts under the group's opinion, which may favour another mode."""
    problems, root, regions = members.problems, members.root, np.arange(len(members.names))
    lanes, starts = starting_points(problems)
    select, (mean, precision) = rows_of((selection(problems), cavity_of(problems)), lanes)
    offsets, reach = times(select, starts) - mean, 2 / np.sqrt(np.diagonal(precision, 0, 1, 2))
    starts -= times(select.mT, offsets - np.clip(offsets, -reach, reach))
    found = optimise(problems[lanes], starts, root[lanes], tolerance=1e-4)

    optima, lanes = concatenate([members.mode, found]), np.append(regions, lanes)
    order = np.lexsort((optima.loss, lanes))
    best = rows_of(optima, order[np.searchsorted(lanes[order], regions)])
    steps = times(np.linalg.pinv(root)[lanes], optima.point - best.point[lanes])
    distant = np.linalg.norm(steps, axis=1) > _DISTANT
    rival = np.isin(regions, lanes[distant & (optima.loss < best.loss[lanes] + _RIVAL_GAP)])
    if (rows := np.flatnonzero(distant[regions])).size:
        members = with_rows(members, rows, _moved(*rows_of((members, best), rows)))
    return members._replace(rival=rival)


def make_room(members: Members, points: ManyPoints) -> tuple[Members, Int[np.ndarray, " row"]]:
    """Widen each bound on hidden counts until it leaves `points` alone. Also says which grew."""
    problems = members.problems
    regions = rows = np.arange(len(problems))
    while (rows := rows[problems[rows].may_widen]).size:
        rows = rows[cuts_off(problems[rows], points[rows])]
        problems = problems.widened(np.isin(regions, rows))
    return members._replace(problems=problems), regions[problems.level > members.problems.level]


def clear_of_bound(members: Members) -> Members:
    """Refit at a larger bound while the bound shapes a site."""
    rows = np.arange(len(members.names))
    while rows.size:
        own = rows_of(members, rows)
        own, grown = make_room(own, sites.nodes(own.mode.point, 2 * own.root))
        rows, own = rows_of((rows, own), grown)
        if rows.size:
            members = with_rows(members, rows, update(own, cavity_of(own.problems)))
    return members


def conflicts(members: Members) -> dict[int, tuple[int, float]]:
    """By row: the pooled coordinate on which a region defies its cavity, and the standard errors.

    The site names the suspect, and the exact likelihood confirms it once that coordinate is let go.
    """
    select, cavity = selection(members.problems), cavity_of(members.problems)
    widths, (mean, root) = times(select, members.widths), sites.posterior(members.site, cavity)
    pull = times(cavity.precision, times(select, mean) - cavity.mean)
    explained = cavity.precision @ select @ root
    variances = np.diagonal(cavity.precision - explained @ explained.mT, 0, 1, 2)
    scores = np.abs(pull) / np.sqrt(np.maximum(variances, 0) + widths**-2)
    if not (rows := np.flatnonzero(scores.max(axis=1) >= _CONFLICT)).size:
        return {}
    own, cavity, widths, root = rows_of((members, cavity, widths, root), rows)
    suspects, identity = scores[rows].argmax(axis=1), np.eye(widths.shape[1])
    slack = ((3 * widths) ** 2 * identity[suspects])[:, None] * identity
    loose = Cavity(cavity.mean, np.linalg.inv(np.linalg.inv(cavity.precision) + slack))
    held = optimise(own.problems, own.mode.point, root)
    freed = optimise(under(own.problems, loose), held.point, sites.posterior(own.site, loose)[1])
    errors: Float[np.ndarray, " row"] = np.sqrt(2 * np.maximum(held.loss - freed.loss, 0.0))
    found = zip(rows.tolist(), suspects.tolist(), errors.tolist(), strict=True)
    return {row: (index, error) for row, index, error in found if error > _CONFLICT}


def _moved(members: Members, mode: Optima) -> Members:
    problems, site = _expand(members.problems, members.widths, mode)
    return members._replace(problems=problems, mode=mode, site=site)


def _expand(problems: Problems, widths: Points, mode: Optima) -> tuple[Problems, Site]:
    """The sites at `mode`. If one is undefined, the batch runner finds the region at fault."""
    problems = problems.falling_back(mode.log_space)
    gradient, hessian = derivatives(alone(problems), mode.point)
    if not np.isfinite(hessian).all():
        raise RegionFailed(findings.UNDEFINED())
    plain = sites.make_sites(problems, mode.point, gradient, hessian, 0 * gradient, widths)
    root = sites.posterior(plain, cavity_of(problems))[1]
    tilt = sites.skew(problems, mode.point, gradient, root)
    return problems, sites.make_sites(problems, mode.point, gradient, hessian, tilt, widths)
