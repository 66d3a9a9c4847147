"""How each model is presented. A module here defines:

- `TITLE`: the question that the method answers, in a few words.
- `ASSUMPTIONS`: what its answers rest on, one plain sentence each.
- `finding(view)`: one region's answer in plain words, with its interval.
- `draw(view)`: one region's figure.
"""

import importlib
from types import ModuleType

from jaxepi.results import ResultTables

_MODULES = {
    "HiddenINAR": "inar",
    "NMixture": "nmixture",
    "ReportingDelays": "delays",
    "Richards": "growth",
    "Reproduction": "reproduction",
    "HospitalStay": "hazard",
}


def presenter(result: ResultTables) -> ModuleType:
    """The module for the result's model. A user's own model gets the generic one."""
    model = result.run["model"]
    name = _MODULES.get(model["name"], "generic") if model["built_in"] else "generic"
    return importlib.import_module(f"{__name__}.{name}")
