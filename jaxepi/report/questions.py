"""The questions that a reader brings, and what one method's answer to one of them holds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from jaxepi.results import Estimate

NO_VALUE = Estimate(np.nan)
RISING, UNCLEAR, FALLING = 1, 0, -1


class Question(NamedTuple):
    """`key` names its anchor, and `advice` says what to quote when methods disagree."""

    key: str
    text: str
    advice: str = ""


INFECTED = Question(
    "infected",
    "How many were infected?",
    "A figure from the counts alone is a bound. Quote the one that rests on outside evidence.",
)
GROWING = Question(
    "growing",
    "Is it growing?",
    "They look at different spans of time, which matters most just after a turn. For what is "
    "happening now, prefer the one with the latest span, and look again with the next counts.",
)
LATEST = Question("latest", "What will the last days come to?")
NEXT = Question(
    "next",
    "What comes next?",
    "Quote the forecast that has a track record, except in a first wave, which a growth curve "
    "extends better. `jaxepi backtest` scores each of them on this file.",
)
LATE = Question("late", "How late are reports?")
STAYS = Question("stays", "How long are hospital stays?")
OWN_MODEL = Question("model", "What does the model find?")
QUESTIONS = (OWN_MODEL, INFECTED, GROWING, LATEST, NEXT, LATE, STAYS)


@dataclass(frozen=True)
class Reading:
    """One method's answer to one question, for one region or for all.

    Attributes:
        figure: the answer in a word or a number.
        sentence: the answer with its interval.
        value: what regions are compared by, in the units of the answer's measure.
        more: further sentences.
        trend: whether the counts are `RISING`, `FALLING` or `UNCLEAR`, if it says.
        claims: figures that another method may give too, by a name that both use.
    """

    figure: str
    sentence: str
    value: Estimate = NO_VALUE
    more: str = ""
    trend: int | None = None
    claims: Mapping[str, Estimate] = field(default_factory=dict)

    def contradicts(self, other: "Reading") -> bool:
        """Whether the trends are opposite, or a figure of one is outside the other's interval."""
        pairs = [(one, other.claims[k]) for k, one in self.claims.items() if k in other.claims]
        return (self.trend or 0) * (other.trend or 0) < 0 or any(
            one.estimate < rival.lower or one.estimate > rival.upper
            for pair in pairs
            for one, rival in (pair, pair[::-1])
        )


def trend_of(estimate: Estimate, level: float) -> int:
    """Which side of `level` the whole interval is on."""
    return RISING if estimate.lower > level else FALLING if estimate.upper < level else UNCLEAR


def trend_reading(trend: int, clause: str, value: Estimate, more: str = "") -> Reading:
    """An answer to `GROWING`, whose `clause` follows a yes or a no."""
    opening = {RISING: "Yes", UNCLEAR: "It is not clear", FALLING: "No"}[trend]
    return Reading(TREND_WORDS[trend], f"{opening}: {clause}.", value, more, trend)


TREND_WORDS = {RISING: "Rising", UNCLEAR: "Unclear", FALLING: "Falling"}
