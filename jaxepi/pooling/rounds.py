"""The fast fit: regions and group take turns, until neither moves.

A round costs a few dozen gradients in each region, and the regions are independent within it.
"""

import logging
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxepi.pooling import sites
from jaxepi.pooling.group import Group, GroupDraws, GroupPrior, infer_group, predictions
from jaxepi.pooling.member import Cavity
from jaxepi.pooling.region import Region, clear_of_bound, search_again, update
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
    regions: dict[str, Region]
    group: Group
    rounds: int
    settled: bool


def approximate(
    regions: dict[str, Region], prior: GroupPrior, steps: Steps, seed: int
) -> Approximation | None:
    """Iterate from the regions' own modes. None if no region is left."""
    if not regions:
        return None
    pursuit = _Pursuit(np.array([region.site.centre for region in regions.values()]), prior)
    group, gap, rounds = None, np.inf, 0
    while True:
        rounds += 1
        check_bound = gap < 3 * _SETTLED or rounds % _BOUND_EVERY == _SEARCH_ROUND
        fitted = GroupDraws(*pursuit.position)
        variances = fitted.spread**2 + (_LEAST_SPREAD * prior.width) ** 2
        cavity = Cavity(fitted.mean, np.diag(1 / variances))
        turn = partial(_turn, cavity, rounds == _SEARCH_ROUND, check_bound)
        regions = steps.run({name: partial(turn, region) for name, region in regions.items()})
        if not regions:
            return None
        stacked = sites.stack([region.site for region in regions.values()])
        group = infer_group(stacked, prior, fitted, _NODES, seed, group)
        gap = pursuit.follow(group)
        _log.debug("Round %d: the sites are %.2f standard deviations off.", rounds, gap)
        if (gap < _SETTLED and check_bound and rounds >= _SEARCH_ROUND) or rounds == _MAX_ROUNDS:
            break
    group = infer_group(stacked, prior, fitted, _FINAL_NODES, seed, group)
    predicted = zip(regions.items(), predictions(stacked, prior, fitted), strict=True)
    regions = {
        name: replace(region, member=replace(region.member, cavity=cavity))
        for (name, region), cavity in predicted
    }
    return Approximation(regions, group, rounds, gap < _TOLERABLE)


def _turn(cavity: Cavity, search: bool, check_bound: bool, region: Region) -> Region:
    region = update(region, cavity)
    region = search_again(region) if search else region
    return clear_of_bound(region) if check_bound else region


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
