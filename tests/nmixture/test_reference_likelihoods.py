"""Every likelihood against values from the authors' program and from dense implementations."""

import numpy as np
import pytest

from jaxepi.nmixture import Params, log_likelihood
from tests.nmixture.northern import from_theta, rows

NAMES = {"cohort_hd": "cohort_hidden_deaths", "jags01": "published_sampler"}


def at_200(northern, params, name):
    likelihood = NAMES.get(name, name)
    return float(log_likelihood(params, *rows(northern), max_count=200, likelihood=likelihood))


@pytest.mark.parametrize("name", ["cohort", "cohort_hd", "joint", "joint_1/p", "published"])
def test_fixed_points(northern, known, name):
    base, varied = known["fixed_points"]["base"], known["fixed_points"]["pha_vol"]
    params = Params(*map(np.float64, base["parameters"].values()))
    params = params._replace(
        **{k: np.full(30, getattr(params, k)) for k in ("spread", "detection")}
    )
    assert at_200(northern, params, name) == pytest.approx(base["loglik"][name], abs=1e-6)
    params = from_theta(northern, "pha_vol", varied["parameters"]["theta"])
    assert at_200(northern, params, name) == pytest.approx(varied["loglik"][name], abs=1e-6)


def test_table_6_at_the_authors_optima(northern, known):
    assert len(known["authors_optima"]) == 7
    for model, optimum in known["authors_optima"].items():
        value = at_200(northern, from_theta(northern, model, optimum["theta"]), "published")
        assert value == pytest.approx(optimum["published_loglik"], abs=1e-6)
        assert value == pytest.approx(known["paper"]["table6"][model]["loglik"], abs=0.006)


@pytest.mark.parametrize("name", ["cohort", "joint", "joint_1/p", "published", "jags01"])
def test_maxima(northern, known, name):
    optima = {model: found for model, found in known["mle"][name].items() if found["K"] == 200}
    assert optima
    for model, optimum in optima.items():
        value = at_200(northern, from_theta(northern, model, optimum["theta"]), name)
        assert value == pytest.approx(optimum["loglik"], abs=1e-6)


def test_matrices_too_large_to_keep_are_built_at_each_step(northern, known):
    optimum = known["mle"]["cohort"]["mob"]
    params = from_theta(northern, "mob", optimum["theta"])
    value = log_likelihood(params, *rows(northern), max_count=optimum["K"])
    assert value == pytest.approx(optimum["loglik"], abs=1e-6)
