"""Counts that are read rightly, and that a naive fit turns into a confident wrong answer."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxepi
from jaxepi.growth.reporting import weekday_factors, without_backlogs
from jaxepi.report.view import RegionView
from tests.report.reading import finding

INPUTS = Path(__file__).parent / "inputs"
NUMBERS = ["r_exponential_growth", "r_maximum_likelihood"]
WEEK = np.array([1.3, 1.25, 1.2, 1.15, 1.1, 0.6, 0.4])


@pytest.fixture
def run(cli):
    def fitted(command, name, *options):
        assert cli(command, INPUTS / name, *options).status == 0
        result = jaxepi.load("jaxepi-result")
        return result, result.estimates.set_index("parameter"), result.regions.iloc[0]

    return fitted


@pytest.mark.slow
def test_a_second_season_has_its_own_total(run):
    _, found, verdict = run("growth", "second_season.csv", "--start", "2021-04-26")
    totals = found.loc[["wave_total", "earlier_total", "final_total"], "estimate"]
    assert totals.tolist() == [314, 1054, 1368]
    assert found.loc["wave_total", "lower"] == 314 <= found.loc["wave_total", "upper"] < 320
    assert verdict["status"] == "ok"


@pytest.mark.slow
def test_a_backlog_is_not_a_peak(run):
    result, found, verdict = run("growth", "backlog_ok.csv", "--horizon", "7")
    assert verdict["status"] == "weak"
    assert {"backlog", "no_wave"} <= set(verdict["reasons"].split())
    assert "1,850 cases of 2021-04-09" in verdict["message"]
    assert found.loc["peak_time", "upper"] > 0
    assert "level, with no peak" in finding(RegionView(result, "all"))
    medians = result.forecasts.query("quantile == 0.5").groupby("target")["value"]
    np.testing.assert_allclose(medians.get_group("cases"), 30, atol=3)
    assert medians.min()["cumulative_cases"] > result.counts["all"].cases.sum()


def test_a_file_may_open_in_the_middle_of_an_epidemic(run):
    _, found, verdict = run("reproduction", "flat_R.csv", "--generation-time", "5,2")
    np.testing.assert_allclose(found.loc[NUMBERS, "estimate"], 1, atol=0.005)
    assert found.loc[NUMBERS, ["lower", "upper"]].stack().between(0.95, 1.05).all()
    assert verdict["status"] == "ok" and "2021-03-01 to 2021-04-11" in verdict["message"]


def test_weekdays_do_not_move_r(run):
    result, _, _ = run("reproduction", "weekday_R.csv", "--generation-time", "5,2", "--window", "7")
    windows = result.series.query("quantity in @NUMBERS")["estimate"]
    np.testing.assert_allclose(windows, np.ones(2 * 36), atol=0.005)


def test_a_broad_generation_time_gives_the_sir_models_number(run):
    _, found, verdict = run("reproduction", "sir_growth.csv", "--generation-time", "6,6")
    np.testing.assert_allclose(found.loc[NUMBERS, "estimate"], 1 + 0.25 * 6, atol=0.005)
    assert verdict["status"] == "ok"


@pytest.mark.parametrize("end", ["2020-03-25", "2020-07-15"])
def test_umbrias_first_wave_rises(shared, end):
    counts = jaxepi.read(shared("data/surveys/italy_counts.csv"), regions=["Umbria"], end=end)
    result = jaxepi.fit(jaxepi.Reproduction((5, 2)), counts)
    numbers = result.estimates.query("parameter in @NUMBERS")
    assert (numbers["lower"] > 1).all() and numbers["estimate"].between(1.7, 3.2).all()
    last = result.tables["phase"]["last"][0]
    assert pd.Timestamp("2020-03-17") <= last < pd.Timestamp("2020-03-28")


def test_weekday_factors_are_found_in_growing_counts_and_not_invented():
    rng, means = np.random.default_rng(0), 20 * np.exp(0.08 * np.arange(42))

    def factors(week):
        counts = rng.poisson(means * np.resize(week, 42) * rng.gamma(30, 1 / 30, (200, 42)))
        return np.array([weekday_factors(own) for own in counts.astype(float)])

    np.testing.assert_allclose(factors(WEEK).mean(axis=0), WEEK, rtol=0.06)
    assert (factors([1.0]) == 1).all(axis=1).mean() > 0.97


def test_the_silence_before_a_backlog_is_no_trough():
    cases = np.array([30.0] * 10 + [0] * 12 + [390] + [30] * 10)
    counts, backlogs = without_backlogs(cases)
    assert backlogs.tolist() == [22]
    np.testing.assert_array_equal(np.flatnonzero(np.isnan(counts)), np.arange(10, 23))


def test_a_lone_cluster_is_kept():
    cases = np.array([1.0, 0, 0, 0, 60, 0, 0, 0, 0, 1])
    np.testing.assert_array_equal(without_backlogs(cases)[0], cases)
