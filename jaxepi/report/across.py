"""What many regions say together. Weak estimates are never mixed with the others."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxepi.data.notes import counted
from jaxepi.report.outlines import Answer, Measure
from jaxepi.report.phrases import singular
from jaxepi.report.questions import FALLING, GROWING, RISING, TREND_WORDS, UNCLEAR, Reading
from jaxepi.report.sections import Section
from jaxepi.results import Estimate

_MANY = 20
"""From this many regions on, their spread leaves out the extremes."""
_MOST = 0.75
_KINDS = {"ok": "well-supported region", "weak": "weak region"}


def across_regions(section: Section, answer: Answer) -> tuple[Reading, str]:
    """One answer for all the regions, and its verdict.

    It is the method's own total if it has one. Otherwise it speaks of the `ok` regions, or of the
    weak ones where too few are `ok`.
    """
    if not section.fitted:
        sentence = f"None of the {len(section.views):,} regions could be fitted."
        return Reading("No estimate", sentence), list(section.tally)[-1]
    status, other = ("ok", "weak") if section.is_supported else ("weak", "ok")
    reading, rest = _summary(section, answer, status), _summary(section, answer, other)
    more = rest.sentence if rest and math.isfinite(rest.value.estimate) else ""
    if more and other == "weak":
        more = f"Tentatively, {more[0].lower()}{more[1:]}"
    assert reading is not None
    if answer.total:
        total, has_weak = answer.total
        more = " ".join(filter(None, (total.more, reading.sentence, more)))
        return replace(total, more=more), "weak" if has_weak else "ok"
    return replace(reading, more=more), status


def _summary(section: Section, answer: Answer, status: str) -> Reading | None:
    """What the regions of one verdict say. Only those that lead get the answer's opening."""
    own = [section.reading(answer, one.region) for one in section.fitted if one.status == status]
    if not own:
        return None
    regions = counted(len(own), "region" if len(own) == len(section.views) else _KINDS[status])
    regions = f"one{regions[1:]}" if len(own) == 1 else regions
    if not len(values := _values(own)):
        return Reading("Unknown", own[0].sentence)
    median = float(np.median(values))
    written, text = answer.measure.format(median), f"in the {regions}, "
    figure, opening = (
        answer.brief.format(written),
        _trends if answer.question is GROWING else answer.opening,
    )
    if opening and section.is_supported == (status == "ok"):
        figure, clause = opening(own, regions)
        text = f"{clause}, and "
    text += f"{answer.typical.format(written)}{_spread(values, answer.measure)}."
    return Reading(singular(figure), singular(text[0].upper() + text[1:]), Estimate(median))


def _trends(readings: Sequence[Reading], regions: str) -> tuple[str, str]:
    found, total = Counter(reading.trend for reading in readings), len(readings)
    for trend, word in ((FALLING, "no"), (RISING, "yes")):
        state, count = TREND_WORDS[trend].lower(), found[trend]
        if count == total:
            every = "all" if total > 2 else "the"
            return TREND_WORDS[trend], f"{word}: it is {state} in {every} {regions}"
        if count >= _MOST * total and not found[-trend]:
            return f"Mostly {state}", f"mostly {word}: it is {state} in {count:,} of {regions}"
    if not found[RISING] and not found[FALLING]:
        return TREND_WORDS[UNCLEAR], f"it is not clear in any of the {regions}"
    trend = RISING if found[RISING] else FALLING
    rising, falling = (f"{found[one]:,}" if found[one] else "none" for one in (RISING, FALLING))
    clause = f"it is clearly rising in {rising} of {regions} and falling in {falling}"
    return f"{TREND_WORDS[trend]} in {found[trend]:,} of {total:,}", clause


def _values(readings: Sequence[Reading]) -> np.ndarray:
    return np.sort([one.value.estimate for one in readings if math.isfinite(one.value.estimate)])


def _spread(values: np.ndarray, measure: Measure) -> str:
    if len(values) < 2:
        return ""
    cut = len(values) // _MANY
    low, high = measure.format(values[cut]), measure.format(values[-1 - cut])
    if low == high:
        return " (as in nine regions in ten)" if cut else " (as in all of them)"
    return f" ({'nine regions in ten' if cut else 'regions'} range from {low} to {high})"
