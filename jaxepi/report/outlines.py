"""What the page can show of a method: its answers, its key figures and its charts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from jaxepi.data import Spacing
from jaxepi.report.bounds import all_bound
from jaxepi.report.palette import BLUE, ORANGE, PALE
from jaxepi.report.phrases import day, number, share
from jaxepi.report.questions import Question, Reading
from jaxepi.report.view import RegionView
from jaxepi.results import ResultTables


@dataclass(frozen=True)
class Measure:
    """A figure that regions are compared by, such as a parameter of `estimates.csv`.

    Attributes:
        kind: a date counts days from 1970.
        bound: which way it is a bound in a region without outside evidence.
        mark: a value to draw a rule at.
    """

    parameter: str
    label: str
    kind: Literal["number", "share", "date"] = "number"
    bound: Literal["", "at most", "at least"] = ""
    mark: float | None = None

    def format(self, value: float) -> str:
        return {"number": number, "share": share, "date": day}[self.kind](value)

    def heading(self, result: ResultTables) -> str:
        return f"{self.label} ({self.bound})" if self.bound and all_bound(result) else self.label


@dataclass(frozen=True)
class Trace:
    """A stream of the input, a quantity of `series.csv` or a target of `forecast.csv`."""

    source: Literal["input", "series", "forecast"]
    name: str
    label: str
    colour: str = BLUE
    stroke: Literal["bars", "solid", "dashed", "dotted"] = "solid"


@dataclass(frozen=True)
class Panel:
    """One chart, whose traces are drawn in order.

    Attributes:
        mark: a level to draw a rule at.
        recent: whether it shows only the last weeks, and what follows them.
        adds: whether its sum over regions is worth a chart.
    """

    title: str
    traces: tuple[Trace, ...]
    percent: bool = False
    mark: float | None = None
    recent: bool = False
    adds: bool = False


@dataclass(frozen=True, eq=False)
class Answer:
    """How a method answers one question.

    Attributes:
        read: gives the answer for a fitted region.
        measure: what the `value` of its readings is.
        typical: a clause on many regions, with a place for their median value.
        basis: what the answer rests on, and so why another method's may differ.
        panels: its pictures. The first stands for many regions too.
        brief: the same in a few words.
        opening: a short answer and a clause from the readings of many regions, and their name.
        total: the answer for all regions together, where the method has one with an interval,
            and whether it includes weak regions.
    """

    question: Question
    read: Callable[[RegionView], Reading]
    measure: Measure
    typical: str
    basis: str
    panels: tuple[Panel, ...]
    brief: str = "Typically {}"
    opening: Callable[[Sequence[Reading], str], tuple[str, str]] | None = None
    total: tuple[Reading, bool] | None = None


@dataclass(frozen=True)
class Outline:
    """All that the page needs to know of one result.

    Attributes:
        answers: the first is to the question that the method is chiefly for.
        measures: further columns of the table of regions. Those that the result lacks are left out.
        panels: further charts, which fold away.
        captions: a title and an explanation for each of the method's own tables.
        unshown: its small tables that only serve a figure or a sentence.
        stream: the counts by which regions are ranked.
    """

    answers: tuple[Answer, ...]
    measures: tuple[Measure, ...] = ()
    panels: tuple[Panel, ...] = ()
    captions: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    unshown: tuple[str, ...] = ()
    stream: str = "cases"


ASCERTAINMENT = Measure("ascertainment", "Share of cases reported", "share", "at most")


def recent_periods(spacing: Spacing) -> int:
    """How many of the last periods a chart of the present shows."""
    return {"day": 70, "week": 26}.get(spacing.unit, 36)


def counts_panel(
    result: ResultTables, stream: str, *estimates: Trace, forecast: bool = False, adds: bool = False
) -> Panel:
    """The reported counts under `estimates`. With a `forecast`, only the recent ones."""
    unit = "" if stream == "occupancy" else f" per {result.counts.spacing.label}"
    reported = Trace("input", stream, "Reported", PALE, "bars")
    coming = (Trace("forecast", stream, "Forecast", ORANGE, "dashed"),) * forecast
    title = stream.capitalize() + unit
    return Panel(title, (reported, *estimates, *coming), recent=forecast, adds=adds)


def curve_panel(title: str, quantity: str, percent: bool = False) -> Panel:
    return Panel(title, (Trace("series", quantity, "Estimate"),), percent)
