"""A curve in one line of text."""

import numpy as np

from jaxepi.data import Counts
from jaxepi.data.cleaning import covered_by_sums

_BLOCKS, _PLAIN = "▁▂▃▄▅▆▇█", "_.-:=+*#"
_WIDTH = 60


def sketch(counts: Counts, stream: str, encoding: str) -> str:
    """The stream, summed over regions, from zero to its peak. A space is an unobserved stretch."""
    first = min(series.dates[0] for series in counts.parts)
    places, values = [], []
    for series in counts.parts:
        own = series.counts[stream]
        if stream in series.spans:
            # A sum is drawn at its mean over the periods that it covers.
            ends = np.flatnonzero(~covered_by_sums(series.spans[stream]))
            own = np.repeat((own / series.spans[stream])[ends], np.diff(ends, prepend=-1))
        places.append(counts.spacing.position(first, series.dates))
        values.append(own)
    place, value = np.concatenate(places), np.concatenate(values)
    seen = ~np.isnan(value)
    length = place.max() + 1
    sums = np.bincount(place[seen], value[seen], length)
    observed = np.bincount(place[seen], minlength=length) > 0
    cell = np.arange(length) * min(length, _WIDTH) // length
    periods = np.bincount(cell, observed)
    means = np.bincount(cell, sums) / np.maximum(periods, 1)
    marks = _BLOCKS if _BLOCKS.encode(encoding, "ignore").decode(encoding) == _BLOCKS else _PLAIN
    levels = np.ceil(means / (means.max() or 1) * (len(marks) - 1) - 1e-9).astype(int)
    return "".join(marks[level] if n else " " for level, n in zip(levels, periods, strict=True))
