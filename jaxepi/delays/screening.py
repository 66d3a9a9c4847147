"""Whether one region's reports can say anything about delays, and what to warn of."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float

from jaxepi.data import Series
from jaxepi.delays.distributions import STREAMS
from jaxepi.numerics.padding import bucket
from jaxepi.results import RegionSkipped

_FEW_EVENTS = 30
_SILENT_DAYS = 14


def period_days(series: Series) -> float:
    """The days in a period. Numbered periods count as days."""
    return series.spacing.days or 1.0


def padded_length(periods: int, sizes: tuple[int, ...] = (96, 256)) -> int:
    """A coarse bucket: the programs cost far more to compile than to run."""
    return next((size for size in sizes if size >= periods), bucket(periods))


def stacked(series: Series) -> Float[np.ndarray, "stream period"]:
    return np.stack([series.counts[name] for name in STREAMS])


def usable_part(series: Series) -> Series:
    """`series` from its first report, with recoveries unobserved once their reporting stops."""
    first = series.first_event(STREAMS)
    if first == len(series):
        raise RegionSkipped("Every count is zero or missing.")
    for name in STREAMS:
        if not np.any(series.counts[name] > 0):
            raise RegionSkipped(
                f"There are no {name} in the reports. Delays are found by comparing cases, "
                "recoveries and deaths, so all three are needed."
            )
    stop, reason = recoveries_stop(series), "The series is too short"
    if stop < len(series):
        reason = f"Recoveries stopped being reported on {series.dates[stop]}, which leaves too few"
        recoveries = np.where(np.arange(len(series)) < stop, series.counts["recoveries"], np.nan)
        series = replace(series, counts={**series.counts, "recoveries": recoveries})
    observed = int(np.isfinite(stacked(series)[:, first:]).sum(axis=1).min())
    needed = 21 if period_days(series) == 1 else 12
    if observed < needed:
        raise RegionSkipped(
            f"{reason}: {observed} observed periods since the first report, and delays need "
            f"{needed}."
        )
    return series.window(first)


def recoveries_stop(series: Series) -> int:
    """The position from which no recovery is reported though cases go on, or else the length."""
    reported = np.flatnonzero(series.counts["recoveries"] > 0)
    stop = int(reported[-1]) + 1 if reported.size else 0
    silent = len(series) - stop >= max(_SILENT_DAYS / period_days(series), 3)
    ongoing = np.nansum(series.cases[stop:]) >= max(_FEW_EVENTS, 0.02 * np.nansum(series.cases))
    return stop if silent and ongoing else len(series)


def data_concerns(series: Series) -> list[str]:
    """What is wrong with the reports, whichever estimator reads them."""
    concerns, stop = [], recoveries_stop(series)
    if stop < len(series):
        concerns.append(
            f"Recoveries stopped being reported on {series.dates[stop]}, so the delays rest on "
            "the periods before."
        )
    reports = np.nan_to_num(stacked(series)[:, series.first_event(STREAMS) : stop])
    for name, total in zip(STREAMS, reports.sum(axis=1), strict=True):
        if 1 <= total < _FEW_EVENTS:  # Totals below one are shares of a population.
            concerns.append(f"Too few {name} ({total:.0f}) to time their reports well.")
    days = period_days(series)
    old_cases = reports[0, : -int(np.ceil(60 / days))].sum()
    if reports[1:].sum() < 0.5 * old_cases:
        concerns.append(
            "Under half of the cases older than 60 days have a reported outcome, and missing "
            "recoveries look like late ones."
        )
    opening = reports[0, : int(np.ceil(5 / days))]
    if np.median(opening) > max(0.2 * np.quantile(reports[0], 0.95), 10):
        concerns.append(
            "The series begins in mid-wave, so the cases that were already active are unknown. "
            "An earlier start would help."
        )
    return concerns
