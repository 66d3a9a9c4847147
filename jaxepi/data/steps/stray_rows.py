"""Leave out blank rows, footnotes and repeated headers, and never a row that holds a count."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Bool

from jaxepi.data import limits
from jaxepi.data.cells.date_forms import TIME_OF_DAY, WEEK_WORD, month_number, parse_form
from jaxepi.data.cells.numbers import holds_number
from jaxepi.data.errors import InputError
from jaxepi.data.labels import opens_footnote
from jaxepi.data.notes import Repair, counted, listed, quoted
from jaxepi.data.tables.table import Column, Table
from jaxepi.data.vocabulary import role_of


def without_blank_rows(table: Table) -> Table:
    blanks = [(column, column.blank_values()) for column in table.columns.values()]
    if all(blank.any() for _, blank in blanks):
        filled = np.zeros(len(table), bool)
        for column, blank in blanks:
            filled |= ~blank[column.codes]
        table = table.take(filled)
    if not len(table):
        raise InputError("The table has a header and no rows.")
    return table


def date_column(table: Table, names: list[str]) -> Column:
    """The dates as one column, without times of day. Separate years and weeks are joined."""
    parts = [table.columns[name] for name in names]
    column = parts[0]
    if len(parts) > 1:
        column = _joined(parts)
    if len(column.values) > limits.MAX_PERIODS:
        encoded = pc.replace_substring_regex(column.values, TIME_OF_DAY, "").dictionary_encode()
        column = Column(column.name, encoded.dictionary, encoded.indices.to_numpy()[column.codes])
    remedy = f"Is {quoted(column.name)} the column of dates?"
    limits.check_limit("different dates", len(column.values), 2 * limits.MAX_PERIODS, remedy)
    return column


def _joined(parts: list[Column]) -> Column:
    """A year or a season, and then a week, a month and perhaps a day, or a date without year."""
    name, form = " ".join(part.name for part in parts), parse_form([*parts[1].sample(9), ""][0])
    if len(parts) == 2 and form is not None and form.kind.startswith("yearless"):
        cells = [pc.utf8_rtrim(part.values, ".").take(part.codes) for part in parts[::-1]]
        return Column.from_text(name, pc.binary_join_element_wise(*cells, "/"))
    texts = [
        pc.replace_substring_regex(part.values, f"(?i)^{WEEK_WORD}[-. ]?([0-9])", r"\1")
        for part in parts
    ]
    texts = [pc.replace_substring_regex(text, r"^([0-9]+)[.,]0+$", r"\1") for text in texts]
    is_week = len(parts) == 2 and role_of(parts[1].name) != "month"
    if not is_week:
        texts[1] = pa.array([month_number(text) for text in texts[1].to_pylist()], pa.string())
    cells = [text.take(part.codes) for text, part in zip(texts, parts, strict=True)]
    joiner = "-" if len(parts) > 2 else " W" if is_week else "M"
    return Column.from_text(name, pc.binary_join_element_wise(*cells, joiner))


def dated_rows(table: Table, dates: list[str], counts: list[str], notes: list[Repair]) -> Table:
    """The rows with a date. One with a count and no date is refused, unless it is a footnote."""
    column = date_column(table, dates)
    unreadable = np.array([parse_form(text) is None for text in column.values.to_pylist()])
    undated = unreadable[column.codes] if unreadable.any() else np.zeros(len(table), bool)
    if undated.any():
        positions = np.flatnonzero(undated)
        strays = table.take(positions)
        last_dated = -1 if undated.all() else len(table) - 1 - np.argmin(undated[::-1])
        has_count = np.any([holds_number(strays.columns[name]) for name in counts], axis=0)
        for position in positions[has_count | (last_dated < 0)]:
            if not (0 <= last_dated < position and opens_footnote(_row_text(table, position))):
                raise _no_date(table, column, position)
    return refuse_ragged(drop_rows(table, undated, notes), notes)


def _no_date(table: Table, column: Column, position: int) -> InputError:
    text = column.cell(position)
    problem = f"{quoted(text)} in {quoted(column.name)} is not a date such as 2020-03-31"
    return InputError(
        f"In {table.place(position)}, {problem if text else 'the date is blank'}. "
        "Correct it, delete the row, or name another column with --date."
    )


def _row_text(table: Table, position: int) -> str:
    return " ".join(column.cell(position) for column in table.columns.values()).strip()


def drop_rows(table: Table, dropped: Bool[np.ndarray, " row"], notes: list[Repair]) -> Table:
    if not dropped.any():
        return table
    if dropped.all():
        raise InputError("No row below the header holds a count.")
    message = (
        f"Left out {counted(int(dropped.sum()), 'row')} of footnotes or other text (row "
        f"{listed(table.rows[dropped].tolist(), 12)}), beginning "
        f"{quoted(_row_text(table, int(np.argmax(dropped))))}."
    )
    notes.append(Repair("footnotes", message))
    kept = len(table) - int(dropped.sum())
    return table.take(slice(kept) if dropped[kept:].all() else ~dropped)


def refuse_ragged(table: Table, notes: list[Repair]) -> Table:
    """A data row with too many cells has slipped sideways. One with too few is padded."""
    overlong, short = (
        table.rows[np.isin(table.rows, rows)] if rows else table.rows[:0]
        for rows in (table.overlong, table.short)
    )
    if len(overlong):
        raise InputError(
            f"There are more cells in row {overlong[0]} than in the header. Put quotes around any "
            f"cell that holds {table.delimiter!r}, such as a name or a number."
        )
    if len(short):
        message = f"The last cells are absent from row {listed(list(short))}, and count as blank."
        notes.append(Repair("short_rows", message))
    return table
