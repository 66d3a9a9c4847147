"""How far a region's forecast can be trusted."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxepi.data import Series
from jaxepi.forecast import findings
from jaxepi.forecast.projection import Projection
from jaxepi.forecast.timeline import Observed, step_length
from jaxepi.results import Finding

_FEWEST_FORECASTS = 4
_LEAST_COVERAGE, _FEWEST_FOR_COVERAGE = 0.75, 12
_NOTABLE_COMPLETION = 0.05


def judge(
    series: Series, stream: str, observed: Observed, projection: Projection, newest: Any
) -> Iterator[Finding]:
    """`newest` is the last date of any region."""
    counts, record = series.counts[stream], projection.record
    last, length = np.flatnonzero(np.isfinite(counts))[-1], step_length(series.spacing)
    if len(series) - 1 - last >= length:
        yield findings.STOPPED_REPORTING(date=series.dates[last])
    if projection.missed >= length:
        yield findings.SUDDEN_ZEROS(zeros=projection.missed)
    if not np.any(counts > 0):
        yield findings.NO_EVENTS(stream=stream)
    elif record.forecasts < _FEWEST_FORECASTS:
        yield findings.NO_TRACK_RECORD()
    elif record.is_worse_than_baseline:
        ratio = record.relative_wis
        how = (
            "that was never wrong"
            if np.isnan(ratio)
            else f"its score is {ratio:.2f} times as large"
        )
        yield findings.WORSE_THAN_BASELINE(how=how, forecasts=record.forecasts)
    coverage = record.coverage(0.95)
    if record.forecasts >= _FEWEST_FOR_COVERAGE and coverage < _LEAST_COVERAGE:
        yield findings.TOO_NARROW(coverage=coverage, forecasts=record.forecasts)
    if series.dates[-1] < newest:
        yield findings.ENDS_EARLY(date=series.dates[-1])
    reported, completed = counts[observed.stop - 1], observed.counts[observed.stop - 1]
    if abs(reported - completed) > _NOTABLE_COMPLETION * completed:
        yield findings.COMPLETED(share=reported / completed)
