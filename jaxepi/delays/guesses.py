"""Where the likelihood's search begins."""

import numpy as np
from jaxtyping import Float
from scipy.ndimage import uniform_filter1d

from jaxepi.delays.timeline import Timeline
from jaxepi.inference import Values

_ACTIVE_DAYS, _SHORTEST_DAYS = 7.0, 3.0
_LAGS = {1: np.arange(-15, 50), 2: np.arange(-15, 30)}
"""The days by which recoveries and deaths are tried behind the cases."""


def smoothed(data: Timeline) -> Float[np.ndarray, "stream period"]:
    """Moving means of a week's reports, level beyond the ends and never zero."""
    periods, rows = np.arange(data.counts.shape[1]), []
    for totals, spans in zip(data.reports.totals, data.reports.spans, strict=True):
        last = np.flatnonzero(np.isfinite(totals))
        middles, rates = last - (spans[last] - 1) / 2, totals[last] / spans[last]
        rows.append(np.interp(periods, middles, rates) if last.size else 0.0 * periods)
    return uniform_filter1d(np.array(rows), max(7 // data.days, 1)).clip(0) + 0.1


def lagged_delays(data: Timeline) -> tuple[float, float, float]:
    """Mean delays in days that put each outcome as far behind the cases as it seems to be."""
    means, periods = smoothed(data), np.arange(data.counts.shape[1])
    beyond_cases = [0.0]
    for stream, lags in _LAGS.items():
        seen = np.isfinite(data.counts[stream])
        moved = np.interp(periods[seen] - lags[:, None] / data.days, periods, means[0])
        # Roots, so that a change in fatality between waves weighs less than their timing.
        match = np.sqrt(moved / moved.sum(axis=1, keepdims=True)) @ np.sqrt(means[stream, seen])
        beyond_cases.append(lags[np.argmax(match)] - _ACTIVE_DAYS if seen.any() else 0.0)
    cases, recoveries, deaths = np.array(beyond_cases) - min(beyond_cases) + _SHORTEST_DAYS
    return cases, recoveries, deaths


def first_guess(data: Timeline, delay_days: tuple[float, float, float]) -> Values:
    """Incidence from the smoothed cases, moved earlier by most of their delay."""
    means = smoothed(data)
    target = np.interp(
        np.arange(len(data.basis)) + 0.5 + 0.8 * delay_days[0],
        (np.arange(means.shape[1]) + 0.5) * data.days,
        np.log(means[0] / data.days),
    )
    bends = np.diff(np.eye(data.basis.shape[1]), 2, axis=0)
    normal = data.basis.T @ data.basis + bends.T @ bends
    squares = np.nan_to_num((data.counts - means) ** 2 / means)
    scatter = squares.sum(axis=1) / np.maximum(np.isfinite(data.counts).sum(axis=1), 1)
    cases, _, deaths = np.nansum(data.counts, axis=1) + 1
    names = ("case_delay", "recovery_delay", "death_delay")
    return {name: mean / data.days for name, mean in zip(names, delay_days, strict=True)} | {
        "shape": 0.4,
        "active_period": _ACTIVE_DAYS / data.days,
        "fatality": min(deaths / cases, 0.9),
        "dispersion": 0.05,
        "batching": np.maximum(scatter / 2, 0.5),
        "weekday": 0.0,
        "log_incidence": np.linalg.solve(normal, data.basis.T @ target),
        "drift": 0.0,
    }
