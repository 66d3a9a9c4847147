"""The linked estimator against weighted least squares, cell by cell."""

import numpy as np
import pytest

from jaxepi.hazard import cross_validation_scores, linked_hazard, simulate_patients
from jaxepi.hazard.smoother import Mesh, Smoother
from tests.quick_jit import jit

DAYS = 14
smooth = jit(linked_hazard)


@pytest.fixture(scope="module")
def cells():
    deaths, recoveries, exposure = simulate_patients(np.full(DAYS, 30.0), 0.03, 0.05).linked()
    return deaths + recoveries, exposure


def least_squares(occurrences, exposure, bandwidth, z, t):
    rows, columns = np.nonzero(exposure)
    kernel = np.prod(
        np.maximum(1 - (np.column_stack([rows - z, columns - t]) / bandwidth) ** 2, 0) ** 6, axis=1
    )
    root = np.sqrt(kernel * exposure[rows, columns])
    design = np.column_stack([np.ones(len(rows)), rows - z, columns - t]) * root[:, None]
    rates = occurrences[rows, columns] / exposure[rows, columns]
    return max(np.linalg.lstsq(design, rates * root)[0][0], 0.0)


def test_estimate_is_the_intercept_of_a_weighted_plane(cells):
    expected = np.full((DAYS, DAYS), np.nan)
    for z, t in zip(*np.nonzero(cells[1]), strict=True):
        expected[z, t] = least_squares(*cells, (4.0, 6.0), z, t)
    np.testing.assert_allclose(smooth(*cells, (4.0, 6.0)), expected, atol=1e-10)


def test_closed_form_scores_equal_refitting_without_each_occurrence(cells):
    occurrences, exposure = cells
    candidates = np.array([[4.0, 6.0], [9.0, 5.0]])
    expected = []
    for bandwidth in candidates:
        score = np.nansum(exposure * np.asarray(smooth(*cells, tuple(bandwidth.tolist()))) ** 2)
        for z, t in zip(*np.nonzero(occurrences), strict=True):
            fewer = occurrences.copy()
            fewer[z, t] -= 1
            score -= 2 * occurrences[z, t] * least_squares(fewer, exposure, bandwidth, z, t)
        expected.append(score)
    np.testing.assert_allclose(jit(cross_validation_scores)(*cells, candidates), expected)


def test_a_single_cohort_gets_its_mean_and_distant_cells_get_none():
    exposure = np.zeros((DAYS, DAYS))
    exposure[0] = 100
    estimate = np.asarray(smooth(0.1 * exposure, exposure, (4.0, 6.0)))
    np.testing.assert_allclose(estimate[:4, :5], 0.1)
    assert np.isnan(estimate[4:]).all()


@pytest.mark.parametrize(("mesh", "tolerance"), [(Mesh(reach=24), 1e-10), (Mesh(5, 7, 24), 0.01)])
def test_blocks_and_knots_agree_with_the_dense_smoother(mesh, tolerance):
    random = np.random.default_rng(0)
    exposure = random.uniform(200, 400, (30, 203))
    occurrences = random.poisson(exposure * (0.1 + 0.05 * np.sin(np.arange(203) / 20))) * 1.0

    @jit
    def both(*cells):
        return [Smoother(np.array([24, 28]), 30, 203, one)(*cells) for one in (mesh, Mesh())]

    np.testing.assert_allclose(*both(occurrences, exposure), rtol=tolerance)


@pytest.mark.parametrize("bandwidth", [(0, 5), (5, np.nan), (5,), 5.0])
def test_bad_bandwidths_are_refused(cells, bandwidth):
    with pytest.raises(ValueError, match=r"[Bb]andwidth"):
        linked_hazard(*cells, bandwidth)
