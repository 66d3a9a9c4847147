"""jaxepi turns reported epidemic counts into what really happened.

Names load on first use, so importing the package is instant and changes no setting. Editors and
type checkers read the imports below.
"""

import importlib
from typing import TYPE_CHECKING

from jaxepi.registry import METHODS as _METHODS
from jaxepi.version import __version__ as __version__

if TYPE_CHECKING:
    from jaxepi import data as data
    from jaxepi import datasets as datasets
    from jaxepi import delays as delays
    from jaxepi import forecast as forecast
    from jaxepi import growth as growth
    from jaxepi import hazard as hazard
    from jaxepi import inar as inar
    from jaxepi import infections as infections
    from jaxepi import inference as inference
    from jaxepi import nmixture as nmixture
    from jaxepi import nowcast as nowcast
    from jaxepi import numerics as numerics
    from jaxepi import results as results
    from jaxepi import scoring as scoring
    from jaxepi.api.analysis import Analysis as Analysis
    from jaxepi.api.analysis import analyse as analyse
    from jaxepi.api.backtesting import backtest as backtest
    from jaxepi.api.fitting import fit as fit
    from jaxepi.api.result import Result as Result
    from jaxepi.api.result import load as load
    from jaxepi.api.studies import compare_models as compare_models
    from jaxepi.api.studies import prior_sensitivity as prior_sensitivity
    from jaxepi.api.studies import simulation_study as simulation_study
    from jaxepi.data import Counts as Counts
    from jaxepi.data import InputError as InputError
    from jaxepi.data import read as read
    from jaxepi.delays import ReportingDelays as ReportingDelays
    from jaxepi.forecast import Forecast as Forecast
    from jaxepi.growth import Reproduction as Reproduction
    from jaxepi.growth import Richards as Richards
    from jaxepi.hazard import HospitalStay as HospitalStay
    from jaxepi.inar import HiddenINAR as HiddenINAR
    from jaxepi.infections import Infections as Infections
    from jaxepi.inference import AbstractLikelihoodModel as AbstractLikelihoodModel
    from jaxepi.inference import AbstractModel as AbstractModel
    from jaxepi.inference import Evidence as Evidence
    from jaxepi.inference import Parameter as Parameter
    from jaxepi.inference import Quantity as Quantity
    from jaxepi.nmixture import NMixture as NMixture
    from jaxepi.nowcast import Nowcast as Nowcast

_HOMES = {
    "api.fitting": ("fit",),
    "api.result": ("Result", "load"),
    "data": ("Counts", "InputError", "read"),
    "inference": ("AbstractLikelihoodModel", "AbstractModel", "Evidence", "Parameter", "Quantity"),
    "api.backtesting": ("backtest",),
    "api.analysis": ("Analysis", "analyse"),
    "api.studies": ("compare_models", "prior_sensitivity", "simulation_study"),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
_HOME_OF |= {method.model: method.package for method in _METHODS.values()}
_SUBPACKAGES = {"data", "datasets", "inference", "numerics", "results", "scoring"}
_SUBPACKAGES |= {method.package for method in _METHODS.values()}

if not TYPE_CHECKING:  # So that a type checker reports a misspelt name.

    def __getattr__(name: str) -> object:
        if name in _SUBPACKAGES:
            return importlib.import_module(f"jaxepi.{name}")
        if name in _HOME_OF:
            return getattr(importlib.import_module(f"jaxepi.{_HOME_OF[name]}"), name)
        raise AttributeError(f"module 'jaxepi' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*_HOME_OF, *_SUBPACKAGES])
