"""Joint draws of the final counts, given those reported so far."""

import zlib
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxepi.completion import Completion
from jaxepi.completion.shares import with_error
from jaxepi.data import Series
from jaxepi.nowcast.incidence import Incidence, Window, covered

Draws = Float[np.ndarray, "draw period"]

_NEIGHBOURS = 15
_LARGEST_LOG_MEAN = np.log(1e12)


class Fitted(NamedTuple):
    """All that is known about one region. `counts` are those so far, and NaN is unobserved."""

    series: Series
    counts: Float[np.ndarray, " period"]
    completion: Completion
    window: Window
    incidence: Incidence


def final_counts(fitted: Fitted, periods: slice, draws: int, seed: int) -> Draws:
    """Draws for `periods`. Those with the same position belong together across regions too."""
    series, counts, completion, window, incidence = fitted
    generator = np.random.default_rng([seed, zlib.crc32(series.region.encode())])
    smooth, factors = window.curve.shape[1], window.errors.shape[1]
    normals = _mirrored(generator, draws, smooth + factors)
    everywhere = _mirrored(np.random.default_rng(seed), draws, factors)
    common = completion.correlation
    normals[:, smooth:] = common**0.5 * everywhere + (1 - common) ** 0.5 * normals[:, smooth:]
    # The curve's variances are estimates, which makes its errors Student's.
    freedom = max((np.isfinite(window.counts).sum() - 10) / 2.5, 4.0)
    inflation = freedom / generator.chisquare(freedom, (draws, 1))
    normals[:, :smooth] *= np.sqrt(inflation)
    coefficients = incidence.mode + normals @ incidence.root.T

    position = np.arange(len(series))[periods]
    on_curve = position >= len(series) - covered(series)
    means = np.tile(_local_means(counts, completion.share)[periods], (draws, 1))
    logs = (
        window.level + coefficients[:, :smooth] @ window.curve[position[on_curve] - len(series)].T
    )
    means[:, on_curve] = np.exp(np.minimum(logs, _LARGEST_LOG_MEAN))

    observed = np.isfinite(counts[periods])
    drawn = _given_counts(
        generator,
        np.nan_to_num(counts[periods]),
        np.maximum(means, 1e-12),
        (completion.arrived[periods] * observed, np.where(observed, completion.kept[periods], 1)),
        coefficients[:, smooth:] @ completion.loadings[periods].T,
        completion.scatter**2,
        incidence.dispersion * inflation,
    )
    # Revisions that come seldom are the larger when they do.
    unrevised = completion.unrevised[periods] * observed
    revised = generator.random((draws, 1)) >= unrevised
    so_far = np.nan_to_num(counts[periods])
    drawn = np.maximum(so_far + np.round(revised * (drawn - so_far) / (1 - unrevised)), 0)
    return np.where(observed | on_curve, drawn, np.nan)


def _given_counts(
    generator: np.random.Generator,
    counts: Float[np.ndarray, " period"],
    means: Draws,
    shares: tuple[np.ndarray, np.ndarray],
    errors: Draws,
    scatter: float,
    dispersion: Float[np.ndarray, "draw 1"],
) -> Draws:
    """Update each period's own error and own rate by its count, then draw what is to come.

    The first update is normal, to first order. The second is the gamma's, and exact.
    """
    arrived, kept = with_error(shares[0], errors), with_error(shares[1], -errors)
    leverage, expected = 2 - arrived - kept, means * arrived / kept
    gain = scatter * leverage / (1 + (dispersion + scatter * leverage**2) * expected)
    spread = np.sqrt(scatter * (1 - gain * leverage * expected))
    shift = np.clip(gain * (counts - expected), -3.0, 3.0)
    errors = errors + shift + spread * generator.standard_normal(errors.shape)
    arrived, kept = with_error(shares[0], errors), with_error(shares[1], -errors)
    rates = generator.standard_gamma(1 / dispersion + counts, means.shape)
    rates /= kept / (dispersion * means) + arrived
    ever = counts.astype(np.int64) + generator.poisson(np.minimum(rates * (1 - arrived), 1e15))
    return (ever - generator.binomial(ever, 1 - kept)).astype(float)


def _mirrored(generator: np.random.Generator, draws: int, size: int) -> np.ndarray:
    """Standard normals in opposite pairs, which steady the median."""
    half = generator.standard_normal((-(-draws // 2), size))
    return np.stack([half, -half], axis=1).reshape(-1, size)[:draws]


def _local_means(counts: np.ndarray, share: np.ndarray) -> Float[np.ndarray, " period"]:
    """A moving average, which is enough for periods too old for the curve."""
    cases, seen = (
        np.convolve(values, np.ones(_NEIGHBOURS))[_NEIGHBOURS // 2 :][: len(counts)]
        for values in (np.nan_to_num(counts), share * np.isfinite(counts))
    )
    return (cases + 0.5) / (seen + 0.1)
