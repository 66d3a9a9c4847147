"""The shares reported so far, against triangles whose delay is known exactly."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxepi
from jaxepi.completion import complete
from jaxepi.data import Counts, Spacing

DELAY = np.array([0.1, 0.3, 0.25, 0.15, 0.1, 0.06, 0.04])
MONDAY = "2024-01-01"


def exact(totals, delay=DELAY):
    return np.round(np.outer(totals, delay))


def completion_of(additions, spacing=None):
    return complete(list(Counts.from_triangles({"a": additions}, MONDAY, spacing).values()))[0]


def rows_of(additions):
    period, delay = np.nonzero(additions)
    first = np.datetime64(MONDAY)
    table = {"date": first + period, "report_date": first + period + delay}
    rows = pd.DataFrame(table | {"cases": additions[period, delay]})
    return rows[period + delay < len(additions)]


@pytest.mark.parametrize("growth", [0.0, 0.08, -0.05])
def test_the_shares_do_not_depend_on_the_course(growth):
    found = completion_of(exact(2e4 * np.exp(growth * np.arange(-59, 1))))
    assert_allclose(found.share[::-1][:7], np.cumsum(DELAY), rtol=0.01)
    assert found.incomplete == 6
    assert np.all(found.share[:-6] == 1)


def test_weekends_are_learned():
    pace = np.where(np.arange(120) % 7 >= 5, 0.2, 1.0)
    hazard = 0.3 * pace[np.arange(70)[:, None] + np.arange(40)]
    waiting = np.cumprod(1 - hazard, axis=1)
    found = completion_of(np.round(-1e4 * np.diff(waiting, prepend=1)))
    lag = np.arange(10)
    assert_allclose(found.share[::-1][lag], 1 - waiting[69 - lag, lag], rtol=0.03)


def test_a_change_in_the_delay_is_followed():
    slower = np.array([0.05, 0.15, 0.2, 0.2, 0.2, 0.1, 0.1])
    additions = np.vstack([exact(np.full(70, 1e3)), exact(np.full(50, 1e3), slower)])
    assert_allclose(completion_of(additions).share[::-1][:7], np.cumsum(slower), rtol=0.1)


def test_corrections_can_outweigh_additions():
    found = completion_of(exact(np.full(40, 1e4), [1.2, 0.05, -0.15, -0.1]), Spacing("week"))
    assert_allclose(found.share[::-1][:4], [1.2, 1.25, 1.1, 1.0], rtol=0.01)


def test_a_tail_is_put_beyond_the_longest_delay_seen():
    delay = 0.15 * 0.85 ** np.arange(60)
    found = completion_of(exact(np.full(12, 1e3), delay))
    assert found.unseen == pytest.approx(0.85**12, rel=0.5)
    assert abs(np.log(found.share[0] / (1 - 0.85**12))) < found.log_sd[0] < 0.3


def test_missing_report_days_make_the_last_periods_younger():
    rows = rows_of(exact(np.full(80, 1e3)))
    day = (rows["report_date"] - pd.Timestamp(MONDAY)).dt.days
    late = day.isin([20, 21, 40, 55, 56, 57]).to_numpy()
    rows["report_date"] += pd.to_timedelta(
        late * np.select([day < 22, day < 41], [22, 41], 58) - late * day, "D"
    )
    rows = pd.concat([rows[day < 78].assign(region="stopped"), rows.assign(region="running")])
    counts = jaxepi.read(rows, date="date", report_date="report_date", duplicates="sum")
    stopped, running = complete([counts["stopped"], counts["running"]])
    assert (stopped.silence, running.silence) == (2, 0)
    assert_allclose(running.share[::-1][:7], np.cumsum(DELAY), rtol=0.06)
    assert_allclose(stopped.share[::-1][:9], [0, 0, *np.cumsum(DELAY)], rtol=0.06)


def test_weeks_that_stand_midweek_are_compared_with_earlier_midweeks():
    delay = np.full(20, 0.05)
    rows = rows_of(exact(np.full(143, 1e3), delay))
    counts = jaxepi.read(
        rows, date="date", report_date="report_date", aggregate="week", snapshots=False
    )
    (series,) = counts.values()
    assert_allclose(series.cases[-5:] / complete([series])[0].share[-5:], 7e3, rtol=0.02)


def test_a_small_region_borrows_from_the_others():
    generator = np.random.default_rng(3)
    regions = {f"r{i}": generator.poisson(np.outer(np.ones(40), DELAY)) for i in range(40)}
    series = list(Counts.from_triangles(regions, MONDAY).values())

    def error(found):
        return np.mean([np.abs(one.share[::-1][:7] - np.cumsum(DELAY)).mean() for one in found])

    assert error(complete(series)) < 0.5 * error([complete([one])[0] for one in series])


def test_the_spread_follows_the_past_revisions():
    def spread(noise):
        generator = np.random.default_rng(0)
        odds = np.exp(noise * generator.standard_normal(100))
        first = odds / (1 + odds)
        found = completion_of(generator.poisson(1e4 * np.c_[first, 1 - first]), Spacing("week"))
        draws = np.log(found.draw(generator, 4000)[:, -1])
        assert draws.std() == pytest.approx(found.log_sd[-1], rel=0.1)
        return found.log_sd[-1] / found.leverage[-1]

    assert spread(0.0) < 0.08
    assert spread(0.4) == pytest.approx(0.4, rel=0.3)


def test_without_two_report_dates_nothing_is_learned():
    plain = Counts.from_arrays({"a": {"cases": [3, 4, 5]}})
    once = Counts.from_triangles({"a": np.array([[5.0]])})
    assert complete([plain["a"], once["a"]]) == [None, None]


def test_a_period_that_no_snapshot_shows_yet_is_not_a_late_report():
    days = np.datetime64(MONDAY) + np.arange(140)
    rows = [(day, shot, 500) for shot in days[14::7] for day in days[days < shot - 1]]
    table = pd.DataFrame(rows, columns=["date", "shot", "cases"])
    counts = jaxepi.read(table, date="date", report_date="shot", snapshots=True)
    assert np.all(complete(list(counts.values()))[0].share == 1)
