"""Which columns hold counts, and whether the rows themselves are the cases."""

import numpy as np

from jaxepi.data.cells.numbers import rough_numbers
from jaxepi.data.counts import STREAMS
from jaxepi.data.errors import Choice, Question
from jaxepi.data.evidence.columns import (
    MOST_CHOICES,
    choices_of,
    chosen_columns,
    distinct_rows,
    free_columns,
    single,
)
from jaxepi.data.evidence.dates import dated_columns
from jaxepi.data.headers import (
    mentioned_stream,
    never_counts,
    says_identifier,
    says_incidence,
    says_one_case,
    says_person,
)
from jaxepi.data.labels import is_total
from jaxepi.data.notes import Repair, named, quoted
from jaxepi.data.options import ReadOptions
from jaxepi.data.tables.table import Table
from jaxepi.data.vocabulary import may_be_cases, role_of, says_any_count, says_new, says_total

_ROWS_SAMPLED = 5000


def stream_columns(table: Table, options: ReadOptions, notes: list[Repair]) -> dict[str, list[str]]:
    """For each kind of count that is there, the columns whose sum it is."""
    free, found = free_columns(table, options), {}
    for stream in STREAMS:
        if (names := getattr(options, stream)) is not None:
            found[stream] = chosen_columns(table, names, stream)
        elif candidates := [name for name in free if role_of(name) == stream]:
            found[stream] = [_likeliest(table, candidates, stream, options)]
    if options.cases is None and found.get("cases"):
        found["cases"] = [_count_beside_rate(table, found["cases"][0], free, notes)]
    return {stream: names for stream, names in found.items() if names}


def _likeliest(table: Table, candidates: list[str], stream: str, options: ReadOptions) -> str:
    """Counts before rates; then new counts, or running totals if those were declared."""
    if len(candidates) == 1:
        return single(table, candidates, stream)
    sign = -1 if stream in options.cumulative_streams else 1

    def rank(name: str) -> tuple[bool, bool, bool, int]:
        is_text = table.columns[name].kind in ("text", "date")
        newness = 0 if stream == "occupancy" else says_total(name) - says_new(name)
        return is_text, _has_fractions(table, name), says_incidence(name), sign * newness

    ranks = {name: rank(name) for name in candidates}
    return single(table, [n for n in candidates if ranks[n] == min(ranks.values())], stream)


def _has_fractions(table: Table, name: str) -> bool:
    numbers = rough_numbers(table.columns[name], _ROWS_SAMPLED)
    return bool(np.any(numbers > np.floor(numbers)))


def _count_beside_rate(table: Table, name: str, free: list[str], notes: list[Repair]) -> str:
    """ "Incidence" may be a count or a rate. Beside a count it is the rate."""
    others = [n for n in free if role_of(n) is None and (says_incidence(name) or _may_count(n))]
    if not others or not (says_incidence(name) or _has_fractions(table, name)):
        return name
    whole = [
        other
        for other in numeric_columns(table, others)
        if not never_counts(other) and not _has_fractions(table, other)
    ]
    counts = [n for n in whole if _may_count(n)]
    if len(counts) == 1 and says_incidence(name):
        message = f"Took {quoted(counts[0])} as the cases, and {quoted(name)} as a rate (--cases)."
        notes.append(Repair("columns", message))
        return counts[0]
    if says_incidence(name) and _has_fractions(table, name):
        counts = counts or [other for other in whole if may_be_cases(other)]
    if counts:
        raise Question(
            f"{quoted(name)} looks like a rate, and {named(counts)} like counts. Name the cases "
            "with --cases.",
            *choices_of([*counts, name], "cases"),
        )
    return name


def _may_count(name: str) -> bool:
    return says_any_count(name) or mentioned_stream(name) == "cases"


def numeric_columns(table: Table, names: list[str]) -> list[str]:
    """Those of `names` that hold numbers, and whose headers give them no other role."""
    return [
        name
        for name in names
        if (column := table.columns[name]).titled
        and role_of(name) in (None, *STREAMS)
        and column.kind in ("number", "blank")
        and not column.blank_values().all()
    ]


def unnamed_counts(table: Table, numeric: list[str], notes: list[Repair]) -> dict[str, list[str]]:
    """The counts in a table where no header is a stream's own name."""
    numeric = [name for name in numeric if not never_counts(name)]
    whole = [name for name in numeric if not _has_fractions(table, name)] or numeric
    mentions = {stream: [n for n in whole if mentioned_stream(n) == stream] for stream in STREAMS}
    if any(mentions.values()) and all(len(names) <= 1 for names in mentions.values()):
        found = {stream: names for stream, names in mentions.items() if names}
        taken = " and ".join(f"{quoted(names[0])} as the {s}" for s, names in found.items())
        notes.append(Repair("columns", f"Took {taken}."))
        return found
    totals = [name for name in numeric if is_total(name)]
    if len(numeric) > 2 and len(totals) == 1 and _adds_up(table, totals[0], numeric):
        name, reason = totals[0], "the sum of the other columns"
    elif len(numeric) == 1 and may_be_cases(numeric[0]):
        name, reason = numeric[0], "the only column of numbers that can be counts"
    elif len(whole) == 1 and says_any_count(whole[0]):
        name, reason = whole[0], "the only column of whole numbers"
    else:
        raise Question(
            "No column of counts was recognised. Name one with --cases (or --deaths, and so on), "
            "give --layout wide if the columns are regions, or --line-list if each row is a case: "
            f"{named(table.columns, 40)}.",
            *choices_of(whole[: MOST_CHOICES - 1], "cases"),
            Choice("If each row is one case", {"line_list": True}),
        )
    notes.append(Repair("columns", f"Took {quoted(name)}, {reason}, as the cases."))
    return {"cases": [name]}


def _adds_up(table: Table, total: str, numeric: list[str]) -> bool:
    columns = {name: rough_numbers(table.columns[name], _ROWS_SAMPLED) for name in numeric}
    whole = np.nan_to_num(columns.pop(total))
    return bool(np.abs(whole - np.nansum(list(columns.values()), 0)).sum() <= 0.05 * whole.sum())


def is_line_list(table: Table, options: ReadOptions) -> bool:
    """Whether the table has no count, and its rows describe people or repeat their dates."""
    if options.line_list is not None or options.layout == "wide":
        return bool(options.line_list)
    given = [chosen_columns(table, getattr(options, stream) or "", stream) for stream in STREAMS]
    if any(given):
        return all(names == dated_columns(table, names) for names in given)
    free = free_columns(table, options)
    identifiers = identifier_columns(table)
    if numeric_columns(table, [n for n in free if role_of(n) == "cases" and n not in identifiers]):
        return False
    numeric = numeric_columns(table, free)
    personal = any(says_one_case(name) for name in identifiers)
    numeric = [name for name in numeric if name not in identifiers and not never_counts(name)]
    for name in numeric:
        if role_of(name) or mentioned_stream(name) or says_any_count(name):
            is_flag = np.nanmax(rough_numbers(table.columns[name], _ROWS_SAMPLED), initial=0) <= 1
            outcome = is_flag and role_of(name) != "cases" and not says_any_count(name)
            if not (outcome and identifiers and options.duplicates != "sum"):
                return False
    people = [name for name in free if says_person(name)]
    if numeric:
        return personal or bool(identifiers and numeric_columns(table, people))
    if identifiers and (personal or people):
        return True
    if any(role_of(name) == "cases" or says_any_count(name) for name in free):
        return False
    keys = [n for n in table.columns if n not in free or role_of(n) not in (None, *STREAMS)]
    keys = keys or dated_columns(table, free)
    if not keys:
        return False
    return bool(options.report_date or people) or distinct_rows(table, keys) < len(table)


def identifier_columns(table: Table) -> list[str]:
    """The columns that name a case or a row. "Case number" is one only if it acts like one."""
    found = []
    for name, column in table.columns.items():
        if not says_identifier(name) or role_of(name) == "region":
            continue
        if (role_of(name) is None and says_one_case(name)) or (
            len(column.values) >= 0.9 * len(table) > 1
            and (role_of(name) is None or _numbers_the_rows(table, name))
        ):
            found.append(name)
    return found


def _numbers_the_rows(table: Table, name: str) -> bool:
    """Counts can all differ too, but not while their dates repeat and they run on one by one."""
    head = table.take(slice(_ROWS_SAMPLED))
    if head.columns[name].kind == "text":
        return True
    others = [n for n in head.columns if role_of(n) not in (None, *STREAMS)]
    others = others or dated_columns(head, list(head.columns))
    numbers = np.sort(rough_numbers(table.columns[name], len(table)))
    in_a_run = np.mean(np.diff(numbers) == 1) > 0.5
    has_people = any(map(says_person, head.columns))
    repeats = distinct_rows(head, others) < len(head)
    is_dense = in_a_run or (len(table) > 30 and has_people and np.all(np.diff(numbers) > 0))
    return bool(is_dense and (repeats or has_people))
