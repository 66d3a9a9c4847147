"""How each model is presented. A module here is named after the command, and defines:

- `TITLE`: the method's name in words.
- `QUESTION`: the reader's question that it is chiefly for.
- `ASSUMPTIONS`: what its answers rest on, one plain sentence each.
- `outline(result)`: its answers, key figures and charts.
- `conclusions(result)`, optionally: sentences on all regions together, for the page and terminal.
"""

import importlib
from importlib.util import find_spec
from types import ModuleType

from jaxepi.registry import method_of
from jaxepi.results import ResultTables


def module_for(result: ResultTables, package: str = __name__) -> ModuleType:
    """The module of `package` for the result's model. A user's own model gets the generic one."""
    method = method_of(result.run["model"])
    return module_named(method.command if method else "generic", package)


def module_named(command: str, package: str = __name__) -> ModuleType:
    name = command if find_spec(f"{package}.{command}") else "generic"
    return importlib.import_module(f"{package}.{name}")
