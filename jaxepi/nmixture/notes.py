"""Remarks on what a region's reports needed, and on what its forecast lacks."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxepi.data import Series
from jaxepi.nmixture import findings
from jaxepi.nmixture.params import hidden_survival
from jaxepi.nmixture.preparation import STREAMS, Data
from jaxepi.nmixture.simulation import by_path
from jaxepi.results import Finding


def on_reports(series: Series, data: Data) -> Iterator[Finding]:
    """Where the reports needed more than a running sum, or leave terms of a formula open."""
    reported, length = data.reported, len(series)
    removed = int(np.nansum([series.counts[stream][0] for stream in STREAMS[1:]]))
    if reported.carried[0] > 0:
        yield findings.EARLIER_CASES(count=reported.carried[0])
    elif not reported.carried[0] and removed > np.fmax(10, reported.active[:length].mean() / 4):
        yield findings.FIRST_REMOVALS(count=removed)
    if (early := np.flatnonzero((reported.carried < 0) & reported.removals_seen)).size:
        yield findings.EARLY_REMOVALS(count=early.size, periods=length, date=series.dates[early[0]])
    complete = reported.cases_seen & reported.removals_seen
    if gaps := np.sum(~complete[1:length]) + ~reported.cases_seen[0]:
        yield findings.MISSING_COUNTS(count=gaps, periods=length)
    if not reported.recoveries.any():
        yield findings.NO_RECOVERIES()
    for name, terms in data.terms.items():
        if terms.undetermined:
            yield findings.COLLINEAR_TERMS(name=name, terms=terms.undetermined)


def on_growth(data: Data, rates: Any, likelihood: str, uncapped_horizon: int) -> Iterator[Finding]:
    """Whether the last period's median growth would multiply the forecast a hundredfold."""
    periods = int(data.reported.periods)
    last: Any = by_path(rates, slice(periods - 1, periods), 1)
    growth = np.median(hidden_survival(last, likelihood, np) + last.spread)
    if uncapped_horizon * np.log(growth) > np.log(100):
        yield findings.UNCAPPED_GROWTH()
