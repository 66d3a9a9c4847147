"""How irregular reports are regrouped, and how their noise is estimated."""

import numpy as np
import pytest
from scipy import optimize, stats

from jaxepi.delays import count_noise
from jaxepi.delays.batches import as_reported, by_week


def test_a_batch_covers_the_silence_before_it_and_chance_zeros_stay():
    reports = as_reported(np.array([0, 1, 0, 0, 2, 30, 0, 0, 90, 31, np.nan, 0, 60.0]))
    nan = np.nan
    np.testing.assert_equal(reports.totals, [0, 1, 0, 0, 2, 30, nan, nan, 90, 31, nan, nan, 60])
    np.testing.assert_equal(reports.spans, [1, 1, 1, 1, 1, 1, 1, 1, 3, 1, 1, 1, 2])


def test_zeros_after_weekly_batches_are_a_batch_to_come():
    counts = np.append(np.tile([0.0] * 6 + [70], 3), [0, 0, 0])
    assert np.isnan(as_reported(counts).totals[-3:]).all()
    assert (as_reported(np.append(counts, [0] * 9)).totals[-12:] == 0).all()


def test_a_backlog_is_set_aside_but_not_a_weekly_rhythm_or_fast_growth():
    steady = np.random.default_rng(0).poisson(30, 60).astype(float)
    backlog = as_reported(np.where(np.arange(60) == 25, 1850, steady))
    assert np.flatnonzero(backlog.backlog).tolist() == [25] and np.isnan(backlog.totals[25])
    for counts in (steady * np.resize([10, 1, 1, 1, 1, 1, 1], 60), np.round(1.6 ** np.arange(25))):
        assert not as_reported(counts).backlog.any()


def test_weekly_totals_keep_every_count_and_cross_no_gap():
    counts = np.random.default_rng(0).poisson(30, 40).astype(float)
    counts[[10, 11]], counts[22] = 0, np.nan
    weeks = by_week(as_reported(counts))
    ends = np.flatnonzero(np.isfinite(weeks.totals))
    assert np.nansum(weeks.totals) == np.nansum(counts) and len(ends) <= 7
    for last in ends:
        assert weeks.totals[last] == counts[last + 1 - weeks.spans[last] : last + 1].sum()


def test_the_noise_is_the_optimum_that_scipy_finds():
    rng, mean = np.random.default_rng(0), np.geomspace(2, 5000, 400)

    def law(noise):
        variance = count_noise.variance(mean, noise)
        return stats.nbinom(mean**2 / (variance - mean), mean / variance)

    counts = law(truth := np.array([0.02, 3.0])).rvs(random_state=rng).astype(float)
    assert count_noise.log_likelihood(counts, mean, truth) == pytest.approx(
        law(truth).logpmf(counts).sum()
    )
    best = optimize.minimize(lambda x: -law(np.exp(x)).logpmf(counts).sum(), np.log(truth)).x
    flat = count_noise.NoisePrior(*np.outer([0, 100, -20, 20], [1.0, 1.0]))
    found = count_noise.fitted_noise(counts, mean, 0.0, np.array([0.3, 0.3]), flat)
    np.testing.assert_allclose(found, np.exp(best), rtol=0.03)
