"""The hidden INAR likelihood against enumeration, log space, finite differences and references."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxepi import inar
from jaxepi.inar.process import as_chain
from jaxepi.numerics import filtering
from jaxepi.numerics.filtering import States
from jaxepi.numerics.filtering.chain import without_log_space
from tests.inar.dense import every_path, log_space_likelihood, paper_params

TINY = inar.Params(0.6, np.array([1.5, 0.7, 2.0, 1.1]), 0.7, np.array([0.5, 0.3, 0.8, 0.6]), 0.4)
TINY_CASES = np.array([1.0, np.nan, 3.0, 0.0])


def reference_points(reference):
    for series in reference("inar")["series"].values():
        for point in series.values():
            if isinstance(point, dict):
                yield paper_params(**point["params"]), np.array(series["y"], float), point


def test_a_tiny_chain_matches_enumeration():
    paths, joint = every_path(TINY, TINY_CASES, 6)
    smoothed = inar.smooth(TINY, TINY_CASES, max_count=6)
    marginals = [np.bincount(counts, joint / joint.sum()) for counts in paths.T]
    assert inar.log_likelihood(TINY, TINY_CASES, max_count=6) == pytest.approx(np.log(joint.sum()))
    np.testing.assert_allclose(smoothed.probabilities[:, :7], marginals, atol=1e-12)
    for level in (0.025, 0.5, 0.975):
        expected = np.argmax(np.cumsum(marginals, axis=1) >= level, axis=1)
        np.testing.assert_array_equal(smoothed.quantile(level), expected)
    np.testing.assert_array_equal(
        inar.viterbi(TINY, TINY_CASES, max_count=6), paths[joint.argmax()]
    )


@partial(jax.jit, static_argnums=3)
def _path_and_smoothed(params, cases, max_count, width):
    chain, states = (
        as_chain(params._replace(dispersion=0.0), cases),
        States(width, max_count, False),
    )
    return filtering.smooth(chain, states), filtering.viterbi(chain, states)


@pytest.mark.long
def test_reference_likelihoods_paths_and_totals(reference):
    points = list(reference_points(reference))
    assert len(points) == 13
    for params, cases, point in points:
        width = 512 if point["x_max"] < 512 else 1536
        smoothed, path = _path_and_smoothed(params, cases, point["x_max"], width)
        assert smoothed.log_likelihood == pytest.approx(point["log_likelihood"], abs=1e-6)
        assert path.tolist() == point["viterbi_path"]
        if "posterior_mean_total" in point:
            assert smoothed.mean.sum() == pytest.approx(point["posterior_mean_total"], abs=1e-5)


def simulated_cases(periods):
    truth = paper_params(0.8, 90, 0.35, 0.7, 0.3, 0.0, 0.3, 0.1, periods)
    rng, hidden, cases = np.random.default_rng(1), 0, []
    for mean, share in zip(truth.arrivals, truth.reporting, strict=True):
        hidden = rng.binomial(hidden, 0.8) + rng.poisson(mean)
        cases.append(rng.binomial(hidden, share) if rng.random() < 0.7 else hidden)
    return truth, np.array(cases, float)


def wide_start(rng, periods):
    return paper_params(
        rng.uniform(0.01, 0.999), 10 ** rng.uniform(0.3, 4), 10 ** rng.uniform(-1.5, 0.7),
        rng.uniform(0.01, 0.99), *rng.normal(0, [3, 0.2, 1, 1]), periods,
    )  # fmt: skip


def test_wide_starts_and_an_outlier_agree_with_log_space():
    rng, (truth, cases) = np.random.default_rng(0), simulated_cases(30)
    spiked = np.where(np.arange(30) == 27, 250.0, cases)
    problems = [(wide_start(rng, 30), cases) for _ in range(100)] + [(truth, spiked)]
    underflows = 0
    for params, series in problems:
        expected = log_space_likelihood(params, series, 250 if series is spiked else 90)
        chain = as_chain(params, series)
        states = States(256, np.asarray(250 if series is spiked else 90))
        assert _value(chain, states) == pytest.approx(expected, rel=1e-10)
        hasty = _value(chain, without_log_space(states))
        underflows += bool(np.isnan(hasty))
        assert np.isnan(hasty) or hasty == pytest.approx(expected, rel=1e-10)
    assert 0 < underflows < 100


_value = jax.jit(filtering.log_likelihood)


@pytest.mark.slow
def test_gradient_and_hessian_match_finite_differences_with_missing_days():
    truth, cases = simulated_cases(20)
    cases[[0, 7, 8, 19]] = np.nan

    def params(theta):
        arrivals = truth.arrivals * jnp.exp(theta[1] + theta[5] * np.arange(20))
        return inar.Params(theta[0], arrivals, theta[2], truth.reporting * theta[3], theta[4])

    gradient = jax.grad(lambda theta: inar.log_likelihood(params(theta), cases, max_count=63))
    both = jax.jit(lambda theta, direction: jax.jvp(gradient, (theta,), (direction,)))
    usual = np.array([0.75, 0.1, 0.6, 0.9, 0.3, 0.01])
    underflowing = np.array([0.75, -150.0, 0.6, 0.9, 0.3, 0.01])
    for theta in (usual, underflowing):
        for direction in np.eye(6):
            up, down = theta + 1e-5 * direction, theta - 1e-5 * direction
            slope, column = both(theta, direction)
            if theta is usual:
                values = [log_space_likelihood(params(at), cases, 63) for at in (up, down)]
                assert slope @ direction == pytest.approx((values[0] - values[1]) / 2e-5, abs=1e-5)
            change = (both(up, direction)[0] - both(down, direction)[0]) / 2e-5
            np.testing.assert_allclose(column, change, rtol=1e-5, atol=1e-4)


def test_poisson_gradients_for_every_period_and_under_vmap():
    def value(arrivals):
        params = TINY._replace(arrivals=arrivals, dispersion=0.0)
        return inar.log_likelihood(params, TINY_CASES, max_count=6)

    def dense(arrivals):
        return log_space_likelihood(TINY._replace(arrivals=arrivals, dispersion=0), TINY_CASES, 6)

    batch = np.array([TINY.arrivals, [2.0, 1e-4, 900.0, 0.5]])
    values, gradients = jax.jit(jax.vmap(jax.value_and_grad(value)))(batch)
    for arrivals, found, gradient in zip(batch, values, gradients, strict=True):
        slopes = [
            (dense(arrivals + step) - dense(arrivals - step)) / 2e-6 for step in 1e-6 * np.eye(4)
        ]
        assert found == pytest.approx(dense(arrivals))
        np.testing.assert_allclose(gradient, slopes, atol=1e-5)


@pytest.mark.long
def test_moving_windows_equal_the_fixed_sum():
    params = inar.Params(0.7, inar.logistic_arrivals(2500.0, 0.3, 10.0, 20), 0.6, 0.5, 0.02)
    cases = np.array(inar.simulate(jax.random.key(0), params, 20).cases)
    cases[5] = np.nan

    def value(scale, states):
        moved = params._replace(arrivals=params.arrivals * scale[0], carry_over=0.7 * scale[1])
        return filtering.log_likelihood(as_chain(moved, cases), states)

    both = jax.jit(jax.value_and_grad(value))
    # The second point puts the posterior far from where the windows start.
    for scale in (np.ones(2), np.array([0.3, 1.3])):
        fixed = both(scale, States(2048, np.asarray(2047), False))
        moving = both(scale, States(512, None, False))
        assert moving[0] == pytest.approx(float(fixed[0]), abs=1e-6)
        np.testing.assert_allclose(moving[1], fixed[1], rtol=1e-6)


@pytest.mark.parametrize(
    ("change", "cases", "sizes", "cause"),
    [
        ({"carry_over": 1.2}, TINY_CASES, {"max_count": 6}, "carry_over must be between"),
        ({"arrivals": np.ones(3)}, TINY_CASES, {"max_count": 6}, "have 4 entries"),
        ({}, TINY_CASES + 0.5, {"max_count": 6}, "whole"),
        ({}, TINY_CASES, {"max_count": 2}, "at least the largest"),
        ({}, TINY_CASES, {}, "either max_count"),
    ],
)
def test_invalid_input_names_the_cause(change, cases, sizes, cause):
    with pytest.raises(ValueError, match=cause):
        inar.log_likelihood(TINY._replace(**change), cases, **sizes)


def test_single_precision_says_how_to_leave_it():
    with jax.enable_x64(False), pytest.raises(RuntimeError, match="jax_enable_x64"):
        inar.log_likelihood(TINY, TINY_CASES, max_count=6)
