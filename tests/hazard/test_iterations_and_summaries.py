"""The pure functions against a dense NumPy version, simulated patients and finite differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from benchmarks.hazard_peers import dense_stays
from jaxepi import hazard
from jaxepi.hazard.simulation import epidemic_ward
from jaxepi.hazard.stay import Totals
from jaxepi.numerics.gaps import fill_gaps
from tests.quick_jit import jit

DAYS, LONGEST = 40, 10
BANDWIDTH = np.array([15.0, 8.0])
OFFSET = np.linspace(1.2, 0.9, LONGEST + 1)


@pytest.fixture(scope="module")
def ward():
    """Occupancy, deaths and recoveries of a ward that is full on its first day."""
    totals = hazard.simulate_patients(*epidemic_ward(DAYS + 10, 60, stay=(8, 6))).totals()
    return np.array([totals[name][10:] for name in ("occupancy", "deaths", "recoveries")], float)


def stays(ward, bandwidth):
    return hazard.stay_hazards(*ward, bandwidth, max_stay=LONGEST, offset=OFFSET, tolerance=1e-6)


def test_stays_equal_the_dense_version_under_jit_and_vmap(ward):
    bandwidths = np.array([BANDWIDTH, [60.0, 20.0]])
    fits = jit(jax.vmap(stays, in_axes=(None, 0)))(ward, bandwidths)
    at_risk, exits = ward.sum(axis=0), ward[1:].sum()
    admissions = np.append(0, at_risk[1:] - ward[0, :-1])
    totals = Totals(at_risk, admissions, *ward[1:], np.ones(DAYS), DAYS)
    start = np.full(LONGEST + 1, exits / at_risk.sum())
    for index, bandwidth in enumerate(bandwidths):
        fit = jax.tree.map(lambda leaf, index=index: np.asarray(leaf)[index], fits)
        dense = dense_stays(totals, bandwidth, (start, OFFSET), tolerance=1e-6)
        assert fit.convergence.iterations == dense.convergence[0]
        for name in set(fit._fields) - {"patients", "convergence"}:
            np.testing.assert_allclose(getattr(fit, name), getattr(dense, name), rtol=1e-8)
        np.testing.assert_allclose(fit.patients.sum(), ward[0, -1])
    assert len(set(np.asarray(fits.convergence.iterations))) == 2


@pytest.mark.slow
def test_gradient_through_the_iteration_with_a_missing_day(ward):
    occupancy = np.where(np.arange(DAYS) == 17, np.nan, ward[0])

    @jit
    @jax.value_and_grad
    def summary(knobs):
        fit = stays((occupancy, ward[1] * knobs[2], ward[2]), knobs[:2])
        outcomes = hazard.outcome_probabilities(*fit[1:5])
        return outcomes.death[5, 0] + hazard.median_stay(fit.total, interpolate=True)[5]

    knobs = np.append(BANDWIDTH + 0.3, 1.1)
    steps = 1e-5 * np.eye(3)
    differences = [(summary(knobs + s)[0] - summary(knobs - s)[0]) / 2e-5 for s in steps]
    np.testing.assert_allclose(summary(knobs)[1], differences, rtol=1e-4)


def test_summaries_match_simulated_patients():
    _, death, recovery = epidemic_ward(30, stay=(8, 5), shape="rising")
    admissions = np.zeros(30)
    admissions[15] = 100_000
    patients = hazard.simulate_patients(admissions, death, recovery)
    seen = np.add.outer(np.arange(30), np.arange(30)) < 30
    death, recovery = (np.where(seen, cells, np.nan) for cells in (death, recovery))
    outcomes = jit(hazard.outcome_probabilities)(death, recovery)
    for day in (1, 4):
        there = patients.stay >= day
        died, recovered = patients.died[there].mean(), patients.recovered[there].mean()
        chances = [np.asarray(chance)[15, day - 1] for chance in outcomes]
        np.testing.assert_allclose(chances, [died, recovered, 1 - died - recovered], atol=0.005)
        medians = np.asarray(jit(hazard.median_stay)(death + recovery, day))
        assert medians[15] == np.median(patients.stay[there])
        assert np.isnan(medians[-1])


def test_the_pool_carries_on_where_the_surfaces_end():
    day = np.add.outer(np.arange(20), np.arange(20))
    death = np.where(day < 20, 0.01 + 0.002 * day, np.nan)
    recovery = 0.2 - death

    @jit
    def both(death, recovery):
        pooled = hazard.outcome_probabilities(death[:, :4], recovery[:, :4], death[0], recovery[0])
        return jnp.stack(pooled), jnp.stack(hazard.outcome_probabilities(death, recovery))[..., :4]

    np.testing.assert_allclose(*both(death, recovery))


def test_the_chain_continues_exponential_growth_and_conserves_patients():
    cases = 1000 * np.exp(0.03 * np.arange(DAYS + 10))
    admissions, occupancy = 0.1 * cases, np.zeros(DAYS + 10)
    for day in range(DAYS + 10):
        occupancy[day] = 0.8 * (occupancy[day - 1] + admissions[day])
    exits = occupancy / 4

    @jit
    def forecast(transmission):
        past = slice(DAYS)
        start = hazard.chain_start(
            cases[past],
            hazard.infection_rate(cases[past], (15, 8), max_lag=5, profile=np.arange(1.0, 6)),
            hazard.hospitalisation_rate(cases[past], admissions[past], (15, 8), max_lag=5),
            hazard.stay_hazards(
                occupancy[past], exits[past] / 4, 3 * exits[past] / 4, (15, 8), max_stay=LONGEST
            ),
        )
        return hazard.forecast_chain(start, 10, transmission), start.infection

    ahead, profile = forecast(1.0)
    expected = (cases, admissions, occupancy, exits / 4, 3 * exits / 4)
    np.testing.assert_allclose(ahead, np.array(expected)[:, DAYS:], rtol=1e-6)
    np.testing.assert_allclose(np.asarray(profile) / profile[0], np.arange(1, 6))
    np.testing.assert_allclose(forecast(2.0)[0].cases[0], 1.1 * cases[DAYS])


def test_gaps_are_interpolated():
    values = np.array([np.nan, 2, np.nan, np.nan, 8, np.nan])
    np.testing.assert_allclose(jit(fill_gaps)(values), [2, 2, 4, 6, 8, 8])


def test_unusable_arguments_name_the_cause(ward):
    with pytest.raises(ValueError, match="one length"):
        hazard.stay_hazards(ward[0][1:], *ward[1:], BANDWIDTH)
    with pytest.raises(ValueError, match="max_lag"):
        hazard.infection_rate(ward[0], BANDWIDTH, max_lag=DAYS)
    with pytest.raises(ValueError, match="sum to at most 1"):
        hazard.simulate_patients(np.ones(5), 0.6, 0.6)
    with jax.enable_x64(False), pytest.raises(RuntimeError, match="64-bit"):
        hazard.median_stay(np.zeros((2, 2)))
