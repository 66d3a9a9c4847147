"""The page against a real result of each method, in format version 1."""

import logging
import re
from pathlib import Path

import pytest

import jaxepi
from jaxepi.api.analysis import Analysis
from jaxepi.cli.summary import print_group, print_summary
from jaxepi.report import render_analysis
from jaxepi.report.charts import pack_charts
from jaxepi.report.findings import finding
from jaxepi.report.methods import presenter
from jaxepi.report.provenance import python_call
from jaxepi.report.view import region_views

SAVED = Path(__file__).parents[1] / "results" / "format_1" / "six"
METHODS = ["inar", "nmixture", "delays", "growth", "reproduction", "hazard"]


@pytest.mark.parametrize("method", METHODS)
def test_an_outline_names_only_what_its_method_writes(method):
    result = jaxepi.load(SAVED / method)
    declared = presenter(result).OUTLINE
    assert {m.parameter for m in declared.measures} <= set(result.estimates["parameter"])
    traces = [trace for panel in declared.panels for trace in panel.traces]
    assert {t.name for t in traces if t.source == "series"} <= set(result.series["quantity"])
    (charts,) = pack_charts(region_views(result), declared, 10**6)["regions"]
    assert len(charts) == len(declared.panels)


@pytest.mark.parametrize("method", METHODS)
def test_the_python_call_builds_the_saved_model(method):
    result, names = jaxepi.load(SAVED / method), {"jaxepi": jaxepi}
    exec(python_call(result, str(SAVED / method)).rpartition("\n")[0], names)
    assert result.run["model"]["settings"].items() <= names["model"].settings().items()


@pytest.mark.slow
def test_every_method_has_its_sentence_and_its_figure(caplog):
    with caplog.at_level(logging.DEBUG, "jaxepi.report"):
        page = render_analysis(Analysis.load(SAVED))
    assert [record for record in caplog.records if record.name.startswith("jaxepi")] == []
    assert page.count('<img src="data:image/svg+xml') == len(METHODS)
    assert "jaxepi analyse simulated.csv" in page


@pytest.mark.parametrize("method", ["inar", "nmixture"])
def test_counts_alone_give_bounds_and_outside_evidence_does_not(method, capsys):
    def everything_said(result):
        print_summary(result, ("true_total", "detection"))
        print_group(result)
        return capsys.readouterr().out, finding(region_views(result)[0])

    result = jaxepi.load(SAVED / method)
    terminal, sentence = everything_said(result)
    assert "jaxepi infections" in terminal
    assert re.search(r"at (most|least) \d", terminal)
    assert re.search(r"at most \d", sentence)
    assert re.search(r"at least \d", sentence)
    result.run["options"]["evidence"] = [{"region": None}]
    assert not re.search("at most|at least", " ".join(everything_said(result)))
