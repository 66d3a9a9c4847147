"""Keep the rows that `--where` asks for."""

from collections.abc import Iterator, Mapping

import numpy as np

from jaxepi.data.errors import InputError
from jaxepi.data.notes import Repair, named, quoted
from jaxepi.data.options import Filters
from jaxepi.data.tables.table import Table
from jaxepi.data.vocabulary import words_of


def filter_rows(table: Table, where: Filters | None, notes: list[Repair]) -> Table:
    """Values for one column are alternatives. Conditions on different columns must all hold."""
    conditions: dict[tuple[str, bool], list[str]] = {}
    for name, equal, value in _conditions(where or ()):
        conditions.setdefault((table.header(name, "--where"), equal), []).append(value.strip())
    if not conditions:
        return table
    keep = np.ones(len(table), bool)
    for (name, equal), wanted in conditions.items():
        column = table.columns[name]
        values = column.values.to_pylist()
        hits = np.any([_hits(values, value, name, equal) for value in wanted], axis=0)
        keep &= hits[column.codes] == equal
    if not keep.any():
        raise InputError("No row meets all the conditions of --where.")
    notes.append(Repair("filter", f"--where kept {keep.sum():,} of {len(table):,} rows."))
    return table.take(keep)


def chosen_values(where: Filters | None, header: str) -> set[str]:
    """The values, without case, that `--where` asks for by name in one column."""
    return {
        value.strip().casefold()
        for name, equal, value in _conditions(where or ())
        if equal and words_of(name) == words_of(header)
    }


def _conditions(where: Filters) -> Iterator[tuple[str, bool, str]]:
    if isinstance(where, Mapping):
        for name, values in where.items():
            for value in [values] if isinstance(values, str) or not np.iterable(values) else values:
                yield str(name), True, str(value)
        return
    for condition in [where] if isinstance(where, str) else where:
        name, sign, value = condition.partition("=")
        if not sign:
            raise InputError(f"--where takes COLUMN=VALUE or COLUMN!=VALUE, not {condition!r}.")
        yield name.removesuffix("!"), not name.endswith("!"), value


def _hits(values: list[str], wanted: str, name: str, required: bool) -> list[bool]:
    """Case counts only if some cell matches exactly."""
    if wanted in values:
        return [value == wanted for value in values]
    hits = [value.casefold() == wanted.casefold() for value in values]
    if required and not any(hits):
        present = named(dict.fromkeys(value for value in values if value))
        raise InputError(f"No row has {quoted(wanted)} in {quoted(name)}. It holds: {present}.")
    return hits
