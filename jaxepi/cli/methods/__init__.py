"""The options of each method's command. A module here is named after the command, and defines:

- `Options`: a dataclass of the method's own options. Its docstring is the command's help, and
  `build()` returns the model.
- `SUMMARY`: the estimates that the summary table shows. Without any, it shows the headlines.
- `FORECASTS`: whether the method has a `jaxepi backtest` command.
- `simulate`, optionally: a function whose parameters are the options of `jaxepi simulate`, and
  which returns `Counts` or a data frame.

A registered method without a module gets a command that fits its default model.
"""

import importlib
from dataclasses import dataclass
from importlib.util import find_spec
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Protocol

from jaxepi.registry import METHODS, Method

if TYPE_CHECKING:
    from jaxepi.inference import AbstractModel


class MethodOptions(Protocol):
    def build(self) -> "AbstractModel": ...


def method_modules() -> dict[str, Any]:
    return {name: _module(METHODS[name]) for name in sorted(METHODS)}


def _module(method: Method) -> Any:
    if find_spec(name := f"{__name__}.{method.command}"):
        return importlib.import_module(name)

    @dataclass(frozen=True)
    class Options:
        """Fit this method's default model."""

        def build(self) -> "AbstractModel":
            return method.model_class()()

    return SimpleNamespace(Options=Options, SUMMARY=(), FORECASTS=False)
