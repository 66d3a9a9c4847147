"""Tell the header from the titles above it and the data below it."""

from collections import Counter
from collections.abc import Sequence

from jaxepi.data.cells.kinds import kind_of
from jaxepi.data.errors import InputError
from jaxepi.data.notes import Repair, counted, quoted
from jaxepi.data.tables.table import PADDING
from jaxepi.data.vocabulary import role_of

ROWS_SEARCHED = 200
_COLUMNS_SEARCHED = 60

Cells = Sequence[Sequence[str]]


def find_header(top: Cells, header_row: int | None, notes: list[Repair]) -> int:
    """The header's position among the first rows of a file."""
    if header_row is not None:
        if header_row > len(top):
            raise InputError(f"--header-row is {header_row}, and there are only {len(top)} rows.")
        return header_row - 1
    position = likeliest_header(top)
    if position is None:
        first = next((", ".join(row) for row in top if any(row)), None)
        if first is None:
            raise InputError("The file is empty.")
        raise InputError(
            f"No header with dates and counts below it was found. The file begins {quoted(first)}. "
            "It needs a row of names such as date,cases; or give --header-row or --delimiter."
        )
    if titles := [text for row in top[:position] if (text := " ".join(row).strip(PADDING))]:
        message = (
            f"The header is row {position + 1}. Left out {counted(len(titles), 'title row')} "
            f"above it, beginning {quoted(titles[0])}."
        )
        notes.append(Repair("titles", message))
    return position


def likeliest_header(top: Cells) -> int | None:
    """Of the rows above the data, the last of those that are widest and name the most roles."""
    rows = {
        position: [cell.strip(PADDING) for cell in row[:_COLUMNS_SEARCHED]]
        for position, row in enumerate(top)
    }
    rows = {position: row for position, row in rows.items() if any(row)}
    kinds = {position: [kind_of(cell) for cell in row] for position, row in rows.items()}
    expected = _kinds_of_data(list(kinds.values()))
    if not expected:
        return None
    widest = max(len(expected), 2)

    def is_data(position: int) -> bool:
        found = [(kind, expected[i]) for i, kind in enumerate(kinds[position]) if i in expected]
        filled = [kind == wanted for kind, wanted in found if kind != "blank"]
        return all(filled) and len(filled) >= min(2, len(expected))

    def merit(position: int) -> tuple[bool, int, int]:
        row = rows[position]
        roles = sum(role_of(cell) is not None for cell in row)
        roles += 3 * (kinds[position].count("date") > 2 and "number" not in kinds[position])
        return sum(map(bool, row)) > widest / 2, roles, position

    first_data = next((position for position in rows if is_data(position)), max(rows))
    dated = [index for index, kind in expected.items() if kind == "date"]
    candidates = (
        position
        for position in rows
        if position < first_data and not any(kinds[position][i : i + 1] == ["date"] for i in dated)
    )
    best = max(map(merit, candidates), default=None)
    # A header of numbered periods or region codes looks like data, apart from its first name.
    if (best is None or not best[0]) and role_of(rows[first_data][0]):
        return first_data
    return None if best is None else best[2]


def _kinds_of_data(kinds: list[list[str]]) -> dict[int, str]:
    """The columns that mostly hold numbers or dates in rows with a number, and which they hold."""
    body = [row for row in kinds if "number" in row] or [row for row in kinds if "date" in row]
    expected = {}
    for index in range(max(map(len, body), default=0)):
        cells = [row[index] for row in reversed(body) if index < len(row)]
        tally = Counter(kind for kind in cells if kind != "blank")
        if tally and (kind := tally.most_common(1)[0][0]) != "text":
            expected[index] = kind
    return expected
