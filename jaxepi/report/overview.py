"""The table of regions: a small curve, and a column for each answer."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from jaxepi.report.charts import spark
from jaxepi.report.grids import limits
from jaxepi.report.outlines import Measure
from jaxepi.report.questions import NO_VALUE
from jaxepi.report.sections import Section
from jaxepi.report.topics import Report, Statement
from jaxepi.results import Estimate


class Column(NamedTuple):
    """`question` is empty for a further figure of a method that stands alone."""

    question: str
    heading: str
    section: Section
    measure: Measure
    value: Callable[[str], Estimate]


class Cell(NamedTuple):
    """An estimate with its limits and its verdict. `order` is what it sorts by."""

    status: str
    text: str = ""
    limits: str = ""
    order: str = ""


class Row(NamedTuple):
    """`position` is its place in the file. `tags` are its verdicts, and its groups of findings."""

    position: int
    region: str
    size: float
    spark: str
    cells: list[Cell]
    tags: str


class Overview:
    """Regions come from the largest down."""

    def __init__(self, report: Report) -> None:
        self._report, self._first = report, report.topics[0].lead.section
        stream = self._first.outline.stream
        self.size_label = "Peak occupancy" if stream == "occupancy" else f"Reported {stream}"
        self.columns = [_answer_column(topic.lead) for topic in report.topics]
        if len(report.sections) == 1:
            self.columns += [_measure_column(self._first, one) for one in self._first.measures]
        self.statuses = list(dict.fromkeys(s for one in self.columns for s in one.section.tally))

    def rows(self) -> Iterator[Row]:
        positions = {region: position for position, region in enumerate(self._report.regions)}
        groups: dict[str, list[str]] = {}
        for index, group in enumerate(self._report.groups):
            for region in group.regions:
                groups.setdefault(region, []).append(f"finding-{index}")
        for region, size in self._first.sizes.items():
            cells = [_cell(column, region) for column in self.columns]
            tags = [*dict.fromkeys(cell.status for cell in cells), *groups.get(region, ())]
            curve = spark(self._first.views[region].input.counts[self._first.outline.stream])
            yield Row(positions[region], region, size, curve, cells, " ".join(tags))


def _answer_column(lead: Statement) -> Column:
    section, answer = lead.section, lead.answer
    heading = answer.measure.heading(section.result)
    read = partial(section.reading, answer)
    return Column(answer.question.text, heading, section, answer.measure, lambda r: read(r).value)


def _measure_column(section: Section, measure: Measure) -> Column:
    def value(region: str) -> Estimate:
        return section.views[region].estimates.get(measure.parameter, NO_VALUE)

    return Column("", measure.heading(section.result), section, measure, value)


def _cell(column: Column, region: str) -> Cell:
    status, value = column.section.views[region].status, column.value(region)
    if math.isnan(value.estimate):
        return Cell(status)
    write, order = column.measure.format, f"{max(min(value.estimate, 1e300), -1e300):.6g}"
    return Cell(status, write(value.estimate), limits(value, write), order)
