"""Write model output, one file for each round."""

import os
import re
from pathlib import Path
from typing import Literal

import pandas as pd

from jaxepi.data import InputError
from jaxepi.data.atomic import replacing_file
from jaxepi.data.writing import inert_csv


def write_hub(
    table: pd.DataFrame,
    folder: str | os.PathLike[str],
    *,
    team: str,
    model: str,
    format: Literal["csv", "parquet"] = "csv",
    replace: bool = False,
) -> list[Path]:
    """Write a `hub_table` as `<team>-<model>/<round>-<team>-<model>.<format>` under `folder`.

    Each reference date is a round, or each date of the first column if the hub has another name
    for it. Unless `replace` is given, the only file that may be changed is that of the folder's
    newest round, by that round alone, and without losing a location. Otherwise nothing is written.
    """
    for role, name in (("team", team), ("model", model)):
        if not re.fullmatch(r"[A-Za-z0-9_+]+", name):
            raise InputError(f"A hub's {role} name has only letters, digits, _ and +: {name!r}.")
    if format not in ("csv", "parquet"):
        raise InputError(f"format must be 'csv' or 'parquet', not {format!r}.")
    home = Path(folder) / f"{team}-{model}"
    column = "reference_date" if "reference_date" in table else table.columns[0]
    rounds = {
        home / f"{date:%Y-%m-%d}-{team}-{model}.{format}": rows
        for date, rows in table.groupby(column)
    }
    contents = {
        path: inert_csv(rows).encode() if format == "csv" else _parquet(rows)
        for path, rows in rounds.items()
    }
    for path, content in contents.items():
        if replace or not path.is_file() or path.read_bytes() == content:
            continue
        if len(rounds) > 1 or not _is_correction(path, rounds[path]):
            raise InputError(
                f"{path} holds other forecasts for that round, so nothing was written. Give "
                "--replace to overwrite it, or another --out."
            )
    for path, content in contents.items():
        with replacing_file(path) as draft:
            draft.write_bytes(content)
    return list(contents)


def _is_correction(path: Path, rows: pd.DataFrame) -> bool:
    """Whether `path` is the newest round's file, and `rows` has all of its locations."""
    if any(other.stem > path.stem for other in path.parent.glob(f"*{path.stem[10:]}.*")):
        return False
    try:
        if path.suffix == ".csv":
            earlier = pd.read_csv(path, dtype=str, keep_default_na=False)
        else:
            earlier = pd.read_parquet(path)
        return set(earlier["location"]) <= set(rows["location"])
    except (OSError, ValueError, KeyError):
        return False


def _parquet(rows: pd.DataFrame) -> bytes:
    """Hubs check types: dates are days, not timestamps, and text is not Arrow's large string."""
    import pyarrow as pa
    import pyarrow.parquet

    types = {"M": pa.date32(), "i": pa.int32(), "f": pa.float64(), "b": pa.bool_()}
    columns = {
        name: pa.array(values).cast(types.get(values.dtype.kind, pa.string()))
        for name, values in rows.items()
    }
    sink = pa.BufferOutputStream()
    pyarrow.parquet.write_table(pa.table(columns), sink)
    return sink.getvalue().to_pybytes()
