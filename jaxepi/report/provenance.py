"""Where a result came from: its input, the repairs to it, and how to make it again."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxepi.data import Counts
from jaxepi.data.counts import SINGLE_REGION
from jaxepi.data.notes import counted
from jaxepi.report.phrases import day_number, period, words
from jaxepi.results import ResultTables

_LISTED_REPAIRS, _REPAIRS_OF_A_REGION = 200, 5


class RepairGroup(NamedTuple):
    """The repairs or the warnings of one kind. `messages` are the first of `total`."""

    title: str
    is_warning: bool
    total: int
    messages: list[str]


def describe_counts(counts: Counts) -> str:
    """For example "Cases by week in 140 regions, 26 Nov 2007 to 9 Jun 2008"."""
    first = min(series.dates[0] for series in counts.values())
    last = max(series.dates[-1] for series in counts.values())
    span = " to ".join(period(one, counts.spacing) for one in day_number(np.array([first, last])))
    where = counted(len(counts), "region") if len(counts) > 1 else counts.regions[0]
    where = f" in {where}" * (where != SINGLE_REGION)
    return f"{', '.join(counts.streams).capitalize()} by {counts.spacing.label}{where}, {span}"


def regional_repairs(counts: Counts) -> dict[str | None, list[str]]:
    """The first few messages about each region."""
    found: dict[str | None, list[str]] = {}
    for repair in counts.repairs:
        found.setdefault(repair.region, []).append(repair.message)
    for messages in found.values():
        if (more := len(messages) - _REPAIRS_OF_A_REGION) > 0:
            messages[_REPAIRS_OF_A_REGION:] = [f"And {more:,} more."]
    return found


def repair_groups(counts: Counts) -> list[RepairGroup]:
    """Changes first, then warnings."""
    kinds: dict[tuple[str, bool], list[str]] = {}
    for repair in sorted(counts.repairs, key=lambda repair: repair.is_warning):
        kinds.setdefault((repair.kind, repair.is_warning), []).append(repair.message)
    return [
        RepairGroup(words(kind), is_warning, len(messages), messages[:_LISTED_REPAIRS])
        for (kind, is_warning), messages in kinds.items()
    ]


def python_call(result: ResultTables, folder: str) -> str:
    """Code that repeats the fit on the clean input that is saved in `folder`."""
    model, options = result.run["model"], dict(result.run["options"])
    evidence = [f"jaxepi.Evidence({_keywords(item)})" for item in options.pop("evidence", ())]
    if len(result.forecasts):
        options["horizon"] = int(result.forecasts["horizon"].max())
    unused = () if options.get("method") == "nuts" else ("chains", "warmup", "samples")
    arguments = _keywords({name: value for name, value in options.items() if name not in unused})
    if evidence:
        arguments += f", evidence=[{', '.join(evidence)}]"
    settings = "".join(f"\n    {name}={_code(v)}," for name, v in model["settings"].items())
    kind = f"jaxepi.{model['name']}" if model["built_in"] else model["name"]
    return (
        f"counts = jaxepi.load({folder!r}).counts\n"
        f"model = {kind}({settings}{settings and chr(10)})\n"
        f"result = jaxepi.fit(model, counts, {arguments})"
    )


def _keywords(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={_code(value)}" for name, value in values.items())


def _code(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"({', '.join(map(_code, value))}{',' * (len(value) == 1)})"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {_code(item)}" for key, item in value.items()) + "}"
    if isinstance(value, float) and not math.isfinite(value):
        return f"float('{value}')"
    return repr(value)
