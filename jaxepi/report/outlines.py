"""What the page can show of a method: its key figures, and the charts that the browser draws."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from jaxepi.data.support import main_stream
from jaxepi.report.bounds import bound_regions
from jaxepi.report.drawing import BLUE, GREY, ORANGE
from jaxepi.report.phrases import number, periods_in_words, share
from jaxepi.results import ResultTables

_GENERIC_MEASURES = 4
_GENERIC_PANELS = 6


@dataclass(frozen=True)
class Measure:
    """A parameter of `estimates.csv`, as a column of the table of regions.

    `dates` names the method's table that gives its estimate and limits as dates, if one does.
    `bound` says which way it is a bound in a region without outside evidence.
    """

    parameter: str
    label: str
    percent: bool = False
    dates: str | None = None
    bound: Literal["", "at most", "at least"] = ""

    def format(self, value: float) -> str:
        return share(value) if self.percent else number(value)


@dataclass(frozen=True)
class Trace:
    """A stream of the input, a quantity of `series.csv` or a target of `forecast.csv`."""

    source: Literal["input", "series", "forecast"]
    name: str
    label: str
    colour: str = BLUE
    stroke: Literal["points", "solid", "dashed", "dotted"] = "solid"


@dataclass(frozen=True)
class Panel:
    """One chart. `mark` is a level to draw a rule at."""

    title: str
    traces: tuple[Trace, ...]
    percent: bool = False
    mark: float | None = None


@dataclass(frozen=True)
class Outline:
    """Labels and titles may hold "{period}" and "{periods}", for the data's unit of time.

    Attributes:
        measures: the first is the answer to the method's question.
        captions: a title and an explanation for each of the method's own tables.
        unshown: its small tables that only serve a figure or a sentence.
        stream: the counts by which regions are ranked.
    """

    measures: tuple[Measure, ...]
    panels: tuple[Panel, ...]
    captions: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    unshown: tuple[str, ...] = ()
    stream: str = "cases"


def counts_panel(stream: str, *estimates: Trace) -> Panel:
    unit = "" if stream == "occupancy" else " per {period}"
    reported = Trace("input", stream, "Reported", GREY, "points")
    forecast = Trace("forecast", stream, "Forecast", ORANGE, "dashed")
    return Panel(stream.capitalize() + unit, (*estimates, forecast, reported))


def curve_panel(title: str, quantity: str, percent: bool = False) -> Panel:
    return Panel(title, (Trace("series", quantity, "Estimate"),), percent)


ASCERTAINMENT = Measure("ascertainment", "Share of cases reported", percent=True, bound="at most")
_POOLING_CAPTIONS = {
    "pooling": ("What the regions have in common", "Lower and upper are a 95% interval."),
    "pooled_totals": (
        "Totals over regions",
        "Lower and upper are a 95% interval. A total that includes weak regions is itself weak.",
    ),
}


def outline_of(
    result: ResultTables, declared: Outline | Callable[[ResultTables], Outline] | None
) -> Outline:
    """The `declared` outline, or a plain one, in the data's units and without what they lack."""
    parameters, spacing = result.estimates["parameter"].unique().tolist(), result.counts.spacing
    outline = declared(result) if callable(declared) else declared or _generic(result, parameters)
    periods = periods_in_words(spacing)

    def in_units(text: str) -> str:
        return text.replace("{periods}", periods).replace("{period}", spacing.label)

    def labelled(measure: Measure) -> Measure:
        is_bound = measure.bound and len(bound_regions(result)) == len(result.regions)
        label = f"{measure.label} ({measure.bound})" if is_bound else measure.label
        return replace(measure, label=in_units(label))

    measures = (measure for measure in outline.measures if measure.parameter in parameters)
    streams = result.counts.streams
    return replace(
        outline,
        stream=outline.stream if outline.stream in streams else streams[0],
        captions={**_POOLING_CAPTIONS, **outline.captions},
        measures=tuple(map(labelled, measures)),
        panels=tuple(replace(panel, title=in_units(panel.title)) for panel in outline.panels),
    )


def _generic(result: ResultTables, parameters: list[str]) -> Outline:
    names = list(dict.fromkeys([*result.run["model"]["headlines"], *parameters]))
    stream = main_stream(result.counts.streams)
    quantities = [name for name in result.series["quantity"].unique() if name != "reported"]
    fitted = [Trace("series", "fitted", "Fitted")] if "fitted" in quantities else []
    curves = [curve_panel(name, name) for name in quantities if name != "fitted"]
    return Outline(
        tuple(Measure(name, name) for name in names[:_GENERIC_MEASURES]),
        (counts_panel(stream, *fitted), *curves[: _GENERIC_PANELS - 1]),
        stream=stream,
    )
