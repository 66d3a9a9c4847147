"""The methods that an analysis has no result from, by the question that each would answer."""

from collections.abc import Mapping
from typing import NamedTuple

from jaxepi.report.methods import module_named
from jaxepi.report.questions import QUESTIONS, Question


class Omission(NamedTuple):
    """`reasons` gives, for each method, the words that follow its name."""

    question: Question
    reasons: dict[str, str]


def by_question(reasons: Mapping[str, str]) -> list[Omission]:
    found: dict[Question, dict[str, str]] = {question: {} for question in QUESTIONS}
    for name, reason in reasons.items():
        found[module_named(name).QUESTION][name] = reason
    return [Omission(question, own) for question, own in found.items() if own]
