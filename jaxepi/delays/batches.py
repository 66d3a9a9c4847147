"""Which periods each report covers: batches after a silence, backlogs, and weekly totals."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from numpy.lib.stride_tricks import sliding_window_view

_CHANCE_SILENCE = 1e-4
_NEIGHBOURS = 7
_BACKLOG_FACTOR, _BACKLOG_DEVIATIONS = 3.0, 5.0


class Reports(NamedTuple):
    """One stream as it is fitted, or all three on a leading axis.

    Attributes:
        totals: each report in its last period. Every other period is NaN.
        spans: how many periods, ending there, a report covers.
        backlog: the periods whose counts are left out, because their dates are unknown.
    """

    totals: Float[np.ndarray, "*stream period"]
    spans: Int[np.ndarray, "*stream period"]
    backlog: Bool[np.ndarray, "*stream period"]


def as_reported(counts: Float[np.ndarray, " period"]) -> Reports:
    """Join each batch to the silence before it, and set the backlogs aside.

    Had n events been reported evenly over k periods, all would fall in the last with the chance
    k**-n. Where that is negligible, the zeros are periods without a report.
    """
    totals, spans = counts.astype(float), np.ones(len(counts), int)
    stops = np.flatnonzero(counts != 0)
    lengths = np.diff(stops, prepend=-1)
    batched = counts[stops] * np.log(lengths) > -np.log(_CHANCE_SILENCE)
    for last, length in zip(stops[batched], lengths[batched], strict=True):
        totals[last + 1 - length : last], spans[last] = np.nan, length
    # After batches in a row, the zeros at the end may be a batch that is still to come.
    if len(stops) > 1 and batched[-2:].all() and len(counts) - 1 - stops[-1] < lengths[-2:].max():
        totals[stops[-1] + 1 :] = np.nan
    backlog = _backlogs(totals, spans)
    return Reports(np.where(backlog, np.nan, totals), spans, backlog)


def by_week(reports: Reports) -> Reports:
    """One daily stream in totals of at least seven days, counted back from its last report.

    No report is divided, and no total reaches across an unobserved day.
    """
    totals, spans = np.full(len(reports.totals), np.nan), np.ones_like(reports.spans)
    end = None
    for last in np.flatnonzero(np.isfinite(reports.totals))[::-1]:
        if end is not None and spans[end] < 7 and end - spans[end] == last:
            totals[end] += reports.totals[last]
            spans[end] += reports.spans[last]
        else:
            end, totals[last], spans[last] = last, reports.totals[last], reports.spans[last]
    return Reports(totals, spans, reports.backlog)


def _backlogs(
    totals: Float[np.ndarray, " period"], spans: Int[np.ndarray, " period"]
) -> Bool[np.ndarray, " period"]:
    """Reports far above all but one of their neighbours, so that a weekly rhythm is no backlog."""
    seen, found = np.flatnonzero(np.isfinite(totals)), np.zeros(len(totals), bool)
    if len(seen) <= _NEIGHBOURS:
        return found
    rates = np.pad(totals[seen] / spans[seen], _NEIGHBOURS)
    around = np.delete(sliding_window_view(rates, 2 * _NEIGHBOURS + 1), _NEIGHBOURS, axis=1)
    ordered = np.sort(around, axis=1)
    # Near an end a weekly rhythm shows on one side only, and at the end a wave may still be rising.
    inward = np.minimum(np.arange(len(seen)), np.arange(len(seen))[::-1])
    highest = ordered[:, -1] * np.where(inward < 2, 2, 1)
    usual = np.where(inward < _NEIGHBOURS, highest, ordered[:, -2]) * spans[seen]
    found[seen] = totals[seen] > _BACKLOG_FACTOR * usual + _BACKLOG_DEVIATIONS * np.sqrt(usual + 1)
    return found
