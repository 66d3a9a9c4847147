"""The fast fit: regions and group take turns, until neither moves.

A round costs a few dozen gradients in each region, and the regions are independent within it.
"""

import logging
from functools import partial
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxepi.numerics.trees import concatenate, rows_of
from jaxepi.pooling.cavity import Cavity, under
from jaxepi.pooling.group import Group, GroupDraws, GroupPrior, infer_group, predictions
from jaxepi.pooling.members import Members, clear_of_bound, search_again, update
from jaxepi.pooling.sites import Site
from jaxepi.pooling.steps import Steps

_log = logging.getLogger(__name__)

_MAX_ROUNDS = 30
_SEARCH_ROUND = 3
_BOUND_EVERY = 10
_NODES, _FINAL_NODES = 256, 1024
_SETTLED, _TOLERABLE = 0.15, 0.5
"""Posterior standard deviations between the group and where its sites were fitted."""
_LONGEST_MOVE = 0.3
_LEAST_SPREAD = 1e-4


class Approximation(NamedTuple):
    cohorts: list[Members]
    group: Group
    rounds: int
    settled: bool


def approximate(
    cohorts: list[Members], prior: GroupPrior, steps: Steps, seed: int
) -> Approximation | None:
    """Iterate from the regions' own modes. None if no region is left."""
    if not cohorts:
        return None
    pursuit = _Pursuit(_by_name(cohorts)[1].centre, prior)
    group, gap, rounds = None, np.inf, 0
    while True:
        rounds += 1
        check_bound = gap < 3 * _SETTLED or rounds % _BOUND_EVERY == _SEARCH_ROUND
        fitted = GroupDraws(*pursuit.position)
        variances = fitted.spread**2 + (_LEAST_SPREAD * prior.width) ** 2
        cavity = Cavity(fitted.mean, np.diag(1 / variances))
        turn = partial(_turn, cavity, rounds == _SEARCH_ROUND, check_bound)
        if not (cohorts := steps.take_turn(cohorts, turn)):
            return None
        names, stacked = _by_name(cohorts)
        group = infer_group(stacked, prior, fitted, _NODES, seed, group)
        gap = pursuit.follow(group)
        _log.debug("Round %d: the sites are %.2f standard deviations off.", rounds, gap)
        if (gap < _SETTLED and check_bound and rounds >= _SEARCH_ROUND) or rounds == _MAX_ROUNDS:
            break
    group = infer_group(stacked, prior, fitted, _FINAL_NODES, seed, group)
    predicted = predictions(stacked, prior, fitted)
    cavities = (rows_of(predicted, np.searchsorted(names, one.names)) for one in cohorts)
    cohorts = [
        one._replace(problems=under(one.problems, cavity))
        for one, cavity in zip(cohorts, cavities, strict=True)
    ]
    return Approximation(cohorts, group, rounds, gap < _TOLERABLE)


def _by_name(cohorts: list[Members]) -> tuple[np.ndarray, Site]:
    """All names and sites, sorted so that no sum depends on the order of regions or cohorts."""
    names, sites = concatenate([(one.names, one.site.pooled_part) for one in cohorts])
    return rows_of((names, sites), np.argsort(names))


def _turn(cavity: Cavity, search: bool, check_bound: bool, members: Members) -> Members:
    members = update(members, cavity)
    members = search_again(members) if search else members
    return clear_of_bound(members) if check_bound else members


class _Pursuit:
    """The μ and τ at which the sites are fitted, which follow the group's by Aitken's relaxation.

    Going all the way in each round swings to and fro along a weakly identified ridge.
    """

    def __init__(self, modes: Float[np.ndarray, "region pooled"], prior: GroupPrior) -> None:
        spread = np.maximum(modes.std(axis=0) / 2, prior.width / 8) * prior.varies
        self.position = np.array([np.median(modes, axis=0), spread])
        self._widths, self._share = prior.width, 0.8
        self._gap: np.ndarray | None = None

    def follow(self, group: Group) -> float:
        """Move toward `group`, and return how far off it was, in its standard deviations."""
        target, deviations = group.moments()
        # Without the floor, the rounds would grow in number with the regions.
        units, gap = np.maximum(deviations, 0.02 * self._widths), target - self.position
        if self._gap is not None:
            before, change = self._gap / units, (gap - self._gap) / units
            self._share *= -np.sum(before * change) / max(np.sum(change**2), 1e-12)
            self._share = float(np.clip(self._share, 0.3, 1.0))
        lengths = np.abs(gap / self._widths).max(axis=1, keepdims=True)
        shares = np.minimum(self._share, _LONGEST_MOVE / np.maximum(lengths, 1e-9))
        self.position, self._gap = self.position + shares * gap, gap
        return float(np.abs(gap / units).max())
