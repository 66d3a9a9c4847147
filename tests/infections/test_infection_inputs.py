"""Settings, surveys and their errors. Nothing here compiles."""

import numpy as np
import pandas as pd
import pytest

import jaxepi
from benchmarks.infections_peers import cori
from jaxepi.api.planning import plan_analysis
from jaxepi.data import Spacing
from jaxepi.infections import read_surveys
from jaxepi.infections.assumptions import Delay
from jaxepi.infections.summaries import generation_weights
from jaxepi.infections.surveys import visibility
from jaxepi.inference import FitOptions

HEADER = "region,start,end,prevalence,lower,upper\n"
ROW = "north,2021-03-01,2021-03-10,"


@pytest.fixture
def counts_file(tmp_path):
    dates = pd.date_range("2021-02-01", periods=40)
    north = pd.DataFrame({"region": "north", "date": dates, "cases": 30, "deaths": 1})
    table = pd.concat([north.assign(population=9000), north.assign(region="south", cases=20)])
    table.to_csv(tmp_path / "counts.csv", index=False)
    return tmp_path / "counts.csv"


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (ROW + "12,10,14", "write 12%"),
        (ROW + "0.12,0.14,0.10", "wrong order"),
        (ROW + "0.12,,0.14", "needs a number for lower"),
        ("north,2021-03-10,2021-03-01,0.12,0.1,0.14", "not before its end"),
        ("north,01/03/2021,2021-03-10,0.12,0.1,0.14", "Write dates as"),
        ("west,2021-03-01,2021-03-10,0.12,0.1,0.14", "unknown region, 'west'"),
        ("south,2021-03-01,2021-03-10,0.12,0.1,0.14", "needs the region's population"),
        (f"{ROW}0.12,0.1,0.14\n{ROW}12%,10%,14%", "listed twice"),
    ],
)
def test_a_bad_survey_names_its_cause(cli, counts_file, tmp_path, row, cause):
    (tmp_path / "survey.csv").write_text(HEADER + row)
    run = cli("infections", counts_file, "--survey", "survey.csv")
    assert (run.status, cause in " ".join(run.stderr.split())) == (2, True), run.stderr


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--death-delay 0,3", "positive mean"),
        ("--report-delay=5,-1", "positive mean"),
        ("--generation-time 5", "MEAN,SD"),
        ("--fatality 1.1,0.5,2 --disease covid-19", "percentage with %"),
        ("--fatality 1%,2%,0.5% --disease covid-19", "wrong order"),
        ("--fatality 1%,0.5%,2%", "needs --death-delay"),
        ("--admission-rate 1%,0.5%,2% --disease covid-19", "a column of admissions"),
        ("--disease plague", "covid-19, influenza"),
        ("--population people", "no such column"),
        ("--population 0", "--population must be"),
        ("--survey absent.csv", "Cannot read the survey"),
        ("--pool shared", "--pool partial"),
    ],
)
def test_a_bad_option_names_its_cause(cli, counts_file, options, cause):
    run = cli("infections", counts_file, *options.split())
    assert (run.status, cause in " ".join(run.stderr.split())) == (2, True), run.stderr


def test_a_survey_may_cover_regions_that_were_not_selected(counts_file):
    model = jaxepi.Infections(survey=[("north", "2021-03-01", "2021-03-10", "12%", 0.1, 0.14)])
    assert model.survey[0].prevalence == 0.12
    model.check(jaxepi.read(counts_file, regions=["south"]), FitOptions())
    assert model.joint
    assert jaxepi.Infections(**model.settings()).survey == model.survey


def test_a_survey_sees_what_simulated_people_would_show():
    (survey,) = read_surveys([("", "100", "109", 0.1, 0.05, 0.2)])
    generator, size = np.random.default_rng(0), 200_000
    converted = np.floor(85 + generator.random(size) + generator.gamma(4.0, 3.5, size))
    since = generator.integers(100, 110, size) - converted
    positive = (since >= 0) & (generator.exponential(30 / np.log(2), size) > since)
    seen = visibility(survey, np.arange(80, 120), Delay(14, 7), half_life=30)
    assert seen[5] == pytest.approx(positive.mean(), abs=0.005)
    assert not seen[30:].any()


def test_an_analysis_leads_with_infections_and_keeps_its_periods():
    counts = jaxepi.Counts.from_arrays({"all": {"cases": range(30)}}, "2021-01-04", Spacing("week"))
    plain = plan_analysis(counts, FitOptions(), generation_time="2,1")
    assert "--disease" in plain.left_out["infections"]
    plan = plan_analysis(counts, FitOptions(), generation_time="2,1", infections={"disease": "flu"})
    assert list(plan.jobs) == ["infections", *plain.jobs]
    assert plan.jobs["infections"].model.generation_time == (14, 7)
    assert tuple(plan.jobs["reproduction"].model.generation_time) == (2, 1)


def test_the_cori_baseline_is_epiestims(reference):
    for case in reference("epiestim")["cases"].values():
        weights, expected = case["si_distr_used"], case["R"]
        if "mean_si" in case["config"]:
            ours = generation_weights(case["config"]["mean_si"], case["config"]["std_si"], 200)
            np.testing.assert_allclose(ours[:30], weights[:30], atol=1e-9)
        names = ("Mean(R)", "Median(R)", "Quantile.0.025(R)", "Quantile.0.975(R)")
        theirs = np.array([expected[name] for name in names], float)
        found = cori(case["local"], case["imported"], weights, 7)[:, 7:]
        np.testing.assert_allclose(found[np.isfinite(theirs)], theirs[np.isfinite(theirs)], 1e-6)
