"""The likelihood estimator's verdict on each of its two delays.

A region's own verdict is that on cases against deaths. What is wrong with the recoveries alone
weakens only their delay, and takes away its interval unless that is merely wide.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Bool

from jaxepi.delays import findings
from jaxepi.delays.checking import CASES_AND_DEATHS, RECOVERIES, Checks
from jaxepi.delays.distributions import STREAMS
from jaxepi.delays.screening import judge_cases_and_deaths, judge_recoveries
from jaxepi.delays.timeline import has_recoveries
from jaxepi.delays.verdicts import WIDE_DAYS, wide_ranges
from jaxepi.inference.likelihood_model import Region
from jaxepi.inference.solution import Solution
from jaxepi.results import Band, Finding, RegionFit, Table
from jaxepi.results.findings import Kind

_WIDE_LAG_DAYS = 14.0
_LONG_DAYS = 60.0
_MOST_BACKLOG = 0.25
"""The share of a stream that may be left out."""
_CHANGED_FATALITY = 2.0
_CASES, _RECOVERIES, _LAG = "cases_minus_deaths", "recoveries_minus_deaths", "deaths_after_cases"


def judged(regions: Sequence[Region], solution: Solution, checks: Sequence[Checks]) -> Solution:
    """With its findings and the table `delay_verdicts`, and without what the data cannot give."""
    added, tables, unsound = [], [], []
    for row, (region, fit, own) in enumerate(
        zip(regions, solution.outcomes(), checks, strict=True)
    ):
        shared = [*judge_cases_and_deaths(region.series), *own.cases_and_deaths.findings]
        shared += _judge_streams(region, fit, CASES_AND_DEATHS)
        faults = list(_recovery_faults(region, fit, own))
        doubts = faults or list(_wide(findings.WIDE, fit, _RECOVERIES, WIDE_DAYS, region))
        lag = list(_wide(findings.WIDE_LAG, fit, _LAG, _WIDE_LAG_DAYS, region))
        notes = [findings.WEAK_RECOVERIES(reasons=" ".join(map(str, doubts)))] if doubts else []
        if not lag:
            notes += _wide(findings.RESTS_ON_ACTIVE_PERIOD, fit, _CASES, WIDE_DAYS, region)
        added.append([*shared, *lag, *notes, *_repairs(region, own), *_fatality(region, fit)])
        shared = [*(one for one in solution.findings[row] if one.kind.weakens), *shared]
        tables.append(_table({_CASES: shared + lag, _RECOVERIES: shared + doubts}))
        unsound.append(bool(faults))
    p_values = np.array([(one.cases_and_deaths.p_value, one.recoveries.p_value) for one in checks])
    solution = solution.adding(
        added,
        first=True,
        diagnostics=dict(zip(("fit_p_value", "recoveries_p_value"), p_values.T, strict=True)),
        tables={"delay_verdicts": tables},
    )
    absent = np.array([not has_recoveries(one.data) for one in regions])
    return _withheld(solution, np.array(unsound), absent)


def _recovery_faults(region: Region, fit: RegionFit, checks: Checks) -> Iterator[Finding]:
    if not has_recoveries(region.data):
        yield findings.NO_RECOVERIES()
        return
    yield from judge_recoveries(region.series)
    yield from checks.recoveries.findings
    yield from _judge_streams(region, fit, (RECOVERIES,))
    if not (checks.recoveries_settled or checks.recoveries.rejected):
        yield findings.RECOVERIES_UNSETTLED()


def _judge_streams(region: Region, fit: RegionFit, streams: Sequence[int]) -> Iterator[Finding]:
    erratic, long, data = [], [], region.data
    for stream in streams:
        name = STREAMS[stream]
        dispersion, batching = (
            fit.estimates[f"{k}[{name}]"][0] for k in ("dispersion", "batching")
        )
        peak = fit.series[f"fitted_{name}"].estimate[: len(region.part)].max()
        kept = np.nansum(data.counts[stream]) / np.nansum(region.part.counts[name])
        if dispersion + batching / max(peak, 5) > 1 or kept < 1 - _MOST_BACKLOG:
            erratic.append(name)
        if fit.estimates[f"mean_delay[{name}]"].estimate * data.days > _LONG_DAYS:
            long.append(name)
    if erratic:
        yield findings.BATCHES(streams=" and ".join(erratic))
    if long:
        yield findings.LONG_DELAY(streams=" and ".join(long), days=_LONG_DAYS)


def _wide(kind: Kind, fit: RegionFit, name: str, days: float, region: Region) -> Iterator[Finding]:
    if ranges := wide_ranges(fit.estimates, [name], days / region.data.days):
        yield kind(ranges=ranges)


def _repairs(region: Region, checks: Checks) -> Iterator[Finding]:
    """How the reports were regrouped to be fitted."""
    reports, lead = region.data.reports, region.data.lead
    for name, backlog in zip(STREAMS, reports.backlog[:, lead:], strict=True):
        if (periods := np.flatnonzero(backlog)).size:
            total, dates = region.part.counts[name][periods].sum(), region.part.dates[periods]
            yield findings.BACKLOG(stream=name, total=total, dates=list(map(str, dates)))
    batches = np.count_nonzero(reports.spans > 1, axis=1)
    if batches.any():
        named = [f"{name} ({count})" for name, count in zip(STREAMS, batches, strict=True) if count]
        yield findings.BATCHES_JOINED(streams=named)
    if checks.weekly.any():
        yield findings.WEEKLY_TOTALS(streams=[STREAMS[k] for k in np.flatnonzero(checks.weekly)])


def _fatality(region: Region, fit: RegionFit) -> Iterator[Finding]:
    """Its extremes over the middle nine tenths of the deaths, if they are far apart."""
    if "fatality" not in fit.series:
        return
    deaths = np.cumsum(np.nan_to_num(region.part.counts["deaths"]))
    first, last = np.searchsorted(deaths, np.array([0.05, 0.95]) * deaths[-1])
    curve = fit.series["fatality"].estimate[first : last + 1]
    if curve.max() > _CHANGED_FATALITY * curve.min():
        ends = np.sort([curve.argmin(), curve.argmax()])
        yield findings.FATALITY_CHANGED(shares=curve[ends], dates=region.part.dates[first + ends])


def _table(concerns: dict[str, list[Finding]]) -> Table:
    fits = [RegionFit().judged(own) for own in concerns.values()]
    columns = {k: [getattr(fit, k) for fit in fits] for k in ("status", "reasons", "message")}
    return {"parameter": np.array(list(concerns))} | {k: np.array(x) for k, x in columns.items()}


def _withheld(
    solution: Solution, unsound: Bool[np.ndarray, " region"], absent: Bool[np.ndarray, " region"]
) -> Solution:
    """`unsound` recoveries lose the interval of their delay, and `absent` ones everything."""
    estimates = {
        name: np.where(absent[:, None] & ("recoveries" in name), np.nan, rows)
        for name, rows in solution.estimates.items()
    }
    estimates[_RECOVERIES][unsound, 1:] = np.nan
    bands = {
        name: [
            Band(np.nan * band.estimate, start=band.start) if blank else band
            for band, blank in zip(solution.bands[name], absent, strict=True)
        ]
        for name in ("recoveries", "fitted_recoveries")
    }
    return solution.adding(estimates=estimates, bands=bands)
