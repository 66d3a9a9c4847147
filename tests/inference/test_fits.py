"""The engine against closed-form answers."""

import numpy as np
import pytest
from scipy import optimize, stats

import jaxepi
from tests.toy_models import ConstantRate, Overdispersed, Product, poisson_counts

COUNTS = poisson_counts({"north": 6.0})
TOTAL, PERIODS = COUNTS["north"].cases.sum(), 20


def estimates(result):
    return result.estimates.set_index("parameter")


def test_estimate_error_and_profile_interval_are_exact():
    result = jaxepi.fit(ConstantRate(), COUNTS)
    rate, mean = estimates(result).loc["rate"], TOTAL / PERIODS

    def excess_deviance(value):
        return 2 * (TOTAL * np.log(mean / value) - PERIODS * (mean - value)) - 3.841459

    assert result.regions["status"].tolist() == ["ok"]
    assert rate["estimate"] == pytest.approx(mean, rel=1e-4)
    assert rate["std_error"] == pytest.approx(np.sqrt(mean / PERIODS), rel=1e-4)
    assert rate["lower"] == pytest.approx(optimize.brentq(excess_deviance, 1, mean), rel=1e-3)
    assert rate["upper"] == pytest.approx(optimize.brentq(excess_deviance, mean, 20), rel=1e-3)
    best = stats.poisson.logpmf(COUNTS["north"].cases, mean).sum()
    assert result.regions["log_likelihood"][0] == pytest.approx(best)
    assert result.regions["aic"][0] == pytest.approx(2 - 2 * best)


@pytest.mark.parametrize(
    ("priors", "shape", "rate"), [({}, 2, 0.5), ({"rate": "Gamma(40, 20)"}, 40, 20)]
)
def test_nuts_finds_the_conjugate_posterior(priors, shape, rate):
    result = jaxepi.fit(ConstantRate(priors=priors), COUNTS, method="nuts")
    exact = stats.gamma(shape + TOTAL, scale=1 / (rate + PERIODS))
    found = estimates(result).loc["rate", ["estimate", "lower", "upper"]].to_numpy(float)
    assert found == pytest.approx(exact.ppf([0.5, 0.025, 0.975]), abs=0.3 * exact.std())
    row = result.regions.iloc[0]
    assert (row["status"], row["divergences"]) == ("ok", 0)
    assert row["r_hat"] < 1.02


def test_a_boundary_gets_a_one_sided_interval_and_spoils_nothing():
    steady = jaxepi.Counts.from_arrays({"all": {"cases": [5, 6, 7, 6] * 5}})
    result = jaxepi.fit(Overdispersed(), steady)
    cases, found = steady["all"].cases, estimates(result)

    def excess_deviance(dispersion):
        noisy = stats.nbinom.logpmf(cases, 1 / dispersion, 1 / (1 + 6 * dispersion)).sum()
        return 2 * (stats.poisson.logpmf(cases, 6).sum() - noisy) - 3.841459

    assert result.regions["status"][0] == "ok"
    assert "dispersion is at its boundary" in result.regions["message"][0]
    assert found.loc["dispersion", "lower"] == 0
    limit = optimize.brentq(excess_deviance, 1e-4, 1)
    assert found.loc["dispersion", "upper"] == pytest.approx(limit, rel=0.01)
    assert found.loc["rate", "std_error"] == pytest.approx(np.sqrt(6 / 20), rel=1e-3)


def test_a_ridge_is_weak_and_withholds_only_the_affected_intervals():
    result = jaxepi.fit(Product(), COUNTS)
    found, message = estimates(result), result.regions["message"][0]
    assert result.regions["status"][0] == "weak"
    assert "ridge" in message
    assert "singular in size" in message
    assert found.loc["share", ["lower", "upper"]].tolist() == [0, 1]
    assert np.isnan(found.loc["size", "lower"])
    assert found.loc["mean", "std_error"] == pytest.approx(np.sqrt(TOTAL) / PERIODS, rel=1e-3)


def test_evidence_identifies_a_ridge_and_the_verdict_says_so():
    result = jaxepi.fit(Product(), COUNTS, evidence=jaxepi.Evidence("size", 20, 16, 25))
    assert result.regions["status"][0] == "ok"
    assert "is what identifies the answer" in result.regions["message"][0]
    share = estimates(result).loc["share", "estimate"]
    assert share == pytest.approx(TOTAL / PERIODS / 20, rel=1e-3)


def test_evidence_that_contradicts_the_counts_is_weak():
    result = jaxepi.fit(ConstantRate(), COUNTS, evidence=jaxepi.Evidence("rate", 20, 16, 25))
    assert result.regions["status"][0] == "weak"
    assert "conflict" in result.regions["message"][0]


def test_forecasts_carry_count_and_parameter_uncertainty():
    forecast = jaxepi.fit(ConstantRate(), COUNTS).forecast(3)
    exact = stats.nbinom(TOTAL, PERIODS / (PERIODS + 1)).ppf(forecast["quantile"])
    assert np.abs(forecast["value"] - exact).max() <= 1
    assert str(forecast["date"].iloc[0].date()) == "2020-03-22"


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (ConstantRate(priors={"rat": "Gamma(1, 1)"}), {}, "no parameter 'rat'"),
        (ConstantRate(priors={"rate": "Uniform(-2, -1)"}), {}, "allows none"),
        (ConstantRate(), {"method": "mcmc"}, "'mle' or 'nuts'"),
        (ConstantRate(), {"horizon": -1}, "horizon"),
        (ConstantRate(), {"evidence": jaxepi.Evidence("size", 2, 1, 3)}, "evidence on 'size'"),
        (ConstantRate(), {"evidence": jaxepi.Evidence("rate", 2, 1, 3, "east")}, "'east'"),
        (Product(), {"horizon": 2}, "does not forecast"),
    ],
)
def test_unusable_options_name_the_cause(model, options, cause):
    with pytest.raises(jaxepi.InputError, match=cause):
        jaxepi.fit(model, COUNTS, **options)
