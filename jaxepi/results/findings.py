"""Verdicts as data. Stages return findings; `sentence` is the one place that words them.

Each package declares its kinds in its own `findings.py`:

    TOO_FEW = concern("too_few_cases", "{total:figure} cases are too few for reliable limits.")

and a stage returns `TOO_FEW(total=7)`. Code asks for a finding's `code`, never for its words.
"""

import string
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Kind:
    """One thing that a fit can find.

    Attributes:
        code: its name in the column `reasons`. Kinds that differ only in wording may share one.
        template: its sentence. Beside Python's own formats, a field may be a `figure` (rounded
            for reading), `words` (a name without underscores), a `list` (a, b and c), `commas` or
            `clauses` (a; b).
        weakens: whether it makes the verdict `weak`.
        advised: whether the model's advice on what would help should follow.
    """

    code: str
    template: str
    weakens: bool
    advised: bool = False

    def __call__(self, **figures: Any) -> "Finding":
        return Finding(self, figures)


@dataclass(frozen=True)
class Finding:
    """A kind, with the numbers, dates and names that it is about."""

    kind: Kind
    figures: Mapping[str, Any]

    @property
    def code(self) -> str:
        return self.kind.code

    def __str__(self) -> str:
        return sentence(self)


def concern(code: str, template: str, *, advised: bool = False) -> Kind:
    """A reason why the answer rests on an assumption. It makes the verdict `weak`."""
    return Kind(code, template, True, advised)


def remark(code: str, template: str) -> Kind:
    """A note that leaves the verdict alone, or the reason why a region has no fit."""
    return Kind(code, template, False)


def sentence(finding: Finding) -> str:
    return _WRITER.vformat(finding.kind.template, (), finding.figures)


class _Writer(string.Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec == "figure":
            if np.isinf(value):
                return "infinity" if value > 0 else "minus infinity"
            return f"{value:,.0f}" if 99.5 <= abs(value) < 1e12 else f"{value:.2g}"
        if format_spec == "words":
            return str(value).replace("_", " ")
        if format_spec == "commas":
            return ", ".join(map(str, value))
        if format_spec == "clauses":
            return "; ".join(map(str, value))
        if format_spec == "list":
            *others, last = map(str, value)
            return f"{', '.join(others)} and {last}" if others else last
        return format(str(value) if isinstance(value, Finding) else value, format_spec)


_WRITER = _Writer()
