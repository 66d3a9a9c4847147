"""Whole fits of the hidden INAR model."""

from dataclasses import replace

import numpy as np
import pytest

import jaxepi
from jaxepi import inar
from jaxepi.inar import simulate_regions
from jaxepi.inar.checking import replicates

pytestmark = pytest.mark.long

PAPER_NAMES = ["carry_over", "capacity", "growth_rate", "miss_frequency"] + [
    f"reporting[{term}]" for term in ("Intercept", "t", "sin", "cos")
]


def of(result, region):
    estimates = result.estimates[result.estimates["region"] == region].set_index("parameter")
    return result.regions.set_index("region").loc[region], estimates


@pytest.fixture(scope="module")
def truth():
    return simulate_regions(seed=0)["region 1"]


@pytest.fixture(scope="module")
def counts(truth):
    rng, cases = np.random.default_rng(0), truth.cases[np.argmax(truth.cases > 0) :]
    series = {
        "clear": cases,
        "late": np.concatenate([np.zeros(20), cases]),
        "gaps": np.where(
            np.isin(np.arange(len(cases)), [9, 30, 31, len(cases) - 1]), np.nan, cases
        ),
        "complete": truth.covariates["true_cases"],
        "empty": np.zeros(40),
        "short": [3, 4],
        "huge": np.full(40, 1e6),
    }
    regions = {
        name: {"cases": values, "deaths": rng.binomial(np.nan_to_num(values).astype(int), 0.1)}
        for name, values in series.items()
    }
    return jaxepi.Counts.from_arrays(regions, start="2020-03-02")


@pytest.fixture(scope="module")
def result(counts):
    return jaxepi.fit(jaxepi.HiddenINAR(), counts, horizon=5)


def test_clear_under_reporting_is_recovered(result, truth):
    verdict, estimates = of(result, "clear")
    assert verdict["status"] == "ok"
    for name, value in {
        "ascertainment": 0.61,
        "true_total": truth.covariates["true_cases"].sum(),
    }.items():
        assert estimates.loc[name, "lower"] < value < estimates.loc[name, "upper"]
    band = result.series.query("region == 'clear' and quantity == 'true_cases'")
    hidden = truth.covariates["true_cases"][-len(band) :]
    assert np.mean((band["lower"] <= hidden) & (hidden <= band["upper"])) > 0.9
    deaths = result.counts["clear"].counts["deaths"].sum()
    assert (
        estimates.loc["lethality", "estimate"] == deaths / estimates.loc["true_total", "estimate"]
    )


def test_complete_reports_are_not_called_under_reported(result):
    verdict, estimates = of(result, "complete")
    assert verdict["status"] == "weak"
    assert "fully reported model" in verdict["message"]
    assert estimates.loc["ascertainment", "upper"] == 1
    assert estimates.loc["true_total", "lower"] == result.counts["complete"].cases.sum()


def test_noise_fitted_near_full_reporting_does_not_rule_out_the_truth():
    truth = {"miss_frequency": 0.5, "reporting": 0.6, "carry_over": 0.5, "dispersion": 0.1}
    counts = simulate_regions(50, capacity=500, seed=103, **truth).select("region 17")
    verdict, estimates = of(jaxepi.fit(jaxepi.HiddenINAR(), counts), "region 17")
    assert "fully reported model" in verdict["message"]
    assert estimates.loc["ascertainment", "estimate"] > 0.95
    assert estimates.loc["ascertainment", "lower"] < 1 - 0.5 * (1 - 0.6)


def test_counts_that_the_process_cannot_have_made_are_not_ok(counts, result):
    assert of(result, "clear")[0]["fit_p_value"] > 0.05
    cases = counts["clear"].cases
    spoiled = {
        "on and off": np.where(np.arange(len(cases)) // 10 % 2, 0, cases + 10),
        "two waves": np.concatenate([cases[:50:2], np.zeros(27), cases[:50:2]]),
        "cut off": np.concatenate([cases[:36], np.zeros(14)]),
    }
    columns = {name: {"cases": values} for name, values in spoiled.items()}
    found = jaxepi.fit(jaxepi.HiddenINAR(), jaxepi.Counts.from_arrays(columns, start="2020-03-02"))
    assert set(found.regions["status"]) == {"weak"}
    assert "poor_fit" in of(found, "on and off")[0]["reasons"].split()
    assert "--curve spline" in of(found, "two waves")[0]["message"]
    assert "all cases or none" in of(found, "cut off")[0]["message"]


def test_replicates_have_the_moments_of_the_process():
    params = inar.Params(0.6, np.linspace(5, 40, 30), np.full(30, 0.5), np.full(30, 0.4), 0.1)
    drawn = np.vstack([replicates(params, 30, seed) for seed in range(20)])
    expected = inar.expected_counts(params, 30) * inar.reported_share(params)
    np.testing.assert_allclose(drawn.mean(axis=0), expected, rtol=0.05)


def test_intervals_span_the_ridge_or_are_withheld(result):
    withheld = result.regions["reasons"].str.contains("arrivals_withheld")
    assert withheld.any()
    for region in result.regions.loc[withheld, "region"]:
        estimates = of(result, region)[1]
        assert estimates.loc[["carry_over", "dispersion"], "lower"].isna().any()
        assert (
            estimates.loc[["capacity", "expected_total"], ["lower", "upper"]].isna().all(axis=None)
        )
    row = of(result, "clear")[1].loc["reporting[Intercept]"]
    reach = np.abs(row[["lower", "upper"]] - row["estimate"]) / row["std_error"]
    assert (reach > 2.1).all()


def test_leading_zeros_change_nothing_but_the_dates(result):
    (_, early), (_, late) = of(result, "clear"), of(result, "late")
    np.testing.assert_allclose(
        late.loc[PAPER_NAMES, "estimate"], early.loc[PAPER_NAMES, "estimate"]
    )
    first = result.series.query("quantity == 'true_cases'").groupby("region")["date"].min()
    assert (first["late"] - first["clear"]).days == 20


def test_unobserved_days_are_filled_in(result):
    band = result.series.query("region == 'gaps' and quantity == 'true_cases'")
    assert np.isfinite(band[["estimate", "lower", "upper"]]).all(axis=None)
    assert band["lower"].iloc[30] > 20


def test_regions_with_nothing_to_fit_say_why(result):
    for region, reason in {
        "empty": "zero",
        "short": "too short",
        "huge": "limit is 60,000",
    }.items():
        verdict, _ = of(result, region)
        assert verdict["status"] == "skipped"
        assert reason in verdict["message"]


def test_totals_add_up_over_regions(result):
    total = result.tables["totals"].set_index("group").loc["fitted"]
    parts = result.estimates.query("parameter == 'true_total'")
    assert total["regions"] == 4
    assert total["true_total"] == pytest.approx(parts["estimate"].sum())
    assert parts["lower"].sum() < total["lower"] < total["true_total"] < total["upper"]


def test_a_total_of_regions_that_may_be_fully_reported_may_be_so_too(counts):
    twins = jaxepi.Counts(replace(counts["complete"], region=name) for name in "abc")
    total = jaxepi.fit(jaxepi.HiddenINAR(), twins).tables["totals"].iloc[0]
    assert total["lower"] == pytest.approx(total["reported_total"])
    assert total["true_total"] > total["lower"] + 1


def test_nested_models_are_ranked_by_aic(result):
    models = result.tables["models"].query("region == 'clear'").set_index("model")
    assert models["log_likelihood"].idxmax() == "all terms"
    assert models["aic"].idxmin() == "constant reporting"
    assert models.loc["all terms", "aic"] == pytest.approx(of(result, "clear")[0]["aic"])


def test_selecting_terms_drops_those_that_the_truth_lacks(counts):
    result = jaxepi.fit(jaxepi.HiddenINAR(select_terms=True), counts.select("clear"))
    verdict, estimates = of(result, "clear")
    assert "constant reporting" in verdict["message"]
    assert estimates.loc[["reporting[t]", "reporting[sin]"], "estimate"].tolist() == [0, 0]


def test_a_saved_result_forecasts_as_the_fresh_one_did(result, tmp_path):
    loaded = jaxepi.load(result.save(tmp_path / "out", report=False))
    loaded.forecasts = loaded.forecasts[:0]
    np.testing.assert_array_equal(loaded.forecast(5)["value"], result.forecasts["value"])


def test_forecasts_hold_what_followed(truth):
    result = jaxepi.fit(jaxepi.HiddenINAR(), jaxepi.Counts([truth.window(0, 45)]), horizon=5)
    for target, later in {
        "cases": truth.cases,
        "true_cases": truth.covariates["true_cases"],
    }.items():
        rows = result.forecasts[result.forecasts["target"] == target]
        quantiles = rows.pivot(index="horizon", columns="quantile", values="value")
        assert ((quantiles[0.01] <= later[45:50]) & (later[45:50] <= quantiles[0.99])).all()
        assert quantiles[0.99].max() < truth.covariates["true_cases"].max()


def test_a_survey_reveals_cases_that_every_day_misses(truth):
    hidden = truth.covariates["true_cases"]
    seen = np.random.default_rng(0).binomial(hidden.astype(int), 0.5).astype(float)
    counts = jaxepi.Counts([replace(truth, counts={"cases": seen})])
    survey = jaxepi.Evidence("true_total", *hidden.sum() * np.array([1, 0.9, 1.1]))
    verdict, estimates = of(jaxepi.fit(jaxepi.HiddenINAR(), counts, evidence=survey), "region 1")
    assert verdict["status"] == "ok"
    assert "what identifies the answer" in verdict["message"]
    assert estimates.loc["ascertainment", "estimate"] == pytest.approx(0.5, abs=0.05)


def test_a_spline_follows_two_waves_with_formulas_for_reporting():
    rng, days = np.random.default_rng(0), np.arange(30)
    arrivals = 2 + 14 * (
        np.exp(-0.5 * ((days - 6) / 2.5) ** 2) + np.exp(-0.5 * ((days - 22) / 2.5) ** 2)
    )
    holiday = days % 3 == 1
    hidden = rng.poisson(arrivals)
    cases = np.where(holiday, rng.binomial(hidden, 0.2), hidden)
    counts = jaxepi.Counts.from_arrays({"all": {"cases": cases, "holiday": holiday * 1.0}})
    model = jaxepi.HiddenINAR(curve="spline", miss_frequency="holiday", reporting="1", max_count=40)
    result = jaxepi.fit(model, counts, horizon=6)
    fitted = result.series.query("quantity == 'true_cases'")["estimate"].to_numpy()
    assert np.corrcoef(fitted, hidden[-len(fitted) :])[0, 1] > 0.9
    assert np.abs(fitted - hidden[-len(fitted) :]).sum() < 0.6 * np.abs(cases - hidden).sum()
    assert of(result, "all")[1].loc["miss_frequency[holiday]", "estimate"] > 1
    assert np.isfinite(result.forecasts["value"]).all()


def test_nuts_agrees_with_the_truth_on_a_small_series():
    counts = simulate_regions(
        1, 32, capacity=130, growth_rate=0.3, midpoint=12, reporting=0.15, miss_frequency=0.4
    )
    model = jaxepi.HiddenINAR(reporting="1", priors={"miss_frequency": "Beta(4, 6)"})
    result = jaxepi.fit(model, counts, method="nuts", chains=2, warmup=120, samples=120)
    verdict, estimates = of(result, "region 1")
    total = counts["region 1"].covariates["true_cases"].sum()
    assert estimates.loc["true_total", "lower"] < total < estimates.loc["true_total", "upper"]
    assert verdict["r_hat"] < 1.15


def test_the_paper_mode_reproduces_table_1(cli, shared, reference):
    run = cli("inar", shared("data/tidy/spain_three_regions.csv"), "--paper", "--horizon", 3)
    result, expected = jaxepi.load("jaxepi-result"), reference("inar")
    assert run.status == 0
    for region, status in {"Canarias": "ok", "Baleares": "weak", "Cantabria": "weak"}.items():
        verdict, best = (
            of(result, region)[0],
            expected["series"][region]["best_mle_paper_truncation"],
        )
        assert verdict["log_likelihood"] > best["log_likelihood"] - 1e-4
        assert (verdict["status"], verdict["max_count"]) == (status, best["x_max"])
        assert ("binds" in verdict["message"]) == (status == "weak")
        path = result.series.query(f"region == '{region}' and quantity == 'most_likely_cases'")
        assert path["estimate"].tolist() == best["viterbi_path"]
    table, found = expected["paper"]["Canarias"], of(result, "Canarias")[1].loc[PAPER_NAMES]
    assert np.all(
        np.abs(found["estimate"] - table["estimates"]) < 0.1 * np.array(table["standard_errors"])
    )
    np.testing.assert_allclose(found["std_error"], table["standard_errors"], rtol=0.03)
    assert (result.tables["mean_forecast"]["std_error"] > 0).all()


def test_sars_is_not_confidently_under_reported(bundled):
    verdict, estimates = of(
        jaxepi.fit(jaxepi.HiddenINAR(), bundled / "sars_hong_kong_2003.csv"), "all"
    )
    assert verdict["status"] == "weak" or estimates.loc["ascertainment", "upper"] >= 0.9


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--reporting", "tests"], "formula 'tests'"),
        (["--curve", "spline", "--paper"], "logistic curve"),
        (["--evidence", "true_total=5"], "Cannot read the evidence"),
        (["--evidence", "ascertainment=0.5,0.2,1.5"], "between 0 and 1"),
        (["--prior", "carry_over=Beta(2)"], "valid numbers"),
        (["--max-count", "0"], "max_count"),
    ],
)
def test_unusable_options_exit_with_the_cause(cli, bundled, options, cause):
    run = cli("inar", bundled / "sars_hong_kong_2003.csv", *options)
    assert run.status == 2
    assert cause in run.stderr
