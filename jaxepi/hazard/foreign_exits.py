"""Exits that the ward cannot have had, such as the recoveries of people who were never admitted.

They make stays look short, and nothing in the iteration objects: admissions are derived from the
exits, so the totals always balance.
"""

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from jaxepi.hazard import findings
from jaxepi.hazard.ward import INCONSISTENT, Ward, given_admissions
from jaxepi.hazard.weekdays import Vector
from jaxepi.numerics.gaps import interpolated
from jaxepi.results import Finding

_STANDARD_ERRORS = 3.0
_CASE_DAYS_BEFORE, _CASE_DAYS_AFTER = 14, 7
_LEAST_EXCESS, _LEAST_ADMITTED, _MOST_ADMITTED = 0.05, 0.5, 1.1
"""As a share of the exits, and of the cases."""
_FEWEST_DAYS, _BACKLOGS, _LEAST_RESPONSE = 28, 0.03, 0.4
_BATCHED_WEEKDAY = 2.0
_OVERFLOW, _FEWEST_OVERFLOWS, _QUICK_TURNOVER = 3, 2, 1 / 3


def find_foreign_exits(ward: Ward) -> Finding | None:
    """The finding `foreign_exits`, with each sign of them that the columns show."""
    if ward.derives_exits:
        return None
    given = ward.comparable & ~np.isnan(given_admissions(ward.series)[ward.start :])
    has_admissions = given.sum() > ward.comparable.sum() / 2
    signs = [_beyond_cases(ward)]
    if has_admissions:
        signs.append(_beyond_admissions(ward, given))
    elif not _is_batched(ward):
        signs += [_beyond_beds(ward), _unfelt(ward)]
    if not any(signs):
        return None
    kind = findings.FOREIGN_BESIDE_ADMISSIONS if has_admissions else findings.FOREIGN_EXITS
    return kind(signs=[sign for sign in signs if sign])


def _beyond_admissions(ward: Ward, days: np.ndarray) -> Finding | None:
    exits = ward.exits[days].sum()
    excess = (ward.inflow - ward.admissions)[days].sum()
    if excess > max(INCONSISTENT * exits, _STANDARD_ERRORS * np.sqrt(exits)):
        return findings.BEYOND_ADMISSIONS(exits=exits, possible=max(exits - excess, 0))
    return None


def _beyond_cases(ward: Ward) -> Finding | None:
    """Nearly every case seems to pass through the ward, but weeks after it was reported.

    Admissions beyond all the cases so far do not count: they may show that cases are missed.
    """
    series, days = ward.series, ward.series.spacing.days or 1
    if "cases" not in series.counts or np.isnan(series.cases[ward.start :]).mean() > 0.1:
        return None
    before, after = (int(np.ceil(lag / days)) for lag in (_CASE_DAYS_BEFORE, _CASE_DAYS_AFTER))
    cases = np.append(0.0, np.cumsum(interpolated(series.cases)))
    admitted = np.append(0.0, np.cumsum(ward.inflow * ward.comparable))
    edges = ward.start + np.arange(len(admitted))
    earliest, latest = (cases.take(edges + lag, mode="clip") for lag in (-before, after))
    # A stretch's excess is a term of its end less a term of its start.
    opening = np.where(edges >= before, admitted - earliest, np.inf)
    excess = np.minimum(admitted - latest, 0) - np.minimum.accumulate(opening)
    nearly_all = (admitted >= _LEAST_ADMITTED * latest) & (admitted <= _MOST_ADMITTED * latest)
    excess = np.where(nearly_all, excess, 0.0)
    stop = int(np.argmax(excess))
    start = int(np.argmin(opening[: stop + 1]))
    implied, reported = admitted[stop] - admitted[start], latest[stop] - earliest[start]
    least = max(_LEAST_EXCESS * admitted[-1], _STANDARD_ERRORS * np.sqrt(abs(implied)))
    if excess[stop] <= least:
        return None
    first, last = series.dates[edges[[start, stop - 1]]]
    return findings.BEYOND_CASES(first=first, last=last, implied=implied, cases=reported)


def _is_batched(ward: Ward) -> bool:
    """Whether exits are missing or come in weekly batches, which would mimic the next two signs."""
    inflow = ward.inflow[ward.comparable]
    if np.maximum(-inflow, 0).sum() > INCONSISTENT * np.maximum(inflow, 0).sum():
        return True
    if not ward.series.spacing.is_daily:
        return False
    by_weekday = np.bincount(ward.series.weekdays()[ward.start :], ward.exits)
    return bool(by_weekday.max() > _BATCHED_WEEKDAY * by_weekday.mean())


def _beyond_beds(ward: Ward) -> Finding | None:
    """Far more leave than were there, on several days, where few stays end on their first."""
    beds = np.maximum(ward.occupancy, np.roll(ward.occupancy, 1))
    excess = ward.comparable * (ward.exits - _OVERFLOW * (beds + np.sqrt(beds + 4)))
    if (periods := np.sum(excess > 0)) < _FEWEST_OVERFLOWS or ward.crude_rate > _QUICK_TURNOVER:
        return None
    worst = int(np.argmax(excess))
    date, exits = ward.series.dates[ward.start + worst], ward.exits[worst]
    return findings.BEYOND_BEDS(periods=int(periods), date=date, exits=exits, beds=beds[worst])


def _unfelt(ward: Ward) -> Finding | None:
    """A day with many exits should empty as many beds, less those who came that day.

    A ward that is always full refills them at once, so it is not judged.
    """
    days = ward.comparable[1:]
    lowest, highest = np.quantile(ward.occupancy, (0.1, 0.9))
    weekday = ward.series.weekdays()[ward.start + 1 :]
    exits, emptied = ward.exits[1:], -np.diff(ward.occupancy)
    if (ward.series.spacing.days or 1) > 1 or days.sum() < _FEWEST_DAYS or highest < 2 * lowest:
        return None
    level = uniform_filter1d(exits + np.maximum(-emptied, 0), 15) + 1
    bursts = (exits - median_filter(exits, 7)) / np.sqrt(level)
    days = days & (bursts <= np.quantile(bursts, 1 - _BACKLOGS))
    cause, effect = (_surprises(values, days, level, weekday) for values in (exits, emptied))
    if (size := cause @ cause) < 0.1 * len(cause):
        return None
    response = cause @ effect / size
    error = np.linalg.norm(cause * (effect - response * cause)) / size
    if response + _STANDARD_ERRORS * error < _LEAST_RESPONSE * (1 - ward.crude_rate):
        return findings.UNFELT(beds=max(100 * response, 0))
    return None


def _surprises(values: Vector, days: np.ndarray, level: Vector, weekday: np.ndarray) -> Vector:
    """The values of `days` without their trend and weekday pattern, in Poisson deviations."""
    values = interpolated(np.where(days, values, np.nan))
    for _ in range(2):
        values = values - uniform_filter1d(values, 7)
    values, level, weekday = values[days], level[days], weekday[days]
    pattern = np.bincount(weekday, values)[weekday] / np.bincount(weekday, level)[weekday]
    return (values - pattern * level) / np.sqrt(level)
