"""Which charts go with a statement."""

import math
from collections.abc import Sequence

from markupsafe import Markup

from jaxepi.data.notes import counted
from jaxepi.report.charts import time_chart
from jaxepi.report.curves import curves_of, summed_curves
from jaxepi.report.outlines import Panel, counts_panel
from jaxepi.report.ranges import Range, ranges_chart
from jaxepi.report.sections import Section
from jaxepi.report.topics import Statement, Topic
from jaxepi.report.view import RegionView

_MOST_BYTES, _LEAST_ROOM = 19e6, 3e6
_ROW_BYTES, _ANSWER_BYTES, _VALUE_BYTES = 650, 550, 2
"""What a region's row, one of its answers and a value in a chart add to the packed page."""


class Pictures:
    """Draws charts. Neighbouring periods are averaged if the page would grow too large."""

    def __init__(self, sections: Sequence[Section]) -> None:
        answers = sum(len(section.outline.answers) for section in sections)
        text = (_ROW_BYTES + _ANSWER_BYTES * answers) * len(sections[0].views) if sections else 0
        room = max(_MOST_BYTES - text, _LEAST_ROOM)
        self.stride = max(math.ceil(_VALUE_BYTES * sum(map(_values, sections)) / room), 1)

    def leading(self, topic: Topic) -> list[Markup]:
        """One region's curves, or for many, a curve and their estimates side by side."""
        lead = topic.lead
        if lead.view:
            return self.of(lead)
        section, answer = lead.section, lead.answer
        ranges = [
            Range(view.region, view.status, section.reading(answer, view.region).value)
            for view in section.fitted
        ]
        heading = answer.measure.heading(section.result)
        beside = ranges_chart(ranges, answer.measure, heading, section.interval)
        charts = [_together(topic, panel) for panel in answer.panels[: 1 if beside else 2]]
        return [chart for chart in dict.fromkeys([*charts, beside]) if chart]

    def of(self, statement: Statement) -> list[Markup]:
        """One region's charts for an answer. Without an estimate, its counts."""
        view, section = statement.view, statement.section
        charts = self._charts(view, statement.answer.panels) if view else []
        return charts or (self._charts(view, [_reported(section)]) if view else [])

    def further(self, statement: Statement) -> list[Markup]:
        view = statement.view
        return (
            self._charts(view, statement.section.outline.panels) if view and view.is_fitted else []
        )

    def _charts(self, view: RegionView, panels: Sequence[Panel]) -> list[Markup]:
        return [
            time_chart(panel, curves, view.input.spacing, stride=1 if panel.recent else self.stride)
            for panel in panels
            if (curves := curves_of(view, panel))
        ]


def _together(topic: Topic, panel: Panel) -> Markup:
    """The sum over regions where that means something, or else the example's own curves."""
    section = topic.lead.section
    spacing, example = section.result.counts.spacing, topic.example and topic.example.view
    if example and not panel.adds:
        curves = curves_of(example, panel)
        if curves:
            return time_chart(panel, curves, spacing, example.region)
    if not (example and panel.adds):
        panel = _reported(section)
    views = section.fitted if example else list(section.views.values())
    views = [view for view in views if not view.input.is_total] or views
    weak = sum(view.status == "weak" for view in views)
    of = f"sum of {counted(len(views), 'region')}" + f", {weak:,} weak" * bool(weak)
    return time_chart(panel, summed_curves(views, panel), spacing, of)


def _reported(section: Section) -> Panel:
    return counts_panel(section.result, section.outline.stream)


def _values(section: Section) -> int:
    """About how many values the whole-length charts of all regions hold."""
    outline = section.outline
    panels = [*outline.panels, *(panel for answer in outline.answers for panel in answer.panels)]
    traces = [trace for panel in panels if not panel.recent for trace in panel.traces]
    rows = sum(1 if trace.stroke == "bars" else 3 for trace in traces if trace.source != "forecast")
    return rows * sum(map(len, section.result.counts.values()))
