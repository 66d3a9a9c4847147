"""Take out of a result what its columns cannot tell."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from jaxepi.hazard.readout import Figures
from jaxepi.hazard.reporting import Part
from jaxepi.hazard.ward import Ward
from jaxepi.inference.model import State
from jaxepi.results import Band, Estimate, RegionFit

_CAUSES = ("p_death", "p_recovery")


def without_stays(stays: Part, chain: Part) -> tuple[Part, Part]:
    """For exits that are not all the ward's. The admissions that they imply are no more real."""
    series = {name: stays.series[name] for name in Figures._fields}
    return (
        Part(
            diagnostics=stays.diagnostics,
            estimates=_blank_estimates(stays.estimates, Figures._fields),
            series=_blank_series(series, Figures._fields),
        ),
        chain._replace(
            series=_omitting(chain.series, "fitted_admissions"),
            tables={},
            state=chain.state and {**chain.state, "foreign_exits": np.asarray(True)},
        ),
    )


def without_causes(fit: RegionFit, ward: Ward) -> RegionFit:
    """For derived exits, which the fit took for recoveries."""
    by_day, hazards = fit.tables["by_day_of_stay"], fit.tables["hazards"]
    kept = ~np.isin(by_day["quantity"], _CAUSES)
    series = _omitting(fit.series, "fitted_deaths", "fitted_recoveries") | {
        "exits": Band(np.where(ward.observed, ward.exits, np.nan), start=ward.start),
        "fitted_exits": fit.series["fitted_recoveries"],
    }
    tables = {
        "by_day_of_stay": {column: values[kept] for column, values in by_day.items()},
        "hazards": _omitting(hazards, "death", "recovery") | {"exit": hazards["recovery"]},
    }
    return replace(
        fit,
        estimates=_blank_estimates(fit.estimates, _CAUSES),
        series=_blank_series(series, _CAUSES),
        tables=fit.tables | tables,
        state=fit.state and fit.state | {"derives_exits": np.asarray(True)},
    )


def known_targets(paths: Mapping[str, np.ndarray], state: State) -> dict[str, np.ndarray]:
    """The targets of a forecast that the ward's columns support."""
    known = dict(paths)
    if not state["has_cases"]:
        del known["cases"]
    if "foreign_exits" in state:
        del known["admissions"]
    if "derives_exits" in state:
        known["exits"] = known.pop("deaths") + known.pop("recoveries")
    return known


def _omitting(values: Mapping[str, Any], *names: str) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name not in names}


def _blank_estimates(given: Mapping[str, Estimate], names: Collection[str]) -> dict[str, Estimate]:
    return {**given, **dict.fromkeys(names, Estimate(np.nan))}


def _blank_series(given: Mapping[str, Band], names: Collection[str]) -> dict[str, Band]:
    blank = {name: Band(np.nan * given[name].estimate, start=given[name].start) for name in names}
    return {**given, **blank}
