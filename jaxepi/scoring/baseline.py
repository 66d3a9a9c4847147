"""The forecast to beat: nothing changes, give or take what changed before."""

import numpy as np
from jaxtyping import Float

from jaxepi.data import InputError, Series
from jaxepi.data.cleaning import covered_by_sums
from jaxepi.results import QUANTILE_LEVELS
from jaxepi.results.sums import running_sums, summed_stream

_RUNNING = "cumulative_"
_MIN_ERRORS = 5


def split_target(target: str) -> tuple[str, bool]:
    """The stream that a forecast target is about, and whether it is its running total."""
    return summed_stream(target.removeprefix(_RUNNING))[0], target.startswith(_RUNNING)


def observed_target(series: Series, target: str) -> Float[np.ndarray, " period"]:
    """What was reported for `target` in each period. NaN where the reports do not tell it.

    A report that covers several periods tells only the sums that hold all of it.
    """
    stream, running = split_target(target)
    counts = series.counts[stream]
    if running:
        totals = series.earlier_totals.get(stream, 0.0) + np.nancumsum(counts)
        return np.where(np.isnan(counts), np.nan, totals)
    length, goes_on = summed_stream(target)[1], covered_by_sums(series.spans_of(stream))
    sums = _sums_ending(np.where(goes_on, 0, counts), length)
    begins_inside = np.append(np.zeros(length, bool), goes_on)[: len(counts)]
    return np.where(goes_on | begins_inside, np.nan, sums)


def _sums_ending(counts: Float[np.ndarray, " period"], length: int) -> Float[np.ndarray, " period"]:
    return running_sums(np.append(np.full(length - 1, np.nan), counts), length)


def _shared_out(series: Series, stream: str) -> Float[np.ndarray, " period"]:
    """The counts, with each report of several periods spread evenly over them."""
    spans = series.spans_of(stream)
    counts = series.counts[stream] / spans
    for end in np.flatnonzero(spans > 1).tolist():
        counts[max(end - spans[end] + 1, 0) : end] = counts[end]
    return counts


def flat_baseline(
    series: Series, horizon: int, target: str = "cases"
) -> Float[np.ndarray, "horizon level"]:
    """Quantiles at `QUANTILE_LEVELS` of a forecast that repeats the last observed count.

    Its spread at each horizon is that of the errors it has made at that horizon since the first
    event, taken with both signs. Where fewer than five such errors are known, those of the longest
    horizon that has them are widened as for a random walk. A report that covers several periods
    counts as its mean in each.
    """
    stream, running = split_target(target)
    if stream not in series.counts:
        raise InputError(f"There are no {stream} to forecast {target} from.")
    counts = _sums_ending(_shared_out(series, stream), summed_stream(target)[1])
    known = np.flatnonzero(np.isfinite(counts))
    if not known.size:
        return np.full((horizon, len(QUANTILE_LEVELS)), np.nan)
    last, history = counts[known[-1]], counts[series.first_event([stream]) : known[-1] + 1]
    totals = np.nancumsum(history)
    floor = series.earlier_totals.get(stream, 0.0) + np.nansum(counts) if running else 0.0
    if running and stream in series.spans:
        floor += last * (len(counts) - 1 - known[-1])  # The next report will hold these periods.
    quantiles, spread, measured_at = [], np.zeros(len(QUANTILE_LEVELS)), 1
    for lag in range(1, horizon + 1):
        if running:
            errors = totals[lag:] - totals[:-lag] - lag * history[:-lag]
        else:
            errors = history[lag:] - history[:-lag]
        errors = errors[np.isfinite(errors)]
        if len(errors) >= (1 if lag == 1 else _MIN_ERRORS):
            spread = np.quantile(np.concatenate([errors, -errors]), QUANTILE_LEVELS)
            measured_at = lag
        widening = (lag / measured_at) ** (1.5 if running else 0.5)
        quantiles.append(floor + np.maximum(last * (lag if running else 1) + widening * spread, 0))
    return np.array(quantiles)
