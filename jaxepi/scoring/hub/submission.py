"""Fit forecasts to a hub's tasks: its round, targets, horizons, locations, levels and types."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxepi.data import STREAMS, InputError
from jaxepi.results.sums import week_target
from jaxepi.scoring.hub.checks import END_DATE_COLUMNS, as_text, check_hub
from jaxepi.scoring.hub.tasks import Output, Target, Task, Tasks

_UNIT_DAYS = {"day": 1, "week": 7, "month": 30}
_NOT_COUNTS = ("proportion", "percent", "rate", "%")
_DTYPES = {
    "character": "str",
    "double": float,
    "integer": "Int32",
    "logical": "boolean",
    "Date": "datetime64[s]",
}
_LISTED = 8


class Request(NamedTuple):
    """The user's choices. See `hub_table`."""

    targets: Mapping[str, str]
    shift_days: int | None
    first_horizon: int | None
    round: str | None
    columns: Mapping[str, str]


def listed(names: Sequence[Any]) -> str:
    more = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    return ", ".join(map(str, names[:_LISTED])) + more


def submission(
    rows: pd.DataFrame,
    paths: pd.DataFrame | None,
    hub: Tasks,
    request: Request,
    notify: Callable[[str], Any],
) -> pd.DataFrame:
    """One round for each origin of `rows`. Raises `InputError` if the hub would refuse it."""
    if unknown := [name for name in request.columns if name not in hub.types]:
        raise InputError(f"The hub has no column {unknown[0]!r}. It has {', '.join(hub.types)}.")
    if request.round and rows["origin"].nunique() > 1:
        raise InputError("A backtest's origins each have their own round. Leave out --round.")
    period = _period_days(rows)
    pairs = _pair_targets(list(rows["target"].unique()), period, hub, request.targets)
    parts: list[pd.DataFrame] = []
    submitted, roundless = set(), []
    for origin, own in rows.groupby("origin"):
        made = len(parts)
        for ours, offers in pairs.items():
            placed = _place(own[own["target"] == ours], period, offers, hub, request)
            if placed is not None:
                task, target, keyed = placed
                submitted |= set(keyed["region"])
                drawn = paths if ours in STREAMS else None
                parts += [part.assign(**target.keys) for part in _outputs(keyed, task, drawn)]
        roundless += [f"{origin:%Y-%m-%d}"] * (len(parts) == made)
    if not parts:
        dates = sorted({d for task in hub.tasks for d in task.columns[hub.round_column].allowed})
        raise InputError(
            f"No round of the hub asks for the forecasts from {listed(roundless)}. Its rounds run "
            f"from {dates[0]} to {dates[-1]}. If its weeks end on another day than these, read "
            "the counts with --week-system, or give --shift-days."
        )
    if roundless:
        notify(f"Left out, as the hub has no round for them: the origins {listed(roundless)}.")
    if absent := [name for name in rows["region"].unique() if name not in submitted]:
        notify(f"Left out, as unknown to the hub or too early for the round: {listed(absent)}.")
    table = _typed(pd.concat(parts, ignore_index=True), hub)
    if problems := check_hub(table, hub):
        raise InputError(
            "\n  ".join(["The hub would refuse these forecasts:", *problems[:_LISTED]])
        )
    return table


def _period_days(rows: pd.DataFrame) -> int:
    """1, 7 or 30 for days, weeks and months."""
    apart = rows[rows["horizon"] != 0]
    days = ((apart["date"] - apart["origin"]).dt.days / apart["horizon"]).median()
    return 30 if 28 <= days <= 31 else int(np.nan_to_num(days, nan=1))


def _pair_targets(
    available: list[str], period: int, hub: Tasks, asked: Mapping[str, str]
) -> dict[str, list[tuple[Task, Target]]]:
    """For each target to submit, the hub's tasks that hold it."""
    offers: dict[str, list[tuple[Task, Target]]] = {}
    for task in hub.tasks:
        for target in task.targets if "quantile" in task.outputs else ():
            if target.time_unit in _UNIT_DAYS:
                offers.setdefault(target.name, []).append((task, target))
    choices = f"Its targets with quantiles by horizon are: {', '.join(offers) or 'none'}."
    if not asked:
        streams = [name for name in available if name in STREAMS]
        counted = [
            n for n, o in offers.items() if not any(w in o[0][1].units.lower() for w in _NOT_COUNTS)
        ]
        if len(streams) != 1 or len(counted) != 1:
            raise InputError(
                f'Say which is which of the hub\'s, as in --target "{available[0]}=NAME". {choices}'
            )
        asked = {streams[0]: counted[0]}
    pairs = {}
    for ours, theirs in asked.items():
        if theirs not in offers:
            raise InputError(f"The hub has no target {theirs!r}. {choices}")
        unit = str(offers[theirs][0][1].time_unit)
        by_day = (period, unit) == (1, "week")
        if by_day and week_target(ours) in available:
            ours = week_target(ours)
        elif period != _UNIT_DAYS[unit] and not (
            by_day and (ours not in STREAMS or ours == "occupancy")
        ):
            raise InputError(f"{theirs} is by {unit}, and the forecasts of {ours} are not.")
        pairs[ours] = offers[theirs]
    return pairs


def _place(
    rows: pd.DataFrame, period: int, offers: list[tuple[Task, Target]], hub: Tasks, request: Request
) -> tuple[Task, Target, pd.DataFrame] | None:
    """One origin's rows that the hub asks for, with its task columns. None if there are none."""
    if rows.empty:
        return None
    rounds = {
        pd.Timestamp(d): pair for pair in offers for d in pair[0].columns[hub.round_column].allowed
    }
    unit = _UNIT_DAYS[str(offers[0][1].time_unit)]
    usual = [0, 6] if period == 7 else [0]
    for days in usual if request.shift_days is None else [request.shift_days]:
        shift = pd.Timedelta(days=days)
        date = _round_after(rows["origin"].iloc[0] + shift, unit, rounds, request)
        if date is None:
            continue
        task, target = rounds[date]
        ends = rows["date"] + shift
        if unit == _UNIT_DAYS["month"]:
            horizon, whole = (ends.dt.year - date.year) * 12 + ends.dt.month - date.month, True
        else:
            horizon, whole = -((date - ends).dt.days // unit), (date - ends).dt.days % unit == 0
        keyed = rows.assign(**{hub.round_column: date}, horizon=horizon)
        wanted = (
            horizon.isin(task.columns["horizon"].allowed) if "horizon" in task.columns else True
        )
        dated = [name for name in END_DATE_COLUMNS if name in task.columns]
        for name in dated:
            keyed[name] = ends
            wanted &= ends.isin(pd.to_datetime(list(task.columns[name].allowed)))
        keyed = keyed[wanted if dated else wanted & whole]
        if len(keyed):
            filled = {hub.round_column, "horizon", *dated, *target.keys}
            return task, target, _with_other_columns(keyed, task, filled, request.columns)
    return None


def _round_after(
    end: pd.Timestamp,
    unit: int,
    rounds: Mapping[pd.Timestamp, tuple[Task, Target]],
    request: Request,
) -> pd.Timestamp | None:
    """The round for data up to `end`: the first that is still open afterwards."""
    if request.round:
        named = [date for date in rounds if as_text(date) == request.round]
        if not named:
            raise InputError(f"The hub has no round {request.round} for this target.")
        return named[0]
    if request.first_horizon is not None:
        date = end + pd.Timedelta(days=unit * (1 - request.first_horizon))
        return date if date in rounds else None
    waits = {date: (date - end).days + task.closes for date, (task, _) in rounds.items()}
    return min((date for date, wait in waits.items() if 0 < wait <= max(unit, 7)), default=None)


def _with_other_columns(
    rows: pd.DataFrame, task: Task, filled: set[str], given: Mapping[str, str]
) -> pd.DataFrame:
    for name, choices in task.columns.items():
        allowed = {as_text(value): value for value in choices.allowed}
        if name in given:
            if given[name] not in allowed:
                raise InputError(
                    f"The hub's {name} is one of {listed(list(allowed))}, not {given[name]!r}."
                )
            rows = rows.assign(**{name: allowed[given[name]]})
        elif name == "location":
            # A spreadsheet turns the code 01 into 1.
            codes = {text.lstrip("0"): value for text, value in allowed.items() if text.isdigit()}
            regions, places = rows["region"], rows["region"].map(codes | allowed)
            if places.isna().all():
                raise InputError(
                    f"The hub's locations are {listed(list(allowed))}, and the regions are "
                    f"{listed(regions.unique().tolist())}. Rename them, or for one region give "
                    "--column location=NAME."
                )
            rows = rows.assign(location=places)[places.notna()]
        elif name not in filled:
            if len(only := choices.required or choices.allowed) > 1:
                raise InputError(
                    f"Give --column {name}=VALUE, with one of {listed(list(allowed))}."
                )
            rows = rows.assign(**{name: only[0]})
    return rows


def _outputs(rows: pd.DataFrame, task: Task, paths: pd.DataFrame | None) -> Iterator[pd.DataFrame]:
    """The quantiles, the median if the hub has one, and samples if there are enough paths."""
    values = rows.pivot(index=["region", "date"], columns="quantile", values="value")
    keys = rows.drop_duplicates(["region", "date"]).drop(columns=["quantile", "value", "target"])
    values = values.loc[list(zip(keys["region"], keys["date"], strict=True))]
    for kind, output in task.outputs.items():
        if kind in ("quantile", "median"):
            ours = values.columns.to_numpy(float)
            levels = (
                [0.5]
                if kind == "median"
                else sorted(x for x in output.ids.allowed if ours[0] <= x <= ours[-1])
            )
            part = keys.loc[keys.index.repeat(len(levels))].assign(
                output_type_id=np.tile(levels, len(keys)) if kind == "quantile" else None,
                value=_at_levels(values.to_numpy(), ours, levels).ravel(),
            )
        elif kind == "sample" and paths is not None:
            part = _samples(keys, paths, output)
        else:
            continue
        whole = output.value["type"] == "integer"
        yield part.assign(output_type=kind, value=part["value"].round() if whole else part["value"])


def _at_levels(quantiles: np.ndarray, ours: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """Other levels are interpolated between ours, on the scale of normal scores."""
    known, wanted = ([NormalDist().inv_cdf(round(x, 12)) for x in one] for one in (ours, levels))
    return np.array([np.interp(wanted, known, row) for row in quantiles])


def _samples(keys: pd.DataFrame, paths: pd.DataFrame, output: Output) -> pd.DataFrame:
    """A sample is one region's path, so each region's have names of their own."""
    count = min(int(paths["path"].max()), output.samples["max_samples_per_task"])
    if count < output.samples["min_samples_per_task"]:
        raise InputError(
            f"The hub takes no fewer than {output.samples['min_samples_per_task']} samples. "
            "Forecast with that many --paths, or none."
        )
    drawn = paths.loc[paths["path"] <= count, ["region", "date", "path", "value"]]
    part = keys.merge(drawn, on=["region", "date"])
    numbers = part["path"] + count * pd.factorize(part["region"])[0]
    # A region that was forecast further for this round has no paths for its last horizons.
    reached = part.groupby("region")["date"].transform("max")
    complete = reached == part["region"].map(keys.groupby("region")["date"].max())
    return part.assign(output_type_id=numbers)[complete]


def _typed(table: pd.DataFrame, hub: Tasks) -> pd.DataFrame:
    table = table.reindex(columns=list(hub.types))
    for name, kind in hub.types.items():
        column = table[name]
        if kind == "character":
            column = column.map({one: as_text(one) for one in column.dropna().unique()})
        table[name] = column.astype(_DTYPES[kind])  # type: ignore[call-overload]
    return table
