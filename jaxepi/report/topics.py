"""The questions that some results answer, each with its leading answer and the others."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from jaxepi.report.across import across_regions
from jaxepi.report.findings import Group, groups_of, remedies_of
from jaxepi.report.outlines import Answer
from jaxepi.report.questions import INFECTED, QUESTIONS, Question, Reading
from jaxepi.report.remedies import Remedy
from jaxepi.report.sections import Section
from jaxepi.report.view import RegionView
from jaxepi.results import ResultTables

_PREFERRED = ("forecast", "infections", "nowcast", "reproduction", "growth")
"""Among answers that are equally well supported, these lead, in this order."""


class Statement(NamedTuple):
    """One method's answer for the region of `view`, or without one, for all regions."""

    section: Section
    answer: Answer
    view: RegionView | None
    reading: Reading
    status: str

    @property
    def is_chief(self) -> bool:
        """Whether this is what the method is chiefly for, and so where its tables belong."""
        return self.answer is self.section.outline.answers[0]

    @property
    def is_bound(self) -> bool:
        return self.section.is_bound(self.answer, self.view.region if self.view else None)

    @property
    def remedies(self) -> list[Remedy]:
        """The reasons for its verdict: one region's, or the commonest one of many regions."""
        if self.view:
            return list(remedies_of(self.view).values())
        return [one.remedy for one in groups_of(self.section) if one.status == self.status][:1]

    def of(self, region: str) -> "Statement":
        return statement(self.section, self.answer, region)

    def rank(self) -> tuple[bool, bool, bool]:
        """An estimate comes before none, then before a bound, then before a weak one."""
        return math.isnan(self.reading.value.estimate), self.is_bound, self.status != "ok"


class Dispute(NamedTuple):
    """Statements that disagree, side by side. `regions` are all those in which some do."""

    sides: list[Statement]
    regions: list[str]


@dataclass(frozen=True)
class Topic:
    question: Question
    lead: Statement
    others: list[Statement]

    @property
    def statements(self) -> list[Statement]:
        return [self.lead, *self.others]

    @cached_property
    def example(self) -> Statement | None:
        """Of many regions, the largest that has the leading answer's verdict, or else any."""
        views = [] if self.lead.view else self.lead.section.fitted
        view = min(views, key=lambda view: view.status != self.lead.status, default=None)
        return self.lead.of(view.region) if view else None

    @cached_property
    def dispute(self) -> Dispute | None:
        """The methods that contradict the lead. Of many regions, in the largest where any do."""
        regions = [self.lead.view.region] if self.lead.view else self.lead.section.sizes
        found = {
            region: rivals
            for region in (regions if self.others else ())
            if (rivals := [one for one in self.others if self._contradicts(one, region)])
        }
        for region, rivals in found.items():
            return Dispute([one.of(region) for one in (self.lead, *rivals)], list(found))
        return None

    def _contradicts(self, other: Statement, region: str) -> bool:
        reading = self.lead.section.reading(self.lead.answer, region)
        return reading.contradicts(other.section.reading(other.answer, region))


class Report:
    """Some results of the same counts, by question.

    Attributes:
        topics: the answers for all regions, or for the only one. Questions that the data support
            come first, and a method that stands alone begins with its own.
    """

    def __init__(self, results: Mapping[str, ResultTables]) -> None:
        names = [name for name in dict.fromkeys([*_PREFERRED, *results]) if name in results]
        self.sections = [Section(name, results[name]) for name in names]
        self.regions = list(self.sections[0].views) if self.sections else []
        self._answers: dict[Question, list[tuple[Section, Answer]]] = {}
        for section in self.sections:
            for answer in section.outline.answers:
                self._answers.setdefault(answer.question, []).append((section, answer))
        only = self.regions[0] if len(self.regions) == 1 else None
        self.topics = [self._topic(question, only) for question in self._answers]
        if len(self.sections) > 1:
            self.topics.sort(key=lambda one: (_waits(one), QUESTIONS.index(one.question)))

    def topics_of(self, region: str) -> list[Topic]:
        """One region's answers, in the order of `topics`."""
        return [self._topic(topic.question, region) for topic in self.topics]

    @cached_property
    def groups(self) -> list[Group]:
        """The findings of every method, in the order in which the methods are first quoted."""
        leads = [topic.lead.section for topic in self.topics]
        return [
            one for section in dict.fromkeys(leads + self.sections) for one in groups_of(section)
        ]

    def _topic(self, question: Question, region: str | None) -> Topic:
        found = [statement(section, answer, region) for section, answer in self._answers[question]]
        lead, *others = _ranked(found)
        return Topic(question, lead, others)


def statement(section: Section, answer: Answer, region: str | None) -> Statement:
    if region is None:
        return Statement(section, answer, None, *across_regions(section, answer))
    view = section.views[region]
    return Statement(section, answer, view, section.reading(answer, region), view.status)


def _ranked(statements: Sequence[Statement]) -> Sequence[Statement]:
    return sorted(statements, key=Statement.rank) if len(statements) > 1 else statements


def _waits(topic: Topic) -> bool:
    """Whether a question yields its place. Infections with outside evidence lead even if weak."""
    is_unknown, is_bound, is_weak = topic.lead.rank()
    return is_unknown or is_bound or (is_weak and topic.question is not INFECTED)
