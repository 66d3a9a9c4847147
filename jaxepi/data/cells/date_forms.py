"""The ways to write one date. What a form leaves open is settled for the column as a whole."""

import functools
import re
from typing import Literal, NamedTuple

from jaxepi.data.vocabulary import words_of


class Form(NamedTuple):
    """The numbers in a date, in the order written unless `kind` fixes it.

    day: year, month, day. unordered: 01/03/2021. week: year, week. month: year, month.
    part: a year and a number that is a week or a month. number: a period or a spreadsheet's day.
    season_week, season_month: the season's first year, and the week or month. yearless: month,
    day. yearless_unordered: 01/03. For a range of days, `until` is the last.
    """

    kind: Literal[
        "day", "unordered", "week", "month", "part", "number", "season_week", "season_month",
        "yearless", "yearless_unordered",
    ]  # fmt: skip
    numbers: tuple[int, ...]
    until: "Form | None" = None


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
WEEK_WORD = r"(?:w|wk|week|ew|kw|s|se|sem|semana|semaine|woche|settimana)"
_PATTERNS = {
    name: re.compile(pattern, re.IGNORECASE | re.ASCII)
    for name, pattern in {
        "day": r"x?(\d{4}) ?[-/._年] ?(\d\d?) ?[-/._月] ?(\d\d?)[.日]?",
        "compact": _YEAR + r"(\d\d)(\d\d)",
        "unordered": r"x?(\d\d?) ?[-/._] ?(\d\d?) ?[-/._] ?(\d{4}|\d\d)\.?",
        "week": rf"(\d{{4}})[-/_ ,]*{WEEK_WORD}[-. ]?(\d\d?)",
        "week_first": rf"{WEEK_WORD}[-. ]?(\d\d?)[-/_ ,]+(\d{{4}})",
        "month": r"(\d{4})-?m(\d\d?)",
        "part": _YEAR + r"(?:[-/_](\d\d?)|(\d\d))",
        "part_first": r"(\d\d?)[-/]" + _YEAR,
        "number": rf"(?:(?:day|dia|period|{WEEK_WORD})[ _]?)?(-?\d{{1,15}})(?:[.,]0+)?",
        "serial": r"([2-5]\d{4})[.,]\d+",
    }.items()
}
_KINDS = {"compact": "day", "week_first": "week", "part_first": "part", "serial": "number"}
_LONGEST = 80
_ISO_DAY = re.compile(r"(\d{4})-(\d\d)-(\d\d)", re.ASCII)
_SEASON = re.compile(r"(?i)(?:[a-z]+ )?(\d{4}|\d\d) ?[-/–_] ?(\d{4}|\d\d)", re.ASCII)
_IN_SEASON = re.compile(rf"(?i)(.{{5,20}}?)(?:[-_ ,]*({WEEK_WORD})[-. ]?|M)(\d\d?)", re.ASCII)
_YEARLESS = re.compile(r"(\d\d?)(?:/(\d\d?)|\.(\d\d?)\.)", re.ASCII)
_BETWEEN = re.compile(r"(?i) (?:to|until|a|al|au|bis|hasta|até) | ?(?:--?|—|~|/|_|\.\.) ?")
_DAY_TO_DAY = re.compile(r" - |^\d\d?-\d\d? [^\W\d]|[^\W\d] \d\d?-\d\d?$")
_DAYS_OF_A_MONTH = re.compile(r"([^\W\d]+\.?) (\d\d?) ?- ?(\d\d?),? (\d{4})")


@functools.lru_cache(maxsize=2**14)
def parse_form(text: str) -> Form | None:
    """None if `text` is no date. The time of day is dropped, and the date stays as written."""
    if len(text) > _LONGEST:
        return None
    if found := _ISO_DAY.fullmatch(text):
        return Form("day", (int(found[1]), int(found[2]), int(found[3])))
    if ":" in text:
        text = re.sub(TIME_OF_DAY, "", text)
    text = text.replace("–", "-").replace("‑", "-").replace("\xa0", " ")
    for name, pattern in _PATTERNS.items():
        if found := pattern.fullmatch(text):
            numbers = tuple(int(group) for group in found.groups() if group is not None)
            kind = _KINDS.get(name, name)
            return Form(kind, numbers[::-1] if name.endswith("_first") else numbers)  # type: ignore[arg-type]
    return _with_words(text) or _without_year(text) or _range(text)


def parse_season(text: str) -> int | None:
    """The first year of a season such as 2022/23."""
    if (found := _SEASON.fullmatch(text)) is None:
        return None
    first = full_year(int(found[1]))
    return first if int(found[2]) in (first + 1, (first + 1) % 100) else None


def month_number(text: str) -> str:
    """ "3" for "March". Any other text stays as it is."""
    return str(_MONTHS.get("".join(words_of(text)), text))


def _without_year(text: str) -> Form | None:
    if found := _YEARLESS.fullmatch(text):
        low, high = sorted(numbers := (int(found[1]), int(found[2] or found[3])))
        return Form("yearless_unordered", numbers) if 1 <= low <= 12 and high <= 31 else None
    if (found := _IN_SEASON.fullmatch(text)) and (year := parse_season(found[1])):
        return Form("season_week" if found[2] else "season_month", (year, int(found[3])))
    return None


def _range(text: str) -> Form | None:
    """As in "2021-03-01/2021-03-07", "1 - 7 March 2021" or "March 1-7, 2021"."""
    if len(re.findall("[0-9]+", text)) < 3:
        return None
    if found := _DAYS_OF_A_MONTH.fullmatch(text):
        text = f"{found[2]}-{found[3]} {found[1]} {found[4]}"
    for cut in list(_BETWEEN.finditer(text))[:5]:
        before, after = text[: cut.start()], text[cut.end() :]
        if not 1 < len(re.findall("[0-9]+", after)) <= 3 or len(re.findall("[0-9]+", before)) > 3:
            continue
        last = parse_form(after)
        if last is None or last.kind not in ("day", "unordered") or last.until:
            continue
        first = parse_form(before.rstrip(".") if before.rstrip(".").isdigit() else before)
        if first is None:
            continue
        if first.kind in ("day", "unordered"):
            return first._replace(until=last)
        if last.kind == "day" and first.kind == "yearless":
            year = last.numbers[0] - (first.numbers > last.numbers[1:])
            return Form("day", (year, *first.numbers), last)
        if last.kind == "unordered" and first.kind == "yearless_unordered":
            crosses = 12 in first.numbers and max(first.numbers) > 24 and 1 in last.numbers[:2]
            return Form("unordered", (*first.numbers, last.numbers[2] - crosses), last)
        if (
            last.kind == "day"
            and first.kind == "number"
            and 0 < first.numbers[0] <= last.numbers[2]
        ):
            return Form("day", (*last.numbers[:2], first.numbers[0]), last)
    return None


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
    if len(set(months)) > 1 and words[0] not in ("mar", "mart"):
        return None
    if len(digits) == 1 and lengths[0] <= 2 and 1 <= int(digits[0]) <= 31:
        return Form("yearless", (months[-1], int(digits[0])))
    if len(digits) == 2 and lengths[0] == 4 and lengths[1] <= 2:
        return Form("day", (int(digits[0]), months[-1], int(digits[1])))
    if len(digits) == 2 and lengths[0] <= 2 and lengths[1] in (2, 4):
        if lengths[1] == 2 and _DAY_TO_DAY.search(text):
            return None
        return Form("day", (full_year(int(digits[1])), months[-1], int(digits[0])))
    return None
