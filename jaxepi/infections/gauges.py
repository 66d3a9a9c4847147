"""The few sums over a region's curves on which the outside evidence bears."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxepi.infections.assumptions import Assumptions
from jaxepi.infections.curves import Region
from jaxepi.infections.layout import Timeline
from jaxepi.infections.surveys import Survey, visibility

SHARED_SURVEY_ERROR = 0.25
"""The part of a survey's extra variance that all surveys have in common, as from one assay."""

_MOST_UNSEEN_DAYS = 7.0
_OUTSIDE_WINDOW = 1e-3
_OPENING_DAYS = 14


class Counted(NamedTuple):
    """How much each day's infections add to the total ever infected.

    Attributes:
        own: 1 within the file. Before it, the share whose report falls within the file.
        earlier: further weights that stand for a running total reached before the file opens.
    """

    own: Float[np.ndarray, " day"]
    earlier: Float[np.ndarray, " day"]

    def __call__(self, infections: Float[np.ndarray, "day column"]) -> Any:
        """The infections that count, with the earlier ones on day 0."""
        counted = self.own[:, None] * infections
        counted[0] += self.earlier @ infections
        return counted

    def weights(self, by_day: Float[np.ndarray, " day"]) -> Float[np.ndarray, " day"]:
        """The weights on all infections that equal `by_day` on those that count."""
        return by_day * self.own + by_day[0] * self.earlier


class Gauges(NamedTuple):
    """Each is the log of a weighted sum of infections, or of a stream's share of that sum.

    In order, the levels are each stream's rate and the share infected, over the days that the
    surveys see; the bounds cannot exceed 0; and each survey's gauge is what it should have found.

    Attributes:
        stream: for a share, a one in the row of its stream.
        found, error: the log of each survey's prevalence, and its own standard error.
    """

    weights: Float[np.ndarray, "gauge day"]
    stream: Float[np.ndarray, "stream gauge"]
    found: Float[np.ndarray, " survey"]
    error: Float[np.ndarray, " survey"]

    @property
    def levels(self) -> slice:
        return slice(len(self.stream) + 1)

    @property
    def bounds(self) -> slice:
        """The share of the population infected, then the share of infections reported."""
        return slice(self.levels.stop, len(self.weights) - len(self.found))

    @property
    def surveys(self) -> slice:
        return slice(self.bounds.stop, None)

    def read(self, through: Callable[..., Any], infections: Any, streams: Sequence[Any]) -> Any:
        """[gauge, column], from log curves [day, column]."""
        infected = through(lambda values: self.weights @ values, infections)
        readings = infected * (1 - 2 * self.stream.sum(axis=0))[:, None]
        for chosen, logs in zip(self.stream, streams, strict=True):
            readings += chosen[:, None] * through(lambda values: self.weights @ values, logs)
        return readings


def counted_days(region: Region, streams: Sequence[Float[np.ndarray, " day"]]) -> Counted:
    """`streams` are the region's log curves at the mode."""
    layout, opening = region.layout, region.timeline.edges[0]
    totals = [region.series.earlier_totals.get(stream, 0.0) for stream in layout.streams]
    source = max((index for index, total in enumerate(totals) if total > 0), default=0)
    later = np.append(np.cumsum(layout.pmfs[source, ::-1])[::-1], 0.0)
    days = np.arange(region.timeline.days)
    first = (days >= opening) & (days < opening + _OPENING_DAYS)
    earlier = first * totals[source] / np.exp(streams[source][first]).sum()
    return Counted(later[np.clip(opening - days, 0, len(later) - 1)], earlier)


def is_covered(survey: Survey, timeline: Timeline, assumptions: Assumptions) -> bool:
    """Whether the counts cover the days whose infections the survey sees, or all but a few."""
    opened = survey.days[0] >= timeline.origin + timeline.edges[0] - assumptions.seroconversion.mean
    has_data = survey.days[1] >= timeline.origin + timeline.edges[0]
    return bool(opened and has_data and _unseen(survey, timeline, assumptions) <= _MOST_UNSEEN_DAYS)


def survey_window(
    surveys: Sequence[Survey], assumptions: Assumptions, first: int, stop: int
) -> Float[np.ndarray, " day"]:
    """How far the surveys, on average, see each day's infections. Without any, all days count."""
    days = np.arange(first, stop)
    if not surveys:
        return np.ones(len(days))
    seen = np.mean([visibility(one, days, assumptions.seroconversion) for one in surveys], axis=0)
    return np.maximum(seen, _OUTSIDE_WINDOW)


def gauges_of(
    region: Region,
    assumptions: Assumptions,
    surveys: Sequence[Survey],
    window: Float[np.ndarray, " day"],
    counted: Counted,
) -> Gauges:
    """Without a population, the region is taken to have a single inhabitant and no bound."""
    timeline, count = region.timeline, len(region.layout.streams)
    population = region.series.population or 1.0
    rows = [counted.own * window] * count + [counted.weights(window) / population]
    rows.append(counted.weights(np.ones(timeline.days)) / population)
    if region.layout.streams[0] == "cases":
        rows.append(counted.own)
    stream = np.zeros((count, len(rows) + len(surveys)))
    stream[:, :count], stream[0, count + 2 : len(rows)] = np.eye(count), 1
    days = timeline.origin + np.arange(timeline.days)
    for survey in surveys:
        seen = visibility(survey, days, assumptions.seroconversion, assumptions.half_life)
        seen[-1] += _unseen(survey, timeline, assumptions)
        rows.append(counted.weights(seen) * assumptions.sensitivity / population)
    found, error = np.reshape([survey.on_log_scale() for survey in surveys], (-1, 2)).T
    error = np.sqrt(error**2 + (1 - SHARED_SURVEY_ERROR) * assumptions.survey_error**2)
    return Gauges(np.array(rows), stream, found, error)


def _unseen(survey: Survey, timeline: Timeline, assumptions: Assumptions) -> float:
    """How many days' worth of infections after the last count the survey sees."""
    after = timeline.origin + timeline.days
    if survey.days[1] < after:
        return 0.0
    days = np.arange(after, survey.days[1] + 1)
    return float(visibility(survey, days, assumptions.seroconversion).sum())
