"""The columns that options name, and those that name the regions."""

import numpy as np
import pandas as pd

from jaxepi.data.counts import STREAMS
from jaxepi.data.errors import Choice, InputError, Question
from jaxepi.data.notes import named, quoted
from jaxepi.data.options import Names, ReadOptions, flag, split_names
from jaxepi.data.tables.table import Table
from jaxepi.data.vocabulary import role_of, says_code

MOST_CHOICES = 6


def chosen_columns(table: Table, names: Names, option: str) -> list[str]:
    """The headers that an option, such as "date", names. An empty option names none."""
    wanted = split_names(names, lambda name: name in table.columns)
    return [single(table, [table.header(name, flag(option))], option) for name in wanted]


def single(table: Table, candidates: list[str], option: str) -> str:
    """The one candidate, or the one that is called exactly what the option is."""
    exact = [option] if option in candidates else [n for n in candidates if n.casefold() == option]
    if len(exact or candidates) > 1:
        raise Question(
            f"Several columns could be meant by {flag(option)}: {named(candidates)}. Name one.",
            *choices_of(candidates, option),
        )
    name = (exact or candidates)[0]
    if name in table.repeated:
        raise InputError(f"Two columns are called {quoted(name)}. Rename or remove one.")
    return name


def choices_of(candidates: list[str], option: str) -> list[Choice]:
    return [Choice(f"For {quoted(name)}", {option: name}) for name in candidates[:MOST_CHOICES]]


def free_columns(table: Table, options: ReadOptions) -> list[str]:
    """The headers that no option has claimed."""
    given = {role: getattr(options, role) for role in ("date", "report_date", "region", *STREAMS)}
    claimed = {
        name
        for role, names in given.items()
        if names is not None
        for name in chosen_columns(table, names, role)
    }
    return [name for name in table.columns if name not in claimed]


def region_columns(
    table: Table, options: ReadOptions, dates: list[str], rows_repeat: bool = False
) -> list[str]:
    """The fewest columns with a region's header that leave one row for each region and date.

    Where `rows_repeat`, as in a line list, that cannot tell a province from its country.
    """
    if options.region is not None:
        return chosen_columns(table, options.region, "region")
    free = free_columns(table, options)
    candidates = [
        name
        for name in free
        if role_of(name) == "region" and not table.columns[name].blank_values().all()
    ]
    if len(candidates) <= 1:
        return [_complete(table, single(table, candidates, "region"), free)] if candidates else []
    ranked = sorted(candidates, key=lambda name: (name.casefold() != "region", says_code(name)))
    singles = [[name] for name in ranked if not table.columns[name].blank_values().any()]
    if rows_repeat or options.duplicates == "sum":
        sizes = {distinct_rows(table, names) for names in (candidates, *([n] for n in ranked))}
        if len(sizes) == 1:
            return (singles or [ranked[:1]])[0]
        raise Question(
            f"Say with --region which of {named(candidates)} the sums are for.",
            *choices_of(candidates, "region"),
        )
    for names in (*singles, [name for name in candidates if not says_code(name)]):
        if names and distinct_rows(table, [*dates, *names]) == len(table):
            return names
    return candidates


def _complete(table: Table, name: str, free: list[str]) -> str:
    """A code that some regions lack gives way to the column of names beside it."""
    blank = table.columns[name].blank_values()
    if not (blank.any() and says_code(name)):
        return name
    coded = table.take(~blank[table.columns[name].codes])
    for other in free:
        column = table.columns[other]
        if not column.blank_values().any() and column.kind == "text":
            sizes = {distinct_rows(coded, names) for names in ([name], [other], [name, other])}
            if len(sizes) == 1:
                return other
    return name


def row_keys(table: Table, names: list[str]) -> np.ndarray:
    """A number from 0 for each row, equal where the rows agree in these columns."""
    key = np.zeros(len(table), np.int64)
    for name in names:
        column = table.columns[name]
        same_text = column.values.dictionary_encode().indices.to_numpy()
        key = pd.factorize(key * len(column.values) + same_text[column.codes])[0]
    return key


def distinct_rows(table: Table, names: list[str]) -> int:
    return int(row_keys(table, names).max(initial=-1)) + 1
