"""Checks of one region's fit: does the evidence agree, and does it determine an answer?"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxepi.completion.allowance import findings_for
from jaxepi.infections import findings
from jaxepi.infections.assumptions import DELAY_OF, RATE_OF, STREAMS, Assumptions, flag
from jaxepi.infections.curves import Region
from jaxepi.infections.laplace import Member
from jaxepi.infections.layout import LONGEST_SUM, has_overlong_sum
from jaxepi.infections.paths import Paths
from jaxepi.infections.scale import Pool
from jaxepi.infections.surveys import Survey
from jaxepi.inference.fit_check import FitCheck, check_streams, over_spans
from jaxepi.results import Band, Estimate
from jaxepi.results.findings import Finding

_CONFLICT = 3.0
"""In standard errors."""
_LEAST_OVERLAP = {"cases": 0.3, "admissions": 0.55}
"""With a later stream. The share reported may change far more than the severity."""
_NEARLY_ALL, _SOME_CASES, _MOST_CASES = 0.97, 0.1, 0.5
_LARGEST_MISS, _BIN_DAYS = 0.3, 14
_FEWEST_COUNTS, _WIDEST_RATIO, _LATE_OPENING = 30, 20.0, 0.25


class _Source(NamedTuple):
    """The log scale that one piece of evidence gives, with its loadings on shared normals."""

    name: str
    scale: float
    loadings: np.ndarray
    own_sd: float

    def exceeds(self, other: "_Source") -> float:
        """In standard errors."""
        variance = np.sum((self.loadings - other.loadings) ** 2) + self.own_sd**2 + other.own_sd**2
        return (self.scale - other.scale) / np.sqrt(variance)


def judge(
    member: Member,
    paths: Paths,
    series: Mapping[str, Band],
    estimates: Mapping[str, Estimate],
    assumptions: Assumptions,
    check: FitCheck,
) -> list[Finding]:
    region, total = member.region, estimates["true_total"]
    found = [*_unlike_courses(member, paths), *check.findings, *_misfits(region, series, check)]
    if member.has_scale:
        found += [*_conflicts(member, assumptions), *_at_cases(region, series)]
        if total.upper > _WIDEST_RATIO * total.lower:
            found.append(findings.VAGUE_TOTAL(ratio=total.upper / total.lower))
        if _opens_late(member, series):
            found.append((findings.UNCOUNTED_START if member.surveys else findings.OPENS_LATE)())
    else:
        found.append(findings.NO_SCALE(remedy=_remedy(region)))
    counts = sum(np.nansum(region.series.counts[stream]) for stream in region.layout.streams)
    if counts < _FEWEST_COUNTS:
        found.append(findings.FEW_COUNTS(total=counts))
    for completion in list(region.late.values())[:1]:
        found += findings_for(region.series, completion)
    if not region.fit.converged:
        found.append(findings.UNSETTLED(steps=int(region.fit.steps)))
    return found


def check_reports(region: Region, series: Mapping[str, Band]) -> FitCheck:
    """The test of fit, of every stream against its fitted mean and dispersion."""
    streams = {}
    for stream, dispersion in zip(region.layout.streams, region.fit.variances[0], strict=True):
        mean, late = _expected(region, series, stream), region.late.get(stream)
        excess = dispersion + (late.independent_log_sd**2 if late else 0.0)
        streams[stream] = region.series.counts[stream], mean, mean + excess * mean**2
    return check_streams(region.series.dates, streams)


def pool_conflicts(pool: Pool, streams: Sequence[str], assumptions: Assumptions) -> list[Finding]:
    """Severities that the regions' surveys, together, put far outside the range assumed."""
    found = []
    for index, stream in enumerate(streams):
        rate = assumptions.rates.get(stream)
        if rate and abs(pool.mean[index] - np.log(rate.value)) > _CONFLICT * rate.log_sd:
            figures = {"found": np.exp(pool.mean[index]), "assumed": rate.value}
            found.append(
                findings.POOL_CONTRADICTION(stream=stream, rate=RATE_OF[stream], **figures)
            )
    return found


def remarks(
    member: Member, surveys: Sequence[Survey], assumptions: Assumptions
) -> Iterator[Finding]:
    """What was given and not used, or needed and not given."""
    series, used = member.region.series, member.region.layout.streams
    if assumptions.generation_time is None:
        yield findings.NO_GENERATION_TIME()
    for stream in (stream for stream in STREAMS if stream in series.counts):
        if stream not in assumptions.delays:
            kind = findings.UNDELAYED if stream in used else findings.UNUSED_STREAM
            yield kind(stream=stream, flag=flag(DELAY_OF[stream]))
        if stream in used and has_overlong_sum(series, stream):
            yield findings.OVERLONG_SUM(stream=stream, days=LONGEST_SUM)
    for survey in surveys:
        if survey not in member.surveys:
            yield findings.UNUSED_SURVEY(start=survey.start, end=survey.end)
    if series.spacing.days is None:
        yield findings.NUMBERED()


def _conflicts(member: Member, assumptions: Assumptions) -> Iterator[Finding]:
    """The worst disagreement between two sources, and between a source and each bound."""
    readings, gauges, streams = member.readings, member.gauges, member.region.layout.streams
    loadings = np.hstack([readings.own, readings.shared[:, gauges.levels.stop :]])

    def source(name: str, gauge: int, own_sd: float = 0.0, target: float = 0.0) -> _Source:
        slope = readings.slope[gauge]
        scale = (target - readings.centre[gauge]) / slope
        return _Source(name, scale, -loadings[gauge] / slope, own_sd)

    sources = [
        source(stream, index, rate.log_sd, np.log(rate.value))
        for index, stream in enumerate(streams)
        if (rate := assumptions.rates.get(stream))
    ]
    for index, (survey, error) in enumerate(zip(member.surveys, gauges.error, strict=True)):
        sources.append(source(f"survey of {survey.start}", gauges.bounds.stop + index, error))
    population, *cases = (source("", gauge) for gauge in range(len(loadings))[gauges.bounds])
    bounded = [population] if member.region.series.population else []
    contests = (
        (findings.CONTRADICTION, itertools.permutations(sources, 2)),
        (findings.TOO_MANY_CASES, itertools.product(cases, sources)),
        (findings.TOO_MANY_INFECTED, itertools.product(sources, bounded)),
    )
    for kind, pairs in contests:
        worst = max(pairs, key=lambda pair: pair[0].exceeds(pair[1]), default=None)
        if worst and worst[0].exceeds(worst[1]) > _CONFLICT:
            high, low = worst
            ratio = np.exp(high.scale - low.scale)
            yield kind(high=high.name, low=low.name, source=high.name or low.name, ratio=ratio)


def _unlike_courses(member: Member, paths: Paths) -> Iterator[Finding]:
    curves = (member.counted.own * np.exp(logs[:, 0]) for logs in paths.streams)
    named = zip(
        member.region.layout.streams, (curve / curve.sum() for curve in curves), strict=True
    )
    for (first, one), (second, other) in itertools.combinations(named, 2):
        if (overlap := np.minimum(one, other).sum()) < _LEAST_OVERLAP[first]:
            yield findings.UNLIKE_COURSES(first=first, second=second, overlap=overlap)


def _expected(region: Region, series: Mapping[str, Band], stream: str) -> np.ndarray:
    """Each report's mean as it stands, over all the periods that it covers."""
    fitted = over_spans(series[f"fitted_{stream}"].estimate, region.series.spans_of(stream))
    return fitted * region.late[stream].share if stream in region.late else fitted


def _misfits(region: Region, series: Mapping[str, Band], check: FitCheck) -> Iterator[Finding]:
    """Streams that pass the test of fit only because their dispersion has absorbed a large miss."""
    failed = {finding.figures["stream"] for finding in check.findings}
    streams, bins = region.layout.streams, region.timeline.edges[:-1] // _BIN_DAYS
    for stream in (stream for stream in streams if stream not in failed):
        counts, fitted = region.series.counts[stream], _expected(region, series, stream)
        seen = counts >= 0
        observed, expected = (np.bincount(bins[seen], one[seen]) for one in (counts, fitted))
        gaps = np.abs(observed - expected)
        if np.maximum(gaps - 2 * np.sqrt(expected), 0).sum() > _LARGEST_MISS * max(
            observed.sum(), 1
        ):
            others = " and ".join(other for other in streams if other != stream)
            beside = f" beside the {others}" if others else ""
            yield findings.POOR_FIT(stream=stream, others=beside, miss=gaps.sum() / observed.sum())


def _at_cases(region: Region, series: Mapping[str, Band]) -> Iterator[Finding]:
    """Periods whose infections are held up by the cases alone."""
    if "ascertainment" in series:
        reported = series["ascertainment"].estimate
        cases, held = reported * series["infections"].estimate, reported > _NEARLY_ALL
        if (share := cases[held].sum() / cases.sum()) > _SOME_CASES:
            kind = findings.MOST_AT_CASES if share > _MOST_CASES else findings.SOME_AT_CASES
            yield kind(share=share, first=region.series.dates[np.argmax(held)])


def _opens_late(member: Member, series: Mapping[str, Band]) -> bool:
    """Whether the first week's counts are a fair part of the highest week's, with none before."""
    region = member.region
    fitted = series[f"fitted_{region.layout.streams[0]}"].estimate
    week = min(max(7 // int(np.diff(region.timeline.edges).min()), 1), len(fitted))
    weekly = np.convolve(fitted, np.ones(week), "valid")
    return bool(weekly[0] > _LATE_OPENING * weekly.max() and not member.counted.earlier.any())


def _remedy(region: Region) -> str:
    present = [stream for stream in STREAMS[:0:-1] if stream in region.series.counts]
    options = [f"{flag(RATE_OF[stream])} for the {stream}" for stream in present] or [
        "a column of deaths with --fatality",
        "one of admissions with --admission-rate",
    ]
    return f"{', '.join(options)}, or a --survey of this region with its population"
