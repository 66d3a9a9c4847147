"""The record of what reading changed or doubted, and the phrases that its messages share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

_LONGEST_QUOTE = 60


@dataclass(frozen=True)
class Repair:
    """A change made to the input while reading it, or a warning about it."""

    kind: str
    message: str
    region: str | None = None
    date: str | None = None

    @property
    def is_warning(self) -> bool:
        """Whether something looks wrong and was left as it is."""
        return self.kind in WARNING_KINDS


WARNING_KINDS = frozenset(
    {
        "spike", "fractions", "looks_cumulative", "similar_regions", "mixed_spacing",
        "uneven_sums", "text_covariate", "undated", "early_reports", "subtotals",
        "copies", "padding", "partial_period", "uncounted_column", "error_cells", "population",
        "sums_left_out",
    }
)  # fmt: skip


def summarise(repairs: Iterable[Repair], each: int = 3) -> list[str]:
    """The first `each` messages of every kind, and how many more there are."""
    by_kind: dict[str, list[str]] = {}
    for repair in repairs:
        by_kind.setdefault(repair.kind, []).append(repair.message)
    lines = []
    for messages in by_kind.values():
        shown = messages if len(messages) == each + 1 else messages[:each]
        lines += shown
        if more := len(messages) - len(shown):
            lines.append(f"... and {more:,} more like these; `jaxepi check --all` lists them.")
    return lines


def quoted(text: str) -> str:
    """A cell or a name inside a message, cut short if it is long."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def listed(items: Sequence[object] | np.ndarray, most: int = 8) -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(str(item) for item in items[:most]) + more


def named(names: Iterable[str], most: int = 12) -> str:
    return listed([quoted(name) for name in names], most)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")
