import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

from jaxepi import growth
from jaxepi.growth import Params

PERIODS = 60
DAYS = np.arange(1, PERIODS + 1)
CASES = np.round(300 * np.exp(-(((DAYS - 30) / 12) ** 2))) + np.where(DAYS == 9, np.nan, 0)


def textbook(rate, size, shape, initial, times):
    return size * (1 + ((size / initial) ** shape - 1) * np.exp(-shape * rate * times)) ** (
        -1 / shape
    )


def differentiated(with_solver):
    """The derivatives of the log running totals by each log parameter, and the logs themselves."""

    def outputs(logs, deceleration):
        params = Params(*jnp.exp(logs), deceleration if with_solver else None)
        totals = growth.cumulative_cases(params, PERIODS)
        return (jnp.log(totals),) * 2

    return jax.jit(jax.jacrev(outputs, has_aux=True))


CLOSED, SOLVED = differentiated(False), differentiated(True)
totals = jax.jit(growth.cumulative_cases, static_argnums=1)
expected = jax.jit(growth.expected_cases, static_argnums=1)


@pytest.mark.parametrize("shape", [0.001, 0.03, 0.5, 1.0, 4.0])
def test_diffrax_agrees_with_the_closed_form_and_so_do_gradients(shape):
    values = (0.2 + 0.06 / shape, 7000.0, shape, 4.0)
    slopes, closed = CLOSED(np.log([*values, 0.1]), 1.0)
    solved_slopes, solved = SOLVED(np.log([*values, 0.1]), 1.0)
    np.testing.assert_allclose(np.exp(closed), textbook(*values, DAYS), rtol=1e-10)
    np.testing.assert_allclose(solved, closed, atol=1e-7, rtol=0)
    np.testing.assert_allclose(solved_slopes, slopes, atol=1e-6, rtol=0)


def test_generalised_curve_matches_scipy_and_finite_differences():
    def by_scipy(logs):
        rate, size, shape, initial, _ = np.exp(logs)

        def slope(_, total):
            return rate * total**0.7 * (1 - (total / size) ** shape)

        solution = solve_ivp(slope, (0, 60), [initial], "DOP853", DAYS, rtol=1e-12, atol=1e-12)
        return np.log(solution.y[0])

    logs = np.log([1.5, 5000.0, 0.8, 3.0, 0.1])
    slopes, solved = SOLVED(logs, 0.7)
    differences = [(by_scipy(logs + h) - by_scipy(logs - h)) / 2e-4 for h in 1e-4 * np.eye(5)]
    np.testing.assert_allclose(solved, by_scipy(logs), atol=1e-7)
    np.testing.assert_allclose(slopes, np.transpose(differences), atol=1e-5)


def test_a_rate_for_each_period_is_the_equation_solved_piece_by_piece():
    rates = np.where(DAYS > 20, 0.1, 0.3)
    early = textbook(0.3, 7000, 0.5, 4, DAYS[:20])
    late = textbook(0.1, 7000, 0.5, early[-1], DAYS[:40])
    np.testing.assert_allclose(totals(Params(rates, 7000.0, 0.5, 4.0), PERIODS), [*early, *late])


def test_shape_zero_is_gompertz():
    gompertz = 7000 * np.exp(-np.log(7000 / 4) * np.exp(-0.08 * DAYS))
    np.testing.assert_allclose(totals(Params(0.08, 7000.0, 0.0, 4.0), PERIODS), gompertz, 1e-9)


def test_counts_stay_exact_long_after_the_wave():
    edges = np.arange(PERIODS + 1)
    left = 1e6 * stats.logistic.sf(2.0 * edges - np.log(1e6 - 1))
    counts = expected(Params(2.0, 1e6, 1.0, 1.0), PERIODS)
    assert counts[-1] < 1e-35
    np.testing.assert_allclose(counts, -np.diff(left), rtol=1e-8)


def test_log_likelihood_and_its_gradient_skip_unobserved_periods():
    def by_scipy(values):
        means = np.diff(textbook(*values[:4], np.arange(PERIODS + 1)))
        return np.nansum(stats.nbinom.logpmf(CASES, 1 / values[4], 1 / (1 + values[4] * means)))

    values = np.array([0.3, 7000.0, 0.5, 4.0, 0.1])
    compiled = jax.jit(jax.value_and_grad(lambda v: growth.log_likelihood(Params(*v), CASES)))
    value, gradient = compiled(values)
    steps = 1e-6 * np.diag(values)
    differences = [(by_scipy(values + h) - by_scipy(values - h)) / (2 * h.sum()) for h in steps]
    np.testing.assert_allclose(value, by_scipy(values), rtol=1e-10)
    np.testing.assert_allclose(gradient, differences, rtol=1e-5)


def test_simulation_has_the_stated_mean_and_variance():
    params, keys = Params(0.3, 7000.0, 0.5, 400.0, 0.2), jax.random.split(jax.random.key(0), 8000)
    draws = np.asarray(jax.jit(jax.vmap(lambda key: growth.simulate(key, params, 3)))(keys))
    means = np.diff(textbook(*params[:4], np.arange(4)))
    np.testing.assert_allclose(draws.mean(axis=0), means, rtol=0.02)
    np.testing.assert_allclose(draws.var(axis=0), means + 0.2 * means**2, rtol=0.08)


def test_single_precision_is_refused():
    with jax.enable_x64(False), pytest.raises(RuntimeError, match="64-bit"):
        growth.log_likelihood(Params(0.3, 7000.0, 0.5, 4.0), CASES)
