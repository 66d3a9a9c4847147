"""Whether one region's reports can say anything about delays, and what to warn of."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from jaxtyping import Float

from jaxepi.data import Series
from jaxepi.delays import findings
from jaxepi.delays.distributions import STREAMS
from jaxepi.results import Finding, RegionSkipped

_FEW_EVENTS = 30
_SILENT_DAYS = 14


def period_days(series: Series) -> float:
    """The days in a period. Numbered periods count as days."""
    return series.spacing.days or 1.0


def stacked(series: Series) -> Float[np.ndarray, "stream period"]:
    return np.stack([series.counts[name] for name in STREAMS])


def usable_part(series: Series) -> Series:
    """`series` from its first report, with recoveries unobserved once their reporting stops."""
    first = series.first_event(STREAMS)
    if first == len(series):
        raise RegionSkipped(findings.NO_COUNTS())
    for name in STREAMS:
        if not np.any(series.counts[name] > 0):
            raise RegionSkipped(findings.STREAM_EMPTY(stream=name))
    stop = recoveries_stop(series)
    if stop < len(series):
        recoveries = np.where(np.arange(len(series)) < stop, series.counts["recoveries"], np.nan)
        series = replace(series, counts={**series.counts, "recoveries": recoveries})
    observed = int(np.isfinite(stacked(series)[:, first:]).sum(axis=1).min())
    needed = 21 if period_days(series) == 1 else 12
    if observed < needed and stop < len(series):
        date = series.dates[stop]
        raise RegionSkipped(findings.STOPPED_TOO_SOON(date=date, periods=observed, needed=needed))
    if observed < needed:
        raise RegionSkipped(findings.TOO_SHORT(periods=observed, needed=needed))
    return series.window(first)


def recoveries_stop(series: Series) -> int:
    """The position from which no recovery is reported though cases go on, or else the length."""
    reported = np.flatnonzero(series.counts["recoveries"] > 0)
    stop = int(reported[-1]) + 1 if reported.size else 0
    silent = len(series) - stop >= max(_SILENT_DAYS / period_days(series), 3)
    ongoing = np.nansum(series.cases[stop:]) >= max(_FEW_EVENTS, 0.02 * np.nansum(series.cases))
    return stop if silent and ongoing else len(series)


def judge_reports(series: Series) -> Iterator[Finding]:
    """What is wrong with the reports, whichever estimator reads them."""
    stop = recoveries_stop(series)
    if stop < len(series):
        yield findings.RECOVERIES_STOPPED(date=series.dates[stop])
    reports = np.nan_to_num(stacked(series)[:, series.first_event(STREAMS) : stop])
    for name, total in zip(STREAMS, reports.sum(axis=1), strict=True):
        if 1 <= total < _FEW_EVENTS:  # Totals below one are shares of a population.
            yield findings.FEW_EVENTS(stream=name, total=total)
    days = period_days(series)
    old_cases = reports[0, : -int(np.ceil(60 / days))].sum()
    if reports[1:].sum() < 0.5 * old_cases:
        yield findings.OUTCOMES_MISSING()
    opening = reports[0, : int(np.ceil(5 / days))]
    if np.median(opening) > max(0.2 * np.quantile(reports[0], 0.95), 10):
        yield findings.MID_WAVE()
