"""The stage that adds outside evidence, against closed forms and rejection sampling."""

import numpy as np
import pytest

from jaxepi.infections.paths import Linearised
from jaxepi.infections.scale import BOUND_SOFTNESS, Pool, Readings, solve


def test_a_bound_has_the_moments_of_rejection_sampling():
    level_and_bound = np.array([0.0, -0.2]), 0.1 * np.eye(2), np.array([-1.0, 1.0])
    readings = Readings(*level_and_bound, np.array([[-1.0], [0]]), np.zeros(2), np.array([0, 1.0]))
    pool, (scale,) = solve([readings], Pool(np.zeros(1), np.eye(1) / 0.09, 0.16 * np.eye(1)))
    first, second, mean, own, soft = np.random.default_rng(0).standard_normal((5, 400_000))
    scales = 0.1 * first - 0.3 * mean - 0.4 * own
    kept = scales[scales - 0.2 + 0.1 * second < BOUND_SOFTNESS * soft]
    variance = scale.covariance + scale.gain @ pool.covariance @ scale.gain.T
    assert (scale.mean[-1], variance[-1, -1] ** 0.5) == pytest.approx(
        (kept.mean(), kept.std()), abs=0.004
    )


def test_linearised_sums_are_the_derivative_of_exact_ones():
    generator = np.random.default_rng(0)
    centre, weights = generator.normal(size=(20, 1)), generator.random((3, 20))
    logs = centre + np.pad(1e-6 * generator.normal(size=(20, 4)), ((0, 0), (1, 0)))
    found = Linearised.through(lambda values: weights @ values, logs)
    np.testing.assert_allclose(found, np.log(weights @ np.exp(logs)), atol=1e-10)
