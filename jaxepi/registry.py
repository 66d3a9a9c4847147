"""The methods that ship with jaxepi. A new one is its package and one entry here.

The entry gives it its name in `jaxepi`, its command, its place in `analyse` and `check`, and
saved results that forecast again. Modules named after its command in `cli/methods` and
`report/methods` add its own options and presentation; without them it gets plain ones.
"""

import importlib
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Method:
    """Nothing here imports the method, so that `--help` and reports need no JAX.

    Attributes:
        model, package: its class, and the package of jaxepi that exports it.
        streams: the kinds of count that it cannot do without. With none, any one will do.
        report_dates: whether it needs to know when each count was reported.
        any_of: kinds of count of which it needs at least one.
        fits_sums: whether it fits counts that cover several periods.
        or_streams: kinds of count that together can take the place of `streams`.
    """

    command: str
    model: str
    package: str
    streams: tuple[str, ...]
    report_dates: bool = False
    any_of: tuple[str, ...] = ()
    fits_sums: bool = False
    or_streams: tuple[str, ...] = ()

    def model_class(self) -> Any:
        return getattr(importlib.import_module(f"jaxepi.{self.package}"), self.model)


_ALL_THREE = ("cases", "recoveries", "deaths")

METHODS = {
    method.command: method
    for method in (
        Method(
            "infections",
            "Infections",
            "infections",
            (),
            any_of=("cases", "admissions", "deaths"),
            fits_sums=True,
        ),
        Method("nowcast", "Nowcast", "nowcast", ("cases",), report_dates=True),
        Method("forecast", "Forecast", "forecast", (), fits_sums=True),
        Method("growth", "Richards", "growth", ("cases",)),
        Method("reproduction", "Reproduction", "growth", ("cases",)),
        Method(
            "hazard",
            "HospitalStay",
            "hazard",
            ("occupancy", "deaths", "recoveries"),
            or_streams=("occupancy", "admissions"),
        ),
        Method("inar", "HiddenINAR", "inar", ("cases",)),
        Method("delays", "ReportingDelays", "delays", _ALL_THREE),
        Method("nmixture", "NMixture", "nmixture", _ALL_THREE),
    )
}
"""By command, in the order in which `analyse` runs them: the one that leads, then the quickest."""


def method_of(model: dict[str, Any]) -> Method | None:
    """The method behind the entry "model" of a `run.json`, or None for a user's own."""
    shipped = (method for method in METHODS.values() if method.model == model["name"])
    return next(shipped, None) if model["built_in"] else None
