"""jaxepi turns reported epidemic counts into what really happened.

Names load on first use, so importing the package is instant and changes no setting.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "api.fitting": ("fit",),
    "api.result": ("Result", "load"),
    "data": ("Counts", "InputError", "read"),
    "delays": ("ReportingDelays",),
    "growth": ("Reproduction", "Richards"),
    "hazard": ("HospitalStay",),
    "inar": ("HiddenINAR",),
    "inference": ("AbstractLikelihoodModel", "AbstractModel", "Evidence", "Parameter", "Quantity"),
    "nmixture": ("NMixture",),
    "api.backtesting": ("backtest",),
    "api.analysis": ("Analysis", "analyse"),
    "api.studies": ("compare_models", "prior_sensitivity", "simulation_study"),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
_SUBPACKAGES = (
    "data", "datasets", "delays", "growth", "hazard", "inar", "inference", "nmixture", "numerics",
    "scoring",
)  # fmt: skip


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return importlib.import_module(f"jaxepi.{name}")
    if name in _HOME_OF:
        return getattr(importlib.import_module(f"jaxepi.{_HOME_OF[name]}"), name)
    raise AttributeError(f"module 'jaxepi' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*_HOME_OF, *_SUBPACKAGES])
