"""The moment filter, against the exact sum and against simulations of its process."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.stats import betabinom, nbinom

from jaxepi.nmixture import Params, moment_draws, moments, smooth, weighting
from jaxepi.nmixture.noise import Noise, Shifts, drifting
from jaxepi.nmixture.preparation import Data
from jaxepi.nmixture.reported import ReportedCases, reported_cases
from jaxepi.nmixture.simulation import at_start, many_paths
from tests.nmixture import dense

TRUTH = Params(60.0, 6.0, 0.45, 0.5, 0.02, 0.5)
NOISE = Noise(0.1, 0.2, 0.3, 0.1, 0.3, 0.1, 0.3)
PERIODS = 12


def simulated(truth, noise, periods, paths):
    rng = np.random.default_rng(0)
    constant = Params(*(np.full((periods, paths), value) for value in truth))
    rates = drifting(rng, constant, noise, Shifts()) if noise else constant
    return constant, rates, many_paths(rng, *at_start(rates, 0, "cohort", np), "cohort", noise)


@pytest.fixture(scope="module")
def rows():
    return [values[:, 0] for values in simulated(TRUTH, None, PERIODS, 1)[2][:3]]


@pytest.fixture(scope="module")
def with_gradient():
    def value(theta, reported):
        sizes = jnp.exp(theta)
        return moments.log_likelihood(Params(*sizes[:6]), Noise(*sizes[6:]), reported, "cohort")

    return jax.jit(jax.value_and_grad(value))


@pytest.mark.parametrize("likelihood", ["cohort", "cohort_hidden_deaths"])
def test_it_is_close_to_the_exact_sum(rows, likelihood):
    approximate = jax.jit(
        lambda params: moments.log_likelihood(params, None, reported_cases(*rows), likelihood)
    )
    exact = dense.log_likelihood(TRUTH, *rows, 130, likelihood)
    assert float(approximate(TRUTH)) == pytest.approx(exact, abs=0.05)


def test_without_noise_the_two_filters_agree(rows, with_gradient):
    reported = reported_cases(*rows)
    plain = jax.jit(moments.log_likelihood, static_argnums=3)(TRUTH, None, reported, "cohort")
    value, _ = with_gradient(np.r_[np.log(TRUTH), np.full(7, -30.0)], reported)
    assert float(value) == pytest.approx(float(plain), abs=1e-8)


def test_each_period_is_scored_by_its_own_law(rows, with_gradient):
    reported = reported_cases(*rows)
    rates = Params(*(np.full(PERIODS, value) for value in TRUTH))
    pool, *fates = moments.filtered(rates, NOISE, reported, "cohort", np)
    size = 1 / pool.dispersion
    total = nbinom.logpmf(reported.cases, size, size / (size + pool.cases)).sum()
    for left, at_risk, share, variance, *_ in fates:
        shapes = 1 / (variance * (1 - share)), 1 / (variance * share)
        total += betabinom.logpmf(left, at_risk, *shapes).sum()
    assert with_gradient(np.log([*TRUTH, *NOISE]), reported)[0] == pytest.approx(total, abs=1e-6)


def test_the_gradient_matches_finite_differences_across_gaps(rows, with_gradient):
    gappy = np.array(rows)
    gappy[0, 4] = gappy[1, 7] = gappy[:, -2:] = np.nan
    reported, theta = reported_cases(*gappy), np.log([*TRUTH, *NOISE])
    differences = [
        (with_gradient(theta + way, reported)[0] - with_gradient(theta - way, reported)[0]) / 2e-5
        for way in 1e-5 * np.eye(len(theta))
    ]
    np.testing.assert_allclose(with_gradient(theta, reported)[1], differences, atol=1e-6)


def test_the_smoother_is_close_to_the_exact_one(rows):
    reported, no = reported_cases(*rows), np.asarray(False)
    values = {name: np.array([value]) for name, value in TRUTH._asdict().items()}
    values["recovery"] /= 1 - TRUTH.mortality
    one = moment_draws.run_filter(values, Data(reported, {}, None, None, ~no, no), "cohort")
    past, exact = moment_draws.smoothed(one), smooth(TRUTH, *rows, max_count=191)
    variance = np.sum(exact.probabilities * (exact.counts - exact.mean[:, None]) ** 2, axis=1)
    np.testing.assert_allclose(reported.active + past.missed[:, 0], exact.mean, atol=0.5)
    np.testing.assert_allclose(past.pool.variance[:, 0, 0, 0], variance, rtol=0.1)


def test_with_drift_and_noise_the_filter_and_smoother_are_calibrated():
    constant, rates, paths = simulated(TRUTH._replace(importation=30.0), NOISE, 25, 600)
    each = [reported_cases(*(values[:, path] for values in paths[:3])) for path in range(600)]
    reported = ReportedCases(*np.transpose([one[:-1] for one in each], (1, 2, 0)), periods=25)
    reported = reported._replace(
        cases_seen=reported.cases_seen > 0, removals_seen=reported.removals_seen > 0
    )
    found = moments.filtered(constant, NOISE, reported, "cohort", np)
    past = moment_draws.smoothed(moment_draws.Pass(constant, NOISE, reported, found))
    pool, spread_doubt = found.pool, past.pool.variance[1:-1, :, 1, 1]
    true_shifts = np.log(rates.spread / TRUTH.spread)[2:]
    for errors, variance in (
        (paths.cases - pool.cases, pool.cases + pool.dispersion * pool.cases**2),
        (paths.active_cases - reported.active - past.missed, past.pool.variance[..., 0, 0]),
        (true_shifts - past.shifts.spread[2:] + spread_doubt / 2, spread_doubt),
    ):
        scores = errors / np.sqrt(variance)
        assert abs(scores.mean()) < 0.15
        assert 0.85 < scores.std() < 1.15


def test_resampling_keeps_each_chain_in_order_and_follows_the_weights():
    points = np.arange(16.0).reshape(1, 2, 8, 1)
    weights = np.array([[2, 0, 1, 1, 0, 0, 3, 1, *[5] * 8]]) / 48
    first, second = weighting.resampled(points, weights, seed=0)[0, ..., 0]
    assert first.tolist() == [0, 0, 2, 3, 6, 6, 6, 7]
    assert second.tolist() == list(range(8, 16))
