"""Whether the reports of one count are additions to it, or snapshots of all of it."""

from typing import Literal

import numpy as np

from jaxepi.data.errors import Choice, Question
from jaxepi.data.options import ReadOptions
from jaxepi.data.rows import Rows

_LEAST_PAIRS = 3
_SMALL_COUNT = 3

Kind = Literal["additions", "snapshots", "unclear"]


def kind_of_reports(rows: Rows) -> Kind:
    """From sorted rows. A snapshot is seldom much below the one before; additions die away."""
    follows = np.ones(len(rows), bool)
    starts = rows.day_starts()
    follows[starts] = False
    pairs = drops = 0
    latest = highest = 0.0
    for values in rows.counts.values():
        values = np.where(np.isfinite(values), values, np.nan)
        telling = follows[1:] & (values[:-1] >= _SMALL_COUNT) & ~np.isnan(values[1:])
        pairs += int(telling.sum())
        drops += int(np.sum(telling & (values[1:] < 0.85 * values[:-1])))
        last, top = values[np.append(starts[1:], len(rows)) - 1], np.fmax.reduceat(values, starts)
        revised = (np.diff(starts, append=len(rows)) > 1) & ~np.isnan(last)
        latest, highest = latest + last[revised].sum(), highest + top[revised].sum()
    if pairs < _LEAST_PAIRS:
        return "unclear"
    if drops <= 0.1 * pairs and latest >= 0.85 * highest:
        return "snapshots"
    return "additions" if drops >= max(0.25 * pairs, 3) and latest <= 0.7 * highest else "unclear"


def check_snapshots(rows: Rows, options: ReadOptions) -> None:
    """Raise if the counts contradict `--snapshots`, or its absence."""
    if rows.is_tally or options.snapshots is False:
        return
    kind = kind_of_reports(rows)
    if kind == "snapshots" and not options.snapshots:
        raise Question(
            "The counts look like snapshots: each report repeats or raises the one before it, so "
            "their sum would count the same events again. Give --snapshots, or --no-snapshots if "
            "each count is an addition.",
            *answers({}),
        )
    if kind == "additions" and options.snapshots:
        raise Question(
            "The counts were declared snapshots, but look like additions: later reports of a date "
            "are far smaller than earlier ones. Leave out --snapshots.",
            answers({})[1],
        )


def answers(columns: dict[str, str]) -> list[Choice]:
    return [
        Choice("If each count is the whole value as it stood", {**columns, "snapshots": True}),
        Choice("If each count adds to the earlier ones", {**columns, "snapshots": False}),
    ]
