"""Small files for the reader's tests."""

import itertools

import numpy as np
import pytest

from jaxepi.data import read


@pytest.fixture
def write(tmp_path):
    """`write(text)` saves text or bytes, and returns the path."""
    numbers = itertools.count()

    def save(content, encoding="utf-8"):
        path = tmp_path / f"input{next(numbers)}.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save


@pytest.fixture
def read_text(write):
    return lambda text, **options: read(write(text), **options)


@pytest.fixture
def daily(read_text):
    """`daily([3, "", 5])` reads these cases from 1 March 2021. None leaves the row out."""

    def run(cells, header="cases", **options):
        dates = np.datetime64("2021-03-01") + np.arange(len(cells))
        rows = (f"{d},{cell}\n" for d, cell in zip(dates, cells, strict=True) if cell is not None)
        return read_text(f"date,{header}\n" + "".join(rows), **options)

    return run
