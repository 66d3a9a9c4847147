"""A table of cells that remembers which row of the file each came from."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Bool, Float, Int

from jaxepi.data.cells.kinds import are_numbered_days, main_kind
from jaxepi.data.errors import InputError
from jaxepi.data.notes import named, quoted
from jaxepi.data.vocabulary import says_date, words_of

PADDING = " \t\r\n\x0b\x0c\xa0\u2007\u2009\u202f\u3000\u200b\u200e\u200f\ufeff"
_LONG_COLUMN = 100_000


@dataclass(frozen=True, eq=False)
class Column:
    """Each row points at one of `values`, so that a repeated date or count is parsed once.

    Attributes:
        values: trimmed text, empty for a blank cell. They need not be distinct.
        native: the number that a spreadsheet or a frame stored for each value, or else NaN.
        titled: whether the column had a header.
    """

    name: str
    values: pa.Array
    codes: Int[np.ndarray, " row"]
    native: Float[np.ndarray, " value"] | None = None
    titled: bool = True

    @classmethod
    def from_text(cls, name: str, cells: pa.Array | pa.ChunkedArray) -> "Column":
        """From strings, or from chunks that are dictionary-encoded already."""
        if not pa.types.is_dictionary(cells.type):
            if len(cells) >= _LONG_COLUMN and isinstance(cells, pa.ChunkedArray):
                cells = cells.combine_chunks()
            if _all_differ(cells):
                # Hashing them would take longer than all the rest, and save nothing.
                text = pc.utf8_trim(cells, PADDING) if _may_be_padded(cells) else cells
                return cls(name, text, np.arange(len(text), dtype=np.int32))
            cells = cells.dictionary_encode()
        if isinstance(cells, pa.ChunkedArray):
            cells = cells.combine_chunks()
        return cls(name, pc.utf8_trim(cells.dictionary, PADDING), cells.indices.to_numpy())

    def take(self, rows: np.ndarray | slice) -> "Column":
        """These rows, by mask or position, and only the values that they hold."""
        codes = self.codes[rows]
        used = np.zeros(len(self.values), bool)
        used[codes] = True
        if used.all():
            return replace(self, codes=codes)
        return replace(
            self,
            values=self.values.filter(pa.array(used)),
            codes=(np.cumsum(used, dtype=np.int32) - 1).take(codes),
            native=None if self.native is None else self.native[used],
        )

    def cell(self, position: int) -> str:
        return self.values[self.codes[position]].as_py()

    def sample(self, size: int = 200) -> list[str]:
        """The filled cells among `size` rows spread evenly down the column."""
        positions = np.linspace(0, len(self.codes) - 1, min(size, len(self.codes))).astype(int)
        return [text for text in self.values.take(self.codes[positions]).to_pylist() if text]

    @cached_property
    def kind(self) -> str:
        """What most of the filled cells hold: "number", "date", "text", or else "blank"."""
        if (kind := main_kind(cells := self.sample())) == "blank":
            kind = main_kind(cells := self.values[:50].to_pylist())
        if kind == "number" and says_date(self.name) and are_numbered_days(cells):
            return "date"
        return kind

    def blank_values(self) -> Bool[np.ndarray, " value"]:
        return pc.binary_length(self.values).to_numpy() == 0

    def first_row(self, chosen: Bool[np.ndarray, " value"]) -> int:
        """The position of the first row that holds one of the `chosen` values."""
        return int(np.argmax(chosen[self.codes]))


def _may_be_padded(text: pa.Array) -> bool:
    """Whether any byte is a space, a control character or part of a letter beyond ASCII."""
    return bool(np.frombuffer(text.buffers()[-1], np.int8).min(initial=127) <= ord(" "))


def _all_differ(cells: pa.Array) -> bool:
    """Whether a long column's values hardly repeat, as identifiers don't, judged by a sample."""
    if len(cells) < _LONG_COLUMN:
        return False
    sample = cells.take(np.linspace(0, len(cells) - 1, _LONG_COLUMN // 100).astype(int))
    return pc.sum(pc.is_in(cells, sample)).as_py() <= len(sample)


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns.

    Attributes:
        rows: the number of each row as a spreadsheet shows it, or its place in a frame from 1.
        form: how the source was stored, in words.
        delimiter: that of a text file.
        from_file: whether text may have been escaped for spreadsheets.
        overlong, short: the numbers of rows with more or fewer cells than the header.
        repeated: headers that occur twice. The later columns have a number added.
        origins: after a wide table is stacked, the header that each row stood under.
    """

    columns: dict[str, Column]
    rows: Int[np.ndarray, " row"]
    form: str
    delimiter: str | None = None
    from_file: bool = True
    overlong: Sequence[int] = ()
    short: Sequence[int] = ()
    repeated: frozenset[str] = field(default_factory=frozenset)
    origins: Column | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, rows: np.ndarray | slice) -> "Table":
        return replace(
            self,
            columns={name: column.take(rows) for name, column in self.columns.items()},
            rows=self.rows[rows],
            origins=self.origins and self.origins.take(rows),
        )

    def place(self, position: int, column: Column | None = None) -> str:
        """Where a row, or its cell in `column`, is in the source."""
        header = self.origins.cell(position) if self.origins else column and column.name
        under = f" under {quoted(header)}" if header else ""
        return f"row {self.rows[position]}{under}"

    def matching(self, name: str) -> list[str]:
        """The headers that equal `name`: exactly, or else apart from case and spacing."""
        for key in (str, str.casefold, lambda text: "".join(words_of(text)) or text):
            wanted = key(name.strip())
            if found := [header for header in self.columns if key(header) == wanted]:
                return found
        return []

    def header(self, name: str, option: str) -> str:
        """The one header that the user means by `name`."""
        found = self.matching(name)
        if len(found) != 1:
            problem = "several columns are" if found else "no column is"
            raise InputError(
                f"{option} names {quoted(name)}, but {problem} called that. "
                f"The columns are: {named(found or self.columns, 40)}."
            )
        return found[0]


def name_columns(columns: Sequence[Column]) -> tuple[dict[str, Column], frozenset[str]]:
    """Give every column its own name, drop those without header or cells, and list repeats."""
    result: dict[str, Column] = {}
    repeated = set()
    for number, column in enumerate(columns, 1):
        name = " ".join(column.name.strip(PADDING).split())
        titled = bool(name) and not name.startswith(("Unnamed: ", "__index_level_"))
        if not titled and column.blank_values().all():
            continue
        name = name if titled else f"column {number}"
        while name in result:
            repeated.add(name)
            name = f"{name} (column {number})"
        result[name] = replace(column, name=name, titled=titled)
    return result, frozenset(repeated)
