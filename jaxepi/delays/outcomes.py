"""Turn what the two estimators found into the outcome of each region."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from jaxepi.data import Series
from jaxepi.delays import findings, verdicts
from jaxepi.delays.correlation import Correlation
from jaxepi.delays.distributions import STREAMS, Family
from jaxepi.delays.filters import pmf
from jaxepi.delays.screening import judge_reports
from jaxepi.delays.timeline import whole_days
from jaxepi.results import Band, Estimate, RegionFit, Table

_LAG_DAYS = 90
_PARTS = ("mean_delay", "shape")


def by_correlation(series: Series, part: Series, found: Correlation | Exception) -> RegionFit:
    """The outcome of the correlation estimator on `part`, a tail of `series`."""
    if isinstance(found, Exception):
        return RegionFit.stopped_by(found)
    delays = {
        f"{kind}[{name}]": Estimate(value)
        for name, delay in zip(STREAMS, found.delays, strict=True)
        for kind, value in zip(_PARTS, delay, strict=True)
    }
    bands = (Band(events, start=len(series) - len(part)) for events in found.cleaned)
    return RegionFit(
        diagnostics=found.scored,
        estimates=found.differences() | found.objectives() | delays,
        series=dict(zip(STREAMS, bands, strict=True)) | {"reported": Band(series.cases)},
        tables={"ridge": found.ridge_table()},
        state={"delays": found.delays},
    ).judged([*judge_reports(series), *verdicts.judge_correlation(part, found)])


def by_likelihood(part: Series, fit: RegionFit, second: Correlation | Exception) -> RegionFit:
    """The likelihood's `fit`, with the correlation estimator's `second` opinion."""
    delays = [[fit.estimates[f"{kind}[{name}]"].estimate for kind in _PARTS] for name in STREAMS]
    fit = replace(fit, state=fit.state | {"delays": np.array(delays)})
    rival = {}
    if isinstance(second, Exception):
        fit = replace(fit, estimates=fit.estimates | {"objective": Estimate(np.nan)})
        fit = fit.judged([findings.NO_SECOND_OPINION(reason=second.args[0])])
    else:
        rival = second.differences()
        named = {f"{name}[correlation]": value for name, value in rival.items()}
        fit = replace(
            fit,
            estimates=fit.estimates | named | second.objectives(),
            diagnostics=fit.diagnostics | second.scored,
            tables=fit.tables | {"ridge": second.ridge_table()},
        )
    fit = fit.judged(verdicts.disagreement(part, fit.estimates, rival))
    quoted = [verdicts.both_estimates(fit.estimates, rival)] if fit.concerns and rival else []
    return fit.judged([*quoted, findings.IDENTIFICATION()])


def with_tables(
    regions: Sequence[Series], fits: Sequence[RegionFit], family: Family, by_day: bool
) -> list[RegionFit]:
    """Copies of `fits` with the cleaned counts, and the delay distributions by day or period."""
    steps = np.array([whole_days(series) if by_day else 1 for series in regions])
    delays = np.array([fit.state["delays"] for fit in fits])
    delays[..., 0] *= steps[:, None]
    tabulated = []
    chances = pmf(delays, _LAG_DAYS + 1, family)
    for series, fit, step, rows in zip(regions, fits, steps, chances, strict=True):
        lags = np.arange(int(np.ceil(_LAG_DAYS * step / whole_days(series))) + 1) / step
        distributions = {"lag": lags} | dict(zip(STREAMS, rows[:, : len(lags)], strict=True))
        tables = {
            "delay_distributions": distributions,
            "cleaned": _cleaned_table(series, fit.series),
        }
        tabulated.append(replace(fit, tables=fit.tables | tables))
    return tabulated


def _cleaned_table(series: Series, bands: Mapping[str, Band]) -> Table:
    """The series without delays as counts that any model takes: whole, and never negative.

    A negative value comes off the following periods, and it is the running total that is rounded,
    so totals survive. Shares of a population are not rounded. A stream without a fit is blank.
    """
    columns = {}
    for name in STREAMS:
        events = np.pad(bands[name].estimate, (bands[name].start, 0))[: len(series)]
        totals = np.maximum.accumulate(np.maximum(np.cumsum(events), 0.0))
        shares = np.nanmax(series.cases) < 1
        columns[name] = np.diff(
            totals if shares else np.nan_to_num(totals).round().astype(np.int64), prepend=0
        )
        if np.isnan(events).any():
            columns[name] = np.full(len(events), np.nan)
    return {"date": series.dates[: len(columns["cases"])], **columns}
