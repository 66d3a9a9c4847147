"""Reports that cover several periods: make room for them on the grid, or share them out."""

from dataclasses import replace

import numpy as np

from jaxepi.data.errors import InputError
from jaxepi.data.notes import Repair, counted
from jaxepi.data.options import ReadOptions
from jaxepi.data.rows import Rows
from jaxepi.data.spacing import Spacing

_LONGEST_GAP = 14


def with_room_for_sums(grid: Rows, spacing: Spacing) -> Rows:
    """Begin each region with the first period that its first report covers."""
    if not grid.spans:
        return grid
    starts = grid.region_starts()
    longest = np.maximum.reduce(list(grid.spans.values()))
    reach = starts - np.minimum.reduceat(np.arange(len(grid)) - longest + 1, starts)
    if reach.any() and spacing.unit == "month":
        raise InputError("A first report covers months before the first date. Add rows for them.")
    if reach.any():
        repeats = np.ones(len(grid), np.int64)
        repeats[starts] += reach
        source = np.repeat(np.arange(len(grid)), repeats)
        back = (repeats.cumsum() - 1)[source] - np.arange(len(source))
        grid, added = grid.take(source), back > 0
        grid.day[:] -= back * spacing.step * (7 if spacing.unit == "week" else 1)
        for values in grid.counts.values():
            values[added] = np.nan
        for lengths in grid.spans.values():
            lengths[added] = 1
    for stream, lengths in grid.spans.items():
        ends = np.flatnonzero(lengths > 1)
        reports = np.append(0, np.cumsum(~np.isnan(grid.counts[stream])))
        if (clash := reports[ends] > reports[ends - lengths[ends] + 1]).any():
            raise InputError(
                f"The {stream} in row {grid.number[ends[np.argmax(clash)]]} cover periods that "
                "have counts of their own."
            )
    return grid


def spread_sums(grid: Rows, to_weeks: bool, options: ReadOptions, notes: list[Repair]) -> Rows:
    """Share each sum evenly over its periods, in whole counts if it is whole.

    `cleaning` shares out running totals, except for the short gaps that hide the end of a week.
    """
    if not (to_weeks or grid.spans or options.cumulative_streams):
        raise InputError(
            "--missing spread shares out a report that covers several periods, and needs "
            "--cumulative or --sums."
        )
    counts = dict(grid.counts)
    for stream, spans in grid.spans.items():
        values = counts[stream] = counts[stream].copy()
        ends = np.flatnonzero((spans > 1) & np.isfinite(values))
        if totals := stream in options.cumulative_streams:
            ends = ends[to_weeks & (spans[ends] <= _LONGEST_GAP)]
        if not ends.size:
            continue
        lengths = spans[ends]
        before = np.zeros(len(ends))
        if totals:
            earlier = np.maximum(ends - lengths, 0)
            known = (ends >= lengths) & (grid.region[earlier] == grid.region[ends])
            before = np.where(known & np.isfinite(values[earlier]), values[earlier], 0)
        sizes, length = np.repeat(values[ends] - before, lengths), np.repeat(lengths, lengths)
        left = np.repeat(lengths.cumsum(), lengths) - np.arange(len(length)) - 1
        upto = [sizes * (length - left - back) / length for back in (0, 1)]
        now, then = (np.where(sizes == np.round(sizes), np.round(one), one) for one in upto)
        shares = np.repeat(before, lengths) + now if totals else now - then
        values[np.repeat(ends, lengths) - left] = shares
        reports = f"{counted(len(ends), 'report')} of {stream}"
        notes.append(
            Repair("spread", f"Shared {reports} evenly over the periods that each covers.")
        )
    return replace(grid, counts=counts, spans={})
