"""The published conventions against the outputs of the authors' R package."""

import jax
import numpy as np
import pandas as pd
import pytest

from jaxepi import hazard
from jaxepi.hazard import paper
from tests.quick_jit import jit

FIRST_CASES = 55  # The row of 13 May 2020.


@pytest.fixture(scope="module")
def expected(reference):
    return reference("hazard")


@pytest.fixture(scope="module")
def france(shared):
    table = pd.read_csv(shared("data/tidy/france_hospitals.csv"))
    ward = table[["occupancy", "deaths", "recoveries"]].to_numpy(float).T
    return ward, table["cases"].to_numpy(float)[FIRST_CASES:]


@pytest.fixture(scope="module")
def linked(expected):
    entries = np.array(expected["linked_inputs"]["entries"], dtype=float)
    occurrences = np.zeros((len(entries),) * 2)
    for z, t, count in expected["linked_inputs"]["occurrences"]:
        occurrences[z - 1, t - 1] = count
    return occurrences, entries[:, None] - np.cumsum(occurrences, axis=1) + occurrences


def assert_surface(surface, expected):
    surface, size = np.asarray(surface), expected["size"]
    assert surface.shape == (size, size)
    assert np.isnan(surface).sum() - size * (size - 1) // 2 == expected["undefined_in_triangle"]
    np.testing.assert_allclose(np.nansum(surface), expected["sum"], rtol=1e-8)
    z, t, values = np.array(expected["cells"], dtype=float).T
    np.testing.assert_allclose(surface[z.astype(int) - 1, t.astype(int) - 1], values, rtol=1e-8)


def assert_convergence(convergence, expected):
    assert convergence.iterations == expected["iterations"]
    np.testing.assert_allclose(convergence.change, expected["final_change"], rtol=1e-8)


def assert_stays(stays, expected):
    assert_convergence(stays.convergence, expected)
    for surface, name in zip(stays[:3], ("all", "death", "recovery"), strict=True):
        assert_surface(surface, expected[name])


def assert_rate(rate, expected):
    assert_convergence(rate.convergence, expected)
    assert_surface(rate.surface, expected["surface"])


def test_linked_surface_and_cross_validation(linked, expected):
    smooth = jit(paper.linked_hazard)
    assert_surface(smooth(*linked, (50.0, 50.0)), expected["linked"]["surface"])
    candidates = np.array(expected["linked_cv"]["bandwidths"], dtype=float)
    scores = jit(paper.cross_validation_scores)(*linked, candidates)
    np.testing.assert_allclose(scores, expected["linked_cv"]["cv_scores"], rtol=1e-8)
    best = tuple(candidates[np.argmin(scores)].tolist())
    assert_surface(smooth(*linked, best), expected["linked_cv"]["surface"])


def test_stays_medians_and_corrected_outcomes(france, expected):
    stays = jit(paper.stay_hazards)(*france[0], (150.0, 150.0))
    assert_stays(stays, expected["stay"])
    medians = np.asarray(jit(hazard.median_stay)(stays.total))
    days = np.array(expected["median_stay"]["days"], dtype=float)
    np.testing.assert_array_equal(medians[np.array(expected["median_stay"]["z"]) - 1], days)

    # The package's outcome formula is not shipped, but applied here it must give its numbers.
    death, recovery = np.nan_to_num(stays.death), np.nan_to_num(stays.recovery)
    rows = np.array(expected["outcome"]["z"]) - 1
    alive = (recovery * np.cumprod(1 - death - recovery, axis=1)).sum(axis=1)[rows]
    np.testing.assert_allclose(alive, np.array(expected["outcome"]["alive"])[:, 0], rtol=1e-8)
    outcomes = jit(hazard.outcome_probabilities)(stays.death, stays.recovery)
    dead, _, unresolved = (np.asarray(chance)[rows, 0] for chance in outcomes)
    np.testing.assert_allclose(dead + unresolved, [0.229, 0.163, 0.112, 0.240], atol=6e-4)
    np.testing.assert_allclose([dead[-1], unresolved[-1]], [0.128, 0.112], atol=6e-4)


def test_infection_and_hospitalisation_rates(france, expected):
    ward, cases = france

    @jit
    def fit(ward, cases):
        hospitalisation = paper.hospitalisation_rate(cases[:-1], paper.admissions(*ward), (20, 10))
        return paper.infection_rate(cases, (5, 10)), hospitalisation

    infection, hospitalisation = fit(ward[:, FIRST_CASES + 1 :], cases)
    assert_rate(infection, expected["infection"])
    assert_rate(hospitalisation, expected["hospitalisation"])


def test_forecast_chain(france, expected):
    wanted = expected["forecast"]
    days, scenarios = wanted["n"], np.array([float(c) for c in wanted["by_C"]])

    @jit
    def fit(ward, cases):
        infection = paper.infection_rate(cases, (5, 10))
        admitting = paper.hospitalisation_rate(cases, paper.admissions(*ward), (150, 150))
        stays = paper.stay_hazards(*ward, (150, 40))
        start = paper.chain_start(cases, infection, admitting, stays)
        ahead = jax.vmap(lambda c: hazard.forecast_chain(start, wanted["horizon"], c))(scenarios)
        return infection, admitting, stays, paper.fitted_exits(admitting, stays), ahead

    infection, admitting, stays, exits, ahead = fit(
        france[0][:, FIRST_CASES + 1 :][:, :days], france[1][:days]
    )
    assert_rate(infection, expected["forecast_infection"])
    assert_rate(admitting, expected["forecast_hospitalisation"])
    assert_stays(stays, expected["forecast_stay"])
    fitted = (infection.fitted, admitting.fitted, *exits)
    for ours, theirs in zip(fitted, wanted["fitted_every_10th_from_1"].values(), strict=True):
        np.testing.assert_allclose(np.asarray(ours)[::10], theirs, rtol=1e-8)
    for index, targets in enumerate(wanted["by_C"].values()):
        for target, values in targets.items():
            np.testing.assert_allclose(np.asarray(getattr(ahead, target))[index], values, rtol=1e-8)
