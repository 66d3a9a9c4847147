"""The noise of one stream's reports about their fitted means, in NumPy."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike
from scipy.special import digamma, gammaln

NOISE = ("dispersion", "batching")
_STEPS = 12

Pair = Float[np.ndarray, " 2"]
"""The dispersion and the batching. A variance is (1 + batching) * mean + dispersion * mean**2."""
ByReport = Float[np.ndarray, " report"]


class NoisePrior(NamedTuple):
    """Of the logs of a `Pair`: normal, within limits."""

    centre: Pair
    spread: Pair
    lowest: Pair
    highest: Pair


def variance(mean: np.ndarray, noise: Pair) -> np.ndarray:
    return (1 + noise[1]) * mean + noise[0] * mean**2


def log_likelihood(counts: ByReport, mean: ByReport, noise: Pair) -> float:
    """Negative binomial. NaN is unobserved."""
    size = 1 / (noise[0] + noise[1] / mean)
    ways = gammaln(counts + size) - gammaln(size) - gammaln(counts + 1)
    return float(np.nansum(ways - size * np.log1p(mean / size) - counts * np.log1p(size / mean)))


def fitted_noise(
    counts: ByReport, mean: ByReport, leverage: ArrayLike, start: Pair, prior: NoisePrior
) -> Pair:
    """The most probable noise, allowing for the `leverage` that each count had on its own mean."""
    seen = np.isfinite(counts)
    counts, mean, leverage = counts[seen], mean[seen], np.broadcast_to(leverage, seen.shape)[seen]
    logs = np.clip(np.log(start), prior.lowest, prior.highest)
    for _ in range(_STEPS):
        parts = np.exp(logs) / np.column_stack([np.ones_like(mean), mean])
        size = 1 / parts.sum(axis=1)
        slope = size * (digamma(size) - digamma(counts + size) + np.log1p(mean / size))
        slope = size * (slope + size * (counts - mean + leverage * mean / size / 2) / (size + mean))
        scores = slope[:, None] * parts
        pull = scores.sum(axis=0) - (logs - prior.centre) / prior.spread**2
        step = np.linalg.solve(scores.T @ scores + np.diag(prior.spread**-2 + 0.5), pull)
        logs = np.clip(logs + step / max(np.abs(step).max(), 1), prior.lowest, prior.highest)
        if step @ pull < 0.01:
            break
    return np.exp(logs)
