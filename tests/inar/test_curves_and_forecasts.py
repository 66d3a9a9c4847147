"""Arrival curves, forecasts and SIR recovery against simulation and published figures."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.interpolate import BSpline

from jaxepi import inar
from tests.inar.dense import paper_params

FUTURE = inar.Params(0.7, np.array([3.0, 2.0, 4.0]), 0.6, np.array([0.5, 0.2, 0.8]))


def test_the_logistic_curve_is_the_papers():
    arrivals = inar.logistic_arrivals(256.0, 0.3271, inar.logistic_midpoint(256.0, 0.3271), 77)
    growth = np.exp(0.3271 * np.arange(30))
    np.testing.assert_allclose(arrivals[:29], np.diff(256 * growth / (255 + growth)), rtol=1e-10)
    np.testing.assert_allclose(arrivals, paper_params(0, 256, 0.3271, 0, 0, 0, 0, 0).arrivals)


def test_the_spline_is_a_cubic_b_spline():
    coefficients = np.random.default_rng(0).normal(size=8)
    expected = BSpline(7 * np.arange(-3, 9), coefficients, 3)(np.arange(30))
    np.testing.assert_allclose(np.log(inar.spline_arrivals(coefficients, 7, 30)), expected)


def test_both_forecasts_match_simulation():
    keys = jax.random.split(jax.random.key(0), 40_000)
    cases = np.asarray(jax.vmap(lambda key: inar.simulate(key, FUTURE, 3, 10.0).cases)(keys), int)
    law = np.asarray(inar.forecast_distribution(FUTURE, 3, 10, 45))
    frequencies = [np.bincount(period, minlength=46) / len(keys) for period in cases.T]
    np.testing.assert_allclose(law, frequencies, atol=0.006)
    np.testing.assert_allclose(inar.mean_forecast(FUTURE, 3, 6.0, 0.6), law @ np.arange(46))


def test_delta_method_errors_match_sampling():
    def forecast(theta):
        return inar.mean_forecast(
            FUTURE._replace(carry_over=theta[0], miss_frequency=theta[1]), 3, 6.0, 0.6
        )

    estimate, covariance = jnp.array([0.7, 0.6]), jnp.array([[1e-4, 5e-5], [5e-5, 4e-4]])
    draws = np.random.default_rng(0).multivariate_normal(estimate, covariance, 20_000)
    _, errors = inar.delta_method(forecast, estimate, covariance)
    np.testing.assert_allclose(errors, jax.vmap(forecast)(draws).std(axis=0), rtol=0.03)


def test_sir_parameters_of_cantabria():
    sir = jax.jit(inar.recover_sir)
    assert np.array(sir(0.9653, 237.99, 0.3344, 1631.9)) == pytest.approx(
        [427_423, 85.90, 85.57], rel=1e-4
    )
    assert np.isnan(sir(0.9653, 237.99, 0.3344, 5000.0)).all()
    slope = jax.grad(lambda affected: sir(0.9653, 237.99, 0.3344, affected).population)(1700.0)
    above, below = (sir(0.9653, 237.99, 0.3344, at).population for at in (1700.01, 1699.99))
    assert slope == pytest.approx(float(above - below) / 0.02, rel=1e-4)
