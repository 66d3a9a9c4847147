"""Dates that do not say their year: weeks that wrap, seasons, and days such as "1 March"."""

import numpy as np

from jaxepi.data.cells.date_forms import Form
from jaxepi.data.errors import Choice, InputError, Question
from jaxepi.data.notes import Repair, quoted
from jaxepi.data.options import ReadOptions
from jaxepi.data.tables.table import Column, Table
from jaxepi.data.vocabulary import role_of

_PLACES = {"week": 52, "month": 12, "day": 12 * 31}


def with_years(
    table: Table,
    column: Column,
    forms: list[Form],
    region: np.ndarray,
    options: ReadOptions,
    notes: list[Repair],
) -> list[Form]:
    """Complete `forms`, which are those of the column's values. Row order shows the new year."""
    kinds = {form.kind for form in forms}
    if kinds == {"number"}:
        return _numbered(column, forms, region, options, notes)
    if kinds in ({"season_week"}, {"season_month"}):
        return _in_seasons(column, forms, region, notes)
    if kinds == {"week"}:
        _refuse_seasons_called_years(table, column, forms, region)
    if not (lacking := {kind for kind in kinds if kind.startswith(("yearless", "season"))}):
        return forms
    position = column.first_row(np.array([form.kind in lacking for form in forms]))
    problem = f"In {table.place(position, column)}, {quoted(column.cell(position))} has no year"
    if not all(kind.startswith("yearless") for kind in kinds):
        raise InputError(f"{problem}, unlike other dates. Write them all one way.")
    if options.year is None:
        raise Question(
            f"{problem}. Give that of the first date with --year.",
            Choice("With the year in place of YEAR", {"year": "YEAR"}),
        )
    return _days(column, forms, region, options, notes)


def first_of_cycle(places: np.ndarray, group: np.ndarray, length: int) -> int | None:
    """The place in the year at which rows that cross a new year begin, or None if they don't.

    That is the cut which puts each group's rows in order, or else the end of a long hole.
    """
    distinct = np.unique(places)
    if len(distinct) < 2:
        return None
    holes, across = np.diff(distinct), distinct[0] + length - distinct[-1]
    if across > holes.max():
        return None
    order = np.argsort(group, kind="stable")
    places, same = places[order], np.diff(group[order]) == 0

    def breaks(cut: int) -> int:
        steps = np.diff(np.where(places < cut, places + length + 1, places))[same]
        return int(min(np.sum(steps < 0), np.sum(steps > 0)))

    after_hole, few = int(distinct[np.argmax(holes) + 1]), 0.1 * same.sum()
    best = min(
        (after_hole, int(places[0]), int(places[np.argmin(np.append(same, False))])), key=breaks
    )
    if breaks(best) < breaks(0) and breaks(best) <= few:
        return best
    shuffled = breaks(0) > few and holes.max() > max(length / 4, 2 * across)
    return after_hole if shuffled or holes.max() > length / 2 else None


def _numbered(
    column: Column, forms: list[Form], region: np.ndarray, options: ReadOptions, notes: list[Repair]
) -> list[Form]:
    numbers = np.array([form.numbers[0] for form in forms])
    role = role_of(column.name)
    unit = "month" if role == "month" else "week"
    named = role == unit or options.week_system is not None
    if numbers.min() < 1 or numbers.max() > _PLACES[unit] + (unit == "week"):
        return forms
    length = max(_PLACES[unit], int(numbers.max()))
    if not named and (role == "day" or numbers.max() < _PLACES[unit] or numbers.min() > 1):
        return forms
    cut = first_of_cycle(numbers[column.codes], region, length) or 0
    if options.year is not None and named:
        return [Form(unit, (options.year + int(n < cut), int(n))) for n in numbers]  # type: ignore[arg-type]
    if cut:
        message = (
            f"The {unit}s in {quoted(column.name)} cross a new year: {unit} {numbers.min()} "
            f"follows {numbers.max()}, as period {numbers.min() + length}. --year gives them dates."
        )
        notes.append(Repair("dates", message))
    return [Form("number", (int(n + length * (n < cut)),)) for n in numbers]


def _in_seasons(
    column: Column, forms: list[Form], region: np.ndarray, notes: list[Repair]
) -> list[Form]:
    unit = forms[0].kind.removeprefix("season_")
    years, places = np.array([form.numbers for form in forms]).T
    length, distinct = _PLACES[unit], np.unique(places)
    group = region * np.int64(10_000) + years[column.codes]
    cut = first_of_cycle(places[column.codes], group, length)
    middle, autumn = length // 2 + 1, 3 * length // 4 + 1
    if cut is None and np.isin(np.arange(middle - 1, autumn + 1), distinct).all():
        if distinct[0] < middle - 1:
            raise InputError(
                f"The {unit}s in {quoted(column.name)} fill their seasons, and are not in the "
                "order of time, so their years are unknown. Sort the rows, or add the years."
            )
        cut = int(distinct[0])
    elif cut is None:
        absent = np.setdiff1d(np.arange(middle - 1, autumn + 1), distinct)
        cut = int(absent[0])
    message = (
        f"Took each season to begin with {unit} {distinct[distinct >= cut].min(initial=length)}"
    )
    if distinct[0] < cut <= distinct[-1]:
        notes.append(Repair("dates", f"{message}, and lower {unit}s to be in its second year."))
    return [Form(unit, (int(y + (n < cut)), int(n))) for y, n in zip(years, places, strict=True)]  # type: ignore[arg-type]


def _refuse_seasons_called_years(
    table: Table, column: Column, forms: list[Form], region: np.ndarray
) -> None:
    """Weeks 48 to 52 and then 1 to 5, all under 2022, end in 2023 or begin in 2021."""
    years, weeks = np.array([form.numbers for form in forms]).T
    if weeks.max() < _PLACES["week"] or len(column.codes) < 3:
        return
    order = np.argsort(region, kind="stable")
    years, weeks, own = years[column.codes[order]], weeks[column.codes[order]], region[order]
    alike = (np.diff(years) == 0) & (np.diff(own) == 0)
    wraps = np.flatnonzero(alike & (weeks[:-1] >= _PLACES["week"]) & (weeks[1:] == 1))
    if not wraps.size:
        return
    first = wraps[0]
    season = weeks[(years == years[first]) & (own == own[first])]
    steps = np.diff(season)
    if np.sum(steps < 0) == 1 and season[-1] < season[0] and np.sum(steps == 1) > 1:
        year = years[first]
        raise InputError(
            f"In {table.place(order[first + 1])}, week 1 follows week {weeks[first]} under the "
            f"same year. If {year} is a season, write it as {year}/{year + 1} or "
            f"{year - 1}/{year}; or name only the weeks with --date, and give --year."
        )


def _days(
    column: Column, forms: list[Form], region: np.ndarray, options: ReadOptions, notes: list[Repair]
) -> list[Form]:
    pairs = np.array([form.numbers for form in forms])
    unordered = np.array([form.kind == "yearless_unordered" for form in forms])
    order = options.date_order
    if unordered.any() and order is None:
        day_first, month_first = (pairs[unordered] > 12).any(axis=0)
        if day_first == month_first:
            raise Question(
                f"The order of day and month in {quoted(column.name)} is ambiguous. Give "
                "--date-order dmy (day first) or --date-order mdy (month first).",
                Choice("With the day first", {"date_order": "dmy"}),
                Choice("With the month first", {"date_order": "mdy"}),
            )
        order = "dmy" if day_first else "mdy"
    months, days = np.where((unordered & (order == "dmy"))[:, None], pairs[:, ::-1], pairs).T
    places = 31 * (months - 1) + days
    cut = first_of_cycle(places[column.codes], region, _PLACES["day"]) or 0
    years = (options.year or 0) + (places < cut)
    if cut:
        notes.append(Repair("dates", f"The dates cross a new year, into {years.max()}."))
    return [Form("day", tuple(map(int, date))) for date in zip(years, months, days, strict=True)]
