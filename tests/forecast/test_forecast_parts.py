"""The forecast's parts, against plainer ways to the same numbers."""

import numpy as np
import pytest

import jaxepi
from jaxepi.forecast.distribution import PATHS, split_weeks
from jaxepi.forecast.record import rolling_baseline
from jaxepi.forecast.scale import change, counting_variance, counts_after
from jaxepi.forecast.trend import follow
from jaxepi.scoring import flat_baseline


def test_the_rolling_baseline_is_the_backtests_baseline():
    values = np.append(np.zeros(3), np.random.default_rng(0).poisson(20, 30)).astype(float)
    values[[9, 17]] = np.nan
    series, origins = (
        jaxepi.Counts.from_arrays({"a": {"cases": values}})["a"],
        np.array([15, 22, 32]),
    )
    expected = np.array([flat_baseline(series.window(0, origin + 1), 3) for origin in origins])
    for ahead in (1, 3):
        np.testing.assert_allclose(rolling_baseline(values, origins, ahead), expected[:, ahead - 1])


def test_the_scale_has_an_inverse_and_the_stated_counting_noise():
    counts, level = np.random.default_rng(0).poisson(60, 20_000).astype(float), np.array(25.0)
    np.testing.assert_allclose(counts_after(change(counts, level), level), counts)
    assert change(counts, level).var() == pytest.approx(
        counting_variance(np.array(60.0), level), rel=0.05
    )


def test_the_filter_finds_a_level_and_its_growth_through_gaps_and_part_weeks():
    means, exposure = 50 * np.exp(0.2 * np.arange(25))[None], np.ones((1, 25))
    exposure[0, [10, 20, 23]] = [0, 0, 0.5]
    trend = follow(np.round(means * exposure), exposure, 0 * exposure, 0 * exposure)
    np.testing.assert_allclose(np.exp(trend.level[0, -2:]), means[0, -2:], rtol=0.03)
    assert trend.slope[0, -1] == pytest.approx(0.2, abs=0.04)


def test_days_add_up_to_their_weeks_with_the_stated_scatter():
    weeks, shares = np.full((2, PATHS), 70_000.0), np.full((2, 7), 1 / 7)
    days = split_weeks(weeks, 70_000.0, shares, 0.04, np.random.default_rng(0))
    np.testing.assert_array_equal(days.reshape(2, 7, -1).sum(axis=1), weeks)
    assert (days / 10_000).var() == pytest.approx(0.04 * 6 / 7, rel=0.05)
