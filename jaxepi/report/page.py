"""The self-contained HTML report."""

import base64
import hashlib
import logging
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

from jaxepi.report import provenance
from jaxepi.report.omissions import by_question
from jaxepi.report.overview import Overview
from jaxepi.report.pictures import Pictures
from jaxepi.report.templating import asset, templates
from jaxepi.report.topics import Report
from jaxepi.results import ResultTables
from jaxepi.results.analysis_folder import AnalysisTables

_log = logging.getLogger(__name__)

_REGIONS_OF_A_PACK = 50
_SEPARATOR = "<!--region-->"
_FULL_FIGURES = 6


def render_report(result: ResultTables, figures: bool = False) -> str:
    """The page for one result. `figures` adds the method's full figure of the largest regions."""
    calls = [provenance.python_call(result, "RESULT_FOLDER")]
    return _render(Report({"result": result}), result.run, calls, figures, {}, {})


def render_analysis(analysis: AnalysisTables, figures: bool = False) -> str:
    """One page for all the methods of an analysis."""
    results = analysis.results
    calls = [provenance.python_call(one, f"RESULT_FOLDER/{name}") for name, one in results.items()]
    return _render(
        Report(results), analysis.run, calls, figures, analysis.left_out, analysis.failed
    )


def _render(
    report: Report,
    run: Mapping[str, Any],
    calls: list[str],
    figures: bool,
    left_out: Mapping[str, str],
    failed: Mapping[str, str],
) -> str:
    first = report.sections[0].result if report.sections else None
    pictures, script, is_many = Pictures(report.sections), asset("page.js"), len(report.regions) > 1
    return (
        templates()
        .get_template("page.html")
        .render(
            report=report,
            pictures=pictures,
            overview=Overview(report) if is_many else None,
            positions={region: position for position, region in enumerate(report.regions)},
            packs=_packs(report, pictures) if is_many else (),
            pack_size=_REGIONS_OF_A_PACK,
            figures=list(_full_figures(report)) if figures else [],
            run=run,
            versions=first.run["versions"] if first else {},
            described=provenance.describe_counts(first.counts) if first else "",
            repairs=provenance.repair_groups(first.counts) if first else [],
            calls=calls,
            left_out=by_question(left_out),
            failed=failed,
            style=asset("answers.css") + asset("page.css"),
            script=script,
            script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )
    )


def _packs(report: Report, pictures: Pictures) -> Iterator[str]:
    """Every region's answers, deflated in packs that the browser opens when it needs one."""
    answers = templates().get_template("answers.html").module.answers  # type: ignore[attr-defined]
    repairs = provenance.regional_repairs(report.sections[0].result.counts)
    for start in range(0, len(report.regions), _REGIONS_OF_A_PACK):
        text = _SEPARATOR.join(
            answers(report.topics_of(region), pictures, repairs=repairs.get(region, ()))
            for region in report.regions[start : start + _REGIONS_OF_A_PACK]
        )
        yield base64.b64encode(zlib.compress(text.encode(), 4)).decode()


def _full_figures(report: Report) -> Iterator[tuple[str, str]]:
    """A caption and an image for each method in its largest regions."""
    from jaxepi.report.figures import data_address, plot_region

    for section in report.sections:
        for view in section.fitted[:_FULL_FIGURES]:
            try:
                image = data_address(plot_region(section.result, view.region))
            except Exception as error:
                _log.warning("The report has no full figure of %r: %r", view.region, error)
            else:
                yield f"{section.title}: {view.region}", image
