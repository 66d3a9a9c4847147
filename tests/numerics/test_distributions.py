"""Count distributions against SciPy."""

import jax
import numpy as np
import pytest
from scipy import stats

from jaxepi.numerics import distributions
from jaxepi.numerics.filtering.counting import Counter
from jaxepi.numerics.padding import bucket

COUNTS = np.arange(-3, 400)


@pytest.mark.parametrize("dispersion", [0.0, 1e-4, 0.05, 3.0])
def test_negative_binomial(dispersion):
    law = (
        stats.nbinom(1 / dispersion, 1 / (1 + 37 * dispersion)) if dispersion else stats.poisson(37)
    )
    found = distributions.negative_binomial_log_pmf(COUNTS, 37.0, dispersion)
    np.testing.assert_allclose(found, law.logpmf(COUNTS), rtol=1e-9)
    for counts in (COUNTS, COUNTS + 50_000):
        np.testing.assert_allclose(
            Counter(None).arrivals(counts, 37.0, dispersion), law.logpmf(counts), rtol=1e-9
        )


def test_the_slope_in_dispersion_at_poisson():
    slope = jax.grad(lambda excess: distributions.negative_binomial_log_pmf(9.0, 4.0, excess))(0.0)
    assert slope == pytest.approx(((9 - 4) ** 2 - 9) / 2)


@pytest.mark.parametrize("share", [0.0, 0.3, 1.0])
def test_binomial(share):
    expected, trials = stats.binom.logpmf(COUNTS, 350, share), np.array([350])
    for log_pmf in (distributions.binomial_log_pmf, Counter(400).binomial, Counter(None).survivors):
        np.testing.assert_allclose(log_pmf(COUNTS, trials, share), expected, atol=1e-9)


def test_negative_binomial_draws_have_the_stated_moments():
    draws = distributions.sample_negative_binomial(jax.random.key(0), np.full(50_000, 20.0), 0.5)
    assert (draws.mean(), draws.var()) == pytest.approx((20, 220), rel=0.03)


def test_buckets_are_few_and_waste_little():
    sizes = np.arange(16, 2000)
    buckets = np.array([bucket(size) for size in sizes])
    assert np.all((sizes <= buckets) & (buckets < 1.5 * sizes))
    assert len(set(buckets)) < 25
