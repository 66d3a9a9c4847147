"""Past a stated limit, the refusal comes before the allocation."""

import gzip
import io
import zipfile

import openpyxl
import pandas as pd
import pytest

from jaxepi.data import InputError, limits, read

TEXT = "day,region,cases\n" + "".join(f"{d},r{r},{d % 3}\n" for d in range(20) for r in range(5))


@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [
        ("MAX_FILE_BYTES", 100, "bytes"),
        ("MAX_ROWS", 50, "101 rows"),
        ("MAX_COLUMNS", 2, "3 columns"),
        ("MAX_REGIONS", 4, "5 regions"),
        ("MAX_PERIODS", 19, "20 periods"),
        ("MAX_GRID", 99, "100 periods over all regions"),
    ],
)
def test_each_limit_is_named(read_text, monkeypatch, limit, value, message):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match=f"{message}, and the limit is {value}"):
        read_text(TEXT)


def test_frames_and_parquet_have_the_limit_on_rows(monkeypatch):
    frame = pd.read_csv(io.StringIO(TEXT))
    monkeypatch.setattr(limits, "MAX_ROWS", 50)
    for source in (frame, io.BytesIO(frame.to_parquet())):
        with pytest.raises(InputError, match="100 rows"):
            read(source)


def test_a_huge_file_is_refused_unopened(tmp_path):
    with (tmp_path / "sparse.csv").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="1,073,741,825 bytes"):
        read(tmp_path / "sparse.csv")


def test_archives_are_limited_by_their_unpacked_size(monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 10_000)
    workbook = io.BytesIO()
    with zipfile.ZipFile(workbook, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("[Content_Types].xml", " " * 20_000)
    for data in (workbook.getvalue(), gzip.compress(b" " * 20_000)):
        with pytest.raises(InputError, match="bytes unpacked, and the limit is 10,000"):
            read(io.BytesIO(data))


def test_a_far_off_spreadsheet_cell_is_named(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["day", "cases"])
    book.active["ZZ100000"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="column ZZ and row 100000"):
        read(tmp_path / "far.xlsx")


def test_a_span_of_centuries_names_its_rows(read_text):
    days = [f"{year}-03-{day:02},{day % 4}" for year in (2020, 2202) for day in range(1, 20)]
    with pytest.raises(InputError, match=r"2202-03-19 \(row 39\): is a date mistyped"):
        read_text("date,cases\n" + "\n".join(days))


def test_a_vast_triangle_or_line_list_is_refused_before_it_is_built(read_text):
    days = pd.date_range("1990-01-01", periods=200, freq="60D").strftime("%Y-%m-%d")
    rows = [f"{day},{days[-1]},{n % 3}" for n, day in enumerate(days)] + ["1990-01-02,1990-01-02,1"]
    with pytest.raises(InputError, match="cells in one triangle, and the limit is 25,000,000"):
        read_text("date,report,cases\n" + "\n".join(rows), report_date="report", as_of=days[-1])
    cases = pd.DataFrame({"date": [*days] * 25, "region": range(5000)})
    cases.loc[0, "date"] = "1990-01-02"
    with pytest.raises(InputError, match="periods over all regions, and the limit is 50,000,000"):
        read(cases, line_list=True)
