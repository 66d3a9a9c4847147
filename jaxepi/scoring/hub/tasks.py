"""A hub's `tasks.json`: its rounds, what may be submitted to each, and its columns' types."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from jaxepi.data import InputError

OUTPUT_COLUMNS = ("output_type", "output_type_id", "value")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


class Choices(NamedTuple):
    """The values that a column must have, and all those that it may. None stands for blank."""

    required: tuple[Any, ...]
    allowed: tuple[Any, ...]

    @classmethod
    def of(cls, entry: Mapping[str, Any]) -> "Choices":
        # Older schemas write a blank as "NA".
        required, optional = (
            tuple(() if entry.get(key) in (None, ["NA"]) else entry[key])
            for key in ("required", "optional")
        )
        return cls(required, required + optional or (None,))


class Output(NamedTuple):
    """One output type of a task. `samples` holds the parameters of the type "sample"."""

    is_required: bool
    ids: Choices
    samples: Mapping[str, Any]
    value: Mapping[str, Any]

    @classmethod
    def of(cls, entry: Mapping[str, Any]) -> "Output":
        ids, samples = entry.get("output_type_id", {}), entry.get("output_type_id_params", {})
        required = entry.get("is_required", samples.get("is_required", bool(ids.get("required"))))
        return cls(required, Choices.of(ids), samples, entry["value"])


class Target(NamedTuple):
    """A target, with the values of the task columns that name it."""

    name: str
    keys: Mapping[str, str]
    units: str
    time_unit: str | None


@dataclass(frozen=True, eq=False)
class Task:
    """One entry of `model_tasks`. `closes` is in days from the round's date."""

    columns: Mapping[str, Choices]
    outputs: Mapping[str, Output]
    targets: tuple[Target, ...]
    closes: int


@dataclass(frozen=True)
class Tasks:
    """`types` gives each column's: character, double, integer, logical or Date."""

    round_column: str
    tasks: tuple[Task, ...]
    types: Mapping[str, str]

    def of_round(self, date: str) -> list[Task]:
        return [task for task in self.tasks if date in task.columns[self.round_column].allowed]


TasksSource = Tasks | Mapping[str, Any] | str | os.PathLike[str]


def read_tasks(source: TasksSource) -> Tasks:
    """From the file, or from what `json.load` made of it."""
    if isinstance(source, Tasks):
        return source
    try:
        config = source if isinstance(source, Mapping) else json.loads(Path(source).read_bytes())
        return _parse(config)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror or error}.") from error
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        name = "This" if isinstance(source, Mapping) else source
        raise InputError(f"{name} is not a hub's tasks.json: {error!r}") from error


def _parse(config: Mapping[str, Any]) -> Tasks:
    rounds = [one for one in config["rounds"] if one["round_id_from_variable"]]
    if len({one["round_id"] for one in rounds}) != 1:
        raise InputError("The hub's rounds must all be named by one column of dates.")
    tasks = tuple(_task(entry, one) for one in rounds for entry in one["model_tasks"])
    column = rounds[0]["round_id"]
    names = dict.fromkeys([column, *(name for task in tasks for name in task.columns)])
    types = {
        name: _type_of(v for t in tasks if name in t.columns for v in t.columns[name].allowed)
        for name in names
    }
    if types[column] != "Date" or not all(column in task.columns for task in tasks):
        raise InputError(f"The hub's rounds are named by {column}, which does not hold dates.")
    outputs = [output for task in tasks for output in task.outputs.values()]
    examples = {"character": "", "integer": 0}
    ids = [value for output in outputs for value in output.ids.allowed]
    ids += [examples[output.samples["type"]] for output in outputs if output.samples]
    declared = config.get("output_type_id_datatype", "auto")
    whole = all(output.value["type"] == "integer" for output in outputs)
    own = (
        "character",
        _type_of(ids) if declared == "auto" else declared,
        "integer" if whole else "double",
    )
    return Tasks(column, tasks, types | dict(zip(OUTPUT_COLUMNS, own, strict=True)))


def _task(entry: Mapping[str, Any], its_round: Mapping[str, Any]) -> Task:
    due = its_round.get("submissions_due", {})
    targets = (
        Target(
            one["target_id"],
            one.get("target_keys") or {},
            one.get("target_units", ""),
            one.get("time_unit") if one.get("is_step_ahead") else None,
        )
        for one in entry["target_metadata"]
    )
    return Task(
        {name: Choices.of(values) for name, values in entry["task_ids"].items()},
        {name: Output.of(output) for name, output in entry["output_type"].items()},
        tuple(targets),
        int(due["end"]) if "relative_to" in due else 1,
    )


def _type_of(values: Iterable[Any]) -> str:
    """The simplest type that holds all `values`, as the hubverse chooses it."""
    given = [value for value in values if value is not None]
    kinds = set(map(type, given))
    if kinds == {str} and all(map(_ISO_DATE.fullmatch, given)):
        return "Date"
    if str in kinds or not kinds:
        return "character"
    return "double" if float in kinds else "integer" if int in kinds else "logical"
