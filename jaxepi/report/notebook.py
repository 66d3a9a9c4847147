"""A result as a notebook shows it: the answers with their charts, and no scripts."""

from collections.abc import Mapping
from itertools import islice

from jaxepi.report.omissions import by_question
from jaxepi.report.overview import Overview
from jaxepi.report.pictures import Pictures
from jaxepi.report.templating import asset, templates
from jaxepi.report.topics import Report
from jaxepi.results import ResultTables

_ROWS = 20


def render_notebook(results: Mapping[str, ResultTables], absent: Mapping[str, str]) -> str:
    """`absent` gives the reason for each method that has no result."""
    report = Report(results)
    overview = Overview(report) if len(report.regions) > 1 else None
    return (
        templates()
        .get_template("notebook.html")
        .render(
            report=report,
            pictures=Pictures(report.sections),
            overview=overview,
            rows=list(islice(overview.rows(), _ROWS)) if overview else [],
            absent=by_question(absent),
            style=asset("answers.css"),
        )
    )
