"""The published terms that no reference value covers, against their definitions."""

import jax
import numpy as np
from scipy.stats import binom, multinomial

from jaxepi.nmixture import Params, paper
from jaxepi.nmixture.reported import reported_cases

REPORTED = reported_cases(*np.array([[9, 6, 3, 5], [0, 4, 7, 1], [0, 1, 0, 2.0]]))


def test_state_terms_with_rates_that_vary():
    mortality, recovery = np.array([0.1, 0.02, 0.2, 0.05]), np.array([0.3, 1e-4, 0.5, 0.9])

    def term(active, row):
        died, fates = REPORTED.deaths[row], [mortality[row], recovery[row]]
        return sum(
            multinomial.pmf([active, died, r], active + died + r, [1 - sum(fates), *fates])
            for r in range(REPORTED.recoveries[row], active - died + 1)
        )

    found = jax.jit(paper.log_state_terms, static_argnums=3)(mortality, recovery, REPORTED, 16)
    expected = [np.prod([term(active, row) for row in (1, 2, 3)]) for active in range(16)]
    np.testing.assert_allclose(np.exp(found), expected, rtol=1e-9)


def test_the_second_sampler_subtracts_the_previous_deaths():
    at_risk, params = np.array([0, 9, 10, 6]), Params(1, 1, 1, 0.5, 0.05, 0.4)
    found = jax.jit(paper.sampler_removal_terms)(params, 0.1, REPORTED, at_risk)
    expected = binom.logpmf([1, 0, 2], [9, 10, 6], 0.1) + binom.logpmf([4, 7, 1], [9, 9, 6], 4 / 9)
    np.testing.assert_allclose(found[1:], expected)
