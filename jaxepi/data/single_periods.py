"""Counts for a method that cannot fit a sum over several periods."""

from collections.abc import Iterable

import numpy as np

from jaxepi.data.counts import Counts
from jaxepi.data.notes import Repair, named

_MOST_SUMMED = 0.2
"""The share of the observed periods that may be left out."""
_REMEDY = "Add them up to weeks with --aggregate week, or share them out with --missing spread"


def obstacle_of_sums(counts: Counts, streams: Iterable[str]) -> str | None:
    """Why such a method cannot run, if too many periods are only known as part of a sum."""
    for stream in (s for s in streams if any(s in one.spans for one in counts.values())):
        spans = np.concatenate(
            [one.spans_of(stream)[np.isfinite(one.counts[stream])] for one in counts.values()]
        )
        if (share := spans[spans > 1].sum() / spans.sum()) > _MOST_SUMMED:
            return (
                f"needs a count for each {counts.spacing.label}, and {share:.0%} of the periods "
                f"have their {stream} in a report that covers several. {_REMEDY}"
            )
    return None


def without_sums(counts: Counts) -> Counts:
    """With every such sum left unobserved, and a note that says so."""
    if not (regions := [region for region, series in counts.items() if series.spans]):
        return counts
    message = (
        f"This method cannot fit the reports that cover several periods in {named(regions)}, and "
        f"left them unobserved. {_REMEDY}."
    )
    series = (one.without_sums() if one.spans else one for one in counts.values())
    return Counts(series, (*counts.repairs, Repair("sums_left_out", message)), counts.source)
