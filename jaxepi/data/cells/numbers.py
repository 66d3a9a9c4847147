"""Numbers, with a decimal point or a decimal comma, and with or without thousands separators."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Bool, Float

from jaxepi.data import limits
from jaxepi.data.cells import kinds
from jaxepi.data.errors import Choice, InputError, Question
from jaxepi.data.notes import Repair, counted, named, quoted
from jaxepi.data.tables.table import Column, Table

WITHHELD = np.inf
"""Stands for a suppressed or unknown count. A blank is NaN: only a blank can mean zero."""

_GAP = "['’ \xa0\u2009\u202f]"
_OTHER = {".": ",", ",": "."}
_EITHER = r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}"
_VALUES_SAMPLED = 2000
_MOST_LEVELS = 10


def _pattern(decimal: str) -> str:
    group = f"([{_OTHER[decimal]}]|{_GAP})"
    lakhs = "|[1-9][0-9]?(,[0-9]{2})+,[0-9]{3}" if decimal == "." else ""
    whole = f"([0-9]+|[1-9][0-9]{{0,2}}({group}[0-9]{{3}})+{lakhs})"
    return f"[-+−]?({whole}([{decimal}][0-9]*)?|[{decimal}][0-9]+)([eE][-+]?[0-9]{{1,3}})?"


def matches(values: pa.Array, pattern: str) -> Bool[np.ndarray, " value"]:
    return np.asarray(pc.match_substring_regex(values, f"^(?:{pattern})$"))


def holds_number(column: Column) -> Bool[np.ndarray, " row"]:
    return matches(column.values, f"{_pattern('.')}|{_pattern(',')}")[column.codes]


def rough_numbers(column: Column, size: int) -> Float[np.ndarray, " row"]:
    """The numbers in `size` rows spread down the column, for a first look. 1.234 is whole."""
    rows = np.linspace(0, len(column.codes) - 1, min(size, len(column.codes))).astype(int)
    codes, inverse = np.unique(column.codes[rows], return_inverse=True)
    sample = Column(column.name, column.values.take(codes), inverse)
    has_point = pc.any(pc.match_substring(sample.values, ".")).as_py()
    numbers = _to_numbers(sample.values, _evidence([sample]) or ("," if has_point else "."))
    if column.native is not None:
        numbers = np.where(np.isnan(column.native[codes]), numbers, column.native[codes])
    return numbers[inverse]


class NumberReader:
    """Reads the columns of one table, each by the best evidence for its decimal mark."""

    def __init__(self, table: Table, decimal: str | None, notes: list[Repair]) -> None:
        self._table, self._decimal, self._notes = table, decimal, notes

    def counts(self, column: Column) -> Float[np.ndarray, " row"]:
        """NaN for a blank, and `WITHHELD` for a mark such as "<5". Other text is refused."""
        numbers, blank, withheld = self._parse(column, is_count=True)
        unreadable = ~(blank | withheld) & ~(np.abs(numbers) <= limits.MAX_COUNT)
        if unreadable.any():
            position = column.first_row(unreadable)
            text = column.cell(position)
            problem = "is not a number"
            if not np.isnan(numbers[column.codes[position]]):
                problem = f"is past the limit of {limits.MAX_COUNT:.0e} on a count"
            elif kinds.kind_of(text) == "number":
                problem = "does not use the same --decimal mark as the other cells"
            raise InputError(
                f"In {self._table.place(position, column)}, {quoted(text)} {problem}. "
                "Correct it, or leave it blank."
            )
        if withheld.any():
            marks = named(column.values.filter(pa.array(withheld)).unique().to_pylist(), 5)
            message = (
                f"Took {counted(int(withheld[column.codes].sum()), 'cell')} marked as suppressed "
                f"or missing ({marks}) as unobserved. The first is in "
                f"{self._table.place(column.first_row(withheld), column)}."
            )
            self._notes.append(Repair("withheld", message))
        return np.where(withheld, WITHHELD, numbers + 0.0).take(column.codes)

    def measurements(
        self, column: Column, is_whole: bool = False
    ) -> Float[np.ndarray, " row"] | None:
        """The numbers in a covariate, or None if it holds text or codes such as "007"."""
        sample = column.values[:_VALUES_SAMPLED]
        if matches(sample, "0[0-9]+|[1-9]-[0-9]+").any() or kinds.main_kind(column.sample(20)) in (
            "text",
            "date",
        ):
            return None
        if is_whole and self._decimal is None and matches(sample, _EITHER).any():
            # Nobody is counted in thousandths.
            mark = "." if matches(sample, r"[0-9]+\.[0-9]{3}").any() else ","
            decimal = _evidence([column]) or _OTHER[mark]
            return NumberReader(self._table, decimal, self._notes).measurements(column)
        numbers, blank, withheld = self._parse(column, is_count=False)
        if (text := ~np.isfinite(numbers) & ~blank & ~withheld).any():
            if np.isfinite(numbers).sum() > _MOST_LEVELS:
                position = column.first_row(text)
                message = (
                    f"The covariate {quoted(column.name)} is text, not numbers, because of "
                    f"{quoted(column.cell(position))} in {self._table.place(position)}."
                )
                self._notes.append(Repair("text_covariate", message))
            return None
        if np.isnan(numbers).all() and withheld.any():
            return None
        return numbers.take(column.codes)

    def _parse(self, column: Column, is_count: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each value: its number or NaN, whether it is blank, and whether it is withheld."""
        numbers = _to_numbers(column.values, self._decimal_of(column, is_count))
        if column.native is not None:
            numbers = np.where(np.isnan(column.native), numbers, column.native)
        blank, withheld = np.zeros((2, len(numbers)), bool)
        if (rest := np.flatnonzero(np.isnan(numbers))).size:
            text = column.values.take(rest)
            blank[rest], withheld[rest] = matches(text, kinds.BLANK), matches(text, kinds.WITHHELD)
        return numbers, blank, withheld

    def _decimal_of(self, column: Column, is_count: bool) -> str:
        if not any(pc.any(pc.match_substring(column.values, mark)).as_py() for mark in _OTHER):
            return "."
        if decimal := self._decimal or _evidence([column]):
            return decimal
        doubtful = matches(column.values, _EITHER)
        if column.native is not None:
            doubtful = doubtful & np.isnan(column.native)
        if not doubtful.any():
            return "."
        position = column.first_row(doubtful)
        text = column.cell(position)
        mark = text[-4]
        # A writer that drops the decimals of 13 would also drop the zero of 1.850.
        groups = matches(column.values, "[1-9][0-9]{0,2}[.,][0-9]{2}0").any() and bool(
            matches(column.values, "[1-9][0-9]{0,2}").any()
        )
        decimal = _OTHER[mark] if groups else _evidence(self._table.columns.values())
        if decimal is None:
            decimal = "," if self._table.delimiter == ";" else "."
            if is_count and decimal == mark:
                raise Question(
                    f"In {self._table.place(position, column)}, {quoted(text)} "
                    f"could be {text.replace(mark, '')} or a fraction. Give --decimal "
                    f"'{_OTHER[mark]}' for the first, or --decimal '{mark}' for the second.",
                    Choice(f"If it is {text.replace(mark, '')}", {"decimal": _OTHER[mark]}),
                    Choice("If it is a fraction", {"decimal": mark}),
                )
        if decimal != mark:
            message = (
                f"Read {quoted(text)} in {self._table.place(position, column)} as "
                f"{text.replace(mark, '')}. If it is a fraction, give --decimal '{mark}'."
            )
            self._notes.append(Repair("thousands", message))
        return decimal


def _evidence(columns: Iterable[Column]) -> str | None:
    """The decimal mark that the most values need, if any needs one."""
    votes = {".": 0, ",": 0}
    for column in columns:
        values = column.values
        if column.native is not None:
            values = values.filter(pa.array(np.isnan(column.native)))
        for part in (values[:_VALUES_SAMPLED], values[_VALUES_SAMPLED:]):
            point, comma = matches(part, _pattern(".")), matches(part, _pattern(","))
            votes["."] += int(np.sum(point & ~comma))
            votes[","] += int(np.sum(comma & ~point))
            if any(votes.values()):
                break
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def _to_numbers(values: pa.Array, decimal: str) -> Float[np.ndarray, " value"]:
    """NaN for every value that is not a number."""
    if decimal == ".":
        try:
            filled = pc.if_else(pc.equal(values, ""), None, values)
            return filled.cast(pa.float64()).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            pass
    text = pc.if_else(pa.array(matches(values, _pattern(decimal))), values, None)
    text = pc.replace_substring_regex(text, f"[{_OTHER[decimal]}]|{_GAP}|^\\+", "")
    text = pc.replace_substring(pc.replace_substring(text, ",", "."), "−", "-")
    return text.cast(pa.float64()).to_numpy(zero_copy_only=False)
