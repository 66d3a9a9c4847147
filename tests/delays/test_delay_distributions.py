"""The delay families against closed forms and reference values, and their exact inverses."""

import jax
import numpy as np
import pytest
from scipy import special, stats

import jaxepi
from jaxepi import delays
from jaxepi.delays import Delay
from jaxepi.delays.distributions import generating_function
from tests.quick_jit import jit

PMFS = {
    "polya_aeppli": delays.polya_aeppli_pmf,
    "negative_binomial": delays.negative_binomial_pmf,
    "neyman_a": delays.neyman_a_pmf,
}
LAGS = np.arange(120)
families = pytest.mark.parametrize("family", PMFS)
pmf_of = jit(delays.delay_pmf, static_argnums=(1, 2))


def by_formula(family, mean, shape):
    """Eqs 8 to 10 as printed, with their sums written out."""
    jumps = np.arange(1, 200)[:, None]
    if family == "negative_binomial":
        return stats.nbinom.pmf(LAGS, mean * shape / (1 - shape), shape)
    if family == "neyman_a":
        size = (1 - shape) / shape
        rate, given = mean / size, stats.poisson.pmf(LAGS, jumps * size)
    else:
        rate = mean * shape
        given = special.comb(LAGS - 1, jumps - 1) * shape**jumps * (1 - shape) ** (LAGS - jumps)
    return (stats.poisson.pmf(jumps, rate) * given).sum(axis=0) + np.exp(-rate) * (LAGS == 0)


def test_pmfs_match_the_reference(reference):
    programs = {family: jit(pmf, static_argnums=2) for family, pmf in PMFS.items()}
    for row in reference("delays")["pmf"]:
        pmf = np.asarray(programs[row["family"]](*map(float, row["params"]), 101))
        np.testing.assert_allclose(pmf[row["lags"]], row["values"], rtol=1e-8)


@families
def test_pmf_matches_its_formula_and_generating_function(family):
    pmf = np.asarray(pmf_of(Delay(6.0, 0.4), 120, family))
    np.testing.assert_allclose(pmf, by_formula(family, 6.0, 0.4), rtol=1e-9)
    assert pmf @ LAGS == pytest.approx(6.0)
    z = np.array([0.3 - 0.8j, 0.9, 1.0])
    closed = jit(generating_function, static_argnums=2)(Delay(6.0, 0.4), z, family)
    np.testing.assert_allclose(closed, np.polynomial.polynomial.polyval(z, pmf), atol=1e-12)


@families
def test_edges_are_poisson_and_no_delay_and_beyond_them_is_nan(family):
    poisson = pmf_of(Delay(4.0, 1.0), 120, family)
    np.testing.assert_allclose(poisson, stats.poisson.pmf(LAGS, 4.0), rtol=1e-10)
    np.testing.assert_array_equal(pmf_of(Delay(0.0, 0.3), 120, family), LAGS == 0)
    for outside in (Delay(-1.0, 0.5), Delay(1.0, 1.5), Delay(1.0, 0.0)):
        assert np.isnan(pmf_of(outside, 120, family)).all()


@families
def test_removing_a_delay_undoes_adding_it(family):
    events = np.random.default_rng(0).gamma(2.0, 50.0, (2, 30))
    delay = Delay(np.array([3.0, 9.0]), np.array([0.8, 0.2]))

    @jit
    def there_and_back(events):
        reports = delays.add_delay(events, delay, family)
        return reports, delays.remove_delay(reports, delay, family)

    reports, restored = there_and_back(events)
    np.testing.assert_allclose(reports[1], np.convolve(events[1], by_formula(family, 9, 0.2))[:30])
    np.testing.assert_allclose(restored, events, rtol=1e-9)


def test_gradient_of_the_objective_matches_finite_differences(wave):
    def score(flat):
        return delays.objective(delays.remove_delay(wave, Delay(flat[:3], flat[3:])), 60)

    point, steps = np.array([5.0, 12.0, 2.0, 0.4, 0.2, 0.9]), 1e-6 * np.eye(6)
    values, slopes = jit(jax.vmap(jax.value_and_grad(score)))(
        np.vstack([point, point + steps, point - steps])
    )
    values = np.asarray(values)
    np.testing.assert_allclose(slopes[0], (values[1:7] - values[7:]) / 2e-6, rtol=1e-5, atol=1e-9)


def test_unknown_family_and_single_precision_are_refused():
    with pytest.raises(jaxepi.InputError, match="family must be one of"):
        delays.delay_pmf(Delay(1.0, 0.5), 5, "gamma")
    with jax.enable_x64(False), pytest.raises(RuntimeError, match="64-bit"):
        delays.delay_pmf(Delay(1.0, 0.5), 5)
