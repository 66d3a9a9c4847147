"""Late reports must not look like a falling epidemic to any other method."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jaxepi
from jaxepi.nowcast import simulate_reports

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def steady():
    """Twenty regions of 100 cases a day, whose reports take 7 days on average."""
    table = simulate_reports(20, 75, course="steady", mean_delay=7, weekend=1, seed=21)
    return jaxepi.read(table.drop(columns="final_cases"), report_date="report_date")


def without_report_dates(counts):
    arrays = {region: {"cases": series.cases} for region, series in counts.items()}
    return jaxepi.Counts.from_arrays(arrays, "2024-01-01")


def latest(result, quantity):
    rows = result.series[result.series["quantity"] == quantity]
    return rows.dropna().groupby("region").last()


@pytest.mark.parametrize("quantity", ["r_maximum_likelihood", "r_exponential_growth"])
def test_the_latest_r_of_a_steady_epidemic_holds_one(steady, quantity):
    model = jaxepi.Reproduction(generation_time=(5, 2), window=7)
    result = jaxepi.fit(model, steady)
    numbers = latest(result, quantity)
    assert ((numbers["lower"] < 1) & (numbers["upper"] > 1)).mean() >= 0.9
    assert numbers["estimate"].median() == pytest.approx(1, abs=0.15)
    assert (numbers["date"] >= steady["region_01"].dates[-5]).all()
    assert result.regions["reasons"].str.contains("late_reports").all()
    assert latest(jaxepi.fit(model, without_report_dates(steady)), quantity)["estimate"].max() < 0.6


def test_an_analysis_nowcasts_first_and_keeps_its_report_dates(steady, tmp_path):
    counts = steady.select(["region_01"])
    analysis = jaxepi.analyse(counts, methods="reproduction,nowcast", generation_time=(5, 2))
    assert list(analysis.results) == ["nowcast", "reproduction"]
    shown = analysis["reproduction"].series.query("quantity == 'reported'")["estimate"]
    assert_array_equal(shown, counts["region_01"].cases)

    analysis["nowcast"].save(tmp_path / "saved", report=False)
    again = jaxepi.fit(jaxepi.Nowcast(), jaxepi.load(tmp_path / "saved").counts)
    assert np.array_equal(again.forecasts["value"], analysis["nowcast"].forecasts["value"])


def test_infections_of_a_steady_epidemic_stay_level(steady):
    model = jaxepi.Infections(generation_time=(5, 2), report_delay=(5, 2))
    result = jaxepi.fit(model, steady)
    numbers = result.estimates.query("parameter == 'reproduction_number'")
    assert ((numbers["lower"] < 1) & (numbers["upper"] > 1)).mean() >= 0.9
    assert numbers["estimate"].median() == pytest.approx(1, abs=0.1)
    assert not result.regions["reasons"].str.contains("poor_fit").any()
    assert (
        latest(jaxepi.fit(model, without_report_dates(steady)), "reproduction_number")[
            "estimate"
        ].max()
        < 0.8
    )
