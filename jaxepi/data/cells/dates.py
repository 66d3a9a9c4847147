"""A column of dates. The order of day and month is settled by evidence, and never guessed."""

import datetime
import operator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from jaxtyping import Int

from jaxepi.data.cells.date_forms import Form, full_year, parse_form
from jaxepi.data.errors import Choice, InputError, Question
from jaxepi.data.notes import Repair, quoted
from jaxepi.data.options import ReadOptions
from jaxepi.data.periods import regularity
from jaxepi.data.spacing import last_days
from jaxepi.data.tables.table import Column, Table
from jaxepi.data.vocabulary import role_of, says_mmwr

_EPOCH = datetime.date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30).toordinal() - _EPOCH
_SPREADSHEET_DAYS = range(20_000, 60_000)  # 1954 to 2064
_YEARLESS = {"yearless", "yearless_unordered", "season_week", "season_month"}
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_YEAR_MONTH_DAY = {order: operator.itemgetter(*map(order.index, "ymd")) for order in _ORDERS}


@dataclass(frozen=True)
class Calendar:
    """How a column's dates are written. Days count from 1970-01-01, or are period numbers.

    Attributes:
        part: whether "2020-11" is a "week" or a "month".
        unit: "week" or "month" if the labels themselves say so.
    """

    dated: bool = True
    order: str | None = None
    week_system: str = "iso"
    part: str = "month"
    unit: str | None = None

    def day(self, form: Form) -> int | None:
        """None if there is no such date. A week or a month is its first day."""
        kind, numbers = (self.part if form.kind == "part" else form.kind), form.numbers
        if kind in _YEARLESS:
            return None
        if not self.dated:
            return numbers[0] if kind == "number" else None
        if kind == "number":
            return numbers[0] + _SPREADSHEET_EPOCH if numbers[0] in _SPREADSHEET_DAYS else None
        if kind == "unordered":
            if self.order is None:
                return None
            year, month, day = _YEAR_MONTH_DAY[self.order](numbers)
            numbers = (full_year(year), month, day)
        try:
            if kind == "week":
                return _first_day_of_week(numbers[0], numbers[1], self.week_system)
            day = numbers[2] if len(numbers) > 2 else 1
            return datetime.date(numbers[0], numbers[1], day).toordinal() - _EPOCH
        except ValueError:
            return None

    def option(self, value: Any, name: str, last: bool = False) -> int:
        """The day that an option names: the `last` day, if it names a week or a month."""
        form = parse_form(str(value).strip())
        day = None if form is None else self.day(form)
        if form is None or day is None:
            example = (
                "a date such as 2020-03-31" if self.dated else "a period number, like the data"
            )
            raise InputError(f"{name} takes {example}, not {quoted(str(value))}.")
        kind = self.part if form.kind == "part" else form.kind
        if last and kind == "month":
            month = np.datetime64(day, "D").astype("datetime64[M]")
            return int(last_days(month).astype(int))
        return day + 6 if last and kind == "week" else day

    def label(self, day: int) -> str:
        return str(np.datetime64(int(day), "D") if self.dated else day)


def _first_day_of_week(year: int, week: int, system: str) -> int:
    """Week 1 holds 4 January in both systems. ISO weeks start on Monday, MMWR weeks on Sunday."""

    def first_week(year: int) -> int:
        fourth = datetime.date(year, 1, 4)
        return fourth.toordinal() - (fourth.weekday() + (system == "mmwr")) % 7

    first = first_week(year) + 7 * (week - 1)
    if week < 1 or first >= first_week(year + 1):
        raise ValueError("no such week")
    return first - _EPOCH


def read_dates(
    table: Table, column: Column, forms: list[Form], options: ReadOptions, notes: list[Repair]
) -> tuple[Int[np.ndarray, " row"], Calendar]:
    """The day of each row. `forms` has the form of each of the column's values."""
    kinds = {form.kind for form in forms}
    numbers = [form.numbers[0] for form in forms if form.kind == "number"]
    serial = [number in _SPREADSHEET_DAYS for number in numbers]
    calendar = Calendar(
        dated=len(numbers) - sum(serial) <= len(forms) / 2,
        order=options.date_order,
        week_system=options.week_system or ("mmwr" if says_mmwr(column.name) else "iso"),
    )
    if calendar.dated and "part" in kinds:
        calendar = replace(calendar, part=_week_or_month(column, forms, options))
    units = {calendar.part if kind == "part" else kind for kind in kinds}
    if units in ({"week"}, {"month"}):
        calendar = replace(calendar, unit=min(units))
    elif calendar.dated and units & {"week", "month"}:
        _refuse_mixed_units(table, column, forms, calendar)
    if calendar.dated and "unordered" in kinds and calendar.order is None:
        calendar = replace(calendar, order=_settle_order(table, column, forms, calendar, notes))

    days = [calendar.day(form) for form in forms]
    if None in days:
        position = column.first_row(np.array([day is None for day in days]))
        raise _impossible(table, column, position, forms[column.codes[position]], calendar)
    if calendar.dated and numbers:
        first = calendar.label(numbers[0] + _SPREADSHEET_EPOCH)
        notes.append(Repair("dates", f"Read spreadsheet day numbers: {numbers[0]} is {first}."))
    if "week" in units and not options.week_system and "-W" not in column.cell(0):
        system = {"iso": "ISO weeks, from Monday", "mmwr": "MMWR weeks, from Sunday"}
        message = f"Read {quoted(column.name)} as {system[calendar.week_system]} (--week-system)."
        notes.append(Repair("dates", message))
    return np.array(days, np.int64).take(column.codes), calendar


def certain_order(forms: list[Form]) -> str | None:
    """The order of day and month, if only one makes all these dates exist."""
    unordered = [form for form in forms if form.kind == "unordered"]
    possible = [o for o in _ORDERS if all(Calendar(order=o).day(f) is not None for f in unordered)]
    return possible[0] if len(possible) == 1 else None


def _refuse_mixed_units(
    table: Table, column: Column, forms: list[Form], calendar: Calendar
) -> None:
    """A row for "2021-03" among days would give a month's count to its first day."""
    kinds = [calendar.part if form.kind == "part" else form.kind for form in forms]
    units = np.array([kind if kind in ("week", "month") else "day" for kind in kinds])
    days = [
        day for form in forms if (day := replace(calendar, order=calendar.order or "dmy").day(form))
    ]
    if set(units) == {"day", "week"} and not np.any(np.diff(days) % 7):
        return
    if set(units) == {"day", "month"} and all(
        str(np.datetime64(d, "D"))[-2:] == "01" for d in days
    ):
        return
    one, other = (column.first_row(units == unit) for unit in sorted(set(units))[-2:])
    raise InputError(
        f"The periods differ in length: {table.place(one, column)} has {quoted(column.cell(one))}, "
        f"and {table.place(other, column)} has {quoted(column.cell(other))}. Write them all one "
        "way, or leave one kind out with --where."
    )


def _week_or_month(column: Column, forms: list[Form], options: ReadOptions) -> str:
    unit = role_of(column.name)
    past_twelve = sum(form.kind == "part" and form.numbers[1] > 12 for form in forms)
    if unit == "week" or options.week_system or (unit != "month" and past_twelve > 1):
        return "week"
    if unit == "month" or column.cell(0)[4:5] == "-" or any(f.numbers[1:] == (12,) for f in forms):
        return "month"
    raise Question(
        f"{quoted(column.cell(0))} in {quoted(column.name)} could be a week or a month. "
        "Give --week-system for weeks, or call the column 'month'.",
        Choice("For ISO weeks", {"week_system": "iso"}),
    )


def _settle_order(
    table: Table, column: Column, forms: list[Form], calendar: Calendar, notes: list[Repair]
) -> str:
    unordered = np.array([form.kind == "unordered" for form in forms])
    readings = {order: list(map(replace(calendar, order=order).day, forms)) for order in _ORDERS}
    failures = {o: unordered & [day is None for day in days] for o, days in readings.items()}
    possible = [order for order in _ORDERS if not failures[order].any()]
    _refuse_half_converted(table, column, forms)
    if not possible:
        nowhere = failures["dmy"] & failures["mdy"]
        if nowhere.any():
            return min(_ORDERS, key=lambda order: failures[order].sum())
        month_first, day_first = (column.first_row(failures[o]) for o in ("dmy", "mdy"))
        raise InputError(
            f"The dates mix two orders: {table.place(day_first)} has the day first "
            f"({quoted(column.cell(day_first))}) and {table.place(month_first)} the month "
            f"({quoted(column.cell(month_first))}). Write them all one way."
        )
    if all(readings[order] == readings[possible[0]] for order in possible):
        return possible[0]

    filled = {o: regularity([day for day in readings[o] if day is not None]) for o in possible}
    best, runner_up = sorted(possible, key=filled.__getitem__, reverse=True)[:2]
    position = column.first_row(np.array(readings[best]) != np.array(readings[runner_up]))
    text = quoted(column.cell(position))
    first, second = (
        calendar.label(readings[order][column.codes[position]] or 0) for order in (best, runner_up)
    )
    only_regular = filled[best] == 1 > filled[runner_up]
    if only_regular or filled[best] >= max(0.5, 2 * filled[runner_up]):
        message = (
            f"Read dates with the {_ORDERS[best]}, the only order that gives a regular series: "
            f"{text} is {first}. --date-order overrides that."
        )
        notes.append(Repair("dates", message))
        return best
    raise Question(
        f"The order of day and month is ambiguous: {text} in {table.place(position)} could be "
        f"{first} or {second}. Give --date-order {best} ({_ORDERS[best]}) or "
        f"--date-order {runner_up} ({_ORDERS[runner_up]}).",
        *(Choice(f"With the {_ORDERS[o]}", {"date_order": o}) for o in (best, runner_up)),
    )


def _refuse_half_converted(table: Table, column: Column, forms: list[Form]) -> None:
    """A spreadsheet in another locale swaps day and month where it can, and leaves the rest."""
    converted = [form.numbers for form in forms if form.kind == "day"]
    left = [form.numbers for form in forms if form.kind == "unordered"]
    swappable = len({month for _, month, _ in converted}) > 2 and all(n[2] <= 12 for n in converted)
    if swappable and all(max(numbers[:2]) > 12 for numbers in left):
        position = column.first_row(np.array([form.kind == "day" for form in forms]))
        raise InputError(
            "Only the dates whose day and month can be swapped are real dates, such as "
            f"{quoted(column.cell(position))} in {table.place(position)}: a spreadsheet may have "
            "swapped them. Export the original again, or give --date-order if they are right."
        )


def _impossible(
    table: Table, column: Column, position: int, form: Form, calendar: Calendar
) -> InputError:
    problem = "is not a date that exists"
    if not calendar.dated or form.kind == "number":
        problem = "mixes dates with period numbers"
    elif form.kind == "unordered" and calendar.order:
        problem += f", with the {_ORDERS[calendar.order]} (--date-order)"
    elif form.kind == "week" or (form.kind == "part" and calendar.part == "week"):
        problem = f"is not an {calendar.week_system.upper()} week; see --week-system"
    text = quoted(column.cell(position))
    return InputError(f"In {table.place(position, column)}, {text} {problem}.")
