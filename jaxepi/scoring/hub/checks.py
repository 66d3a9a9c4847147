"""Check model output against a hub's `tasks.json`, as the hub will."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from jaxepi.scoring.hub.tasks import Output, Task, Tasks, TasksSource, read_tasks

END_DATE_COLUMNS = ("target_end_date", "target_date")
_DTYPE_KINDS = {"character": "OU", "double": "f", "integer": "i", "logical": "b", "Date": "M"}


def check_hub(table: pd.DataFrame, tasks: TasksSource) -> list[str]:
    """Every reason why the hub would refuse `table`, which may hold several rounds.

    It checks the columns and their types, each row's combination of values, what is required,
    duplicates, the limits and order of the values, and the number of samples.
    """
    hub = read_tasks(tasks)
    if set(table.columns) != set(hub.types):
        return [f"The columns must be {', '.join(hub.types)}."]
    if wrong := [
        n for n, kind in hub.types.items() if table[n].dtype.kind not in _DTYPE_KINDS[kind]
    ]:
        return [f"The column {name} must have the type {hub.types[name]}." for name in wrong]
    rows = pd.DataFrame({name: _texts(table[name]) for name in table.columns.drop("value")})
    rows["value"] = table["value"].to_numpy(float)
    rounds = rows.groupby(hub.round_column)
    return [text for date, own in rounds for text in _round_problems(own, str(date), hub)]


def as_text(value: Any) -> str:
    """One spelling of a cell, whether it came from JSON or from a table."""
    if value is None or pd.isna(value):
        return ""
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d}"
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _texts(column: pd.Series) -> np.ndarray:
    codes, values = pd.factorize(column, use_na_sentinel=False)
    return np.array([as_text(value) for value in values], object)[codes]


def _round_problems(rows: pd.DataFrame, date: str, hub: Tasks) -> Iterator[str]:
    if not (tasks := hub.of_round(date)):
        yield f"The hub has no round {date}."
        return
    keys = [name for name in rows.columns if name not in ("value", "output_type", "output_type_id")]
    if (twice := rows.duplicated(list(rows.columns.drop("value")))).any():
        yield f"Two rows are for {_describe(rows[twice])}."
    accepted = pd.Series(False, rows.index)
    for task in tasks:
        inside = pd.Series(True, rows.index)
        for name in keys:
            allowed = task.columns[name].allowed if name in task.columns else (None,)
            inside &= rows[name].isin(list(map(as_text, allowed)))
        for kind, output in task.outputs.items():
            own = inside & (rows["output_type"] == kind)
            if not output.samples:
                own &= rows["output_type_id"].isin(list(map(as_text, output.ids.allowed)))
            accepted |= own
            if own.any():
                yield from _missing(rows[own], task, output, keys, hub.round_column)
                yield from _value_problems(rows[own], kind, output, keys)
            elif output.is_required and (inside.any() or _is_compulsory(task, hub.round_column)):
                yield f"The hub requires the output type {kind} for {task.targets[0].name}."
    if not accepted.all():
        yield f"The hub has no task for {_describe(rows[~accepted])}."


def _is_compulsory(task: Task, round_column: str) -> bool:
    """Whether it has a combination of values that are all required."""
    derived = (round_column, *END_DATE_COLUMNS)
    columns = (one for name, one in task.columns.items() if name not in derived)
    return all(one.required or one.allowed == (None,) for one in columns)


def _missing(
    rows: pd.DataFrame, task: Task, output: Output, keys: list[str], round_column: str
) -> Iterator[str]:
    """Whatever is submitted must come with every required value of each other column."""
    free = [name for name in keys if name not in END_DATE_COLUMNS or "horizon" not in keys]
    required = {name: one.required for name, one in task.columns.items() if name in free}
    required |= {round_column: (), "output_type_id": output.ids.required}
    for name, values in required.items():
        others = [other for other in free if other != name]
        for value in map(as_text, values):
            present = (
                (rows[name] == value).groupby([rows[other] for other in others]).transform("any")
            )
            if not present.all():
                lacking = _describe(rows.loc[~present, others])
                yield f"The hub requires the {name} {value} for {lacking}."
                break


def _value_problems(
    rows: pd.DataFrame, kind: str, output: Output, keys: list[str]
) -> Iterator[str]:
    values, limits = rows["value"], output.value
    valid = np.isfinite(values) & values.between(
        limits.get("minimum", -np.inf), limits.get("maximum", np.inf)
    )
    if limits["type"] == "integer":
        valid &= values % 1 == 0
    if not valid.all():
        rule = ", ".join(f"{name} {limit}" for name, limit in limits.items())
        yield f"The hub's values have {rule}, unlike {_describe(rows[~valid])}."
    if kind == "quantile":
        ordered = rows.iloc[np.argsort(rows["output_type_id"].to_numpy(float), kind="stable")]
        if (falls := ordered.groupby(keys)["value"].diff() < 0).any():
            yield f"The quantiles fall at {_describe(ordered[falls])}."
    if output.samples:
        least, most = (output.samples[f"{end}_samples_per_task"] for end in ("min", "max"))
        if not rows.groupby(keys).size().between(least, most).all():
            yield f"The hub takes {least} to {most} samples for each task."
        if rows["output_type_id"].str.len().max() > output.samples.get("max_length", np.inf):
            yield f"A sample's name may have {output.samples['max_length']} characters."


def _describe(rows: pd.DataFrame) -> str:
    return ", ".join(f"{name} {value}" for name, value in rows.iloc[0].items() if value != "")
