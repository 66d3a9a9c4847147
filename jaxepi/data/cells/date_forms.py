"""The ways to write one date. What a form leaves open is settled for the column as a whole."""

import re
from typing import Literal, NamedTuple

from jaxepi.data.vocabulary import words_of


class Form(NamedTuple):
    """The numbers in a date, in the order written unless `kind` fixes it.

    day: year, month, day. unordered: 01/03/2021. week: year, week. month: year, month.
    part: a year and a number that is a week or a month. number: a period or a spreadsheet's day.
    """

    kind: Literal["day", "unordered", "week", "month", "part", "number"]
    numbers: tuple[int, ...]


_MONTH_NAMES = (
    "january enero janvier januar janner gennaio janeiro",
    "february febrero fevrier februar febbraio fevereiro",
    "march marzo mars marz maerz mrz marco",
    "april abril avril aprile",
    "may mayo mai maggio maio",
    "june junio juin juni giugno junho",
    "july julio juillet juli luglio julho",
    "august agosto aout",
    "september septiembre setiembre septembre settembre setembro",
    "october octubre octobre oktober ottobre outubro",
    "november noviembre novembre novembro",
    "december diciembre decembre dezember dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_IGNORED = re.compile(
    "de|del|of|the|st|nd|rd|th|er|o|feira|(mon|tue|wed|thu|fri|sat|sun)[a-z]*"
    "|(lun|mart|mard|mie|mer|jue|jeu|vie|ven|sab|sam|dom|dim|gio|die|mit|don|fre|son)[a-z]*"
    "|segunda|terca|quarta|quinta|sexta|mo|di|mi|do|fr|sa|so"
)
TIME_OF_DAY = (
    r"(T|,? +|_)[0-9]{1,2}:[0-9]{2}(:[0-9]{2}([.,][0-9]+)?)? ?([AaPp]\.? ?[Mm]\.?)?"
    r" ?(Z|[A-Z]{3,4})?([-+][0-9]{2}(:?[0-9]{2})?)?$"
)
_YEAR = r"((?:1[5-9]|2\d)\d\d)"
_WEEK_WORD = r"(?:w|wk|week|ew|kw|s|se|sem|semana|semaine|woche|settimana)"
_PATTERNS = {
    name: re.compile(pattern, re.IGNORECASE | re.ASCII)
    for name, pattern in {
        "day": r"x?(\d{4}) ?[-/._年] ?(\d\d?) ?[-/._月] ?(\d\d?)[.日]?",
        "compact": _YEAR + r"(\d\d)(\d\d)",
        "unordered": r"x?(\d\d?) ?[-/._] ?(\d\d?) ?[-/._] ?(\d{4}|\d\d)\.?",
        "week": rf"(\d{{4}})[-/_ ,]*{_WEEK_WORD}[-. ]?(\d\d?)",
        "week_first": rf"{_WEEK_WORD}[-. ]?(\d\d?)[-/_ ,]+(\d{{4}})",
        "month": r"(\d{4})-?m(\d\d?)",
        "part": _YEAR + r"(?:[-/_](\d\d?)|(\d\d))",
        "part_first": r"(\d\d?)[-/]" + _YEAR,
        "number": rf"(?:(?:day|dia|period|{_WEEK_WORD})[ _]?)?(-?\d{{1,15}})(?:[.,]0+)?",
        "serial": r"([2-5]\d{4})[.,]\d+",
    }.items()
}
_KINDS = {"compact": "day", "week_first": "week", "part_first": "part", "serial": "number"}
_LONGEST = 80


def parse_form(text: str) -> Form | None:
    """None if `text` is no date. The time of day is dropped, and the date stays as written."""
    if len(text) > _LONGEST:
        return None
    if ":" in text:
        text = re.sub(TIME_OF_DAY, "", text)
    text = text.replace("–", "-").replace("‑", "-").replace("\xa0", " ")
    for name, pattern in _PATTERNS.items():
        if found := pattern.fullmatch(text):
            numbers = tuple(int(group) for group in found.groups() if group is not None)
            kind = _KINDS.get(name, name)
            return Form(kind, numbers[::-1] if name.endswith("_first") else numbers)  # type: ignore[arg-type]
    return _with_words(text)


def full_year(year: int) -> int:
    """Two-digit years run from 1969 to 2068, as in POSIX."""
    return year if year >= 100 else year + (1900 if year >= 69 else 2000)


def _with_words(text: str) -> Form | None:
    """As in "Thursday, March 5th, 2020", "05-Mar-20", "5 de marzo de 2020" or "März 2020"."""
    tokens = re.findall(r"[0-9]+|[^0-9 ]+", " ".join(words_of(text)))
    digits = [token for token in tokens if token.isascii() and token.isdigit()]
    words = [token for token in tokens if token not in digits]
    months = [_MONTHS[word] for word in words if word in _MONTHS]
    if not words or any(word not in _MONTHS and not _IGNORED.fullmatch(word) for word in words):
        return None
    if not months:
        return parse_form("/".join(digits)) if len(digits) == 3 else None
    lengths = [len(token) for token in digits]
    if lengths == [4]:
        return Form("month", (int(digits[0]), months[-1]))
    if len(digits) == 2 and lengths[0] == 4 and lengths[1] <= 2:
        return Form("day", (int(digits[0]), months[-1], int(digits[1])))
    if len(digits) == 2 and lengths[0] <= 2 and lengths[1] in (2, 4):
        return Form("day", (full_year(int(digits[1])), months[-1], int(digits[0])))
    return None
