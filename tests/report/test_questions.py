"""Which question leads, which method answers it, and what is said when methods disagree."""

import re

import numpy as np
import pytest

from jaxepi import Counts
from jaxepi.cli.summary import print_analysis
from jaxepi.report import render_analysis, render_report
from jaxepi.report.curves import summed_curves
from jaxepi.report.outlines import counts_panel
from jaxepi.report.view import region_views
from tests.report.made_up import made_up_analysis, made_up_result, numbered
from tests.report.reading import questions, regions_of, text_of, words


def disputes(markup):
    return [words(one) for one in re.findall('class="dispute">(.*?)<details', markup, re.DOTALL)]


@pytest.mark.parametrize("verdict", ["ok", "weak"])
def test_infections_lead_even_when_weak_and_a_bound_never_displaces_them(verdict):
    page = render_analysis(made_up_analysis({"a": "ok"}, infections=verdict))
    assert questions(page) == ["infected", "growing", "next"]
    answer = text_of(page, "infected")
    assert answer.index("About 2,330 people (95% interval 1,630 to 3,500)") < answer.index("1,165")
    assert ("do not settle" in answer) == (verdict == "weak")


def test_supported_answers_come_before_weak_ones_on_the_page_and_in_the_terminal(capsys):
    analysis = made_up_analysis(numbered(30, ["ok", "ok", "weak"]), infections=None)
    analysis["inar"].regions["status"] = "weak"
    page = render_analysis(analysis)
    assert questions(page) == ["growing", "next", "infected"]
    sentence = "No: it is falling in all 20 well-supported regions, and the typical peak is around"
    assert text_of(page, "growing").startswith(f"Is it growing? {sentence}")
    print_analysis(analysis)
    lines = capsys.readouterr().out.strip().splitlines()
    assert lines[1].startswith(f"  {sentence}")
    assert [line for line in lines if line[:1].strip()] == [
        "Is it growing?",
        "What comes next?",
        "How many were infected?",
        "What to do next",
        "Left out",
    ]
    assert "What will the last days come to? nowcast needs" in text_of(page, "left-out")


def test_an_ok_method_answers_in_place_of_a_weak_one():
    page = render_analysis(made_up_analysis({"a": "ok"}, infections="weak"))
    assert text_of(page, "growing").startswith("Is it growing? No: the curve peaked")


@pytest.mark.parametrize(("r", "disagree"), [(0.8, False), (1.05, False), (1.4, True)])
def test_opposite_trends_stand_side_by_side_with_their_reasons(r, disagree, capsys):
    analysis = made_up_analysis({"a": "ok"}, r=r)
    sizes, *trends = disputes(render_analysis(analysis))
    assert "About 2,330 people" in sizes and "at least 1,165" in sizes
    assert "none that are always missed" in sizes
    assert len(trends) == disagree
    print_analysis(analysis)
    assert ("- growth: No: the curve peaked" in capsys.readouterr().out) == disagree
    for text in trends:
        assert "Infection curve ok Yes: R is 1.4 (95% interval 1.3 to 1.5)" in text
        assert "Richards growth curve ok No: the curve peaked" in text
        assert "slow to see a new rise" in text


def test_of_many_regions_those_that_disagree_are_counted():
    analysis = made_up_analysis(numbered(5, ["ok"]))
    estimates = analysis["infections"].estimates
    rising = estimates["region"].isin(["region 2", "region 4"])
    estimates.loc[rising & (estimates["estimate"] == 0.8), ["estimate", "lower", "upper"]] += 0.6
    page = render_analysis(analysis)
    assert "clearly rising in 2 of 5 regions and falling in 3" in text_of(page, "growing")
    assert disputes(page)[1].startswith("Methods disagree in 2 regions, such as region 4")
    assert [len(disputes(region)) for region in regions_of(page)] == [1, 2, 1, 2, 1]


def test_this_wave_leaves_out_earlier_cases():
    result = made_up_analysis({"a": "ok"})["growth"]
    assert "This wave comes to 243 reported cases" in text_of(render_report(result), "growing")
    result.counts["a"].earlier_totals["cases"] = 100.0
    assert "This wave" not in text_of(render_report(result), "growing")
    result.estimates.loc[2] = ["a", "wave_total", 143.0, 133.0, 163.0, np.nan]
    answer = text_of(render_report(result), "growing")
    assert "This wave comes to 143 reported cases (95% interval 133 to 163)" in answer
    assert "With the cases before it, the final total is 243" in answer


def test_a_sum_over_regions_is_blank_where_a_large_one_is_missing():
    result = made_up_result({"large": "skipped", "small": "skipped", "late": "skipped"})
    early = {"large": {"cases": [100, np.nan, 100, 100]}, "small": {"cases": [1, 1, np.nan, 1]}}
    parts = Counts.from_arrays(early), Counts.from_arrays({"late": {"cases": [50, 50]}}, start=3)
    result.counts = Counts(series for part in parts for series in part.values())
    (curve,) = summed_curves(region_views(result), counts_panel(result, "cases"))
    np.testing.assert_array_equal(curve.rows, [[101, np.nan, 150, 151]])


def test_a_peak_before_the_counts_begin_gets_no_date():
    analysis = made_up_analysis({"a": "ok"}, infections=None)
    estimates = analysis["growth"].estimates
    estimates.loc[estimates["parameter"] == "peak_time", ["estimate", "lower", "upper"]] -= 1000
    answer = text_of(render_analysis(analysis), "growing")
    assert "No: the curve peaked before the counts begin" in answer
    assert "peaked around" not in answer
