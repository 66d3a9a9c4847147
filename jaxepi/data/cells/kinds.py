"""A first look at a cell: is it blank, a number, a date or text?"""

import functools
import re
from collections import Counter
from collections.abc import Iterable

from jaxepi.data.cells.date_forms import parse_form

BLANK = r"[-–—]*"
"""Some sources write a dash for zero and others for unknown, as they do a blank."""

WITHHELD = (
    r"(?i:[<>≤≥]=? ?[0-9]+|[1-9] ?(-|–|to) ?[0-9]{1,2}|#?n[/.]? ?[ad]\.?|nan|<na>|null|none|nil"
    r"|\\n|s/d|k\. ?a\.|n\.?c\.?|missing|unknown|suppressed|not (available|reported)|no data"
    r"|sin datos|x|\[[a-z]\]|[*.?:…]+|#[^ ]{2,14}[!?]|#nv|#getting_data|err:[0-9]{3})"
)
"""Marks for a count that is suppressed or not known."""

_NO_VALUE = re.compile(f"{BLANK}|{WITHHELD}")
_NUMBER = re.compile(
    r"[-+−]?([0-9]+|[0-9]{1,3}([.,'’ \xa0\u2009\u202f][0-9]{3})+|(?=[.,][0-9]))"
    r"([.,][0-9]*)?([eE][-+]?[0-9]+)?"
)
_NUMBERED_DAY = re.compile(r"(19|20)\d\d[01]\d[0-3]\d|[2-5]\d{4}([.,]\d+)?")
_LONGEST = 80


@functools.lru_cache(maxsize=4096)
def kind_of(text: str) -> str:
    if len(text) > _LONGEST:
        return "text"
    if _NO_VALUE.fullmatch(text):
        return "blank"
    if _NUMBER.fullmatch(text):
        return "number"
    return "text" if parse_form(text) is None else "date"


def main_kind(cells: Iterable[str]) -> str:
    """The commonest kind among cells that hold a value, or "blank" if none does."""
    tally = Counter(kind for cell in cells if (kind := kind_of(cell)) != "blank")
    return tally.most_common(1)[0][0] if tally else "blank"


def are_numbered_days(cells: Iterable[str]) -> bool:
    """Whether all the numbers are days, written as 20210331 or as a spreadsheet counts them."""
    return all(_NUMBERED_DAY.fullmatch(cell) for cell in cells if kind_of(cell) == "number")
