"""Whole fits of simulated renewal epidemics. They share three compiled programs."""

import html
import logging
from dataclasses import replace

import numpy as np
import pytest

import jaxepi
from jaxepi.data import Counts, Spacing
from jaxepi.infections import simulate_epidemics
from jaxepi.infections.curves import fit_regions, pose
from jaxepi.infections.layout import Layout, first_day
from jaxepi.inference import FitOptions
from jaxepi.report import render_report

pytestmark = pytest.mark.slow

DAYS = 150
COVID = jaxepi.Infections("covid-19")
KNOWN = jaxepi.Infections("covid-19", fatality="1%,0.9%,1.1%", admission_rate="3%,2.7%,3.3%")


@pytest.fixture(scope="module")
def counts():
    return simulate_epidemics(6, DAYS, seed=7)


@pytest.fixture(scope="module")
def first(counts):
    return counts["region_1"]


@pytest.fixture(scope="module")
def result(counts):
    return jaxepi.fit(KNOWN, counts, horizon=7)


def fit_one(model, series, **changes):
    return model.fit_series(replace(series, counts={**series.counts, **changes}), FitOptions())


def survey_of(series, factor=1.0):
    """Days 110 to 119, when about those infected until 16 days earlier have antibodies."""
    share = factor * series.covariates["true_infections"][:99].sum() / series.population
    return series.region, series.dates[110], series.dates[119], share, 0.9 * share, 1.1 * share


def holds(estimate, truth):
    return estimate.lower < truth < estimate.upper


def test_it_recovers_infections_reporting_and_r(result, counts):
    assert set(result.regions["status"]) == {"ok"}
    for quantity, tolerance in (
        ("reproduction_number", 0.06),
        ("ascertainment", 0.1),
        ("infections", 0.15),
    ):
        rows = result.series.query("quantity == @quantity")
        truth = np.concatenate([one.covariates[f"true_{quantity}"] for one in counts.values()])
        assert np.median(np.abs(np.log(rows["estimate"] / truth))) < tolerance
        assert np.mean((rows["lower"] <= truth) & (truth <= rows["upper"])) > 0.85
    total = result.tables["totals"].iloc[0]
    assert holds(total, sum(one.covariates["true_infections"].sum() for one in counts.values()))


def test_a_region_has_the_same_answer_in_any_company(result, first):
    rows = result.estimates.query("region == 'region_1' and parameter == 'true_total'")
    assert fit_one(KNOWN, first).estimates["true_total"].upper == pytest.approx(
        rows["upper"].item()
    )


def test_the_totals_interval_follows_the_range_of_the_fatality(first):
    model = jaxepi.Infections(
        death_delay=(22.9, 9.1),
        report_delay=(11.1, 5.9),
        admission_delay=(11.6, 6.1),
        fatality=(0.005, 0.0025, 0.01),
    )
    fit = fit_one(model, first)
    total, truth = fit.estimates["true_total"], first.covariates["true_infections"].sum()
    assert total.estimate == pytest.approx(2 * truth, rel=0.15)
    assert 3.6 < total.upper / total.lower < 4.8
    assert fit.reasons == "no_generation_time"
    table = fit.tables["severity"]
    deaths = np.multiply(table["value"], table["true_total"])[
        np.equal(table["severity"], "fatality")
    ]
    np.testing.assert_allclose(deaths, 0.01 * truth, rtol=0.15)


def test_one_survey_informs_the_other_regions(counts):
    def error(**settings):
        surveys = [survey_of(counts[name]) for name in counts.regions[:2]]
        model = jaxepi.Infections(
            "covid-19",
            fatality="0.4%,0.1%,1.6%",
            admission_rate="1.2%,0.3%,4.8%",
            survey=surveys,
            **settings,
        )
        fits = model.fit_cohort(list(counts.values()), FitOptions())[2:]
        truths = [one.covariates["true_infections"].sum() for one in counts.values()][2:]
        return np.mean(np.log([f.estimates["true_total"].estimate for f in fits]) - np.log(truths))

    assert abs(error()) < 0.25
    assert error(pool=False) > 0.7


def test_regions_err_together_in_a_total(counts):
    total = jaxepi.fit(COVID, counts).tables["totals"].iloc[0]
    assert total["upper"] / total["lower"] > 2.5


def test_without_a_scale_the_totals_are_withheld(first):
    delays = {"report_delay": "11,6", "admission_delay": "12,6", "death_delay": "23,9"}
    fit = fit_one(jaxepi.Infections(generation_time="5.2,2.9", **delays), first)
    assert (fit.status, fit.reasons) == ("weak", "no_scale")
    assert "--fatality" in fit.message
    assert np.isnan(fit.estimates["true_total"].estimate)
    assert "infections" not in fit.series
    truth = first.covariates["true_reproduction_number"]
    assert np.median(np.abs(fit.series["reproduction_number"].estimate - truth)) < 0.08


def test_contradictions_name_their_sources(first):
    reversed_in_time = np.roll(first.counts["deaths"], DAYS // 3)
    cases = {
        "The deaths and the survey": fit_one(
            replace(
                KNOWN,
                admission_rate=None,
                disease=None,
                death_delay="22.9,9.1",
                report_delay="11.1,5.9",
                admission_delay="11.6,6.1",
                survey=[survey_of(first, 5)],
            ),
            first,
        ),
        "The admissions and the deaths": fit_one(KNOWN, first, deaths=4 * first.counts["deaths"]),
        "The cases and the": fit_one(KNOWN, first, cases=20 * first.cases),
        "and the deaths contradict each other: traced back": fit_one(
            KNOWN, first, deaths=reversed_in_time
        ),
    }
    for words, fit in cases.items():
        assert (fit.status, words in fit.message) == ("weak", True), fit.message
    assert "infections_at_cases" in cases["The cases and the"].reasons


def test_a_backlog_fails_the_test_of_fit(result, first):
    assert (result.regions["fit_p_value"] > 0.05).all()
    cases = first.cases.copy()
    cases[70] *= 8
    fit = fit_one(KNOWN, first, cases=cases)
    assert (fit.status, fit.reasons) == ("weak", "poor_fit")
    assert f"on {first.dates[70]}, {cases[70]:,.0f} were reported" in fit.message


def test_infections_stay_below_the_population_and_above_the_cases(first):
    population = first.covariates["true_infections"].sum() / 3
    fit = fit_one(KNOWN, replace(first, population=population))
    assert "and the population contradict" in fit.message
    assert fit.series["cumulative_infections"].upper.max() <= population
    assert fit.series["ascertainment"].estimate.max() <= 1


def test_weeks_gaps_and_sums_give_the_daily_answer(first):
    daily = fit_one(KNOWN, first.window(0, 147)).series["cumulative_infections"].estimate
    sums = {name: values[:147].reshape(-1, 7).sum(axis=1) for name, values in first.counts.items()}
    (weekly,) = Counts.from_arrays({"all": sums}, "2021-01-04", Spacing("week")).values()
    cases, spans = sums["cases"].copy(), np.ones(21, int)
    cases[[3, 9, 10]], spans[10] = (np.nan, np.nan, cases[9:11].sum()), 2
    fit = fit_one(KNOWN, replace(weekly, spans={"cases": spans}), cases=cases)
    assert fit.series["cumulative_infections"].estimate[17] == pytest.approx(daily[125], rel=0.08)
    np.testing.assert_allclose(fit.series["fitted_cases"].estimate[9:11], sums["cases"][9:11], 0.25)


def test_a_file_that_opens_mid_epidemic_keeps_its_r_and_its_earlier_totals(first):
    late = first.window(45)
    fit, truth = fit_one(KNOWN, late), late.covariates["true_reproduction_number"]
    assert np.abs(fit.series["reproduction_number"].estimate - truth)[:7].mean() < 0.15
    assert holds(fit.estimates["true_total"], first.covariates["true_infections"].sum())


def test_incomplete_last_days_do_not_look_like_a_decline(first):
    share = np.minimum(np.arange(DAYS, 0, -1) / 10, 1.0)
    short = replace(first, counts={name: v * share for name, v in first.counts.items()})
    known = dict.fromkeys(first.counts, (share, 0.1 * (1 - share)))
    layout = Layout.of([first], COVID.assumptions)
    pairs = (first, None), (short, known), (short, None)
    regions = fit_regions([pose(s, layout, first_day(s), COVID.assumptions, c) for s, c in pairs])
    last = layout.knots_until(regions[0].timeline.days)[0] - 4
    whole, allowed, ignored = (layout.split(one.fit.mode)[0][last] for one in regions)
    assert abs(allowed - whole) < 0.3 < whole - ignored


def test_forecasts_hold_what_follows_and_survive_saving(counts, tmp_path):
    past = jaxepi.fit(KNOWN, Counts(one.window(0, DAYS - 14) for one in counts.values()))
    forecast = jaxepi.load(past.save(tmp_path / "past", report=False)).forecast(14)
    assert forecast.equals(past.forecast(14))
    held = []
    for (region, stream), rows in forecast.groupby(["region", "target"]):
        lower, upper = (rows.loc[rows["quantile"] == q, "value"].to_numpy() for q in (0.05, 0.95))
        truth = counts[region].counts[stream][-14:]
        held += list((lower <= truth) & (truth <= upper))
        assert upper[0] < 4 * lower[0] + 10
    assert np.mean(held) > 0.82


def test_a_backtest_keeps_its_origins_apart(first):
    scored = jaxepi.backtest(KNOWN, Counts([first]), origins=3, horizon=7)
    assert list(scored.origins["status"]) == ["ok"] * 3
    assert scored.summary.query("target == 'cases'")["relative_wis"].mean() < 1


def test_the_report_lists_the_assumptions_and_the_severity(first, caplog):
    model = jaxepi.Infections("covid-19", survey=[survey_of(first)])
    with caplog.at_level(logging.DEBUG, "jaxepi.report"):
        page = html.unescape(render_report(jaxepi.fit(model, Counts([first]), horizon=3)))
    assert [record for record in caplog.records if record.name.startswith("jaxepi")] == []
    for text in ("Ganyani et al. 2020", "How the total moves with the severity", "were infected"):
        assert text in page


@pytest.mark.long
def test_nuts_agrees_with_the_fast_fit(first):
    series = replace(first, counts={"deaths": first.counts["deaths"]}).window(0, 80)
    fast = COVID.fit_series(series, FitOptions())
    sampled = COVID.fit_series(series, FitOptions("nuts", chains=2, warmup=200, samples=400))
    assert sampled.diagnostics["r_hat"] < 1.05
    logs = np.log(sampled.posterior["true_total"])
    total = fast.estimates["true_total"]
    assert abs(np.log(total.estimate) - np.median(logs)) < 0.25 * logs.std()
    assert np.log(total.upper / total.lower) == pytest.approx(3.92 * logs.std(), rel=0.25)
