"""The recurrence for g[i, m], against its defining sum."""

import jax
import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import binom, poisson

from jaxepi.nmixture.successors import log_successors

PARENTS, SIZE = range(0, 200, 9), 150


@jax.jit
def table_and_slope(rates, direction):
    return jax.jvp(lambda s, w: log_successors(s, w, PARENTS, SIZE), tuple(rates), tuple(direction))


def summed(survival, births):
    m, i, kept = np.ix_(np.arange(SIZE), np.array(PARENTS), np.arange(SIZE))
    return logsumexp(binom.logpmf(kept, i, survival) + poisson.logpmf(m - kept, births * i), -1)


@pytest.mark.parametrize(
    "rates",
    [
        (0.4, 0.6),
        (0.05, 3),
        (0.99, 0.01),
        (1e-9, 1),
        (0.1, 10),
        (1, 0.5),
        (0.5, 0),
        (0, 0.4),
        (0, 0),
    ],
)
def test_every_entry_is_accurate_in_logs(rates):
    table, slope = table_and_slope(np.array(rates, float), np.ones(2))
    np.testing.assert_allclose(table, summed(*rates), atol=1e-10, rtol=0)
    assert np.isfinite(slope).all()


@pytest.mark.parametrize("direction", np.eye(2))
def test_slopes_match_finite_differences(direction):
    rates, step = np.array([0.3, 0.8]), 1e-6 * direction
    table, slope = table_and_slope(rates, direction)
    possible = np.isfinite(table)
    change = summed(*rates + step)[possible] - summed(*rates - step)[possible]
    np.testing.assert_allclose(slope[possible], change / 2e-6, rtol=1e-6, atol=1e-5)
