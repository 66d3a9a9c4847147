"""Fits, studies and commands. Nearly all share the programs of one default fit."""

import io
import runpy
import sys

import numpy as np
import pandas as pd
import pytest

import jaxepi
from jaxepi import NMixture
from jaxepi.api.studies import compare_models, prior_sensitivity, simulation_study
from jaxepi.nmixture import Params, paper
from jaxepi.nmixture.regions import simulate_counts
from tests.conftest import ROOT

pytestmark = pytest.mark.long

TRUTH = Params(40.0, 1.0, 0.5, 0.7, 0.01, 0.5)


@pytest.fixture(scope="module")
def result(northern):
    return jaxepi.fit(NMixture(noise="none"), northern, horizon=3)


def test_northern_british_columbia(result, known):
    (region,), estimates = result.regions.itertuples(), result.estimates.set_index("parameter")
    best = known["mle"]["cohort"]["base"]
    assert region.status == "weak"
    assert "The recoveries fail the test of fit" in region.message
    assert "importation is at its boundary" in region.message
    assert region.log_likelihood == pytest.approx(best["loglik"], abs=1e-3)
    np.testing.assert_allclose(
        estimates.loc["detection", ["estimate", "lower", "upper"]].to_numpy(float),
        [best["p"], *known["profile_p_base"]["cohort"]["ci95"]],
        atol=2e-3,
    )
    assert estimates.loc["importation", "lower"] == 0 < estimates.loc["importation", "upper"] < 1


def test_ascertainment_follows_the_profile_of_detection(result):
    estimates = result.estimates.set_index("parameter")[["estimate", "lower", "upper"]]
    detection, staying = estimates.loc["detection"], 1 - estimates["estimate"]["recovery"]
    ever_reported = sum(detection * ((1 - detection) * staying) ** week for week in range(50))
    np.testing.assert_allclose(estimates.loc["ascertainment"], ever_reported, atol=2e-3)


def test_hidden_cases_exceed_the_known_ones_and_checks_see_lumpy_recoveries(result):
    series = result.series.pivot(index="date", columns="quantity")
    assert (series["lower"]["active_cases"] >= series["estimate"]["reported_active"]).all()
    assert (series["estimate"]["active_cases"] > series["estimate"]["reported_active"]).all()
    p_values = result.tables["checks"].set_index(["statistic", "stream"])["p_value"]
    assert p_values["mean"].between(0.2, 0.8).all()
    assert p_values["roughness", "recoveries"] < 0.01


def test_the_forecast_follows_the_fitted_rates_and_survives_saving(result, tmp_path):
    rates = result.estimates.set_index("parameter")["estimate"]
    last = result.series.groupby("quantity")["estimate"].last()
    missed = last["active_cases"] - last["reported_active"]
    pool = missed * (1 - rates["recovery"]) + rates["spread"] * last["active_cases"]
    medians = result.forecasts.query("horizon == 1 and quantile == 0.5").set_index("target")[
        "value"
    ]
    assert medians["cases"] == pytest.approx(rates["detection"] * pool, abs=1.5)
    assert medians["recoveries"] == pytest.approx(
        rates["recovery"] * last["reported_active"], abs=1
    )
    loaded = jaxepi.load(result.save(tmp_path / "out"))
    assert "Spread" in [panel.get_title("left") for panel in loaded.plot().axes]
    assert loaded.forecast(5)["horizon"].max() == 5


def test_smoothing_covers_the_true_active_cases():
    counts = simulate_counts(TRUTH, 30, 3, seed=1)
    bands = jaxepi.fit(NMixture(max_count=255), counts).series.query("quantity == 'active_cases'")
    truth = np.concatenate([series.covariates["truth"] for series in counts.values()])
    assert ((bands["lower"] <= truth) & (truth <= bands["upper"])).mean() > 0.8


def test_intervals_follow_a_ridge_toward_low_detection():
    counts = simulate_counts(Params(10.0, 2.0, 0.5, 0.5, 0.005, 0.5), 30, 1, seed=0)
    result = jaxepi.fit(NMixture(max_count=255), counts)
    found = result.estimates.set_index("parameter")
    assert found.loc["detection", "estimate"] < 0.15 < 0.5 < found.loc["detection", "upper"]
    assert found.loc["initial_size", "lower"] < 10 < 50 < found.loc["initial_size", "estimate"]
    assert "may lie below its interval" in result.regions["message"].item()


def test_a_ridge_without_an_end_sets_no_upper_limit():
    counts = simulate_counts(Params(10.0, 2.0, 0.5, 0.5, 0.005, 0.5), 30, 1, seed=0)
    result = jaxepi.fit(NMixture(), counts)
    found = result.estimates.set_index("parameter")
    assert found.loc["importation", "lower"] == 0 < 2 < found.loc["importation", "estimate"]
    for name in ("detection", "ascertainment"):
        assert found.loc[name, ["lower", "upper"]].tolist() == [0, 1]
    assert "do not pin detection down between 0 and 1." in result.regions["message"].item()


def test_the_command_goes_on_past_impossible_counts(cli, northern):
    broken = northern.assign(region="broken", recoveries=northern["recoveries"] * 3)
    pd.concat([northern.assign(region="good"), broken]).to_csv("cases.csv", index=False)
    run = cli("nmixture", "cases.csv", "--out", "out")
    assert run.status == 3
    regions = pd.read_csv("out/regions.csv", index_col="region")
    assert regions["status"].to_dict() == {"good": "weak", "broken": "failed"}
    assert "In broken on 2020-04-16" in regions["message"]["broken"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nmixture", "cases.csv", "--spread", "nothing"], "Cannot evaluate the formula"),
        (["nmixture", "cases.csv", "--initial-active", "few"], "Cannot read --initial-active"),
        (["nmixture", "cases.csv", "--initial-active", "x=3"], "not a region"),
        (["study", "models", "cases.csv", "--model", "speed=t"], "Cannot read 'speed=t'"),
        (["study", "priors", "cases.csv", "--vary", "speed=Beta(1, 1)"], "no parameter 'speed'"),
        (["simulate", "nmixture", "--detection", "2"], "detection must be between"),
    ],
)
def test_bad_options_end_with_status_2(cli, arguments, message):
    simulate_counts(TRUTH, 30, 3, seed=1).to_frame().to_csv("cases.csv", index=False)
    run = cli(*arguments)
    assert run.status == 2
    assert message in run.stderr


def test_models_are_ranked_from_one_shared_program(cli, shared, known):
    path, both = shared("data/tidy/bc_northern.csv"), "spread=C(phase); detection=scale(tests)"
    models = ["--model", both, "--model", "detection=scale(tests)"]
    run = cli("study", "models", path, "--max-count", 200, *models)
    table = pd.read_csv(io.StringIO(run.stdout))
    assert table["model"].tolist() == [both, "detection=scale(tests)", "no covariates"]
    maxima = [
        known["mle"]["cohort"][name]["max_loglik_by_K"]["200"]
        for name in ("pha_vol", "vol", "base")
    ]
    np.testing.assert_allclose(table["log_likelihood"], maxima, atol=2e-3)
    assert table["parameters"].tolist() == [10, 7, 6]
    assert table["status"].tolist() == ["weak", "ok", "ok"]
    np.testing.assert_allclose(table["aicc"] - table["aic"], [220 / 19, 112 / 22, 84 / 23])


def test_unlike_likelihoods_are_not_compared():
    with pytest.raises(jaxepi.InputError, match="cannot be compared"):
        compare_models([NMixture(), NMixture.paper()], simulate_counts(TRUTH, 30, 3, seed=1))


def test_the_published_sampler_and_a_sweep_of_its_priors(northern, known):
    tried = {"importation": ["Uniform(0, 30)", "Uniform(0, 0.1)"]}
    sweep = prior_sensitivity(
        NMixture.paper(max_count=255), northern, tried, chains=1, warmup=100, samples=250
    )
    wide, narrow = (rows.set_index("parameter") for _, rows in sweep.groupby("prior", sort=False))
    for name, (median, lower, upper) in zip(
        Params._fields, known["paper"]["table2"]["mcmc"].values(), strict=True
    ):
        assert wide["estimate"][name] == pytest.approx(median, abs=(upper - lower) / 8)
    assert narrow["upper"]["importation"] < 0.1


def test_weighted_draws_give_the_exact_posterior(northern, known):
    model = NMixture(max_count=255, priors=paper.PRIORS)
    result = jaxepi.fit(model, northern, method="nuts", chains=2, warmup=200, samples=1000)
    found = result.estimates.set_index("parameter")[["estimate", "lower", "upper"]]
    expected = known["posterior"]["cohort"]["median_lo_hi"].values()
    for name, figures in zip(Params._fields, expected, strict=True):
        np.testing.assert_allclose(found.loc[name], figures, atol=np.ptp(figures) / 8)
    assert 0.9 < result.regions["weight_efficiency"].item() < 1


def test_a_simulation_study_recovers_its_truth():
    summary, estimates = simulation_study(NMixture(max_count=255), TRUTH, replicates=3, seed=1)
    summary = summary.set_index("parameter")
    assert summary["median"]["recovery"] == pytest.approx(TRUTH.recovery, abs=0.04)
    assert summary["intervals"]["detection"] == estimates["replicate"].max() == 3


def test_the_example(shared, monkeypatch, capsys):
    monkeypatch.setenv("JAXEPI_DATA_DIR", str(shared("data/raw")))
    monkeypatch.setattr(sys, "argv", ["nmixture_paper.py", "--quick"])
    runpy.run_path(str(ROOT / "examples" / "nmixture_paper.py"), run_name="__main__")
    assert "-298.1" in capsys.readouterr().out
