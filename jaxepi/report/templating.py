"""The templates in `templates/`, which escape all the text that they are given."""

from functools import cache

import jinja2

from jaxepi.data.notes import counted
from jaxepi.report.phrases import number


@cache
def templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("jaxepi.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"counted": counted, "number": number}
    return environment


def asset(name: str) -> str:
    """The text of a script or a style sheet."""
    loader = templates().loader
    assert loader is not None
    return loader.get_source(templates(), name)[0]
