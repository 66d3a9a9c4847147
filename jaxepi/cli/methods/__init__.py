"""One module for each method's command, named after it. A module here defines:

- `Options`: a dataclass of the method's own options. Its docstring is the command's help, and
  `build()` returns the model.
- `SUMMARY`: the estimates that the summary table shows.
- `FORECASTS`: whether the method has a `jaxepi backtest` command.
- `simulate`, optionally: a function whose parameters are the options of `jaxepi simulate`, and
  which returns `Counts`.
"""

import importlib
import pkgutil
from types import ModuleType
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from jaxepi.inference import AbstractModel


class MethodOptions(Protocol):
    def build(self) -> "AbstractModel": ...


def method_modules() -> dict[str, ModuleType]:
    names = (module.name for module in pkgutil.iter_modules(__path__))
    return {name: importlib.import_module(f"{__name__}.{name}") for name in names}
