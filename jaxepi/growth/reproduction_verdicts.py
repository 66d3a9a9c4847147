"""When a reproduction number should not be taken at face value, and which periods it is for."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxepi.data import Series
from jaxepi.data.spacing import Dates
from jaxepi.growth import reproduction_findings as findings
from jaxepi.growth.findings import WEEKDAYS
from jaxepi.growth.phases import changes
from jaxepi.growth.reporting import ByPeriod, Reports
from jaxepi.growth.sources import evened
from jaxepi.growth.spans import Estimated, History
from jaxepi.results import Finding

Halves = Float[np.ndarray, "half 3"]
"""The growth rate of each half of a phase, with its limits."""

_FEW_CASES = 12
_MOST_ASSUMED = 0.2
_HIGH_NUMBER, _QUICK_DOUBLING = 4.0, 3.0
"""Measles has a higher R, and influenza may double in fewer days, but neither does both."""


class Phase(NamedTuple):
    """The periods `first` to before `stop` of `part`, which is the tail of `series` that is used.

    Their second half begins at `middle`.
    """

    series: Series
    part: Series
    reports: Reports
    history: History
    first: int
    middle: int
    stop: int

    @property
    def start(self) -> int:
        return len(self.series) - len(self.part)

    @property
    def dates(self) -> Dates:
        return self.part.dates[self.first : self.stop]

    @property
    def counts(self) -> ByPeriod:
        return self.reports.counts[self.first : self.stop]


def judge_published(phase: Phase, found: Estimated, halves: Halves) -> Iterator[Finding]:
    (_, early_lower, early_upper), (_, late_lower, late_upper) = halves
    apart = early_lower > late_upper or late_lower > early_upper
    return _judge_estimates(phase, found, halves, apart)


def judge_phase(
    phase: Phase, found: Estimated, halves: Halves, generation: float
) -> Iterator[Finding]:
    """`generation` is the mean generation time."""
    dates, part = phase.dates, phase.part
    kind = findings.GROWTH_PHASE if len(dates) < len(part) else findings.ALL_PERIODS
    yield kind(first=dates[0], last=dates[-1])
    changed = len(dates) == len(part) and changes(evened(phase.reports), generation)
    yield from _judge_estimates(phase, found, halves, changed)
    (one, one_lower, one_upper), (other, other_lower, other_upper), (rate, _, _) = found.figures
    if (one_lower > other_upper or other_lower > one_upper) and abs(one - other) > 0.1 * one:
        yield findings.ESTIMATORS_DIFFER(by_growth=one, by_likelihood=other)
    if (days := part.spacing.days) and one > _HIGH_NUMBER:
        doubling = np.log(2) / rate * days
        if doubling < _QUICK_DOUBLING:
            yield findings.TOO_FAST(days=doubling, number=one)
    yield from _judge_sources(phase, found)
    backlogs, week = phase.reports.backlogs, phase.reports.week
    if backlogs.size:
        matters = (backlogs < phase.stop + generation) & (backlogs >= phase.first - generation)
        kind = findings.BACKLOG if matters.any() else findings.BACKLOG_ELSEWHERE
        yield kind(cases=part.cases[backlogs].sum(), dates=part.dates[backlogs])
    if week.min() < 1:
        yield WEEKDAYS(least=week.min(), most=week.max())


def _judge_estimates(
    phase: Phase, found: Estimated, halves: Halves, changed: bool
) -> Iterator[Finding]:
    period, total = phase.part.spacing.label, np.nansum(phase.counts)
    early, late = halves[:, 0]
    if np.isnan(late) and total >= _FEW_CASES and len(phase.dates) > 8:
        yield findings.CASES_ENDED(early=early, period=period)
    elif changed and np.isfinite(early + late):
        yield findings.GROWTH_CHANGED(early=early, late=late, period=period)
    if total < _FEW_CASES:
        yield findings.FEW_CASES(total=total)
    if np.isnan(found.figures[1, 0]):
        yield findings.NO_SOURCES()


def _judge_sources(phase: Phase, found: Estimated) -> Iterator[Finding]:
    explained = phase.history.explained[phase.first : phase.stop]
    sourceless = np.isnan(explained) & (np.arange(phase.first, phase.stop) > 0)
    if imported := np.nansum(phase.counts[sourceless]):
        yield findings.IMPORTED(cases=imported)
    if found.assumed > _MOST_ASSUMED:
        yield findings.SOURCES_LEFT_OUT(share=float(found.assumed))
    elif (used := int(np.argmax(np.isfinite(found.renewed)))) > 1:
        yield findings.SEEDED(first=phase.dates[used])
