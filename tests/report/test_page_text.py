"""What the page says, without a browser."""

import html
import re

import numpy as np
import pandas as pd
import pytest

import jaxepi
from jaxepi.data import Repair
from jaxepi.report import render_report
from jaxepi.report.methods import inar
from jaxepi.report.phrases import number, share
from jaxepi.report.view import RegionView
from tests.report.made_up import AWKWARD_NAMES, made_up_result, numbered
from tests.toy_models import ConstantRate, poisson_counts


def text_of(page, section):
    inside = re.search(f'<section id="{section}".*?</section>', page, re.DOTALL)[0]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", inside)).split())


def broken(*_):
    raise RuntimeError("out of ink")


@pytest.fixture
def no_figures(monkeypatch):
    """Leaves every figure to the browser, which also saves a second for each."""
    monkeypatch.setattr(inar, "draw", broken)


def test_a_few_regions_each_get_a_finding_and_a_weak_one_follows_its_caveat():
    page = render_report(made_up_result({"north": "ok", "south": "weak", "west": "failed"}))
    north, south, west = re.split("south|west", text_of(page, "findings"))
    assert "ok 233 cases were reported out of an estimated 1,165" in north
    assert "is 20% (95% interval 10% to 30%)" in north
    assert south.index("do not settle") < south.index("A rival fits") < south.index("is 50%")
    assert "No estimate. It was failed on purpose." in west
    assert page.count('<img src="data:image/svg+xml') == 2
    order = ["findings", "result", "repairs", "assumptions", "reproduce"]
    assert re.findall(r'<section id="(\w+)"', page) == order


def test_an_overview_keeps_weak_estimates_apart(no_figures):
    result = made_up_result(numbered(7, ("ok", "ok", "ok", "weak", "weak", "weak", "skipped")))
    result.tables["totals"] = pd.DataFrame(
        {"group": ["fitted", "ok"], "regions": [6, 3], "true_total": [12345.6, 789.0]}
    )
    page = render_report(result)
    findings = text_of(page, "findings")
    assert "in only 3 of the 7 regions" in findings
    assert "where they do: median 30%, from 20% to 40%" in findings
    assert "In 3 regions the estimate rests on an assumption" in findings
    assert "tentatively: median 60%, from 50% to 70%" in findings
    assert "3 regions, such as region 6 : A rival fits as well" in findings
    assert "All fitted, weak ones included 6 12,346" in findings
    assert findings.count("cases were reported out of") == 1
    assert "missed cases 6 all reported 0" in text_of(page, "result")


@pytest.mark.parametrize(
    ("status", "sentence"),
    [("weak", "in none of the 8 regions"), ("skipped", "None of the 8 regions could be fitted")],
)
def test_no_firm_answer_is_said_first(no_figures, status, sentence):
    findings = text_of(render_report(made_up_result(numbered(8, [status]))), "findings")
    assert sentence in findings[:80]


def test_pooling_is_stated_and_its_totals_replace_independent_ones(no_figures):
    result = made_up_result(numbered(2))
    result.run["options"] |= {"pool": "partial", "pooled": ["reporting"]}
    result.tables["totals"] = pd.DataFrame({"group": ["fitted"], "true_total": [1111.0]})
    result.tables["pooled_totals"] = pd.DataFrame({"estimate": [2222.0]})
    page = render_report(result)
    assert "2,222" in text_of(page, "findings")
    assert "1,111" not in text_of(page, "findings")
    assert "reporting are taken to come from one distribution" in text_of(page, "assumptions")
    assert "pool='partial', pooled=('reporting',)" in text_of(page, "reproduce")


def test_repairs_and_warnings_are_listed(no_figures):
    repairs = [Repair("revision", f"Took {n} off <a>.", "a") for n in range(300)]
    repairs.insert(0, Repair("spike", "A count stands out."))
    listed = text_of(render_report(made_up_result({"a": "ok"}, repairs=repairs)), "repairs")
    assert "Revision: 300 notes Took 0 off <a>." in listed
    assert "run.json lists the rest" in listed
    assert listed.endswith("1 warning, with the counts left as they were A count stands out.")


def test_the_command_is_shown(no_figures):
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
    assert f"rate is {number(result.estimates['estimate'][0])}" in text_of(page, "findings")
    assert "rate is 6 (95% interval 5 to 7) in a." in text_of(page, "assumptions")


def test_a_broken_sentence_and_figure_leave_the_rest_of_the_page(no_figures, monkeypatch, caplog):
    monkeypatch.setattr(inar, "finding", broken)
    page = render_report(made_up_result({"a": "ok"}))
    assert "could not be put into words" in text_of(page, "findings")
    assert "20% 10% to 30%" in text_of(page, "result")
    assert "out of ink" in caplog.text


def test_a_broken_page_leaves_the_tables(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("jaxepi.report.render_report", broken)
    result = made_up_result({"a": "ok"})
    folder = result.save(tmp_path / "out")
    pd.testing.assert_frame_equal(jaxepi.load(folder).estimates, result.estimates)
    assert "out of ink" in (folder / "report.html").read_text()
    assert "could not be drawn" in caplog.text


def test_a_notebook_gets_a_short_escaped_table():
    shown = made_up_result(dict.fromkeys(AWKWARD_NAMES, "weak") | numbered(40))._repr_html_()
    assert shown.count("<tr>") == 21
    assert "first 20 of 47 regions" in shown
    assert "20% (10% to 30%)" in shown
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
