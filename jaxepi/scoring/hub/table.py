"""A fit or a backtest in the hubverse's columns."""

import copy
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxepi.data import InputError
from jaxepi.data.limits import MAX_HORIZON
from jaxepi.inference.options import check_whole
from jaxepi.results import ResultTables
from jaxepi.scoring.hub.submission import Request, listed, submission
from jaxepi.scoring.hub.tasks import TasksSource, read_tasks
from jaxepi.scoring.outcome import Backtest

_LONGEST_LAG = 28
"""A region that ends more periods before the others is not forecast further to meet them."""


def hub_table(
    result: ResultTables | Backtest,
    *,
    targets: Mapping[str, str] | None = None,
    shift_days: int | None = None,
    first_horizon: int | None = None,
    tasks: TasksSource | None = None,
    round: str | None = None,
    columns: Mapping[str, str] | None = None,
    notify: Callable[[str], Any] = warnings.warn,
) -> pd.DataFrame:
    """The forecasts of a fit or a backtest, in the hubverse's columns.

    A fit is one round, which follows the newest period of any region. A region that ends earlier
    gets that round's horizons too.

    Args:
        targets: the targets to keep, each with the hub's name for it. By default, all as they are,
            or with `tasks` the counts as the hub's one target that suits them.
        shift_days: days to add to every date, as when weeks are labelled by their Monday and the
            hub wants their last day. With `tasks`, 0 and 6 are tried.
        first_horizon: the hub's number for the first period after the data. With 1, the default,
            the reference date is the last period of the data; with 0 it is the period after.
        tasks: the hub's `tasks.json`. It decides the round, targets, horizons, levels, locations
            and types, and the table is checked against it.
        round: with `tasks`, the round's date. By default, the first to close after the data end.
        columns: with `tasks`, a value for each further task column, such as an age group.
        notify: called with a sentence about anything that is left out.
    """
    check_whole("shift_days", shift_days or 0, -366, 366)
    check_whole("first_horizon", first_horizon or 0, 0, 1)
    if result.forecasts.empty:
        raise InputError("There is no forecast to export. Fit with a horizon.")
    if result.forecasts["date"].dtype.kind != "M":
        raise InputError("A hub needs calendar dates, and these periods are only numbered.")
    available = list(result.forecasts["target"].unique())
    if unknown := [name for name in targets or () if name not in available]:
        raise InputError(f"There is no target {unknown[0]!r}. There are: {', '.join(available)}.")
    if targets and len(set(targets.values())) < len(targets):
        raise InputError("Two targets would get the same name in the hub.")
    if tasks is None and (round or columns):
        raise InputError("A round and further columns need the hub's --tasks.")
    hub = None if tasks is None else read_tasks(tasks)

    rows = result.forecasts if isinstance(result, Backtest) else _one_round(result)
    if hub is None:
        names = dict(targets or zip(available, available, strict=True))
        first = 1 if first_horizon is None else first_horizon
        table = _plain(rows, names, shift_days or 0, first, result.forecasts["horizon"].min())
        if absent := sorted(set(result.forecasts["region"]) - set(table["location"])):
            notify(f"Left out, as their data end too early for the round: {listed(absent)}.")
        return table
    request = Request(dict(targets or {}), shift_days, first_horizon, round, dict(columns or {}))
    paths = None if isinstance(result, Backtest) else result.tables.get("paths")
    return submission(rows, paths, hub, request, notify)


def _one_round(result: ResultTables) -> pd.DataFrame:
    """The forecasts with one origin, from which every horizon is counted."""
    rows, spacing = result.forecasts, result.counts.spacing
    ends = {region: result.counts[region].dates[-1] for region in rows["region"].unique()}
    origin, furthest = max(ends.values()), int(rows["horizon"].max())
    lags = {region: int(spacing.position(end, origin)) for region, end in ends.items()}
    late = {region: lag for region, lag in lags.items() if 0 < lag <= _LONGEST_LAG}
    if late and furthest > 0 and hasattr(result, "forecast"):
        try:
            longer = copy.copy(result).forecast(min(furthest + max(late.values()), MAX_HORIZON))  # type: ignore[attr-defined]
        except InputError:
            pass  # The model's code is not at hand, so these regions keep the horizons they have.
        else:
            further = longer[longer["region"].isin(late) & (longer["horizon"] > furthest)]
            rows = pd.concat([rows, further])
            order = rows["region"].map({region: place for place, region in enumerate(ends)})
            rows = rows.iloc[np.argsort(order.to_numpy(), kind="stable")]
    rows = rows.assign(origin=origin, horizon=rows["horizon"] - rows["region"].map(lags))
    return rows[rows["horizon"] <= furthest]


def _plain(
    rows: pd.DataFrame,
    targets: Mapping[str, str],
    shift_days: int,
    first_horizon: int,
    nearest: int,
) -> pd.DataFrame:
    rows = rows[rows["target"].isin(targets) & (rows["horizon"] >= nearest)].reset_index(drop=True)
    reference = rows["origin"]
    if not first_horizon:
        if nearest < 1 and not (rows["horizon"] == 1).any():
            raise InputError("A first horizon of 0 needs a forecast of the period after the data.")
        reference = rows["date"].where(rows["horizon"] == 1).groupby(reference).transform("max")
    shift = pd.Timedelta(days=shift_days)
    return pd.DataFrame(
        {
            "reference_date": reference + shift,
            "target": rows["target"].map(targets),
            "horizon": (rows["horizon"] + (first_horizon - 1)).astype("int32"),
            "target_end_date": rows["date"] + shift,
            "location": rows["region"],
            "output_type": "quantile",
            "output_type_id": rows["quantile"],
            "value": rows["value"],
        }
    )
