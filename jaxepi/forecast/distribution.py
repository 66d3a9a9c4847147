"""From a predicted change to counts: quantiles, and sample paths that agree with them."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import stdtrit

from jaxepi.forecast.scale import counts_after
from jaxepi.results import QUANTILE_LEVELS

PATHS = 2000
_FREEDOM, _WIDTH = 4, 0.89
"""Errors are Student's t with these degrees of freedom, times this share of the spread."""
_LARGEST_COUNT = 1e15
_CARRIED = 0.6
"""The share of a path's departure from the usual growth that shows within its week."""

Paths = Float[np.ndarray, "period path"]


class Outlook(NamedTuple):
    """One region's coming steps. See `Prediction` for the first three.

    Attributes:
        level: the present expected count, which changes are measured from.
        persistence: the correlation of the lasting errors of each step and the one before.
        ceiling: no count is higher.
    """

    centre: Float[np.ndarray, " step"]
    spread: Float[np.ndarray, " step"]
    wander: Float[np.ndarray, " step"]
    persistence: Float[np.ndarray, " step"]
    level: float
    ceiling: float


def step_quantiles(
    centre: np.ndarray, spread: np.ndarray, level: np.ndarray | float, ceiling: np.ndarray | float
) -> Float[np.ndarray, "... level"]:
    """Whole counts at `QUANTILE_LEVELS`. The arguments broadcast."""
    errors = _WIDTH * stdtrit(_FREEDOM, QUANTILE_LEVELS)
    changes = centre[..., None] + spread[..., None] * errors
    return _whole(
        counts_after(changes, np.asarray(level)[..., None]), np.asarray(ceiling)[..., None]
    )


def step_paths(outlook: Outlook, rng: np.random.Generator) -> Paths:
    """Steps from a multivariate t. Half of the paths mirror the rest, to steady the median."""
    tails = _WIDTH * np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, PATHS // 2))
    lasting, errors = np.zeros(PATHS // 2), []
    for wander, persistence in zip(outlook.wander, outlook.persistence, strict=True):
        new, passing = rng.standard_normal((2, PATHS // 2))
        lasting = persistence * lasting + np.sqrt(1 - persistence**2) * new
        errors.append(tails * (np.sqrt(wander) * lasting + np.sqrt(1 - wander) * passing))
    changes = outlook.centre[:, None] + outlook.spread[:, None] * np.hstack(
        [errors, np.negative(errors)]
    )
    return _whole(counts_after(changes, np.asarray(outlook.level)), outlook.ceiling)


def split_weeks(
    weeks: Paths,
    level: float,
    shares: Float[np.ndarray, "week 7"],
    scatter: float,
    rng: np.random.Generator,
) -> Paths:
    """Deal each week's sum out to its days, by their `shares` and the path's own growth.

    The split is Dirichlet-multinomial, so the days are whole and add up to the week.
    """
    logs = np.log(np.vstack([np.full(PATHS, level), weeks]) + 5)
    days = []
    for week, growth, usual in zip(weeks, np.diff(logs, axis=0), shares, strict=True):
        slope = _CARRIED * growth + (1 - _CARRIED) * np.median(growth)
        weights = usual * np.exp(np.clip(slope, -2, 2)[:, None] * np.arange(-3, 4) / 7)
        weights *= 7 / np.clip(scatter, 1e-4, 5) / weights.sum(axis=1, keepdims=True)
        drawn = rng.standard_gamma(weights) + 1e-300
        days.append(
            rng.multinomial(week.astype(np.int64), drawn / drawn.sum(axis=1, keepdims=True)).T
        )
    return np.vstack(days).astype(float)


def join_weeks(weeks: Paths, latest: float) -> Paths:
    """The days of a stock, on straight lines between its `latest` value and each week's last."""
    ends = np.vstack([np.full(PATHS, latest), weeks])
    days = ends[:-1, None] + np.diff(ends, axis=0)[:, None] * (np.arange(1, 8) / 7)[:, None]
    return np.round(days).reshape(-1, PATHS)


def path_quantiles(paths: Paths) -> Float[np.ndarray, "period level"]:
    """Whole counts stay whole."""
    ranks = np.ceil(np.array(QUANTILE_LEVELS) * paths.shape[1] - 1e-9).astype(int) - 1
    return np.sort(paths, axis=1)[:, ranks]


def _whole(counts: np.ndarray, ceiling: np.ndarray | float) -> np.ndarray:
    return np.minimum(np.round(counts), np.minimum(np.floor(ceiling), _LARGEST_COUNT))
