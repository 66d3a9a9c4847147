"""Check that `--cumulative` agrees with how the counts behave."""

import numpy as np

from jaxepi.data.errors import InputError
from jaxepi.data.notes import Repair, named
from jaxepi.data.options import ReadOptions
from jaxepi.data.steps.layouts import CELLS
from jaxepi.data.steps.rows import Rows
from jaxepi.data.vocabulary import says_total

_LEAST_CHANGES = 15


def check_running_totals(
    grid: Rows, headers: dict[str, list[str]], options: ReadOptions, notes: list[Repair]
) -> None:
    """Judged over all regions together, since one small region proves little."""
    for stream, values in grid.counts.items():
        if stream == "occupancy":
            continue
        seen = np.isfinite(values)
        values, region = (values, grid.region) if seen.all() else (values[seen], grid.region[seen])
        steps = np.diff(values)
        steps[region[1:] != region[:-1]] = 0
        plain = headers[stream] in ([stream], [CELLS])
        subject = f"The {stream}" if plain else f"The {stream} ({named(headers[stream])})"
        if stream in options.cumulative_streams:
            _refuse_if_not_totals(steps, subject, stream)
        elif options.cumulative is None:
            labelled = any(says_total(header) for header in headers[stream])
            _refuse_if_totals(steps, values[1:], subject, labelled, notes)


def _refuse_if_not_totals(steps: np.ndarray, subject: str, stream: str) -> None:
    """Revisions are rare. Counts for each period fall about as often, and as far, as they rise."""
    falls, changes = np.count_nonzero(steps < 0), np.count_nonzero(steps != 0)
    often = falls >= 0.35 * changes or (falls >= 4 and falls >= 0.15 * changes)
    if falls < 2 or not often:
        return
    fallen, risen = -steps[steps < 0].sum(), steps[steps > 0].sum()
    if fallen >= 0.1 * risen and (fallen >= 10 or falls >= 5):
        raise InputError(
            f"{subject} were declared cumulative, but look like new counts in each period: they go "
            f"down in {falls:,} of {changes:,} changes. Leave out --cumulative, or name the "
            f"columns that are running totals, without {stream}, in --cumulative-columns."
        )


def _refuse_if_totals(
    steps: np.ndarray, levels: np.ndarray, subject: str, labelled: bool, notes: list[Repair]
) -> None:
    """Fast growth also never falls, so that alone only earns a warning.

    New counts near m differ by about sqrt(2m) by chance. Where rises are smaller than that, and
    uneven, some would have been falls.
    """
    falls, changes = np.count_nonzero(steps < 0), np.count_nonzero(steps != 0)
    if changes < (5 if labelled else _LEAST_CHANGES) or falls > 0.05 * changes:
        return
    quiet = (steps != 0) & (levels >= 10) & (steps**2 < 2 * levels)
    uneven = np.abs(np.diff(steps, 2, prepend=steps[0], append=steps[-1])) > 2
    certain = np.sum(quiet & uneven & (steps > 0)) >= 10 + 10 * np.sum(quiet & (steps < 0))
    message = (
        f"{subject} look cumulative: they rise in {changes - falls:,} of {changes:,} changes. Give "
        "--cumulative if they are running totals (--cumulative-columns if only some are), or "
        "--no-cumulative if they are new counts in each period."
    )
    if labelled or certain:
        raise InputError(message)
    notes.append(Repair("looks_cumulative", message))
