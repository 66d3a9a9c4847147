"""Both pooled fits against posteriors that quadrature gives."""

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import stats
from scipy.special import logsumexp, softmax

import jaxepi
from jaxepi.numerics.distributions import poisson_log_pmf
from tests.toy_models import ConstantRate, Product, poisson_counts

PERIODS = 6
NUTS = {"method": "nuts", "chains": 2, "warmup": 200, "samples": 1000}


class SummedRate(ConstantRate):
    additive = ("rate",)


def hierarchy(counts):
    """The posterior on a grid: μ, τ, their masses, and each region's moments given them."""
    low, centre, high = np.log(stats.gamma(2.0, scale=2.0).ppf([0.1587, 0.5, 0.8413]))
    width = (high - low) / 2
    mean, spread = np.meshgrid(np.linspace(-1.5, 1.5, 121), np.arange(0.01, 2, 0.02), indexing="ij")
    scores, weights = np.polynomial.hermite_e.hermegauss(81)
    logs = mean[..., None] + spread[..., None] * scores
    log_mass = stats.norm(centre, width).logpdf(mean) + stats.t(4, scale=width / 2).logpdf(spread)
    moments = []
    for series in counts.values():
        terms = series.cases.sum() * logs - PERIODS * np.exp(logs) + np.log(weights)
        log_mass += logsumexp(terms, axis=-1)
        moments.append([(softmax(terms, -1) * np.exp(power * logs)).sum(-1) for power in (1, 2)])
    return mean, spread, softmax(log_mass), np.array(moments)


def quantiles(values, masses):
    return np.interp([0.5, 0.025, 0.975], np.cumsum(masses) - masses / 2, values)


def figures(table, **where):
    for column, value in where.items():
        table = table[table[column] == value]
    return table[["estimate", "lower", "upper"]].to_numpy(float).ravel()


@pytest.fixture(scope="module")
def small():
    """Forty regions with about five cases each, so that every likelihood is skewed."""
    rates = np.exp(np.random.default_rng(1).normal(-0.2, 0.5, 40))
    counts = poisson_counts({f"r{i:02}": rate for i, rate in enumerate(rates)}, PERIODS)
    return counts.select([name for name, series in counts.items() if series.cases.any()])


@pytest.mark.parametrize("options", [{}, pytest.param(NUTS, marks=pytest.mark.slow)])
def test_partial_pooling_matches_quadrature(small, options):
    result = jaxepi.fit(SummedRate(), small, pool="partial", **options)
    mean, spread, mass, moments = hierarchy(small)
    group = result.tables["pooling"]
    assert np.log(figures(group, statistic="mean")) == pytest.approx(
        quantiles(mean[:, 0], mass.sum(1)), abs=0.04
    )
    assert figures(group, statistic="spread") == pytest.approx(
        quantiles(spread[0], mass.sum(0)), abs=0.07
    )
    first, second = np.moveaxis((moments * mass).sum((2, 3)), 1, 0)
    ratios = result.estimates["std_error"] / np.sqrt(second - first**2)
    assert ratios.mean() == pytest.approx(1, abs=0.06)

    sums, variances = moments[:, 0].sum(0), (moments[:, 1] - moments[:, 0] ** 2).sum(0)
    deviation = np.sqrt((mass * (variances + sums**2)).sum() - first.sum() ** 2)
    (total,) = result.tables["pooled_totals"].itertuples()
    assert total.estimate == pytest.approx(first.sum(), abs=0.25 * deviation)
    assert total.std_error == pytest.approx(deviation, rel=0.1)
    assert ("r_hat" in result.regions) == bool(result.posterior) == bool(options)


def test_a_shared_rate_is_that_of_all_counts_and_its_error_adds_up(small):
    result = jaxepi.fit(SummedRate(), small, pool="shared")
    cases = sum(series.cases.sum() for series in small.values())
    exact = stats.gamma(2 + cases, scale=1 / (0.5 + PERIODS * len(small))).ppf([0.5, 0.025, 0.975])
    for region in small:
        assert figures(result.estimates, region=region) == pytest.approx(exact, rel=0.015)
    assert figures(result.tables["pooled_totals"]) == pytest.approx(len(small) * exact, rel=0.015)
    assert result.run["pooling"]["shared"] == ["rate"]


def test_large_regions_that_differ_keep_their_own_rates():
    counts = poisson_counts({f"r{power}": 10.0**power for power in range(1, 6)}, PERIODS)
    result = jaxepi.fit(SummedRate(), counts, pool="partial")
    means = [series.cases.mean() for series in counts.values()]
    assert list(result.estimates["estimate"]) == pytest.approx(means, rel=0.04)
    assert set(result.regions["status"]) == {"ok"}


def test_a_region_that_conflicts_with_a_shared_value_says_so():
    counts = poisson_counts({f"r{i}": 5.0 for i in range(12)} | {"odd": 15.0}, PERIODS)
    regions = jaxepi.fit(SummedRate(), counts, pool="shared").regions.set_index("region")
    assert list(regions.index[regions["status"] == "weak"]) == ["odd"]
    assert "conflict with the other regions on rate" in regions.loc["odd", "message"]


def test_evidence_from_one_region_identifies_the_others():
    counts = poisson_counts({"surveyed": 30.0, "other": 12.0}, PERIODS)
    evidence = jaxepi.Evidence("size", 100, 95, 105, region="surveyed")
    result = jaxepi.fit(Product(), counts, pool="shared", evidence=evidence)
    share = counts["surveyed"].cases.mean() / 100
    size, lower, upper = figures(result.estimates, region="other", parameter="size")
    assert size == pytest.approx(counts["other"].cases.mean() / share, rel=0.05)
    assert upper / lower < 2


class Thinned(ConstantRate):
    """Half of a Poisson count is reported, and the hidden count is summed up to a bound."""

    largest: int = 64

    def prepare(self, series):
        return {"cases": series.cases, "bound": np.asarray(20)}

    def log_likelihood(self, values, data):
        hidden = np.arange(257)[:, None]
        terms = poisson_log_pmf(hidden, 2 * values["rate"])
        terms += dist.Binomial(hidden, 0.5, validate_args=False).log_prob(data["cases"])
        possible = (hidden >= data["cases"]) & (hidden <= data["bound"])
        return jax.nn.logsumexp(terms, axis=0, where=possible).sum()

    def bound(self, data):
        return int(data["bound"])

    def widen(self, data):
        return data | {"bound": np.asarray(2 * data["bound"])}

    def may_widen(self, data):
        return data["bound"] < self.largest


@pytest.mark.slow
def test_a_bound_on_hidden_counts_grows_or_is_reported():
    counts = poisson_counts({f"r{i}": 8.0 for i in range(6)}, PERIODS)
    free = jaxepi.fit(Thinned(), counts, pool="shared")
    exact = jaxepi.fit(SummedRate(), counts, pool="shared")
    assert figures(free.estimates) == pytest.approx(figures(exact.estimates), rel=2e-3)
    assert (free.regions["max_count"] > 20).all()
    assert set(free.regions["status"]) == {"ok"}
    held = jaxepi.fit(Thinned(largest=20), counts, pool="shared")
    assert held.regions["message"].str.contains(r"bound on hidden counts \(20\) binds").all()
