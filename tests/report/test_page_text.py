"""What the page says, without a browser."""

import html
import re

import numpy as np
import pandas as pd
import pytest
import typer

import jaxepi
from jaxepi.cli.app import build_app
from jaxepi.data import Repair
from jaxepi.report import render_report
from jaxepi.report.methods import inar
from jaxepi.report.phrases import day, number, rough, share, singular
from jaxepi.report.remedies import REMEDIES
from jaxepi.report.view import RegionView
from tests.report.made_up import AWKWARD_NAMES, made_up_result, numbered
from tests.report.reading import questions, regions_of, text_of, words
from tests.toy_models import ConstantRate, poisson_counts


def broken(*_):
    raise RuntimeError("out of ink")


def totals(true_total):
    row = {"group": "fitted", "regions": 2, "reported_total": 800.0, "true_total": true_total}
    return pd.DataFrame([row | {"lower": 900.0, "upper": 20000.0}])


def test_each_region_gets_an_answer_and_a_weak_one_follows_its_caveat():
    page = render_report(made_up_result({"north": "ok", "south": "weak", "west": "failed"}))
    north, south, west = (text_of(region, "infected") for region in regions_of(page))
    assert "at least 1,165 cases (95% interval 932 to 2,330), of which 233 were reported" in north
    assert "at most 20% (95% interval 10% to 30%)" in north
    assert "ok The data support this answer" in north
    assert south.index("do not settle") < south.index("A rival fits") < south.index("most 50%")
    assert south.index("do not settle") < south.index("There were at least")
    assert "with no upper limit" in south
    assert west.index("It was failed on purpose.") < west.index("There is no estimate.")
    assert [region.count("<figure") for region in regions_of(page)] == [3, 3, 2]
    order = ["regions", "findings", "about", "repairs", "assumptions", "reproduce"]
    assert questions(page) == ["infected", "next"]
    assert re.findall(r'<section id="(\w+)"', page) == order


def test_an_overview_keeps_weak_estimates_apart():
    result = made_up_result(numbered(7, ("ok", "ok", "ok", "weak", "weak", "weak", "skipped")))
    answer = text_of(render_report(result), "infected")
    assert "in only 3 of the 7 regions (3 weak, 1 skipped)" in answer
    typical = "regions, the typical share of cases reported is at most"
    assert f"3 well-supported {typical} 30% (regions range from 20% to 40%)" in answer
    assert f"3 weak {typical} 60% (regions range from 50% to 70%)" in answer
    assert answer.index("well-supported") < answer.index("3 weak regions")
    assert "The largest region that is ok: region 3" in answer
    assert answer.count("were reported") == 1
    assert "missed cases 6 all reported 0" in answer


def test_a_total_with_weak_regions_is_weak():
    result = made_up_result(numbered(2))
    result.tables["totals"] = totals(12345.6)
    answer = text_of(render_report(result), "infected")
    total = "at least 12,300 cases (95% interval 900 to 20,000) in 2 regions (1 weak)"
    assert answer.index("do not settle") < answer.index(total)
    assert "All fitted, weak ones included 2 800 12,346" in answer


@pytest.mark.parametrize(
    ("status", "sentence"),
    [("weak", "The data do not settle this"), ("skipped", "None of the 8 regions could be fitted")],
)
def test_no_firm_answer_is_said_first(status, sentence):
    answer = text_of(render_report(made_up_result(numbered(8, [status]))), "infected")
    assert sentence in answer[:100]
    assert "in none of the 8 regions" in answer


def test_pooling_is_stated_and_its_totals_replace_independent_ones():
    result = made_up_result(numbered(2))
    result.run["options"] |= {"pool": "partial", "pooled": ["reporting"]}
    result.tables["totals"] = totals(1110.0)
    result.tables["pooled_totals"] = pd.DataFrame({"estimate": [2222.0]})
    page = render_report(result)
    assert "2,222" in text_of(page, "infected")
    assert "1,110" not in text_of(page, "infected")
    assert "reporting are taken to come from one distribution" in text_of(page, "assumptions")
    assert "pool='partial', pooled=('reporting',)" in text_of(page, "reproduce")


def test_findings_are_grouped_by_code_with_what_to_do():
    result = made_up_result(numbered(6, ["weak"] * 5 + ["ok"]))
    result.regions["reasons"] = [
        "ridge",
        "second_wave ridge",
        "second_wave ridge a_later_note",
        "from_a_later_release",
        "from_a_later_release",
        "singular",
    ]
    result.regions["message"] = [f"Message {number}." for number in range(1, 7)]
    groups = re.findall('<details class="finding">.*?</details>', render_report(result), re.DOTALL)
    ridge, unknown, waves = map(words, groups)
    assert ridge.startswith("3 regions weak Very different values fit equally well. Give outside")
    assert "In region 1 : Message 1." in ridge
    assert unknown.startswith("2 regions weak Message 5. In region 5 : Message 5.")
    assert "Fit one wave at a time, with --start and --end." in waves


def test_verdicts_without_codes_are_grouped_by_their_words():
    result = made_up_result(numbered(4, ["weak", "weak", "weak", "skipped"]))
    result.regions = result.regions.drop(columns="reasons")
    findings = text_of(render_report(result), "findings")
    assert "3 regions weak A rival fits as well" in findings
    assert "1 region skipped It was skipped on purpose." in findings


def test_every_option_that_a_remedy_names_exists():
    def options(command):
        own = {flag for parameter in command.params for flag in parameter.opts}
        return own.union(*map(options, getattr(command, "commands", {}).values()))

    named = set(re.findall("--[a-z-]+", " ".join(remedy.step for remedy in REMEDIES.values())))
    assert len(named) > 10
    assert named <= options(typer.main.get_command(build_app()))


def test_repairs_and_warnings_are_listed():
    repairs = [Repair("revision", f"Took {n} off <a>.", "a") for n in range(300)]
    repairs.insert(0, Repair("spike", "A count stands out."))
    listed = text_of(render_report(made_up_result({"a": "ok"}, repairs=repairs)), "repairs")
    assert "Revision: 300 notes Took 0 off <a>." in listed
    assert "run.json lists the rest" in listed
    assert listed.endswith("1 warning, with the counts left as they were A count stands out.")


def test_the_command_is_shown():
    result = made_up_result({"a": "ok"})
    result.run["command"] = "jaxepi inar 'a<b.csv' --seed 3"
    assert "jaxepi inar 'a<b.csv' --seed 3" in text_of(render_report(result), "reproduce")


@pytest.mark.slow
def test_the_python_call_repeats_the_fit_of_a_users_model(tmp_path, monkeypatch):
    evidence = jaxepi.Evidence("rate", 6.0, 5.0, 7.0, "a")
    result = jaxepi.fit(ConstantRate(), poisson_counts({"a": 5.0}), seed=7, evidence=evidence)
    result.forecast(3)
    monkeypatch.chdir(tmp_path)
    page = (result.save("RESULT_FOLDER") / "report.html").read_text(encoding="utf-8")
    names = {"ConstantRate": ConstantRate}
    exec(html.unescape(re.search('class="python">(.*?)</code>', page, re.DOTALL)[1]), names)
    pd.testing.assert_frame_equal(names["result"].estimates, result.estimates)
    pd.testing.assert_frame_equal(names["result"].forecasts, result.forecasts)
    assert f"rate is {number(result.estimates['estimate'][0])}" in text_of(page, "model")
    assert "rate is 6 (95% interval 5 to 7) in a." in text_of(page, "assumptions")


def test_a_broken_sentence_and_figure_leave_the_rest_of_the_page(monkeypatch, caplog):
    monkeypatch.setattr(inar, "_read", broken)
    monkeypatch.setattr("jaxepi.report.figures.inar.draw", broken)
    page = render_report(made_up_result({"a": "ok"}), figures=True)
    assert "could not be put into words" in text_of(page, "infected")
    assert "ascertainment 0.2 0.1 to 0.3" in text_of(page, "infected")
    assert "out of ink" in caplog.text


def test_a_broken_page_leaves_the_tables(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("jaxepi.report.render_report", broken)
    result = made_up_result({"a": "ok"})
    folder = result.save(tmp_path / "out")
    pd.testing.assert_frame_equal(jaxepi.load(folder).estimates, result.estimates)
    assert "out of ink" in (folder / "report.html").read_text()
    assert "could not be drawn" in caplog.text


def test_a_notebook_gets_answers_charts_and_a_short_escaped_table():
    shown = made_up_result(numbered(40) | dict.fromkeys(AWKWARD_NAMES, "weak"))._repr_html_()
    assert shown.count("<tr data-tags") == 20
    assert "The largest 20 of 47 regions" in shown
    assert "79% 69% to 89%" in words(shown)
    assert questions(shown) == ["infected", "next"] and "<figure" in shown
    assert "&lt;script&gt;" in shown
    assert not re.search("<script|<img", shown)


def test_a_view_holds_what_filtering_the_tables_gives():
    result = made_up_result(numbered(4))
    result.series = result.series.sample(frac=1, random_state=0)
    view, rows = RegionView(result, "region 3"), result.series
    expected = rows[(rows["region"] == "region 3") & (rows["quantity"] == "true_cases")]
    pd.testing.assert_frame_equal(view.series("true_cases"), expected)
    own = result.forecasts[result.forecasts["region"] == "region 3"]
    pivoted = own.pivot(index="date", columns="quantile", values="value")
    pd.testing.assert_frame_equal(view.forecast("cases"), pivoted)
    skipped = RegionView(result, "region 4")
    assert skipped.series("true_cases").empty and skipped.forecast("cases").empty
    assert skipped.table("models").empty and view.table("absent").empty


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0, "0%"),
        (1e-5, "under 0.1%"),
        (0.004, "0.4%"),
        (0.52, "52%"),
        (0.997, "99.7%"),
        (1, "100%"),
    ],
)
def test_a_small_share_does_not_read_as_none(value, text):
    assert share(value) == text


def test_numbers_read_plainly():
    values = (0.12345, 999.7, 1234567.8, -0.0, np.inf, np.nan)
    assert list(map(number, values)) == ["0.123", "1,000", "1,234,568", "0", "unbounded", "unknown"]
    assert list(map(rough, (87_449.0, 1_234_567.0, 999.0))) == ["87,400", "1.23 million", "999"]
    assert (
        singular("1 cases, 1 recoveries, 21 days, 0.1 days")
        == "1 case, 1 recovery, 21 days, 0.1 days"
    )
    assert day(np.datetime64("1918-10-04").astype(int)) == "4 Oct 1918"
