"""Tables with a row for each kind of count, which a column such as "indicator" names."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxepi.data.counts import STREAMS
from jaxepi.data.errors import Question
from jaxepi.data.evidence.columns import choices_of, distinct_rows, row_keys
from jaxepi.data.evidence.counts import numeric_columns
from jaxepi.data.headers import are_measures, never_counts, says_indicator
from jaxepi.data.notes import Repair, named, quoted
from jaxepi.data.options import ReadOptions, split_names
from jaxepi.data.tables.table import Column, Table
from jaxepi.data.vocabulary import role_of, says_any_count, streams_in, words_of

_MOST_KINDS = 60


def indicator_column(table: Table, options: ReadOptions) -> str | None:
    """The column whose cells are the names of several kinds of count."""
    regions = [
        n
        for name in split_names(options.region or "", table.columns.__contains__)
        for n in table.matching(name)
    ]
    for name, column in table.columns.items():
        if 1 < len(column.values) <= _MOST_KINDS and role_of(name) is None and name not in regions:
            levels = column.values.to_pylist()
            has_stream = any(role_of(level) in STREAMS for level in levels)
            if has_stream and (says_indicator(name) or are_measures(name, levels)):
                return name
    return None


def with_a_column_for_each_kind(
    table: Table,
    indicator: str,
    options: ReadOptions,
    notes: list[Repair],
    value: str | None = None,
) -> Table:
    """The table as it is, unless one column holds the values of all the kinds."""
    numeric = [n for n in numeric_columns(table, list(table.columns)) if not never_counts(n)]
    values = [n for n in numeric if says_any_count(n) or role_of(n) == "cases"]
    values = [value] if value else values or numeric * says_indicator(indicator)
    named_by_option = any(
        table.matching(name) == values
        for stream in STREAMS
        for name in split_names(getattr(options, stream) or "", table.columns.__contains__)
    )
    kinds = table.columns[indicator]
    if len(values) != 1 or named_by_option or options.line_list:
        return table
    cells = table.columns[values[0]]
    spellings = [" ".join(words_of(text)) or text for text in kinds.values.to_pylist()]
    kind = pd.factorize(pd.factorize(np.array(spellings, object))[0][kinds.codes])[0]
    levels = [kinds.cell(row) for row in np.unique(kind, return_index=True)[1]]
    others = [name for name in table.columns if name not in (indicator, values[0])]
    if any(level in others for level in levels):
        return table
    keys = [name for name in others if _is_key(table, name, indicator, len(spellings), options)]
    key = row_keys(table, keys)
    repeat = pd.Series(key).groupby(key * len(levels) + kind).cumcount().to_numpy()
    key = pd.factorize(key * (repeat.max() + 1) + repeat)[0]
    first = np.unique(key, return_index=True)[1]
    wide = replace(table, columns={name: table.columns[name] for name in others}).take(first)
    text = pa.concat_arrays([cells.values, pa.array([""], cells.values.type)])
    native = None if cells.native is None else np.append(cells.native, np.nan)
    columns = {n: c for n, c in wide.columns.items() if n in keys or never_counts(n)}
    for index, level in enumerate(levels):
        codes = np.full(len(first), len(cells.values), np.int32)
        codes[key[kind == index]] = cells.codes[kind == index]
        columns[level or "(blank)"] = Column(level, text, codes, native).take(slice(None))
    cases = [level for level in levels if streams_in(level) == ["cases"]]
    if cases and options.cases is None and not any(role_of(level) == "cases" for level in cases):
        raise Question(
            f"The rows count different things, which {quoted(indicator)} tells apart: "
            f"{named(levels)}. Name the cases among them with --cases, or choose rows with "
            "--where COLUMN=VALUE.",
            *choices_of(cases, "cases"),
        )
    message = f"Read each value of {quoted(indicator)} as a column of its own: {named(levels)}."
    notes.append(Repair("layout", message))
    return replace(wide, columns=columns)


def _is_key(table: Table, name: str, indicator: str, kinds: int, options: ReadOptions) -> bool:
    """Dates, regions and groups say which rows belong together. Units and row numbers do not."""
    column = table.columns[name]
    given = [getattr(options, role) or "" for role in ("date", "region", "report_date")]
    claimed = (
        table.matching(n) for names in given for n in split_names(names, table.columns.__contains__)
    )
    if [name] in claimed or role_of(name) not in (None, *STREAMS):
        return True
    kind = column.kind
    if kind != "text":
        return kind == "date"
    follows_kind = len(column.values) > 1 and distinct_rows(table, [name, indicator]) <= kinds
    return not follows_kind and len(column.values) < len(table) and not column.blank_values().any()
