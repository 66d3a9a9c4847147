"""The likelihood, smoother and simulator, against enumeration, dense sums and each other."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxepi.nmixture import Params, log_likelihood, simulate, smooth
from jaxepi.nmixture.params import per_period
from jaxepi.nmixture.reported import reported_cases
from jaxepi.nmixture.simulation import at_start, many_paths
from tests.nmixture import dense

TINY = Params(0.3, 0.1, 0.2, 0.6, 0.1, 0.4)


def test_cohort_sums_to_one_and_is_the_law_of_both_simulators():
    counts = np.array(
        [
            ([first, second], [0, recovered], [0, died])
            for first, second, recovered, died in itertools.product(*map(range, (8, 14, 8, 8)))
            if recovered + died <= first
        ],
        float,
    )
    values = jax.vmap(lambda rows: log_likelihood(TINY, *rows, max_count=31))(counts)
    probabilities = np.exp(values)
    assert probabilities.sum() == pytest.approx(1, abs=1e-8)

    draws = 40_000
    keys = jax.random.split(jax.random.key(0), draws)
    in_jax = np.array(jax.vmap(lambda key: simulate(key, TINY, 2))(keys)).swapaxes(1, 2)
    rates = Params(*(np.tile(np.asarray(v)[:, None], draws) for v in per_period(TINY, 2)))
    in_numpy = many_paths(np.random.default_rng(0), *at_start(rates, 0, "cohort", np), "cohort")
    for simulated in (in_jax, np.array(in_numpy)):
        for index in np.argsort(probabilities)[-12:]:
            share = np.mean((simulated[:3] == counts[index][..., None]).all(axis=(0, 1)))
            expected = probabilities[index]
            assert abs(share - expected) < 4 * np.sqrt(expected / draws)


ROWS = ([5, 9, 2, 7, 0.0], [3, 4, 13, 1, 2.0], [0, 1, 1, 0, 1.0])
"""With three carried into the first row, the third removes two of its own new cases."""


def varying(theta):
    trend = jnp.linspace(-1, 1, 5)
    rates, shares = jnp.exp(theta[:3]), jax.nn.sigmoid(theta[3:6, None] + theta[6] * trend)
    return Params(rates[0], rates[1], rates[2] * jnp.exp(theta[7] * trend), *shares)


def test_gradient_and_hessian_match_finite_differences_of_a_dense_sum():
    theta = np.array([2.2, 0.3, -0.5, 0.2, -3.0, 0.1, 0.2, -0.3])

    def ours(theta):
        return log_likelihood(varying(theta), *ROWS, max_count=47, initial_active=6)

    def plain(theta):
        return dense.log_likelihood(varying(theta), *ROWS, 47, initial=3)

    along = jax.jit(lambda theta, way: jax.jvp(jax.value_and_grad(ours), (theta,), (way,)))
    for way in np.eye(len(theta)):
        (value, gradient), (_, column) = along(theta, way)
        up, down = theta + 1e-5 * way, theta - 1e-5 * way
        assert gradient @ way == pytest.approx((plain(up) - plain(down)) / 2e-5, abs=1e-6)
        change = along(up, way)[0][1] - along(down, way)[0][1]
        np.testing.assert_allclose(column, change / 2e-5, atol=1e-6)
    assert value == pytest.approx(plain(theta), abs=1e-10)


@pytest.mark.parametrize("likelihood", ["cohort", "joint"])
@pytest.mark.long
def test_windows_equal_the_dense_sum_far_in_the_tails(likelihood):
    params = Params(300.0, 2.0, 0.5, 0.6, 0.01, 0.5)
    rows = ([250, 20, 380, 240.0], [0, 120, 80, 200.0], [0, 2, 0, 5.0])
    found = smooth(params, *rows, window=256, likelihood=likelihood)
    expected = dense.log_likelihood(params, *rows, 800, likelihood)
    assert expected < -250
    assert found.log_likelihood == pytest.approx(expected, abs=1e-6)
    np.testing.assert_allclose(found.probabilities.sum(axis=1), 1)
    assert (found.quantile(0.001) >= reported_cases(*map(np.array, rows)).active).all()


def test_unobserved_periods_at_the_end_add_nothing():
    params, blank = Params(300.0, 2.0, 0.5, 0.6, 0.01, 0.5), [np.nan, np.nan]
    rows = ([180, 170.0], [0, 90.0], [0, 1.0])
    found = smooth(params, *(row + blank for row in rows), window=256)
    assert found.log_likelihood == pytest.approx(dense.log_likelihood(params, *rows, 500), abs=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"params": TINY._replace(detection=1.2)}, "detection must be between"),
        ({"params": TINY._replace(recovery=0.95)}, "mortality plus recovery"),
        ({"params": TINY._replace(spread=np.ones(3))}, "have 2 entries"),
        ({"cases": [1.5, 2]}, "cases must be whole"),
        ({"deaths": [0]}, "one series"),
        ({"recoveries": [0, 9]}, "initial_active"),
        ({"cases": [40, 2]}, "max_count must be at least"),
        ({"likelihood": "other"}, "one of cohort"),
        ({"max_count": None}, "either max_count"),
    ],
)
def test_bad_input_is_named(change, message):
    given = {"params": TINY, "cases": [1, 2], "recoveries": [0, 1], "deaths": [0, 0]}
    with pytest.raises(ValueError, match=message):
        log_likelihood(**given | {"max_count": 31} | change)
