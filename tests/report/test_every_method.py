"""The page against a real result of each method, in format version 1."""

import logging
import re
from pathlib import Path

import pytest

import jaxepi
from jaxepi.api.analysis import Analysis
from jaxepi.cli.summary import print_answers, print_summary
from jaxepi.report import render_analysis, render_report
from jaxepi.report.curves import curves_of
from jaxepi.report.provenance import python_call
from jaxepi.report.sections import Section
from tests.report.reading import questions, text_of

SAVED = Path(__file__).parents[1] / "results" / "format_1" / "six"
METHODS = ["inar", "nmixture", "delays", "growth", "reproduction", "hazard"]


@pytest.mark.parametrize("method", METHODS)
def test_an_outline_names_only_what_its_method_writes(method):
    result = jaxepi.load(SAVED / method)
    section = Section(method, result)
    declared, (view,) = section.outline, section.views.values()
    later = {"wave_total", "exits", "fitted_exits"}
    assert {m.parameter for m in declared.measures} - later <= set(result.estimates["parameter"])
    panels = [*declared.panels, *(panel for answer in declared.answers for panel in answer.panels)]
    panels = [panel for panel in panels if panel.traces[0].name not in later]
    traces = [trace for panel in panels for trace in panel.traces]
    assert {t.name for t in traces if t.source == "series"} <= set(result.series["quantity"])
    assert all(curves_of(view, panel) for panel in panels)


@pytest.mark.parametrize("method", METHODS)
def test_the_python_call_builds_the_saved_model(method):
    result, names = jaxepi.load(SAVED / method), {"jaxepi": jaxepi}
    exec(python_call(result, str(SAVED / method)).rpartition("\n")[0], names)
    assert result.run["model"]["settings"].items() <= names["model"].settings().items()


@pytest.mark.slow
def test_every_method_has_its_sentence_and_its_figure(caplog):
    with caplog.at_level(logging.DEBUG, "jaxepi.report"):
        page = render_analysis(Analysis.load(SAVED), figures=True)
    assert [record for record in caplog.records if record.name.startswith("jaxepi")] == []
    assert page.count('<img src="data:image/svg+xml') == len(METHODS)
    assert "jaxepi analyse simulated.csv" in page
    assert questions(page) == ["growing", "next", "stays", "infected", "late"]
    assert "No: the curve peaked around 1 Jun 2020 (95% interval" in text_of(page, "growing")


@pytest.mark.parametrize("method", ["inar", "nmixture"])
def test_counts_alone_give_bounds_and_outside_evidence_does_not(method, capsys):
    def everything_said(result):
        print_summary(result, ("true_total", "detection"))
        print_answers(result)
        return capsys.readouterr().out, text_of(render_report(result), "infected")

    result = jaxepi.load(SAVED / method)
    terminal, sentence = everything_said(result)
    assert "jaxepi infections" in terminal
    assert re.search(r"at (most|least) \d", terminal)
    assert re.search(r"at most \d", sentence)
    assert re.search(r"at least \d", sentence)
    evidence = {"quantity": "ascertainment", "estimate": 0.5, "lower": 0.4, "upper": 0.6}
    result.run["options"]["evidence"] = [evidence | {"region": None}]
    assert not re.search("at most|at least", " ".join(everything_said(result)))
