"""Write a table as a CSV file that opens safely in a spreadsheet and reads back unchanged."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from jaxepi.data.errors import InputError
from jaxepi.data.escaping import escape_text


def csv_text(table: pd.DataFrame) -> str:
    cells = pd.DataFrame({name: _cells(column) for name, column in table.items()})
    cells.columns = pd.Index(escape_text(pd.Series(cells.columns, dtype="str")))
    return cells.to_csv(index=False, lineterminator="\n", date_format="%Y-%m-%d")


@contextmanager
def replacing_file(path: Path) -> Iterator[Path]:
    """Yield a draft to write, which then replaces `path` whole or not at all."""
    is_device = path.exists() and not path.is_file()
    draft = path if is_device else path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        if not is_device:
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            draft.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        if not is_device and draft.exists():
            draft.unlink()


def write_csv(table: pd.DataFrame, path: Path) -> None:
    with replacing_file(path) as draft:
        draft.write_bytes(csv_text(table).encode())


def _cells(column: pd.Series) -> pd.Series:
    if column.dtype.kind == "O":
        return escape_text(column.astype("string"))
    if column.dtype.kind != "f":
        return column
    values = column.dropna().to_numpy()
    if np.all((values == np.round(values)) & (np.abs(values) < 2**53)):
        return column.astype("Int64")
    # With exactly three decimals, 1.125 could be taken for 1125.
    return column.astype("string").str.replace(r"(\.\d{3})$", r"\g<1>0", regex=True)
