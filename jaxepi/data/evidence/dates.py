"""Which columns hold the dates of events, the ends of periods and the dates of reports."""

from jaxepi.data.cells.date_forms import parse_form, parse_season
from jaxepi.data.errors import Question
from jaxepi.data.evidence.columns import (
    choices_of,
    chosen_columns,
    distinct_rows,
    free_columns,
    single,
)
from jaxepi.data.headers import says_birth, says_delay, says_report, says_version
from jaxepi.data.notes import named
from jaxepi.data.options import ReadOptions
from jaxepi.data.tables.table import Table
from jaxepi.data.vocabulary import edge_of, role_of

_TIME_UNITS = ("date", "week", "day", "period", "month", "year")
_JOINED = (
    ("year", "month", "day"),
    ("year", "week"),
    ("year", "month"),
)


def date_columns(table: Table, options: ReadOptions) -> list[str]:
    """One column; or a year or a season with the parts of it; or none."""
    if options.date is not None:
        return chosen_columns(table, options.date, "date")
    kinds = {name: table.columns[name].kind for name in free_columns(table, options)}
    by_unit = {
        unit: [name for name in kinds if role_of(name) == unit and kinds[name] != "blank"]
        for unit in _TIME_UNITS
    }
    parts = [name for name in by_unit["week"] or by_unit["month"] if kinds[name] != "date"]
    seasons = [
        name for name in kinds if parts and _are_seasons(name, table.columns[name].sample(20))
    ]
    dated = [name for name, kind in kinds.items() if kind == "date" and name not in seasons]
    dated = [name for name in dated if not any(end_of(table, [one]) == [name] for one in dated)]
    for unit in _TIME_UNITS:
        if candidates := [name for name in by_unit[unit] if name in dated or unit == "date"]:
            found = single(table, [n for n in candidates if n in dated] or candidates, "date")
            lacks_year = len(by_unit["year"]) == 1 and _lack_years(table.columns[found].sample(20))
            return [*by_unit["year"], found] if lacks_year else [found]
    by_unit["year"] = [name for name in by_unit["year"] if name not in seasons] or seasons
    for units in _JOINED:
        if all(len(by_unit[unit]) == 1 for unit in units):
            return [by_unit[unit][0] for unit in units]
    for candidates in (dated, *by_unit.values()):
        if candidates := [name for name in candidates if kinds[name] != "text"]:
            return [single(table, candidates, "date")]
    return []


def _are_seasons(name: str, sample: list[str]) -> bool:
    return role_of(name) in (None, "year") and 2 * sum(
        parse_season(text) is not None for text in sample
    ) > len(sample)


def _lack_years(sample: list[str]) -> bool:
    forms = [form for text in sample[:20] if (form := parse_form(text))]
    return bool(forms) and all(form.kind.startswith("yearless") for form in forms)


def dated_columns(table: Table, names: list[str]) -> list[str]:
    """Those of `names` that hold dates, apart from dates of birth. Most cells may be blank."""
    return [name for name in names if table.columns[name].kind == "date" and not says_birth(name)]


def end_of(table: Table, dates: list[str]) -> list[str]:
    """The column that ends the periods which `dates` start, as "end_date" does "start_date"."""
    return _other_edge(table, dates, "start", "end")


def start_of(table: Table, dates: list[str]) -> list[str]:
    return _other_edge(table, dates, "end", "start")


def _other_edge(table: Table, dates: list[str], own: str, other: str) -> list[str]:
    if len(dates) != 1 or edge_of(dates[0]) != own:
        return []
    found = [name for name in table.columns if edge_of(name) == other]
    found = [name for name in found if table.columns[name].kind == "date"]
    return found if len(found) == 1 else []


def case_dates(table: Table, options: ReadOptions) -> list[str]:
    """The date by which to count a line list. Among several, the choice is the user's."""
    dated = dated_columns(table, free_columns(table, options))
    if options.date is not None or not dated:
        return date_columns(table, options)
    days = [name for name in dated if role_of(name) not in ("week", "month", "year")] or dated
    if len(days) > 1 and not any(name.casefold() == "date" for name in days):
        raise Question(
            f"The table is a line list with several dates for each case: {named(days)}. Name the "
            "one to count by with --date. --report-date names a second, for a nowcast.",
            *choices_of(days, "date"),
        )
    return [single(table, days, "date")]


def report_column(table: Table, options: ReadOptions) -> str | None:
    """The one free column whose header speaks of a report, beside the events' dates."""
    free = free_columns(table, options)
    dated = dated_columns(table, free)
    found = [name for name in dated if says_report(name)]
    found = [name for name in found if says_version(name)] or found
    has_other = options.date is not None or len(dated) > 1
    has_other |= any(role_of(name) == "week" for name in free if name not in dated)
    return found[0] if len(found) == 1 and has_other else None


def crossed_dates(table: Table, options: ReadOptions) -> tuple[str, str] | None:
    """Two columns of dates that vary apart, as those of events and of their reports do.

    The one whose header speaks of a report comes second. A column of delays counts as that one.
    """
    claimed = chosen_columns(table, options.date or "", "date")
    free = free_columns(table, options)
    dated = dated_columns(table, [*claimed, *free])
    dated += [name for name in free if len(dated) == 1 and says_delay(name)]
    reports = [name for name in dated if says_report(name) or says_delay(name)]
    reports = [name for name in reports if says_version(name)] or reports
    if len(dated) > 2:
        events = [name for name in claimed or dated if name not in reports]
        dated = [*([name for name in events if role_of(name) == "date"] or events), *reports]
    if len(dated) != 2 or len(claimed) > 1:
        return None
    both = distinct_rows(table, dated)
    if both < 1.2 * max(distinct_rows(table, [name]) for name in dated):
        return None
    first, second = sorted(dated, key=lambda name: name in reports)
    return first, second
