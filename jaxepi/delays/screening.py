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


def usable_part(series: Series, needs_recoveries: bool = True) -> Series:
    """`series` from its first report, with recoveries unobserved once their reporting stops.

    Without `needs_recoveries`, too few of them are left unobserved, and are no reason to skip.
    """
    first = series.first_event(STREAMS)
    if first == len(series):
        raise RegionSkipped(findings.NO_COUNTS())
    required = STREAMS if needs_recoveries else ("cases", "deaths")
    for name in required:
        if not np.any(series.counts[name] > 0):
            raise RegionSkipped(findings.STREAM_EMPTY(stream=name))
    stop, needed = recoveries_stop(series), 21 if period_days(series) == 1 else 12
    recoveries = np.where(np.arange(len(series)) < stop, series.counts["recoveries"], np.nan)
    usable = np.any(recoveries > 0) and np.isfinite(recoveries[first:]).sum() >= needed
    if not (usable or needs_recoveries):
        recoveries[:] = np.nan
    series = replace(series, counts={**series.counts, "recoveries": recoveries})
    observed = min(int(np.isfinite(series.counts[name][first:]).sum()) for name in required)
    if observed < needed and stop < len(series) and needs_recoveries:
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
    """What is wrong with the reports, for an estimator that ends where the recoveries do."""
    yield from judge_recoveries(series)
    yield from judge_cases_and_deaths(series.window(0, recoveries_stop(series)))


def judge_cases_and_deaths(series: Series) -> Iterator[Finding]:
    yield from _few_events(series, ("cases", "deaths"))
    cases = np.nan_to_num(series.cases[series.first_event(STREAMS) :])
    opening = cases[: int(np.ceil(5 / period_days(series)))]
    if np.median(opening) > max(0.2 * np.quantile(cases, 0.95), 10):
        yield findings.MID_WAVE()


def judge_recoveries(series: Series) -> Iterator[Finding]:
    stop = recoveries_stop(series)
    if stop < len(series):
        yield findings.RECOVERIES_STOPPED(date=series.dates[stop])
    yield from _few_events(series, ("recoveries",))
    reports = np.nan_to_num(stacked(series)[:, :stop])
    old_cases = reports[0, : -int(np.ceil(60 / period_days(series)))].sum()
    if reports[1:].sum() < 0.5 * old_cases:
        yield findings.OUTCOMES_MISSING()


def _few_events(series: Series, streams: tuple[str, ...]) -> Iterator[Finding]:
    for name in streams:
        # Totals below one are shares of a population.
        if 1 <= (total := np.nansum(series.counts[name])) < _FEW_EVENTS:
            yield findings.FEW_EVENTS(stream=name, total=total)
