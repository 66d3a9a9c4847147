import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxepi
from jaxepi import growth
from jaxepi.growth import Reproduction
from jaxepi.growth.generation_time import interpolating_weights
from jaxepi.inference import FitOptions
from jaxepi.report.view import RegionView
from tests.counting import counting
from tests.quick_jit import jit
from tests.report.reading import finding

GENERATION = (5.1, 1.3)
NAMES = ["r_exponential_growth", "r_maximum_likelihood", "growth_rate"]


def fit(model, **regions):
    cases = {name: {"cases": values} for name, values in regions.items()}
    return jaxepi.fit(model, jaxepi.Counts.from_arrays(cases, "2020-03-01"))


def figures(result, region="a"):
    rows = result.estimates.set_index(["region", "parameter"]).loc[region]
    return rows.loc[NAMES, ["estimate", "lower", "upper"]].to_numpy()


def outbreak(numbers, dispersion=0.0, seed=0, first=20):
    """A renewal process whose R in each period is given."""
    rng, weights = np.random.default_rng(seed), growth.generation_weights(*GENERATION)
    cases = [first] * 5
    for number in numbers:
        mean = number * np.convolve([*cases, 0], weights)[len(cases)]
        noise = rng.gamma(1 / dispersion, dispersion) if dispersion else 1
        cases.append(rng.poisson(mean * noise))
    return np.array(cases, float)


def test_paper_mode_matches_the_r0_package(reference):
    for case in reference("growth")["R0"]:
        weights = growth.generation_weights(*case["mean_sd"], case["family"])
        np.testing.assert_allclose(weights, case["weights"], atol=1e-5)
        result = fit(Reproduction.paper(case["mean_sd"], case["family"]), a=case["counts"])
        expected = [case["EG"], case["ML"], case["growth_rate"]]
        np.testing.assert_allclose(figures(result), expected, atol=1e-4, rtol=0)


@pytest.mark.parametrize("family", ["gamma", "weibull", "lognormal"])
def test_generation_weights_keep_the_mean_and_spread(family):
    weights = growth.generation_weights(12, 4, family)
    lags = np.arange(len(weights))
    assert weights @ lags == pytest.approx(12, abs=0.01)
    assert weights @ (lags - 12) ** 2 == pytest.approx(16 + 1 / 12, rel=0.01)


def test_growth_rate_and_limits_solve_the_poisson_profile():
    cases = np.array([0, 2, np.nan, 7, 5, 14, 19, 33])
    seen, days = np.isfinite(cases), np.arange(8)

    def profile(rate):
        shape = np.exp(rate * days[seen])
        return stats.poisson.logpmf(cases[seen], np.nansum(cases) * shape / shape.sum()).sum()

    estimate = jit(growth.exponential_growth)
    rate, lower, upper = map(float, estimate(cases))
    assert profile(rate + 1e-5) == pytest.approx(profile(rate - 1e-5), abs=1e-10)
    drops = [profile(rate) - profile(limit) for limit in (lower, upper)]
    assert drops == pytest.approx([stats.chi2.ppf(0.95, 1) / 2] * 2)
    nudge = 1e-4 * (days == 6)
    slope = jit(jax.grad(lambda counts: growth.exponential_growth(counts).upper))(cases)[6]
    assert float(slope) == pytest.approx(
        (float(estimate(cases + nudge).upper) - upper) / 1e-4, rel=1e-3
    )


def test_a_fixed_generation_time_gives_the_textbook_number():
    result = fit(Reproduction(weights=(0, 0, 0, 1)), a=1000 * 2.0 ** np.arange(12))
    np.testing.assert_allclose(figures(result)[:, 0], [8, 8, np.log(2)])
    assert "imported" in result.regions["message"][0]


def test_renewal_estimate_without_cases_has_an_upper_limit():
    estimate = jit(growth.renewal_estimate)(np.zeros(3), np.array([1.0, 2.0, 1.0]))
    np.testing.assert_allclose(estimate, [0, 0, stats.chi2.ppf(0.95, 1) / 2 / 4])


def test_default_intervals_cover_under_overdispersion():
    rng, means = np.random.default_rng(0), 10 * np.exp(0.12 * np.arange(30))
    noisy = {str(i): rng.poisson(means * rng.gamma(8, 1 / 8, 30)) for i in range(150)}
    renewing = {str(i): outbreak([1.6] * 25, 0.12, i) for i in range(150)}

    def coverage(model, regions, name, truth):
        rows = fit(model, **regions).estimates.query("parameter == @name")
        return ((rows["lower"] < truth) & (truth < rows["upper"])).mean()

    assert 0.9 < coverage(Reproduction(GENERATION), noisy, "growth_rate", 0.12) < 0.995
    assert coverage(Reproduction.paper(GENERATION), noisy, "growth_rate", 0.12) < 0.6
    assert coverage(Reproduction(GENERATION), renewing, "r_maximum_likelihood", 1.6) > 0.88


def test_sliding_window_follows_a_change_that_the_verdict_flags():
    result = fit(Reproduction(GENERATION, window=7), a=outbreak([2.0] * 25 + [0.7] * 25, first=200))
    sliding = result.series.query("quantity == 'r_maximum_likelihood'").set_index("date")
    assert sliding.index[0] == pd.Timestamp("2020-03-07")
    assert sliding["estimate"]["2020-03-30"] == pytest.approx(2.0, abs=0.05)
    assert sliding["estimate"].iloc[-1] == pytest.approx(0.7, abs=0.03)
    assert "not exponential" in result.regions["message"][0]
    assert len(result.plot().axes) == 2


def test_a_window_within_an_epidemic_is_not_inflated_by_unseen_sources():
    counts = jaxepi.Counts.from_arrays({"a": {"cases": outbreak([1.0] * 60, first=500)}})
    result = jaxepi.fit(Reproduction(GENERATION), jaxepi.Counts([counts["a"].window(40)]))
    assert figures(result)[1, 0] == pytest.approx(1.0, abs=0.03)


def test_leading_zeros_gaps_and_empty_regions():
    cases = outbreak([1.5] * 20)
    gappy = np.where(np.arange(25) == 12, np.nan, cases)
    result = fit(Reproduction(GENERATION), a=cases, b=[0] * 20 + [*cases], c=gappy, d=[0] * 9)
    np.testing.assert_array_equal(figures(result), figures(result, "b"))
    np.testing.assert_allclose(figures(result, "c")[:, 0], figures(result)[:, 0], rtol=0.05)
    assert "1 unobserved" in result.regions["message"][2]
    assert result.regions["status"][3] == "skipped"
    assert np.isfinite(figures(fit(Reproduction.paper(GENERATION), a=[0, *cases]))).all()


def test_a_cohort_takes_one_call_a_stage_and_changes_no_answer():
    regions = {str(seed): outbreak([1.5] * (12 + seed), seed=seed) for seed in range(20)}
    counts = jaxepi.Counts.from_arrays({name: {"cases": x} for name, x in regions.items()})
    model, options = Reproduction(GENERATION, window=20), FitOptions()
    with counting() as calls:
        together = model.fit_cohort(list(counts.values()), options)
    assert len(calls) == 2
    assert "window_too_long" in together[0].reasons and "window" not in together[3].reasons
    for series, fit in zip(counts.values(), together, strict=True):
        alone = model.fit_series(series, options)
        np.testing.assert_equal((alone.estimates, alone.series), (fit.estimates, fit.series))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, "--generation-time"),
        ({"generation_time": (5,)}, "two numbers"),
        ({"generation_time": "five,two"}, "list of numbers"),
        ({"generation_time": (5, -1)}, "positive"),
        ({"generation_time": (0.1, 0.02)}, "too short"),
        ({"generation_time": (5, 2), "family": "normal"}, "family"),
        ({"generation_time": (5, 2), "window": 2}, "window"),
        ({"generation_time": (5, 2), "phase": "fall"}, "phase"),
        ({"weights": (0.5, 0.5)}, "lag 0"),
        ({"weights": (0, -1, 2)}, "negative"),
    ],
)
def test_unusable_settings_are_refused(settings, cause):
    with pytest.raises(jaxepi.InputError, match=cause):
        Reproduction(**settings)


@pytest.mark.slow
def test_command_gives_the_reports_numbers(cli, shared):
    window = ("--cumulative", "--start", "2020-03-11", "--end", "2020-04-05")
    file = shared("data/tidy/mexico_cumulative.csv")
    run = cli("reproduction", file, *window, "--generation-time", "5.1,1.3", "--paper")
    assert run.status == 0
    assert "1.91 (1.84, 1.98)" in run.stdout
    assert "1.76 (1.65, 1.86)" in run.stdout
    assert cli("reproduction", file, *window).status == 2


@pytest.mark.parametrize(("mean", "sd"), [(6, 6), (5, 2), (2.6, 1.5), (3, 4)])
def test_default_weights_give_the_continuous_gammas_number(mean, sd):
    weights, rates = interpolating_weights(mean, sd, "gamma"), np.array([-0.05, 0.1, 0.3])
    numbers = 1 / (np.exp(-np.outer(rates, np.arange(len(weights)))) @ weights)
    np.testing.assert_allclose(numbers, (1 + rates * sd**2 / mean) ** (mean / sd) ** 2, rtol=0.003)


def test_r_is_for_the_growth_phase_unless_all_periods_are_asked_for():
    cases = np.append(outbreak([2.0] * 25 + [0.6] * 50), [2, 4, 9, 15, 30, 45, 80, 70, 20, 5])
    result = fit(Reproduction(GENERATION), a=cases)
    np.testing.assert_allclose(figures(result)[:2, 0], 2, rtol=0.06)
    last = result.tables["phase"]["last"][0]
    assert abs(last - pd.Timestamp("2020-03-30")) <= pd.Timedelta(days=2)
    assert result.regions["status"][0] == "ok" and f"to {last:%F}" in result.regions["message"][0]
    assert finding(RegionView(result, "a")).startswith("It is not clear: R was 2")
    whole = fit(Reproduction(GENERATION, phase="all"), a=cases)
    assert whole.tables["phase"]["last"][0] == pd.Timestamp("2020-03-01") + pd.Timedelta(days=89)
    assert {"not_exponential", "poor_fit"} <= set(whole.regions["reasons"][0].split())


def test_what_makes_r_weak():
    level, days = outbreak([1.0] * 35, first=100), np.arange(40)
    regions = {
        "poor_fit": np.where(days == 25, 500, level),
        "backlog": np.where(days == 25, 5000, level),
        "too_fast": np.round(np.exp(0.4 * days[:20])),
        "sources_left_out": level[:7],
    }
    verdicts = fit(Reproduction(GENERATION), **regions).regions
    assert (verdicts["status"] == "weak").all()
    assert all(row.region in row.reasons.split() for row in verdicts.itertuples())
    assert "coarse_periods" in fit(Reproduction((0.4, 0.2)), a=level).regions["reasons"][0]


def test_weekends_without_reports_and_chance_in_transmission_are_allowed_for():
    week = np.resize([1, 1, 1, 1, 1, 0, 0], 40)
    regions = {str(i): week * outbreak([1.2] * 35, seed=i, first=100) for i in range(100)}
    rows = fit(Reproduction(GENERATION), **regions).estimates.query("parameter != 'growth_rate'")
    held = ((rows["lower"] < 1.2) & (rows["upper"] > 1.2)).groupby(rows["parameter"]).mean()
    assert (held > 0.88).all()
    assert rows["estimate"].median() == pytest.approx(1.2, abs=0.02)
