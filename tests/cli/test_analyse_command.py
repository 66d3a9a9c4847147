"""`jaxepi analyse FILE`, and the function behind it."""

import html
import json
import re
from pathlib import Path

import pandas as pd
import pytest

import jaxepi
from jaxepi import Analysis, analyse
from jaxepi.api.planning import plan_analysis
from jaxepi.inference import FitOptions
from tests.report.reading import text_of

SAVED = Path(__file__).parents[1] / "results" / "format_1" / "six"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "jaxepi-result"


def names(folder):
    return {path.name for path in folder.iterdir()}


def report(folder):
    return html.unescape((folder / "report.html").read_text(encoding="utf-8"))


def test_it_runs_what_it_can_and_says_what_it_left_out(cli, stand_in, counts_file, out):
    run = cli("analyse", counts_file())
    assert run.status == 0
    assert names(out) == {"inar", "forecast", "growth", "report.html", "run.json"}
    assert jaxepi.load(out / "growth").estimates["estimate"].tolist() == [7.0, 3.5]
    assert "north: mean is 7 (95% interval 1 to 20)." in run.stdout
    for text in (run.stdout, text_of(report(out), "left-out")):
        assert "needs more columns: --recoveries, --deaths" in text
        assert "--generation-time MEAN,SD, in days" in text
    arrivals = ["What comes next? ", "growth", "the typical mean is", "inar", "the typical mean is"]
    assert re.search(".*".join(map(re.escape, arrivals)), run.stderr, re.DOTALL)
    with pytest.raises(jaxepi.InputError, match=r"holds an analysis.*forecast, growth, inar"):
        jaxepi.load(out)
    page = report(out)
    (out / "report.html").unlink()
    assert cli("report", out).status == 0
    assert report(out) == page


@pytest.mark.slow
@pytest.mark.long
def test_real_methods_agree_with_their_own_commands(cli, bundled, out):
    options = (bundled / "flu_baltimore_1918.csv", "--generation-time", "2.6,1.5")
    assert cli("analyse", *options, "--methods", "growth,reproduction").status == 0
    assert cli("reproduction", *options, "--window", "7", "--out", "alone").status == 0
    analysis = Analysis.load(out)
    pd.testing.assert_frame_equal(analysis["reproduction"].series, jaxepi.load("alone").series)
    assert analysis["growth"].forecasts["horizon"].max() == 4
    assert "the curve peaked around period " in report(out)
    assert cli("report", out, "--figures").status == 0
    assert report(out).count("<img") == 2


def test_a_failed_region_gives_status_3_and_the_rest_is_written(cli, stand_in, counts_file, out):
    run = cli("analyse", counts_file(bad=[1, 2, 3, 3, 2, 1]))
    assert run.status == 3
    assert "bad (failed): Nothing converged." in run.stdout
    assert jaxepi.load(out / "inar").regions["status"].tolist().count("ok") == 2


def test_a_broken_method_gives_status_3_and_the_others_go_on(cli, stand_in, counts_file, out):
    class Broken(stand_in.Mean):
        def across_regions(self, fits, counts):
            raise RuntimeError("no totals")

    cli("analyse", counts_file())
    stand_in("HiddenINAR", Broken)
    run = cli("analyse", counts_file())
    assert run.status == 3
    assert "inar stopped with RuntimeError: no totals" in run.stdout
    assert "no totals" in report(out)
    assert list(Analysis.load(out).results) == ["forecast", "growth"]
    assert not (out / "inar" / "estimates.csv").exists()


def test_a_method_that_refuses_the_input_is_left_out(cli, stand_in, counts_file):
    class Choosy(stand_in.Mean):
        def check(self, counts, options):
            raise jaxepi.InputError("It needs a year of counts.")

    stand_in("HiddenINAR", Choosy)
    run = cli("analyse", counts_file())
    assert run.status == 0
    assert "inar cannot use this input. It needs a year of counts." in run.stdout


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--methods", "inar,sir"], "No method is called 'sir'"),
        (["--methods", "hazard"], "hazard needs more columns"),
        (["--methods", "reproduction"], "--generation-time"),
        (["--generation-time", "3"], "two numbers"),
        (["--horizon", "-1"], "horizon must be"),
        (["--seed", "-1"], "seed must be"),
        (["--workers", "0"], "workers"),
        (["--evidence", "height=2,1,3"], "evidence on 'height'"),
        (["--cases", "absent"], "absent"),
    ],
)
def test_bad_options_give_status_2_before_any_fit(cli, stand_in, counts_file, out, options, cause):
    run = cli("analyse", counts_file(), *options)
    assert run.status == 2
    assert cause in run.stderr
    assert not stand_in.Mean.fitted
    assert not out.exists()


def test_counts_that_no_method_can_use_give_status_2(cli, counts_file):
    run = cli("analyse", counts_file(north=[1.5, 2.25, 3, 3, 2, 1]))
    assert run.status == 2
    assert "No method can run" in run.stderr
    assert "inar needs whole counts" in run.stderr


@pytest.mark.parametrize("inner", ["", "growth"])
def test_a_folder_that_is_not_jaxepis_is_left_alone(cli, stand_in, counts_file, out, inner):
    if inner:
        cli("analyse", counts_file(), "--methods", "inar")
        stand_in.Mean.fitted.clear()
    (out / inner).mkdir()
    (out / inner / "thesis.txt").write_text("mine")
    run = cli("analyse", counts_file())
    assert run.status == 2
    assert "is not a jaxepi result" in run.stderr
    assert names(out / inner) == {"thesis.txt"}
    assert not stand_in.Mean.fitted


def test_a_second_run_drops_old_results_and_keeps_a_users_files(cli, stand_in, counts_file, out):
    jaxepi.fit(stand_in.Mean(), counts_file()).save(out, report=False)
    cli("analyse", counts_file())
    for folder in (out, out / "inar"):
        (folder / "notes.txt").write_text("mine")
    assert cli("analyse", counts_file(), "--methods", "growth").status == 0
    assert names(out) == {"inar", "growth", "report.html", "run.json", "notes.txt"}
    assert names(out / "inar") == {"notes.txt"}


def test_an_interrupted_run_has_a_report_and_resumes(cli, stand_in, counts_file, out):
    class Interrupted(stand_in.Mean):
        def check(self, counts, options):
            if (out / "growth" / "run.json").exists():
                raise KeyboardInterrupt

    stand_in("HiddenINAR", Interrupted)
    assert cli("analyse", counts_file()).status == 130
    assert cli("report", out).status == 0
    assert "was not finished" in report(out)
    stand_in("HiddenINAR", stand_in.Mean)
    stand_in.Mean.fitted.clear()
    assert cli("analyse", counts_file(), "--resume").status == 0
    assert sorted(stand_in.Mean.fitted) == ["north", "south"]
    assert list(Analysis.load(out).results) == ["forecast", "growth", "inar"]


def test_results_of_other_data_are_never_mixed_in(cli, stand_in, counts_file, out):
    cli("analyse", counts_file())
    jaxepi.fit(stand_in.Mean(), counts_file(west=[1] * 6)).save(out / "inar", report=False)
    assert "other data" in Analysis.load(out).failed["inar"]


def test_the_function_saves_the_same_folder(stand_in, counts_file, out):
    analysis = analyse(counts_file(), methods=["inar"])
    assert "was not among" in analysis._repr_html_()
    with pytest.raises(KeyError, match="was not among"):
        analysis["growth"]
    loaded = Analysis.load(analysis.save(out))
    pd.testing.assert_frame_equal(loaded["inar"].estimates, analysis["inar"].estimates)
    assert "jaxepi.load('RESULT_FOLDER/inar')" in report(out)
    manifest = out / "run.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 99}))
    with pytest.raises(jaxepi.InputError, match="Upgrade"):
        Analysis.load(out)


def test_each_method_gets_the_options_that_it_can_use(bundled):
    evidence = jaxepi.Evidence("final_size", 6000, 5000, 7000)
    plan = plan_analysis(
        jaxepi.read(bundled / "flu_baltimore_1918.csv"),
        FitOptions("nuts", evidence=(evidence,)),
        methods="growth, reproduction",
        generation_time=(2.6, 1.5),
        horizon=5,
    )
    taken = {
        name: tuple(job.keywords[key] for key in ("method", "horizon", "evidence"))
        for name, job in plan.jobs.items()
    }
    assert taken == {"growth": ("nuts", 5, (evidence,)), "reproduction": ("mle", 0, ())}


def test_infections_come_first_with_a_disease_and_then_the_quickest():
    counts = jaxepi.load(SAVED / "inar").counts
    plan = plan_analysis(
        counts, FitOptions(), generation_time=(1.5, 0.7), infections={"disease": "covid-19"}
    )
    released = ["growth", "reproduction", "hazard", "inar", "delays", "nmixture"]
    assert list(plan.jobs) == ["infections", "forecast", *released]
