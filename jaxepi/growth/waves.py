"""Find a second wave: a clear trough between two rises."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Float, Int
from numpy.lib.stride_tricks import sliding_window_view

from jaxepi.data import Series
from jaxepi.numerics.gaps import interpolated

_DEPTH = 0.55
"""A trough is below this share of the lower of its two peaks."""
_MATERIAL = 0.08
"""Both peaks exceed this share of the highest."""
_STANDARD_ERRORS = 3.5

Curves = Float[np.ndarray, "region period"]


def find_troughs(
    parts: Sequence[Series], fitted: Float[np.ndarray, "region period"]
) -> Int[np.ndarray, " region"]:
    """The position of the clearest trough in each region's counts that `fitted` lacks, or -1."""
    lengths, found = np.array(list(map(len, parts))), np.empty(len(parts), int)
    for length in np.unique(lengths):
        rows = np.flatnonzero(lengths == length)
        counts = np.array([interpolated(parts[row].cases) for row in rows.tolist()])
        width = 7 if (parts[0].spacing.days or 1) == 1 and length >= 28 else 1
        found[rows] = _troughs(counts, fitted[rows, :length], width)
    return found


def _troughs(counts: Curves, fitted: Curves, width: int) -> Int[np.ndarray, " region"]:
    # Weekdays inflate the noise of single periods, and a quick wave inflates that of weekly sums.
    dispersion = np.minimum(excess_noise(counts, width), excess_noise(counts, 1) / width)
    smooth, curve = _smooth(_without_spikes(counts, width), width), _smooth(fitted, width)
    peaks = _lower_peak(smooth)
    high, low = width * peaks + 0.5, width * smooth + 0.5
    scores = np.log(high / low) / np.sqrt(1 / high + 1 / low + 2 * dispersion)
    troughs = (smooth < _DEPTH * peaks) & (peaks > _MATERIAL * smooth.max(axis=1, keepdims=True))
    troughs &= (scores > _STANDARD_ERRORS) & (curve > 0.8 * _lower_peak(curve))
    return np.where(troughs.any(axis=1), np.where(troughs, scores, 0).argmax(axis=1), -1)


def _around(values: Curves, reach: int, mode: Any) -> Float[np.ndarray, "region period near"]:
    return sliding_window_view(np.pad(values, ((0, 0), (reach, reach)), mode), 2 * reach + 1, 1)


def _without_spikes(counts: Curves, width: int) -> Curves:
    """A lone backlog is cut down to the next highest count nearby."""
    return np.minimum(counts, np.sort(_around(counts, width, "reflect"))[..., -2])


def _smooth(values: Curves, width: int) -> Curves:
    return np.maximum(_around(values, width // 2, "symmetric").mean(axis=-1), 0)


def _lower_peak(values: Curves) -> Curves:
    """The lower of the highest values before and after each period."""
    before, after = (np.maximum.accumulate(x, axis=1) for x in (values, values[:, ::-1]))
    return np.minimum(before, after[:, ::-1])


def excess_noise(counts: Curves, width: int) -> Float[np.ndarray, "region 1"]:
    """The noise beyond Poisson's in sums of `width` periods, from their second differences."""
    sums = sliding_window_view(counts, width, 1).sum(axis=-1) + 0.5
    before, middle, after = sums[:, : -2 * width], sums[:, width:-width], sums[:, 2 * width :]
    excess = np.log(before * after / middle**2) ** 2 / 6 - 1 / middle
    busy = middle >= np.median(middle, axis=1, keepdims=True)
    return np.maximum(np.mean(excess, axis=1, keepdims=True, where=busy), 0.0)
