"""The axes of a chart, as SVG that is placed by percentages and so fits any width."""

import datetime
import math
from functools import lru_cache

from jaxepi.report.phrases import MONTHS, calendar_date, day

Tick = tuple[float, str]
_MOST_TICKS = 4
"""Steps along an axis. Five labels fit a phone."""
_DAY_STEPS, _MONTH_STEPS = (1, 2, 7, 14, 21), (1, 2, 3, 6, 12, 24, 60, 120, 600, 6000, 60_000)
_MONTH_DAYS = 365.25 / 12


def round_step(span: float, least: float = 0.0) -> float:
    """The smallest round number that covers `span` in a few steps."""
    rough = max(span / _MOST_TICKS, least, 1e-300)
    power = 10.0 ** math.floor(math.log10(rough))
    return power * next(size for size in (1, 2, 5, 10) if size * power >= rough * (1 - 1e-9))


def number_ticks(low: float, high: float, step: float, percent: bool = False) -> list[Tick]:
    values = (index * step + 0.0 for index in _multiples(step, low, high))
    return [(value, f"{100 * value:.4g}%" if percent else _short(value)) for value in values]


def date_ticks(low: float, high: float) -> list[Tick]:
    """Positions are days from 1970. The first label has its year: a chart may be copied alone."""
    rough = (high - low) / (_MOST_TICKS + 1)
    if step := next((days for days in _DAY_STEPS if days > rough), None):
        days = [
            math.floor(high) - index * step for index in _multiples(step, 0, math.floor(high) - low)
        ]
        return [(one, day(one) if one == days[-1] else day(one)[:-5]) for one in reversed(days)]
    step = next(months for months in _MONTH_STEPS if months * _MONTH_DAYS >= rough)
    first, last = (12 * date.year + date.month - 1 for date in map(calendar_date, (low, high)))
    ticks: list[Tick] = []
    for index in _multiples(step, first, last):
        year, month = divmod(index * step, 12)
        if (start := (datetime.date(year, month + 1, 1) - calendar_date(0)).days) >= low:
            label = MONTHS[month] + f" {year}" * (not ticks or month < step)
            ticks.append((start, str(year) if step >= 12 else label))
    return ticks


@lru_cache(4096)
def value_axis(bottom: float, top: float, step: float, percent: bool, mark: float | None) -> str:
    """Level rules with their labels, and a darker one at `mark`."""

    def rule(value: float, kind: str) -> str:
        height = _percent(top - value, top - bottom)
        return f'<line class="{kind}" x2="100%" y1="{height}" y2="{height}"/>'

    return "".join(
        rule(value, "rule" if value else "zero")
        + f'<text class="level" x="-6" y="{_percent(top - value, top - bottom)}">{label}</text>'
        for value, label in number_ticks(bottom, top, step, percent)
    ) + ("" if mark is None else rule(mark, "mark"))


@lru_cache(4096)
def time_axis(low: float, high: float, dated: bool) -> str:
    ticks = date_ticks(low, high) if dated else number_ticks(low, high, round_step(high - low, 1))
    return lower_axis(ticks, low, high)


def lower_axis(ticks: list[Tick], low: float, high: float) -> str:
    """Upright rules, with their labels below."""
    places = [(_percent(value - low, high - low), label) for value, label in ticks]
    return "".join(
        f'<line class="rule" x1="{x}" x2="{x}" y2="100%"/>'
        f'<text class="date" x="{x}" y="100%" dy="18">{label}</text>'
        for x, label in places
    )


def _multiples(step: float, low: float, high: float) -> range:
    return range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)


def _percent(part: float, whole: float) -> str:
    return f"{100 * part / whole:.4g}%"


def _short(value: float) -> str:
    for size, letter in ((1e9, "bn"), (1e6, "M"), (1e4, "k")):
        if size <= abs(value) < 1e12:
            return f"{value / (1e3 if letter == 'k' else size):g}{letter}"
    return f"{value:,.4g}"
