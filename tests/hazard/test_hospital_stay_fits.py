"""Whole fits of `HospitalStay`: accuracy, awkward wards, forecasts and the command."""

import pickle
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxepi
from jaxepi.data import Spacing, method_support
from jaxepi.hazard import HospitalStay, simulate_patients
from jaxepi.hazard.simulation import epidemic_ward
from jaxepi.hazard.weekdays import weekday_factors
from jaxepi.inference import FitOptions
from jaxepi.report.view import RegionView
from jaxepi.results import RegionSkipped
from tests.counting import counting
from tests.report.reading import finding

DAYS, AHEAD = 100, 7
TRUTH = epidemic_ward(DAYS + AHEAD, 300, stay=(10, 7))
WHOLE = simulate_patients(*TRUTH).totals()
GIVEN = HospitalStay((84, 56), bootstrap=10)
slow = pytest.mark.slow


def ward(totals=WHOLE, **changes):
    columns = {name: totals[name][:DAYS] * 1.0 for name in ("occupancy", "deaths", "recoveries")}
    return columns | changes


def counts(**regions):
    return jaxepi.Counts.from_arrays(regions, start="2021-01-04")


def curve(result, quantity, region="all"):
    return RegionView(result, region).series(quantity).drop(columns="region")


@pytest.fixture(scope="module")
def default():
    cases = np.random.default_rng(0).poisson(20 * TRUTH[0][:DAYS])
    model = HospitalStay(bootstrap=20, scenarios=(0.5, 2))
    return jaxepi.fit(model, counts(all=ward(cases=cases)), horizon=AHEAD)


@pytest.fixture(scope="module")
def awkward():
    plain, day = ward(), np.arange(DAYS)
    closed = TRUTH[0] * (np.arange(DAYS + AHEAD) < 15) / 30
    regions = {
        "plain": plain,
        "late": {name: np.append(np.zeros(20), values) for name, values in plain.items()},
        "no deaths": ward(deaths=0 * day, recoveries=plain["deaths"] + plain["recoveries"]),
        "gaps": ward(occupancy=np.where(day % 17 == 5, np.nan, plain["occupancy"])),
        "inconsistent": ward(recoveries=plain["recoveries"] * (day % 10 < 2)),
        "closed": ward(simulate_patients(closed, *TRUTH[1:]).totals()),
        "foreign": ward(
            recoveries=plain["recoveries"] + 200, admissions=WHOLE["admissions"][:DAYS]
        ),
        "no exits given": ward(recoveries=np.nan * day, admissions=WHOLE["admissions"][:DAYS]),
        "backlog": ward(deaths=plain["deaths"] + 150 * (day == 60)),
        "empty": {name: 0 * values for name, values in plain.items()},
        "short": {name: values[:8] for name, values in plain.items()},
        "no exits": ward(deaths=0 * day, recoveries=0 * day),
    }
    regions = {name: {"admissions": np.nan * x["occupancy"]} | x for name, x in regions.items()}
    return jaxepi.fit(GIVEN, counts(**regions), horizon=AHEAD)


@slow
def test_default_recovers_stays_and_outcomes(default):
    seen = np.add.outer(np.arange(DAYS), np.arange(DAYS + AHEAD)) < DAYS
    death, recovery = (cells[:DAYS] * seen for cells in TRUTH[1:])
    survival = np.cumprod(1 - death - recovery, axis=1)
    median = curve(default, "median_stay")[:85]
    true_median = np.argmax(survival < 0.5, axis=1)[:85] + 1
    assert np.abs(median["estimate"] - true_median).mean() < 1
    assert ((median["lower"] <= true_median) & (true_median <= median["upper"])).mean() > 0.8
    dying = np.sum(death * survival / (1 - death - recovery), axis=1)
    assert np.abs(curve(default, "p_death")["estimate"] - dying).mean() < 0.015
    chances = [curve(default, f"p_{name}") for name in ("death", "recovery", "unresolved")]
    np.testing.assert_allclose(sum(rows["estimate"].to_numpy() for rows in chances), 1)
    assert all((rows["lower"] <= rows["upper"]).all() for rows in chances)


@slow
def test_tables_agree_with_the_series(default):
    candidates = default.tables["bandwidths"]
    assert len(candidates) == 16 and np.isfinite(candidates["held_out_deviance"]).all()
    chosen = candidates.loc[candidates["chosen"], "entry_bandwidth"].item()
    assert RegionView(default, "all").estimates["entry_bandwidth"].estimate == chosen
    first_day = default.tables["by_day_of_stay"].query("day_of_stay == 1")
    merged = first_day.merge(default.series, on=["date", "quantity"])
    assert len(merged) == len(first_day) > 0
    np.testing.assert_allclose(merged["upper_x"], merged["upper_y"])


@slow
def test_forecasts_cover_what_happened_and_scenarios_are_ordered(default):
    view, inside = RegionView(default, "all"), []
    for target, values in WHOLE.items():
        quantiles = view.forecast(target)
        assert (np.diff(quantiles, axis=1) >= 0).all()
        inside += list((quantiles[0.025] <= values[DAYS:]) & (values[DAYS:] <= quantiles[0.975]))
        assert quantiles[0.5].sum() == pytest.approx(values[DAYS:].sum(), rel=0.15)
    assert np.mean(inside) > 0.8
    last = default.tables["scenarios"].groupby("transmission").last()
    assert last.index.tolist() == [0.5, 1, 2] and (np.diff(last["occupancy"]) > 0).all()


@slow
def test_a_saved_result_forecasts_and_draws(default, tmp_path):
    loaded = jaxepi.load(default.save(tmp_path / "result", report=False))
    loaded.forecasts = loaded.forecasts[:0]
    np.testing.assert_array_equal(loaded.forecast(AHEAD)["value"], default.forecasts["value"])
    assert "median stay, in days" in finding(RegionView(loaded, "all"))
    titles = {panel.get_title("left") for panel in loaded.plot().axes}
    assert {"Median stay by entry date", "Hazard of death by entry date", "Cases"} <= titles


@slow
@pytest.mark.parametrize(
    ("region", "statuses", "words", "code"),
    [
        ("no deaths", "ok weak", "death hazard is zero", "zero_hazard"),
        ("gaps", "ok weak", "6 of 100 periods lack", "gaps_interpolated"),
        ("inconsistent", "weak", "inconsistent", "inconsistent_totals"),
        ("closed", "ok weak", "ward is empty in", "empty_periods"),
        ("foreign", "weak", "never in hospital", "foreign_exits"),
        ("no exits given", "ok weak", "how the stays ended is unknown", "exits_derived"),
        ("backlog", "weak", "deaths fail the test of fit: on 2021-03-05", "poor_fit"),
        ("empty", "skipped", "empty throughout", "empty_ward"),
        ("short", "skipped", "too short", "too_short"),
        ("no exits", "skipped", "No death or recovery", "no_exits"),
    ],
)
def test_awkward_wards_get_a_result_or_a_reason(awkward, region, statuses, words, code):
    verdict = awkward.regions.set_index("region").loc[region]
    assert verdict["status"] in statuses.split() and words in verdict["message"]
    assert code in verdict["reasons"].split()
    forecast = RegionView(awkward, region).forecast("occupancy")
    assert forecast.empty == (statuses == "skipped") and np.isfinite(forecast.to_numpy(float)).all()


@slow
def test_awkward_wards_keep_sensible_figures(awkward):
    plain, late = (curve(awkward, "p_death", region) for region in ("plain", "late"))
    columns = ["estimate", "lower", "upper"]
    np.testing.assert_array_equal(plain[columns], late[columns])
    assert late["date"].iloc[0] - plain["date"].iloc[0] == pd.Timedelta(days=20)
    gaps = curve(awkward, "p_death", "gaps")
    np.testing.assert_allclose(gaps["estimate"], plain["estimate"], atol=0.01)
    none = curve(awkward, "p_death", "no deaths")
    assert (none["estimate"] == 0).all() and (none["upper"] > 0).any()
    closed = curve(awkward, "p_death", "closed")["estimate"].to_numpy()
    assert np.isfinite(closed[:15]).all() and np.isnan(closed[60])
    assert "cases" not in set(awkward.forecasts["target"])


@slow
def test_foreign_exits_withhold_the_stay_and_derived_exits_restore_it(awkward):
    plain, foreign = (RegionView(awkward, region) for region in ("plain", "foreign"))
    for name in ("median_stay", "p_death", "p_recovery", "p_unresolved"):
        assert np.isnan(foreign.estimates[name]).all()
        assert foreign.series(name)["estimate"].isna().all()
    assert "withheld" in finding(foreign) and awkward.plot("foreign").axes
    assert foreign.table("hazards").empty and foreign.forecast("admissions").empty
    verdict = awkward.regions.set_index("region").loc["plain"]
    assert verdict["fit_p_value"] > 0.05

    deriving = HospitalStay((84, 56), bootstrap=0, derive_exits=True)
    fit = deriving.fit_series(awkward.counts["foreign"], FitOptions())
    assert set(fit.reasons.split()) == {"exits_derived", *verdict["reasons"].split()}
    assert fit.estimates["median_stay"].estimate == plain.estimates["median_stay"].estimate
    assert np.isnan(fit.estimates["p_death"].estimate)
    exits = WHOLE["deaths"] + WHOLE["recoveries"]
    np.testing.assert_array_equal(fit.series["exits"].estimate, exits[1:DAYS])
    forecast = RegionView(awkward, "no exits given").forecast("exits")
    assert forecast[0.5].sum() == pytest.approx(exits[DAYS:].sum(), rel=0.15)


@slow
def test_the_command_needs_only_occupancy_and_admissions(cli):
    table = {name: WHOLE[name][:DAYS] for name in ("occupancy", "admissions")}
    pd.DataFrame({"date": pd.date_range("2021-01-04", periods=DAYS)} | table).to_csv(
        "ward.csv", index=False
    )
    assert method_support(jaxepi.read("ward.csv"))["hazard"] is None
    options = ("--bandwidth", "84,56", "--bootstrap", 0, "--horizon", AHEAD)
    assert cli("hazard", "ward.csv", *options, "--out", "fit").status == 0
    assert set(pd.read_csv("fit/forecast.csv")["target"]) == {"admissions", "occupancy", "exits"}
    loaded = jaxepi.load("fit")
    assert "median stay, in days" in (said := finding(RegionView(loaded, "all")))
    assert "died" not in said
    assert "Exits" in {panel.get_title("left") for panel in loaded.plot().axes}


@slow
def test_a_cohort_takes_one_call_a_stage_and_changes_no_answer(awkward):
    regions = [awkward.counts[name] for name in ("gaps", "empty", "closed", "plain")]
    options = FitOptions()
    with counting() as for_one:
        alone = GIVEN.fit_series(regions[-1], options)
    with counting() as for_all:
        fits = GIVEN.fit_cohort(regions, options)
    assert for_one == for_all and len(for_all) == 6
    for name in ("estimates", "series", "tables", "state"):
        np.testing.assert_equal(getattr(fits[-1], name), getattr(alone, name))
    forecasts = GIVEN.forecast_cohort(regions, [fit.state for fit in fits], AHEAD, 0)
    assert isinstance(forecasts[1], RegionSkipped)
    np.testing.assert_equal(forecasts[-1], GIVEN.forecast(regions[-1], alone.state, AHEAD, 0))


@pytest.mark.long
def test_weekly_stays_are_in_weeks():
    totals = simulate_patients(np.full(40, 400.0), 0.05, 0.2).totals()
    weekly = jaxepi.Counts.from_arrays({"all": totals}, "2021-01-04", Spacing("week"))
    view = RegionView(jaxepi.fit(HospitalStay(bootstrap=0), weekly), "all")
    assert view.estimates["median_stay"].estimate == 3  # 0.75**3 is the first power below a half.
    assert view.estimates["entry_bandwidth"].estimate <= 24
    assert "in weeks" in finding(view)


def test_weekday_factors_find_a_pattern_but_not_noise():
    random, weekdays = np.random.default_rng(0), np.arange(140) % 7
    pattern = np.array([1.5, 1.3, 1.2, 1.2, 1.2, 0.6, 0.0])
    trend = 500 * np.exp(0.01 * np.arange(140))
    found = weekday_factors(random.poisson(trend * pattern[weekdays]) * 1.0, weekdays)
    np.testing.assert_allclose(found, pattern, atol=0.03)
    np.testing.assert_allclose(weekday_factors(random.poisson(3, 140) * 1.0, weekdays), 1)


def test_settings_rebuild_the_model():
    for model in (HospitalStay((30, 40), scenarios=[2], lag_profile=[1, 2]), HospitalStay.paper()):
        assert HospitalStay(**model.settings()) == model == pickle.loads(pickle.dumps(model))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--method nuts", "no likelihood"),
        ("--bandwidth 30", "two numbers"),
        ("--bandwidth 30,0", "two numbers"),
        ("--bandwidth a,b", "separated by commas"),
        ("--bootstrap 3", "bootstrap"),
        ("--transmission nan", "transmission"),
        ("--scenarios 2", "need a horizon"),
        ("--lag-profile 1,2 --max-lag 3", "2 weights"),
        ("--paper --derive-exits", "no derive_exits"),
        ("--paper --max-stay 30", "no max_stay"),
    ],
)
def test_bad_options_name_the_cause(cli, options, words):
    assert cli("simulate", "hazard", "--days", 30, "--out", "ward.csv").status == 0
    run = cli("hazard", "ward.csv", *options.split())
    assert run.status == 2 and words in " ".join(run.stderr.split())


@slow
def test_the_command_fits_and_backtests_its_own_simulation(cli):
    cli("simulate", "hazard", "--days", 120, "--out", "ward.csv")
    options = ("ward.csv", "--bandwidth", "84,56", "--bootstrap", 0, "--horizon", AHEAD)
    run = cli("hazard", *options, "--out", "fit")
    assert run.status == 0 and "median_stay" in run.stdout
    assert cli("backtest", "hazard", *options, "--origins", 2, "--out", "test").status == 0
    scores = pd.read_csv("test/summary.csv").query("target == 'occupancy'")
    assert scores["wis"].mean() < scores["baseline_wis"].mean()


@slow
def test_the_paper_model_forecasts_as_the_reference(shared, reference):
    autumn = jaxepi.read(shared("data/tidy/france_hospitals.csv"), end="2020-10-01")
    result = jaxepi.fit(HospitalStay.paper((150, 40), scenarios=[1.5]), autumn, horizon=32)
    expected = reference("hazard")["forecast"]["by_C"]
    view = RegionView(result, "all")
    for target, values in expected["1"].items():
        np.testing.assert_allclose(view.forecast(target)[0.5], values, rtol=1e-8)
        scenario = view.table("scenarios").query("transmission == 1.5")[target]
        np.testing.assert_allclose(scenario, expected["1.5"][target], rtol=1e-8)
    assert "depends strongly on the bandwidth" in result.regions["message"][0]


@slow
def test_the_example_prints_the_published_medians(shared, monkeypatch, capsys):
    monkeypatch.setenv("JAXEPI_DATA_DIR", str(shared("data/raw")))
    runpy.run_path(str(Path(__file__).parents[2] / "examples/hazard_paper.py"))["main"](["--quick"])
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[3:11]]
    assert len(rows) == 8 and all(published == ours for _, published, ours in rows)
