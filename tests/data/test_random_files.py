"""Random tables in random forms read back the same. Garbage gives a named error."""

import csv
import datetime
import io
import random

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from jaxepi.data import InputError, read
from jaxepi.data.writing import csv_text

NAMES = ["NA", "007", "Cádiz", "Korea, South", 'The "Hub"', "a;b", "=SUM(A1)", "Somme", "1.5"]
HEADERS = [
    ("date", "region", "cases"),
    (" DATE ", "Country", "New Cases"),
    ("Fecha", "Provincia", "Casos"),
    ("Date", "Département", "Nombre de cas"),
    ("Meldedatum", "Landkreis", "Fälle"),
    ("data", "Regione", "casi"),
    ("Data", "Município", "casos_novos"),
]
DAY_FORMS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d %b %Y", "%Y-%m-%d %H:%M:%S"]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]


def random_table(rng):
    """Counts with gaps by region and date. Over 31 days or 8 weeks, some day is past the 12th."""
    step = rng.choice([1, 7])
    first = datetime.date(2019, 12, 30) + datetime.timedelta(7 * rng.randrange(150))
    dates = [first + datetime.timedelta(step * i) for i in range(rng.randrange(32, 45))]
    scale = rng.choice([5, 900, 3_000_000])
    return dates, {
        name: [
            None if 3 < i < 30 and rng.random() < 0.05 else rng.randrange(scale)
            for i in range(len(dates))
        ]
        for name in rng.sample(NAMES, rng.randrange(2, 5))
    }


def random_file(rng, dates, table):
    """The table in one of many forms, and the options that this form needs."""
    kind = rng.choice(["text"] * 5 + ["xlsx", "xlsx", "parquet", "pandas", "polars"])
    delimiter = rng.choice(",;\t|")
    marks = rng.choice([",.", ".,", " ,"] if delimiter == ";" else [",.", "'."])
    number_form = rng.choice(["{}", "{:,}", "{:,.2f}"])
    options = {"decimal": "."} if (delimiter, marks, number_form) == (";", ",.", "{:,}") else {}
    date_form = rng.choice(DAY_FORMS + ["%G-W%V"] * ((dates[1] - dates[0]).days == 7))
    typed_dates = kind != "text" and rng.random() < 0.6

    def date_cell(date):
        return date if typed_dates else date.strftime(date_form)

    def count_cell(count):
        if kind != "text":
            return count
        if count is None:
            return rng.choice(["", "n/a", "<5", "NA"])
        return number_form.format(count).translate(str.maketrans(",.", marks))

    date, region, cases = rng.choice(HEADERS)
    layout = rng.choice(["long", "long", "regions", "dates"])
    if layout == "long":
        rows = [[date, region, cases]] + [
            [date_cell(day), name, count_cell(count)]
            for name, counts in table.items()
            for day, count in zip(dates, counts, strict=True)
            if count is not None or rng.random() < 0.5
        ]
        order = rng.sample(range(3), 3)
        rows = [[row[i] for i in order] for row in rows]
    else:
        rows = [[date if layout == "regions" else region, *map(date_cell, dates)]]
        rows += [[name, *map(count_cell, counts)] for name, counts in table.items()]
        rows = [list(row) for row in zip(*rows, strict=True)] if layout == "regions" else rows
    header, body = rows[0], rng.sample(rows[1:], len(rows) - 1)
    if kind in ("parquet", "pandas", "polars"):
        frame = pd.DataFrame(body, columns=[str(name) for name in header])
        sources = {"pandas": lambda: frame, "polars": lambda: pl.from_pandas(frame)}
        return sources.get(kind, frame.to_parquet)(), {}

    body.insert(rng.randrange(len(body)), [])
    titles = rng.choice([[], [["Weekly report, 2021"], []], [["Source:", "Ministry"]]])
    rows = [*titles, header, *body, *rng.choice([[], [[], ["* Provisional; see notes, page 2"]]])]
    if kind == "xlsx":
        return workbook_bytes(rows), {}
    text = io.StringIO()
    quoting, ending = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), rng.choice(["\n", "\r\n"])
    csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=ending).writerows(rows)
    return text.getvalue().encode(rng.choice(ENCODINGS)), options


def workbook_bytes(rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cell in (cell for row in book.active for cell in row if cell.data_type == "f"):
        cell.data_type = "s"
    book.save(file)
    return file.getvalue()


def opened(source):
    return io.BytesIO(source) if isinstance(source, bytes) else source


@pytest.mark.parametrize("batch", range(10))
def test_a_random_table_in_a_random_form_reads_back(batch):
    for seed in range(30 * batch, 30 * batch + 30):
        rng = random.Random(seed)
        dates, table = random_table(rng)
        source, options = random_file(rng, dates, table)
        counts = read(opened(source), **options)
        assert sorted(counts) == sorted(table), seed
        for name, expected in table.items():
            assert counts[name].dates.tolist() == dates, seed
            assert_array_equal(counts[name].cases, np.array(expected, float), err_msg=str(seed))
        assert read(io.StringIO(csv_text(counts.to_frame()))).digest == counts.digest, seed


def assert_valid_or_refused(data, **options):
    try:
        counts = read(io.BytesIO(data), **options)
    except InputError as error:
        assert 10 < len(str(error)) < 4000
        return
    for series in counts.values():
        assert_array_equal(series.dates, series.spacing.dates_from(series.dates[0], len(series)))
        for values in series.counts.values():
            assert len(values) == len(series)
            assert not np.any((values < 0) | np.isinf(values))


def mangled(rng, data):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 8])):
        start = rng.randrange(len(data) + 1) if rng.random() < 0.7 else rng.randrange(40)
        stop = start + rng.choice([0, 1, 1, 5, 60, len(data)])
        scraps = [b"", b'"', b"\n", b",", b";", b"-", b"9" * 12, b"0", b"2", b"\0", b"\xff", b"e9"]
        data[start:stop] = rng.choice([*scraps, rng.randbytes(3), data[start:stop] * 2])
    return bytes(data)


@pytest.mark.parametrize("batch", range(10))
def test_a_mangled_file_is_read_or_refused(batch):
    variations = [{}, {}, {"missing": "zero"}, {"duplicates": "sum"}, {"aggregate": "week"}]
    for seed in range(10 * batch, 10 * batch + 10):
        rng = random.Random(seed)
        source, _ = random_file(rng, *random_table(rng))
        for _ in range(8 * isinstance(source, bytes)):
            assert_valid_or_refused(mangled(rng, source), **rng.choice(variations))


SIGNATURES = [
    b"",
    b"\xff\xfe",
    b"PK\x03\x04",
    b"PAR1",
    b"\x1f\x8b",
    b"\xd0\xcf\x11\xe0",
    b"day,cases\n",
]
CELLS = st.sampled_from(
    [
        "", "date", "cases", "region", "year", "week", "2021-03-01", "2021-03-08", "2021-04-01",
        "1/2/21", "2021-W09", "202103", "9999-12-31", "0", "1", "-3", "1.234", "1e999", "9" * 15,
        "<5", "x", "Total",
    ]
)  # fmt: skip


@settings(max_examples=200, derandomize=True, database=None, deadline=None)
@given(st.sampled_from(SIGNATURES), st.binary(max_size=200))
def test_arbitrary_bytes_are_read_or_refused(signature, data):
    assert_valid_or_refused(signature + data)


@settings(max_examples=300, derandomize=True, database=None, deadline=None)
@given(
    st.sampled_from(["", "date,cases\n", "region,date,cases\n", "date,a,b\n"]),
    st.lists(st.lists(CELLS, min_size=1, max_size=4), max_size=6),
    st.booleans(),
)
def test_arbitrary_cells_are_read_or_refused(header, rows, cumulative):
    text = header + "\n".join(map(",".join, rows))
    assert_valid_or_refused(text.encode(), cumulative=cumulative)
