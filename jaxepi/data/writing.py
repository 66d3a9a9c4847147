"""Write a table as a CSV file that opens safely in a spreadsheet and reads back unchanged."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from jaxepi.data.atomic import replacing_file
from jaxepi.data.escaping import escape_text

_NEEDS_QUOTES = re.compile(r'[,"\r\n]')


def inert_csv(table: pd.DataFrame, numbers: Callable[[pd.Series], pd.Series] = pd.Series) -> str:
    """CSV in which no header or text cell can run as a formula. `numbers` formats the floats."""

    def cells(column: pd.Series) -> list[str]:
        is_text = column.dtype.kind == "O"
        return _texts(numbers(column) if column.dtype.kind == "f" else column, is_text)

    lines = [_texts(pd.Series(table.columns, dtype="str"), True)]
    lines += zip(*(cells(column) for _, column in table.items()), strict=True)  # type: ignore[arg-type]
    return "".join([(",".join(line) or '""') + "\n" for line in lines])


def _texts(column: pd.Series, is_text: bool) -> list[str]:
    """Each different value is written out once, which is several times as fast as pandas."""
    column = column.astype("string") if column.dtype == object else column
    codes, values = pd.factorize(column)
    if is_text:
        texts = list(map(_quoted, escape_text(pd.Series(values, dtype="string"))))
    elif column.dtype == np.float64:
        texts = list(map(repr, (values + 0.0).tolist()))  # Adding zero drops a zero's sign.
    elif column.dtype.kind == "M":
        texts = list(pd.DatetimeIndex(values).strftime("%Y-%m-%d"))
    else:
        texts = list(map(str, values.to_numpy()))
    return np.array([*texts, ""], object)[codes].tolist()


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def csv_text(table: pd.DataFrame) -> str:
    """`inert_csv`, with numbers that the reader cannot take for others."""
    return inert_csv(table, _unambiguous)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    with replacing_file(path) as draft:
        draft.write_bytes(csv_text(table).encode())


def _unambiguous(column: pd.Series) -> pd.Series:
    values = column.dropna().to_numpy()
    if np.all((values == np.round(values)) & (np.abs(values) < 2**53)):
        return column.astype("Int64")
    # With exactly three decimals, 1.125 could be taken for 1125.
    return column.astype("string").str.replace(r"(\.\d{3})$", r"\g<1>0", regex=True)
