from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scoringrules

import jaxepi
from jaxepi.results import QUANTILE_LEVELS
from jaxepi.scoring import covers, flat_baseline, weighted_interval_score
from jaxepi.scoring.baseline import observed_target

LEVELS = np.array(QUANTILE_LEVELS)


def series(cases):
    return jaxepi.Counts.from_arrays({"all": {"cases": cases}})["all"]


@pytest.fixture
def forecasts():
    rng = np.random.default_rng(0)
    return np.sort(rng.gamma(3, 20, (50, 23))), rng.gamma(1, 80, 50)


def test_score_matches_scoringrules_quantile_score(forecasts):
    quantiles, observed = forecasts
    expected = scoringrules.crps_quantile(observed, quantiles, LEVELS, backend="numpy")
    np.testing.assert_allclose(weighted_interval_score(quantiles, observed), expected, rtol=1e-12)


def test_score_is_the_weighted_sum_of_scoringrules_interval_scores(forecasts):
    quantiles, observed = forecasts
    total = 0.5 * np.abs(observed - quantiles[:, 11])
    for index, level in enumerate(LEVELS[:11]):
        lower, upper = quantiles[:, index], quantiles[:, -1 - index]
        score = scoringrules.interval_score(observed, lower, upper, 2 * level, backend="numpy")
        total += level * score
    np.testing.assert_allclose(weighted_interval_score(quantiles, observed), total / 11.5)


def test_coverage_includes_the_limits():
    quantiles = np.tile(np.arange(23.0), (4, 1))
    assert covers(quantiles, [1.9, 2, 20, 20.1], 0.9).tolist() == [False, True, True, False]


def test_unusable_levels_are_refused():
    with pytest.raises(jaxepi.InputError, match="23 levels"):
        weighted_interval_score(np.zeros(5), 1.0)
    with pytest.raises(jaxepi.InputError, match=r"0\.075"):
        covers(np.zeros(23), 1.0, 0.85)


def test_baseline_repeats_the_last_count_with_its_own_past_errors():
    rising = series(np.arange(100, 140, 2))
    cases = flat_baseline(rising, 3)
    assert cases[:, [0, 11, -1]].tolist() == [[136, 138, 140], [134, 138, 142], [132, 138, 144]]
    totals = flat_baseline(rising, 3, "cumulative_cases") - rising.cases.sum()
    assert totals[2, [0, 11, -1]].tolist() == [414 - 12, 414, 414 + 12]


def test_baseline_is_calibrated_on_a_random_walk():
    walk = 1000 + np.cumsum(np.random.default_rng(1).normal(0, 3, 3000))
    quantiles = flat_baseline(series(walk), 9)
    assert quantiles[8, -2] - walk[-1] == pytest.approx(1.96 * 9, rel=0.1)


def test_baseline_ignores_leading_zeros_and_gaps_and_stays_ordered():
    cases = [3, 9, np.nan, 4, 1, np.nan]
    quantiles = flat_baseline(series(cases), 10)
    np.testing.assert_array_equal(quantiles, flat_baseline(series([0] * 20 + cases), 10))
    assert (quantiles[:, 11] == 1).all()
    assert (quantiles >= 0).all()
    assert (np.diff(quantiles) >= 0).all()
    assert quantiles[9, -1] > quantiles[0, -1]


def test_the_log_score_is_a_relative_error_and_weekly_targets_are_sums():
    point = np.full((2, 23), [[9.0], [999.0]])
    scores = jaxepi.scoring.log_weighted_interval_score(point, [19, 1999])
    np.testing.assert_allclose(scores, np.log(2))
    series = jaxepi.Counts.from_arrays({"a": {"cases": np.arange(20)}}, "2020-03-01")["a"]
    assert jaxepi.scoring.flat_baseline(series, 1, "cases_7_days")[0, 11] == sum(range(13, 20))


def test_a_report_of_several_days_is_scored_only_within_sums_that_hold_it():
    days = np.arange(42)
    frame = pd.DataFrame({"date": pd.date_range("2021-03-01", periods=42), "cases": np.nan})
    frame.loc[days % 7 == 0, "cases"], frame.loc[days % 7 == 3, "cases"] = 40, 30
    series = jaxepi.read(frame.dropna())["all"]
    reported = np.isfinite(series.cases)
    assert np.isnan(observed_target(series, "cases")).all()
    weeks = observed_target(series, "cases_7_days")
    np.testing.assert_array_equal(weeks[6:], np.where(reported, 70, np.nan)[6:])
    np.testing.assert_array_equal(flat_baseline(series, 3), 10)
    np.testing.assert_array_equal(flat_baseline(series, 3, "cases_7_days"), 70)
    # An origin between two reports: the next one also holds the days before the origin.
    known, totals = series.window(0, -1), observed_target(series, "cumulative_cases")
    np.testing.assert_array_equal(flat_baseline(known, 1, "cumulative_cases"), totals[-1])
    known = np.append(np.ones(10), [np.nan, 2, 1, 1, 1, 1, 1, 1, 1, 1])
    series = replace(
        jaxepi.Counts.from_arrays({"a": {"cases": known}})["a"],
        spans={"cases": np.where(known == 2, 2, 1)},
    )
    unknown = np.isnan(observed_target(series, "cases_7_days"))
    assert np.flatnonzero(unknown).tolist() == [0, 1, 2, 3, 4, 5, 10, 17]
