"""The templates in `templates/`, which escape all the text that they are given."""

import re
from functools import cache, lru_cache

import jinja2
from markupsafe import Markup, escape

from jaxepi.data.notes import counted
from jaxepi.report.phrases import number

_CODE = re.compile(r"`([^`]+)`|(?<![\w-])(--[a-z][a-z-]*)")
_INTERVAL = re.compile(
    r"\((95% interval|near-optimal|no interval|nine regions|regions range|as in )[^()]*\)[.,]?"
)


@cache
def templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("jaxepi.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"counted": counted, "number": number, "prose": _prose}
    return environment


def asset(name: str) -> str:
    """The text of a script or a style sheet."""
    loader = templates().loader
    assert loader is not None
    return loader.get_source(templates(), name)[0]


@lru_cache(1024)
def _prose(text: str) -> Markup:
    """A sentence whose commands and options are set as code, and whose intervals step back."""
    marked = _CODE.sub(lambda found: f"<code>{found[1] or found[2]}</code>", str(escape(text)))
    return Markup(_INTERVAL.sub(lambda found: f'<span class="interval">{found[0]}</span>', marked))
