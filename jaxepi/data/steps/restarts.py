"""Running totals that start again each year or season."""

from dataclasses import replace

import numpy as np

from jaxepi.data.notes import Repair
from jaxepi.data.options import ReadOptions
from jaxepi.data.rows import Rows


def without_restarts(rows: Rows, options: ReadOptions, notes: list[Repair]) -> Rows:
    """Carry on a running total that starts again each year or season, in sorted rows."""
    counts = dict(rows.counts)
    for stream in (s for s in counts if s in options.cumulative_streams and rows.calendar.dated):
        values = counts[stream]
        if not np.any(values[1:] < 0.5 * values[:-1]):
            continue
        seen = np.flatnonzero(np.isfinite(values))
        totals = values[seen]
        drops = 1 + np.flatnonzero(totals[1:] < 0.5 * totals[:-1])
        following = np.minimum(drops + 1, len(seen) - 1)
        region, day = rows.region[seen[drops]], rows.day[seen[drops]]
        lasting = (totals[following] < totals[drops - 1]) & (rows.region[seen[drops - 1]] == region)
        drops, region, day = drops[lasting], region[lasting], day[lasting]
        years = [
            (one + 3).astype("datetime64[D]").astype("datetime64[Y]")
            for one in (rows.day[seen[drops - 1]] - 6, day)
        ]
        restarts = years[0] != years[1]
        yearly = (np.abs(np.diff(day) - 365) <= 7) & (np.diff(region) == 0)
        restarts[1:] |= yearly
        restarts[:-1] |= yearly
        if not restarts.any():
            continue
        carried = np.zeros(len(rows))
        carried[seen[drops[restarts]]] = totals[drops[restarts] - 1]
        carried, starts = carried.cumsum(), rows.region_starts()
        counts[stream] = (
            values + carried - np.repeat(carried[starts], np.diff(starts, append=len(rows)))
        )
        date = rows.calendar.label(day[restarts][0])
        message = f"The running total of {stream} starts again each year, first on {date}."
        notes.append(Repair("restarts", f"{message} Each year is added to those before it."))
    return replace(rows, counts=counts)
