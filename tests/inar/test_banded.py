"""The banded filter against enumeration, a dense sum in log space, and the general filter."""

import jax
import numpy as np
import pytest

from jaxepi import inar
from jaxepi.inar import banded
from jaxepi.inar.paths import most_likely_path
from jaxepi.inar.process import per_period
from jaxepi.numerics.filtering import States
from jaxepi.numerics.padding import pad
from tests.inar.dense import every_path, log_space_likelihood
from tests.inar.test_likelihood import TINY, TINY_CASES, simulated_cases, wide_start

PERIODS = 32
_value_and_gradient = jax.jit(jax.value_and_grad(banded.log_likelihood))


def padded(params, cases, max_count):
    """The filter's arguments, in shapes that all these tests share."""
    arrays = [np.asarray(x, float) for x in per_period(params, len(cases))]
    params = inar.Params(*(pad(x, PERIODS, 0.5) if x.ndim else x for x in arrays))
    states = banded.Banded(4096, 2**15, np.asarray(max_count), np.asarray(4096))
    return params, pad(cases, PERIODS), np.asarray(len(cases)), states


def test_a_tiny_chain_matches_enumeration():
    paths, joint = every_path(TINY, TINY_CASES, 6)
    params, cases, length, states = padded(TINY, TINY_CASES, 6)
    value, _ = _value_and_gradient(params, cases, length, states)
    assert value == pytest.approx(np.log(joint.sum()), abs=1e-12)
    levels, laws = np.array([0.025, 0.5, 0.975]), [np.bincount(x, joint) for x in paths.T]
    found = jax.jit(banded.smooth)(params, cases, length, states, levels, 0.0)
    np.testing.assert_allclose(found.means[:4], joint @ paths / joint.sum())
    reached = np.cumsum(laws, axis=1)[:, None] / joint.sum() >= levels[:, None]
    np.testing.assert_array_equal(found.quantiles[:4], reached.argmax(axis=2))
    path = jax.jit(most_likely_path, static_argnums=5)(params, cases, length, found.modes, 6, 128)
    np.testing.assert_array_equal(path[:4], paths[joint.argmax()])


@pytest.mark.parametrize("outlier", [False, True])
def test_far_in_the_tails_it_is_right_or_says_that_it_failed(outlier):
    rng, cases = np.random.default_rng(5), simulated_cases(20)[1]
    cases[[4, 11]] = np.nan, 110 if outlier else cases[11]
    starts = [wide_start(rng, 20)._replace(dispersion=rng.choice([0, 0.3])) for _ in range(30)]
    found = np.array([_value_and_gradient(*padded(one, cases, 120))[0] for one in starts])
    exact = np.array([log_space_likelihood(one, cases, 120) for one in starts])
    assert np.isfinite(found).mean() > 0.6
    np.testing.assert_allclose(found[np.isfinite(found)], exact[np.isfinite(found)], atol=1e-5)


def test_the_gradient_matches_finite_differences_with_missing_days():
    truth, cases = simulated_cases(20)
    cases[[0, 7, 8]] = np.nan
    params, *rest = padded(truth._replace(dispersion=0.2), cases, 200)
    _, gradient = _value_and_gradient(params, *rest)
    rng = np.random.default_rng(0)
    for index, (value, slope) in enumerate(zip(params, gradient, strict=True)):
        move = 1e-5 * value * rng.normal(size=value.shape)
        moved = (
            inar.Params(*params[:index], value + x, *params[index + 1 :]) for x in (move, -move)
        )
        ahead, behind = (_value_and_gradient(one, *rest)[0] for one in moved)
        assert float(np.sum(slope * move)) == pytest.approx(float(ahead - behind) / 2, rel=1e-4)


@pytest.mark.slow
def test_large_counts_skip_the_gap_and_match_the_general_filter():
    rng, hidden, cases = np.random.default_rng(2), 0, []
    for _ in range(12):
        hidden = rng.binomial(hidden, 0.7) + rng.negative_binomial(20, 20 / 620)
        cases.append(rng.binomial(hidden, 0.5) if rng.random() < 0.6 else hidden)
    params, cases = inar.Params(0.7, 600.0, 0.6, 0.5, 0.05), np.array(cases, float)
    value, _ = _value_and_gradient(*padded(params, cases, 2**15 - 1))
    np.testing.assert_allclose(value, inar.log_likelihood(params, cases, window=1024), 0, 1e-5)


def test_a_window_keeps_the_likely_counts_when_almost_nothing_is_reported():
    """A low reporting rate allows counts far above those that the other days point to."""
    cases = np.array([30, 60, 2, 150, 0, 110, 260, 4, 400, 380, 590, 10, 650], float)
    params, *data, exact = padded(inar.Params(0.5, 150.0, 0.18, 0.03, 0.7), cases, 4095)
    wanted = float(_value_and_gradient(params, *data, exact)[0])
    for window in (1024, 2048):
        moving = banded.Banded(4096, 2**15, np.asarray(2**15 - 1), np.asarray(window))
        assert _value_and_gradient(params, *data, moving)[0] == pytest.approx(wanted, abs=1e-3)


def test_every_fixed_bound_of_a_fit_shares_one_program():
    sizes = [banded.Banded.covering(States(n, np.asarray(n - 1)), 9) for n in (64, 256, 1024)]
    assert len({jax.tree.structure(one) for one in sizes}) == 1
