"""Tables as CSV text, against pandas' own writer."""

import numpy as np
import pandas as pd
import pytest

from jaxepi.data.writing import csv_text, inert_csv

TABLE = pd.DataFrame(
    {
        "text": ["a,b", 'say "c"\nagain', None, "a,b"],
        "whole": pd.array([1, None, -3, 1], dtype="Int64"),
        "flag": [True, False, True, True],
        "single": np.float32([0.1, np.nan, np.inf, 2]),
        "double": [1 / 3, -1e-7, 1e22, np.nan],
        "mixed": [1, True, 1.0, None],
        "date": pd.to_datetime(["2020-01-01", None, "2020-01-01", "1918-10-31"]),
    }
)


@pytest.mark.parametrize("table", [TABLE, TABLE[:0], TABLE[["text"]]], ids=["all", "none", "one"])
def test_every_kind_of_column_is_written_as_pandas_would(table):
    assert inert_csv(table) == table.to_csv(index=False, lineterminator="\n")


def test_formulas_are_made_inert_and_negative_numbers_are_not():
    table = pd.DataFrame({"=name": ["-1", "=2"], "value": [-1.125, 2.5]})
    assert csv_text(table) == "'=name,value\n'-1,-1.1250\n'=2,2.5\n"
