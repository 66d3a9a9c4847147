"""A saved input's report dates, so that a result that is opened again knows what is incomplete."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from jaxepi.data import Series
from jaxepi.data.triangle import Changes, Triangle

PREFIX = "reports:"


def report_arrays(series: Series) -> dict[str, np.ndarray]:
    """Arrays whose names begin with `PREFIX`. None for counts without report dates."""
    arrays = {}
    for stream, one in series.triangles.items():
        kind = [one.snapshots, one.running_totals, one.parts, one.days_to_close, series.is_total]
        arrays[f"{PREFIX}{stream}:changes"] = np.array(one.changes, float)
        arrays[f"{PREFIX}{stream}:dates"] = np.append(one.report_dates, one.now).astype(np.int64)
        arrays[f"{PREFIX}{stream}:kind"] = np.array(kind, int)
    return arrays


def with_report_dates(series: Series, arrays: Mapping[str, np.ndarray]) -> Series:
    """The inverse of `report_arrays`."""
    for stream in series.counts:
        if (name := f"{PREFIX}{stream}:") + "kind" in arrays:
            period, day, size, unknown = arrays[name + "changes"]
            changes = Changes(period.astype(int), day.astype(int), size, unknown.astype(np.int8))
            dates = arrays[name + "dates"].astype(series.dates.dtype)
            snapshots, running, parts, closing, is_total = arrays[name + "kind"].tolist()
            kind = bool(snapshots), bool(running), parts, closing
            triangle = Triangle(series.dates, series.spacing, changes, dates[:-1], dates[-1], *kind)
            triangles = {**series.triangles, stream: triangle}
            series = replace(series, triangles=triangles, is_total=bool(is_total))
    return series
