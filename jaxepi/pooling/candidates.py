"""For each draw of the group, each region chooses among candidates by its exact likelihood."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import softmax

from jaxepi.inference.optimiser import losses_at
from jaxepi.numerics.trees import rows_of, unstack
from jaxepi.pooling.cavity import alone, own_coordinates
from jaxepi.pooling.group import GroupDraws
from jaxepi.pooling.members import Members
from jaxepi.pooling.sites import Site, place

DRAWS = 256
PICKS = 4
_POINTS_AT_ONCE = 2**15

Chosen = tuple[Float[np.ndarray, "region pick draw coordinate"], Float[np.ndarray, " region"]]


def choose_points(
    members: Members,
    group: GroupDraws,
    varies: Bool[np.ndarray, " pooled"],
    rngs: Sequence[np.random.Generator],
) -> Chosen:
    """The points, and how well each site proposed them: from 0 (one takes all the weight) to 1."""
    problems, regions = alone(members.problems), np.arange(len(rngs))
    count = 4 if problems.is_bounded else 32
    used = own_coordinates(problems) | (varies @ members.site.select > 0)
    step, parts = _POINTS_AT_ONCE // (DRAWS * count), []
    for rows in np.split(regions, regions[step::step]):
        own = [rngs[row] for row in rows]
        proposers = zip(unstack(rows_of(members.site, rows)), used[rows], own, strict=True)
        proposed = [_propose(*one, group, count) for one in proposers]
        points, log_weights = map(np.array, zip(*proposed, strict=True))
        losses = losses_at(problems[rows], points.reshape(len(rows), DRAWS * count, -1))
        parts.append(_pick(points, log_weights - losses.reshape(log_weights.shape), own))
    points, efficiency = map(np.concatenate, zip(*parts, strict=True))
    return points, efficiency


def _propose(
    site: Site,
    used: Bool[np.ndarray, " coordinate"],
    rng: np.random.Generator,
    group: GroupDraws,
    count: int,
) -> tuple[Float[np.ndarray, "draw count coordinate"], Float[np.ndarray, "draw count"]]:
    """One region's candidates, and their log weights before its likelihood."""
    # Heavy tails let the choice reach what the normal misses, but waste too many of a few.
    freedom = 128 / count
    noise = rng.standard_normal((DRAWS, count, len(used))) * used
    noise /= np.sqrt(rng.chisquare(freedom, (DRAWS, count, 1)) / freedom)
    points, log_density = place(site, group.mean[:, None], group.spread[:, None], noise)
    log_proposal = -(freedom + used.sum()) / 2 * np.log1p((noise**2).sum(axis=-1) / freedom)
    return points, log_density - log_proposal


def _pick(
    points: Float[np.ndarray, "region draw count coordinate"],
    log_weights: Float[np.ndarray, "region draw count"],
    rngs: Sequence[np.random.Generator],
) -> Chosen:
    possible = np.isfinite(log_weights).any(axis=-1)
    weights = softmax(np.maximum(log_weights, -1e300), axis=-1)
    levels = np.array(
        [rng.permuted((np.arange(PICKS) + rng.random((DRAWS, 1))) / PICKS, axis=1) for rng in rngs]
    )
    picks = (levels[..., None] > np.cumsum(weights, axis=-1)[..., None, :-1]).sum(axis=-1)
    others = np.mean(possible * (1 / (weights**2).sum(axis=-1) - 1), axis=1)
    chosen = np.take_along_axis(points, picks[..., None], axis=2).swapaxes(1, 2)
    return chosen, others / (weights.shape[-1] - 1)
