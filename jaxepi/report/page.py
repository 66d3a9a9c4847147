"""The self-contained HTML report."""

import base64
import hashlib
import json
from collections.abc import Mapping
from typing import Any

from jaxepi.report import provenance
from jaxepi.report.charts import compress, pack_charts
from jaxepi.report.sections import Section
from jaxepi.report.templating import asset, templates
from jaxepi.results import ResultTables
from jaxepi.results.analysis_folder import AnalysisTables

_CHART_VALUES = 10_000_000
_VALUES_FOR_TEXT = 1_200_000
"""A page of 20 MB has room for the first. Each method's text at 3,000 regions takes the second."""


def render_report(result: ResultTables) -> str:
    """The page for one result."""
    section = Section("result", result)
    calls = [provenance.python_call(result, "RESULT_FOLDER")]
    return _render(section.title, [section], result.run, calls)


def render_analysis(analysis: AnalysisTables) -> str:
    """One page for all the methods of an analysis."""
    results = analysis.results
    return _render(
        "What the counts show",
        [Section(name, result) for name, result in results.items()],
        analysis.run,
        [provenance.python_call(one, f"RESULT_FOLDER/{name}") for name, one in results.items()],
        left_out=analysis.left_out,
        failed=analysis.failed,
    )


def _render(
    title: str,
    sections: list[Section],
    run: Mapping[str, Any],
    calls: list[str],
    left_out: Mapping[str, str] | None = None,
    failed: Mapping[str, str] | None = None,
) -> str:
    counts = sections[0].result.counts if sections else None
    room = _CHART_VALUES // max(len(sections), 1) - _VALUES_FOR_TEXT
    script = asset("charts.js") + asset("page.js")
    return (
        templates()
        .get_template("page.html")
        .render(
            title=title,
            sections=sections,
            run=run,
            versions=sections[0].result.run["versions"] if sections else {},
            described=provenance.describe_counts(counts) if counts else "",
            repairs=provenance.repair_groups(counts) if counts else [],
            calls=calls,
            left_out=left_out or {},
            failed=failed or {},
            payloads={s.key: _payload(s, room) for s in sections if s.needs_viewer},
            style=asset("page.css"),
            script=script,
            script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )
    )


def _payload(section: Section, most_values: int) -> dict[str, Any]:
    """What the browser needs to show any region: its text, and its curves."""
    card = templates().get_template("parts.html").module.card  # type: ignore[attr-defined]
    charts = pack_charts([entry.view for entry in section.entries], section.outline, most_values)
    values = charts.pop("values")
    regions = {"cards": [card(section, entry) for entry in section.entries], "charts": charts}
    unfeatured = (entry for entry in section.by_size if entry.position not in section.figures)
    return {
        "regions": compress(json.dumps(regions, separators=(",", ":"), allow_nan=False).encode()),
        "curves": values,
        "stride": charts["stride"],
        "first": next(unfeatured).position,
    }
