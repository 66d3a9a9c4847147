"""Which column holds the dates, the regions and each kind of count."""

import numpy as np
import pandas as pd

from jaxepi.data.cells.kinds import main_kind
from jaxepi.data.counts import STREAMS
from jaxepi.data.errors import InputError
from jaxepi.data.notes import named, quoted
from jaxepi.data.options import Names, ReadOptions, flag, split_names
from jaxepi.data.tables.table import Table
from jaxepi.data.vocabulary import role_of, says_code, says_total

_TIME_UNITS = ("date", "week", "day", "period", "month", "year")


def chosen_columns(table: Table, names: Names, option: str) -> list[str]:
    """The headers that an option names. An empty option names none."""
    wanted = split_names(names, lambda name: name in table.columns)
    return [_single(table, [table.header(name, option)], option) for name in wanted]


def _single(table: Table, candidates: list[str], option: str) -> str:
    """The one candidate, or the one that is called exactly what the option is."""
    role = option.lstrip("-")
    exact = [role] if role in candidates else [n for n in candidates if n.casefold() == role]
    if len(exact or candidates) > 1:
        raise InputError(
            f"Several columns could be meant by {option}: {named(candidates)}. Name one."
        )
    name = (exact or candidates)[0]
    if name in table.repeated:
        raise InputError(f"Two columns are called {quoted(name)}. Rename or remove one.")
    return name


def _free(table: Table, options: ReadOptions) -> list[str]:
    """The headers that no option has claimed."""
    given = {role: getattr(options, role) for role in ("date", "report_date", "region", *STREAMS)}
    claimed = {
        name
        for role, names in given.items()
        if names is not None
        for name in chosen_columns(table, names, flag(role))
    }
    return [name for name in table.columns if name not in claimed]


def date_columns(table: Table, options: ReadOptions) -> list[str]:
    """One column; or a year with a week, or with a month and perhaps a day; or none."""
    if options.date is not None:
        return chosen_columns(table, options.date, "--date")
    kinds = {name: main_kind(table.columns[name].sample()) for name in _free(table, options)}
    by_unit = {
        unit: [name for name in kinds if role_of(name) == unit and kinds[name] != "blank"]
        for unit in _TIME_UNITS
    }
    dated = [name for name, kind in kinds.items() if kind == "date"]
    for unit in _TIME_UNITS:
        if candidates := [name for name in by_unit[unit] if name in dated or unit == "date"]:
            return [_single(table, [n for n in candidates if n in dated] or candidates, "--date")]
    for units in (("year", "month", "day"), ("year", "week"), ("year", "month")):
        if all(len(by_unit[unit]) == 1 for unit in units):
            return [by_unit[unit][0] for unit in units]
    for candidates in (dated, *by_unit.values()):
        if candidates := [name for name in candidates if kinds[name] != "text"]:
            return [_single(table, candidates, "--date")]
    return []


def stream_columns(table: Table, options: ReadOptions) -> dict[str, list[str]]:
    """For each kind of count that is there, the columns whose sum it is."""
    free, found = _free(table, options), {}
    for stream in STREAMS:
        if (names := getattr(options, stream)) is not None:
            found[stream] = chosen_columns(table, names, f"--{stream}")
            continue
        candidates = [name for name in free if role_of(name) == stream]
        totals = stream in options.cumulative_streams
        fitting = [name for name in candidates if says_total(name) == totals] or candidates
        found[stream] = [_single(table, fitting, f"--{stream}")] if fitting else []
    return {stream: names for stream, names in found.items() if names}


def region_columns(table: Table, options: ReadOptions, dates: list[str]) -> list[str]:
    """The fewest columns with a region's header that leave one row for each region and date."""
    if options.region is not None:
        return chosen_columns(table, options.region, "--region")
    candidates = [
        name
        for name in _free(table, options)
        if role_of(name) == "region" and not table.columns[name].blank_values().all()
    ]
    if len(candidates) <= 1:
        return [_single(table, candidates, "--region")] if candidates else []
    if options.duplicates == "sum":
        raise InputError(f"Say with --region which of {named(candidates)} the sums are for.")
    ranked = sorted(candidates, key=lambda name: (name.casefold() != "region", says_code(name)))
    singles = [[name] for name in ranked if not table.columns[name].blank_values().any()]
    for names in (*singles, [name for name in candidates if not says_code(name)]):
        if names and _identify_rows(table, [*dates, *names]):
            return names
    return candidates


def _identify_rows(table: Table, names: list[str]) -> bool:
    key = np.zeros(len(table), np.int64)
    for name in names:
        column = table.columns[name]
        same_text = column.values.dictionary_encode().indices.to_numpy()
        key = pd.factorize(key * len(column.values) + same_text[column.codes])[0]
    return key.max(initial=-1) + 1 == len(table)
