"""Cases whose reports come late, with what each day comes to in the end."""

from typing import Literal

import numpy as np
import pandas as pd
from jaxtyping import Float
from scipy.special import gammaincc

from jaxepi.data import InputError
from jaxepi.data.limits import MAX_PERIODS
from jaxepi.inference.options import check_whole

Course = Literal["wave", "steady", "rising"]

_FIRST_DAY = np.datetime64("2024-01-01")
_EVENT_WEEKDAYS = np.array([1.15, 1.1, 1.05, 1.05, 1.05, 0.85, 0.75])
_DELAY_SHAPE = 2.0


def simulate_reports(
    regions: int = 1,
    periods: int = 90,
    *,
    course: Course = "wave",
    level: float = 100.0,
    mean_delay: float = 7.0,
    weekend: float = 0.3,
    drift: float = 0.0,
    pace_noise: float = 0.1,
    corrections: float = 0.02,
    dispersion: float = 0.02,
    seed: int = 0,
) -> pd.DataFrame:
    """Daily additions as they stand on the last day: region, date, report_date and cases.

    The column `final_cases` repeats what each date comes to. Every case waits for its report
    with the daily hazard of a gamma delay, times the pace of that day's reporting.

    Args:
        course: a wave that peaks after two thirds of the days, no change, or a doubling every
            two weeks.
        level: the highest expected count of a day.
        weekend: the pace on Saturdays and Sundays. At 0, nothing is reported then.
        drift: by how much the log of the pace changes from the first day to the last.
        pace_noise: the standard deviation of the log of each day's pace.
        corrections: the share of reported cases that is withdrawn later.
        dispersion: the negative binomial's 1/k. 0 is Poisson.
    """
    check_whole("regions", regions, 1, 100_000)
    check_whole("periods", periods, 2, MAX_PERIODS)
    check_whole("seed", seed, 0, 2**32 - 1)
    for name, value, least, most in (
        ("level", level, 0, 1e9),
        ("mean_delay", mean_delay, 0.1, 60),
        ("weekend", weekend, 0, 10),
        ("drift", drift, -3, 3),
        ("pace_noise", pace_noise, 0, 2),
        ("corrections", corrections, 0, 0.9),
        ("dispersion", dispersion, 0, 10),
    ):
        if not least <= value <= most:
            raise InputError(f"{name} must be from {least:g} to {most:g}, not {value!r}.")
    generator, day = np.random.default_rng(seed), np.arange(periods)
    means = np.tile(level * _course(course, day) * _EVENT_WEEKDAYS[day % 7], (regions, 1))
    if dispersion:
        means *= generator.gamma(1 / dispersion, dispersion, means.shape)
    waiting = generator.poisson(means)
    mistaken = generator.binomial(waiting, corrections)
    final, waiting = waiting - mistaken, np.stack([waiting - mistaken, mistaken])

    hazards = _hazards(mean_delay, min(periods, int(40 * mean_delay) + 14))
    pace = np.where(day % 7 >= 5, weekend, 1.0) * np.exp(drift * (day / periods - 0.5))
    pace = pace * np.exp(pace_noise * generator.standard_normal((regions, periods)))
    standing, pieces = np.zeros_like(final), []
    for delay, hazard in enumerate(hazards):
        due = slice(periods - delay)
        reported = generator.binomial(waiting[..., due], -np.expm1(-hazard * pace[:, delay:]))
        withdrawn = generator.binomial(standing[:, due], -np.expm1(-pace[:, delay:] / mean_delay))
        waiting[..., due] -= reported
        standing[:, due] += reported[1] - withdrawn
        change = reported.sum(0) - withdrawn
        region, date = np.nonzero((change != 0) | (delay == 0))
        pieces.append((region, date, date + delay, change[region, date]))
    region, date, report, cases = map(np.concatenate, zip(*pieces, strict=True))
    names = np.array([f"region_{one + 1:0{len(str(regions))}}" for one in range(regions)], object)
    columns = {
        "region": names[region],
        "date": _FIRST_DAY + date,
        "report_date": _FIRST_DAY + report,
        "cases": cases,
        "final_cases": final[region, date],
    }
    order = np.lexsort((report, date, region))
    return pd.DataFrame({name: values[order] for name, values in columns.items()})


def _course(course: str, day: np.ndarray) -> Float[np.ndarray, " period"]:
    if course == "wave":
        return 0.05 + 0.95 * np.exp(-0.5 * ((day / len(day) - 2 / 3) / 0.2) ** 2)
    if course == "rising":
        return 2.0 ** ((day - day[-1]) / 14)
    if course == "steady":
        return np.ones(len(day))
    raise InputError(f"course must be 'wave', 'steady' or 'rising', not {course!r}.")


def _hazards(mean_delay: float, delays: int) -> Float[np.ndarray, " delay"]:
    """Each whole day's cumulative hazard, for a gamma delay that is rounded to the nearest."""
    ends = np.maximum(np.arange(delays + 1) - 0.5, 0)
    return -np.diff(np.log(gammaincc(_DELAY_SHAPE, ends * _DELAY_SHAPE / mean_delay)))
