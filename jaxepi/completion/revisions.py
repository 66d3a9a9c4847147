"""The spread of the shares, set by how past estimates fared against what was reported since.

Beyond binomial chance, the log odds of having been reported miss by a part that is common to a
block of lags, and by a scatter that is each period's own.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import i0e, logsumexp, softmax

from jaxepi.completion.frame import Frame
from jaxepi.completion.tallies import Tally

BLOCKS = np.array([0, 1, 3, 7, 14, 28])
"""The first lag of each block."""

_BETWEEN_REGIONS = 0.4
_NEIGHBOUR_WEIGHT, _NEIGHBOUR_CORRELATION = 0.25, 0.6
_HALF_LIFE_IN_ORIGINS = 16
_MOST_UNREVISED = 0.9
_MATURE = 0.4
"""An estimate is checked once this share of what it expected has had time to arrive."""
_SCALES = np.geomspace(0.01, 1.5, 16)
_VARIANCES = np.expm1(_SCALES**2)
_COMMON_PRIOR, _SCATTER_PRIOR = (-0.5 * np.log(_SCALES / median) ** 2 for median in (0.25, 0.1))
_LIMIT = 1.959964


class Errors(NamedTuple):
    """Past estimates' errors in cases: positive where more came than was expected.

    Attributes:
        missed: the error, summed over each block.
        size: likewise its binomial variance, which is also the cases in a unit of log odds.
        squares: the sum of each period's squared size.
        mature: whether enough of what was expected has had time to arrive.
        scatter: the log-likelihood of each scale for the scatter within blocks.
        standing: how many more counts than by chance were never revised, and of how many.
    """

    missed: Float[np.ndarray, "region origin block"]
    size: Float[np.ndarray, "region origin block"]
    squares: Float[np.ndarray, "region origin block"]
    mature: Float[np.ndarray, "region origin block"]
    scatter: Float[np.ndarray, "region scale"]
    standing: Float[np.ndarray, "region 2 block"]


class Spread(NamedTuple):
    """What the errors show.

    Attributes:
        common, scatter: standard deviations of the log odds.
        unrevised: the chance that a count stands for good. Some agencies revise seldom, and much.
        checks: how many past estimates could be checked.
        coverage: the share of them inside 95% limits that were set from earlier origins alone.
        surprise: the latest estimates' mean error at short lags, in standard deviations.
        correlation: that between two regions' common errors.
    """

    common: Float[np.ndarray, "region block"]
    scatter: Float[np.ndarray, " region"]
    unrevised: Float[np.ndarray, "region block"]
    checks: Float[np.ndarray, " region"]
    coverage: Float[np.ndarray, " region"]
    surprise: Float[np.ndarray, " region"]
    correlation: float


def past_errors(
    tallies: Tally, intensities: Float[np.ndarray, "region 2 origin cell"], frame: Frame
) -> Errors:
    lags = tallies.then.shape[-1]
    lag, column = np.arange(lags), frame.origins[:, None]

    def to_come(chosen: np.ndarray | slice, elapsed: np.ndarray | int) -> np.ndarray:
        cells = frame.cells_after(column - lag, np.minimum(lag + elapsed, frame.reach))
        return np.einsum("rsoc,olc->srol", intensities[chosen], cells, optimize=True)

    whole = to_come(slice(None), 0)
    due = whole.copy()
    for silence in np.unique(tallies.silence):
        chosen = tallies.silence == silence
        due[:, chosen] -= to_come(chosen, np.maximum(frame.columns - 1 - silence - column, 0))
    due = np.maximum(due, 0)
    arrived, kept = np.exp(-due)
    seen = np.isfinite(tallies.then + tallies.since)
    expected = np.where(seen, tallies.since * arrived / kept, 0)
    missed = np.where(seen, expected - tallies.then, 0)
    size = expected * (2 - arrived - kept)

    starts = BLOCKS[lags > BLOCKS]

    def by_block(values: np.ndarray) -> np.ndarray:
        sums = np.add.reduceat(values, starts, axis=-1)
        return np.pad(sums, [(0, 0), (0, 0), (0, len(BLOCKS) - len(starts))])

    done, total = (by_block(-np.expm1(-x.sum(0)) * seen) for x in (due, whole))
    sums = [by_block(values) for values in (missed, size, size**2)]
    mature = (done > _MATURE * total) & (sums[1] > 0.05)

    # Neighbouring periods share their common error, so their difference shows the scatter.
    chance = 1 / np.maximum(size[..., :14], 1e-9)
    pairs = (chance[..., 1:] < 2) & (chance[..., :-1] < 2)
    variances = (chance[..., 1:] + chance[..., :-1])[..., None] + 2 * _VARIANCES
    scores = _log_likelihood(np.diff(missed[..., :14] * chance)[..., None], variances)
    # Each period is in two pairs, and is seen again from several origins.
    scatter = np.einsum("rol,rols->rs", pairs / 8, scores)
    # The newest period alone bounds the scatter, even where it is the only one that changes.
    both = np.add.outer(_VARIANCES, _VARIANCES)
    newest, spread = (values[..., 0, None, None] for values in (missed, size + 1e-9))
    scores = _log_likelihood(newest, spread + spread**2 * both)
    scatter += logsumexp(np.einsum("ro,rosc->rsc", mature[..., 0], scores) + _COMMON_PRIOR, axis=-1)

    added, removed = expected * (1 - arrived), expected * (1 - kept)
    root = 2 * np.sqrt(added * removed)
    by_chance = i0e(root) * np.exp(root - added - removed)  # Skellam's probability of no change.
    telling = (1 - by_chance) * seen
    excess = (tallies.then == tallies.since) - by_chance
    standing = [(by_block(telling * x) * mature).sum(1) for x in (excess, telling)]
    return Errors(sums[0], sums[1], sums[2], mature.astype(float), scatter, np.stack(standing, 1))


def spread_of(errors: Errors, parts: np.ndarray, frame: Frame) -> Spread:
    """`parts` marks the regions that inform the others."""
    scatter = _scales(errors.scatter, _SCATTER_PRIOR, parts)
    own = errors.size + np.expm1(scatter**2)[:, None, None] * errors.squares + 1e-9
    variances = own[..., None] + errors.size[..., None] ** 2 * _VARIANCES
    scores = _log_likelihood(errors.missed[..., None], variances)

    # Origins closer than a block is long see much the same reports.
    gaps = np.maximum(-np.diff(frame.origins, prepend=frame.origins[0]), 0)[:, None]
    independent = np.minimum(gaps / (BLOCKS + 1.0), 1) * errors.mature
    recency = 0.5 ** (np.arange(len(gaps))[:, None] / _HALF_LIFE_IN_ORIGINS)
    scores *= (independent * recency)[..., None]
    neighbours = _NEIGHBOUR_WEIGHT ** np.abs(np.subtract.outer(*2 * [np.arange(len(BLOCKS))]))
    from_origin_back = np.cumsum((neighbours @ scores)[:, ::-1], axis=1)[:, ::-1]
    common = _scales(from_origin_back, _COMMON_PRIOR, parts)

    earlier = np.concatenate([common[:, 1:], np.full_like(common[:, :1], 0.5)], axis=1)
    z = errors.missed / np.sqrt(own + errors.size**2 * np.expm1(earlier**2))
    # Half a case of slack, since counts are whole.
    inside = np.abs(z) * (1 - 0.5 / np.maximum(np.abs(errors.missed), 0.5)) <= _LIMIT
    checks = errors.mature.sum((1, 2))
    coverage = (inside * errors.mature).sum((1, 2)) / np.where(checks > 0, checks, np.nan)
    latest = np.cumsum(errors.mature, axis=1) <= 2
    weights = errors.mature * latest * (BLOCKS < 7)
    surprise = (z * weights).sum((1, 2)) / np.maximum(weights.sum((1, 2)), 1)

    stood, tried = np.moveaxis(errors.standing @ neighbours, 1, 0)
    usual = stood[parts].sum(0) / (tried[parts].sum(0) + 1)
    unrevised = np.clip((stood + usual) / (tried + 1), 0, _MOST_UNREVISED)

    sized = errors.size * np.sqrt(np.expm1(common[:, :1] ** 2))
    return Spread(
        common[:, 0],
        scatter,
        unrevised,
        checks,
        coverage,
        surprise,
        _correlation(*(x[parts] for x in (errors.missed, sized, errors.mature))),
    )


def block_loadings(lags: np.ndarray, common: np.ndarray) -> Float[np.ndarray, "lag block"]:
    """Each lag's common error as a sum of independent standard normal factors."""
    steps = np.arange(len(BLOCKS))
    place = np.interp(np.log1p(lags), np.log1p([0, 1.5, 4.5, 10, 20, 40]), steps)
    root = np.linalg.cholesky(_NEIGHBOUR_CORRELATION ** np.abs(steps[:, None] - steps))
    mixed = np.maximum(1 - np.abs(place[:, None] - steps), 0) @ root
    return mixed * (np.interp(place, steps, common) / np.linalg.norm(mixed, axis=1))[:, None]


def _log_likelihood(error: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Normal, except that errors beyond three standard deviations have a bounded pull."""
    squares, limit = error**2 / variance, 3.0**2
    return -0.5 * (
        np.minimum(squares, limit)
        + np.log(variance)
        + limit * np.log(np.maximum(squares / limit, 1))
    )


def _scales(
    scores: Float[np.ndarray, "region ... scale"], prior: np.ndarray, parts: np.ndarray
) -> np.ndarray:
    """Each region's posterior root mean square, under a prior that the other regions narrow."""
    logs = np.log(_SCALES)
    if parts.sum() > 1:
        spread = _normalised(-0.5 * ((logs[:, None] - logs) / _BETWEEN_REGIONS) ** 2)
        by_centre = np.log(_normalised(scores) @ spread.T + 1e-300)
        own = by_centre * parts.reshape(-1, *[1] * (scores.ndim - 1))
        prior = np.log(_normalised(prior + own.sum(0) - own) @ spread + 1e-300)
    return np.sqrt(_normalised(prior + scores) @ _SCALES**2)


def _normalised(log_weights: np.ndarray) -> np.ndarray:
    return softmax(log_weights, axis=-1)


def _correlation(missed: np.ndarray, sized: np.ndarray, mature: np.ndarray) -> float:
    """From the products of different regions' errors, shrunk to a half when there are few."""
    missed, sized = missed * mature, sized * mature
    scale = np.maximum(sized.sum(0) ** 2, 1e-9)
    found, most = (((x.sum(0) ** 2 - (x**2).sum(0)) / scale).sum() for x in (missed, sized))
    return float(np.clip((found + 2.5) / (most + 5), 0, 1))
