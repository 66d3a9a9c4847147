"""What a region's paths say: quantiles of each target, chances, and the result's rows."""

import numpy as np
from jaxtyping import Float

from jaxepi.data import Series
from jaxepi.forecast.distribution import Paths, path_quantiles
from jaxepi.forecast.ensemble import MEMBERS
from jaxepi.forecast.projection import STOCK, Projection
from jaxepi.forecast.record import TrackRecord
from jaxepi.forecast.timeline import Observed, step_length
from jaxepi.results import QUANTILE_LEVELS, Band, Estimate, Table
from jaxepi.results.sums import week_target

_NORMAL_95 = 1.96
_FAN = {"lower_95": 0.025, "lower_50": 0.25, "median": 0.5, "upper_50": 0.75, "upper_95": 0.975}
_MEDIAN_AND_LIMITS = [QUANTILE_LEVELS.index(level) for level in (0.5, 0.025, 0.975)]


def targets(
    series: Series, stream: str, observed: Observed, projection: Projection
) -> dict[str, Float[np.ndarray, "horizon level"]]:
    """The stream, its running total and, for daily counts, its sum over the last seven days."""
    found = {stream: projection.quantiles}
    if stream == STOCK:
        return found
    so_far = series.earlier_totals.get(stream, 0.0) + np.round(np.nansum(observed.counts))
    # Periods that were too incomplete to use are part of the total, and gaps are not,
    # unless the source sums over its gaps.
    reported = series.counts[stream][len(series) - projection.silent :, None]
    if stream in series.spans:
        reported = np.nan_to_num(reported)
    start = so_far + np.nansum(np.maximum(projection.paths[: projection.silent], reported), axis=0)
    totals = start + np.minimum(projection.future.cumsum(axis=0), observed.population)
    if so_far <= observed.population:
        totals = np.minimum(totals, np.floor(observed.population))
    found[f"cumulative_{stream}"] = path_quantiles(totals)
    if series.spacing.is_daily:
        weekly = np.minimum(np.round(_step_sums(projection)), np.floor(observed.population))
        found[week_target(stream)] = path_quantiles(weekly)
    return found


def chances(series: Series, stream: str, projection: Projection, threshold: float | None) -> Table:
    """For each coming period, the share of paths that have risen, or have passed `threshold`.

    A rise in daily events compares sums of seven days, which have no weekday pattern.
    """
    future = projection.future
    if stream == STOCK:
        risen = future > projection.recent[-1]
    else:
        risen = _step_sums(projection) > projection.recent.sum() + 1e-9
    table = _coming(series, len(future)) | {"rise": risen.mean(axis=1)}
    if threshold is not None:
        above = future > threshold
        table["above_threshold"] = above.mean(axis=1)
        table["passed_threshold"] = np.logical_or.accumulate(above).mean(axis=1)
    return table


def estimates(
    series: Series, stream: str, projection: Projection, odds: Table
) -> dict[str, Estimate]:
    """`odds` is the table of `chances`."""
    found = {"count_at_horizon": Estimate(*projection.quantiles[-1, _MEDIAN_AND_LIMITS])}
    if stream != STOCK:
        (total,) = path_quantiles(projection.future.sum(axis=0, keepdims=True))
        found["total_over_horizon"] = Estimate(*total[_MEDIAN_AND_LIMITS])
    found["chance_of_rise"] = Estimate(odds["rise"][-1])
    if "passed_threshold" in odds:
        found["chance_of_threshold"] = Estimate(odds["passed_threshold"][-1])
    if np.isfinite(projection.record.relative_wis):
        found["relative_wis"] = Estimate(projection.record.relative_wis)
    if projection.record.forecasts:
        found["coverage_95"] = Estimate(projection.record.coverage(0.95))
    return found


def curves(
    series: Series, stream: str, observed: Observed, projection: Projection
) -> dict[str, Band]:
    """The counts, the smooth curve, and the past forecasts end to end, each by period."""
    found = {"reported": Band(series.counts[stream])}
    if observed.doubt.any():
        found["completed"] = Band(observed.counts)
    length, trend, stop = step_length(series.spacing), projection.trend, observed.stop
    days = 1 if stream == STOCK else length
    if len(trend.level):
        middles = stop - 1 - length * np.arange(len(trend.level))[::-1] - (days - 1) / 2
        periods = np.arange(max(stop - length * len(middles), 0), stop)
        logs = np.interp(periods, middles, trend.level) - np.log(days)
        logs += np.maximum(periods - middles[-1], 0) * trend.slope[-1] / length
        margin = _NORMAL_95 * np.sqrt(np.interp(periods, middles, trend.variance))
        limits = np.minimum(np.exp([logs, logs - margin, logs + margin]), observed.population)
        found["fitted"] = Band(limits[0], limits[1], limits[2], int(periods[0]))
    record = projection.record
    origin, ahead = _fans(record)
    if len(origin):
        ages = record.age[origin] - ahead - 1
        rows = np.full((ages.max() + 1, 3), np.nan)
        rows[ages] = record.quantiles[origin, ahead][:, _MEDIAN_AND_LIMITS] / days
        median, lower, upper = np.repeat(rows[::-1], length, axis=0)[-stop:].T
        found["past_forecast"] = Band(median, lower, upper, stop - len(median))
    return found


def tables(series: Series, observed: Observed, projection: Projection) -> dict[str, Table]:
    """The members' weights, and the track record with some of its forecasts."""
    record, length = projection.record, step_length(series.spacing)
    steps = np.arange(1, projection.weights.shape[1] + 1)
    weights = dict(zip(MEMBERS, projection.weights, strict=False))  # Only days have the last.
    found: dict[str, Table] = {"members": {"horizon": steps * length} | weights}
    if not record.forecasts:
        return found
    steps = steps[np.isfinite(record.wis).any(axis=0)]
    parts = [record.at(step) for step in steps]
    found["track_record"] = {
        "horizon": steps * length,
        "forecasts": [part.forecasts for part in parts],
        "wis": [np.nanmean(part.wis) for part in parts],
        "baseline_wis": [np.nanmean(part.baseline_wis) for part in parts],
        "relative_wis": [part.relative_wis for part in parts],
        "coverage_50": [part.coverage(0.5) for part in parts],
        "coverage_95": [part.coverage(0.95) for part in parts],
    }
    origin, ahead = _fans(record)
    if len(origin):
        made, fans = (
            observed.stop - 1 - record.age[origin] * length,
            record.quantiles[origin, ahead],
        )
        found["past_forecasts"] = {
            "origin": series.dates[made],
            "date": series.dates[made + (ahead + 1) * length],
            "horizon": (ahead + 1) * length,
            "observed": record.observed[origin, ahead],
        } | {name: fans[:, QUANTILE_LEVELS.index(level)] for name, level in _FAN.items()}
    return found


def path_table(series: Series, paths: Paths) -> Table:
    horizon, count = paths.shape
    keys = {name: np.tile(values, count) for name, values in _coming(series, horizon).items()}
    return {"path": np.repeat(np.arange(1, count + 1), horizon), **keys, "value": paths.T.ravel()}


def _coming(series: Series, horizon: int) -> dict[str, np.ndarray]:
    return {"date": series.future_dates(horizon), "horizon": np.arange(1, horizon + 1)}


def _step_sums(projection: Projection) -> Paths:
    """The sum over the step's length that ends with each coming period."""
    length, paths = len(projection.recent), projection.paths
    totals = np.vstack([np.tile(projection.recent[:, None], paths.shape[1]), paths]).cumsum(axis=0)
    return (totals[length:] - totals[:-length])[projection.silent :]


def _fans(record: TrackRecord) -> tuple[np.ndarray, ...]:
    """The positions of scored forecasts that follow each other without overlap."""
    return np.nonzero(np.isfinite(record.wis) & (record.age % record.wis.shape[1] == 0)[:, None])
