"""A result as a notebook shows it: a short table, without scripts or figures."""

from collections.abc import Mapping

from jaxepi.report.sections import Section
from jaxepi.report.templating import templates
from jaxepi.results import ResultTables

_ROWS = 20


def render_tables(results: Mapping[str, ResultTables], absent: Mapping[str, str]) -> str:
    """`absent` gives the reason for each method that has no result."""
    sections = [Section(name, result) for name, result in results.items()]
    template = templates().get_template("notebook.html")
    return template.render(sections=sections, absent=absent, most=_ROWS)
