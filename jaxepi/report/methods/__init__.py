"""How each model is presented. A module here is named after the command, and defines:

- `TITLE`: the question that the method answers, in a few words.
- `ASSUMPTIONS`: what its answers rest on, one plain sentence each.
- `OUTLINE`: its key figures and charts, a function that makes them from the result, or None for
  plain ones.
- `finding(view)`: one region's answer in plain words, with its interval.
- `draw(view)`: one region's figure.
- `conclusions(result)`, optionally: sentences on all regions together, for the page and terminal.
"""

import importlib
from importlib.util import find_spec
from types import ModuleType

from jaxepi.registry import method_of
from jaxepi.results import ResultTables


def presenter(result: ResultTables) -> ModuleType:
    """The module for the result's model. A user's own model gets the generic one."""
    method = method_of(result.run["model"])
    name = method.command if method and find_spec(f"{__name__}.{method.command}") else "generic"
    return importlib.import_module(f"{__name__}.{name}")
