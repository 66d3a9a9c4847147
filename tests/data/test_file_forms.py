"""Encodings, delimiters, numbers, headers, layouts, workbooks and frames."""

import datetime
import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from jaxepi.data import InputError, Question, read
from jaxepi.data.tables import splitting
from jaxepi.data.vocabulary import role_of

CLEAN = "date,region,cases\n2021-03-13,Cádiz,4\n2021-03-14,Cádiz,0\n2021-03-15,Cádiz,7\n"


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\r\r\n"),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", " "),
        CLEAN.replace(",Cádiz", ', "Cádiz"'),
        CLEAN.replace("á", "a\u0301", 1),
        CLEAN.replace(",4\n", ",4\n\n,,\n# checked\ndate,region,cases\n"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Cases, by day; draft\nUpdated:,2021-04-01\n\n" + CLEAN,
        CLEAN + 'Total,,11\n\n"Note: revised, twice\nand again"\nSource: a, b, c, d\n\x1a',
        ",date,region,cases\n" + "".join(f"{i},{r}\n" for i, r in enumerate(CLEAN.split()[1:])),
    ],
)
def test_untidy_text_equals_the_clean_file(read_text, text):
    assert read_text(text).digest == read_text(CLEAN).digest


def test_archives_and_open_files(write, read_text):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as members:
        members.writestr("cases.csv", CLEAN)
    sources = write(gzip.compress(CLEAN.encode())), write(archive.getvalue()), io.StringIO(CLEAN)
    assert {read(source).digest for source in sources} == {read_text(CLEAN).digest}


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["A Coruña", "Åland", "Île-de-France", "São Paulo"]),
        ("cp1250", ["Małopolskie", "Śląskie", "Dolnośląskie", "Łódzkie", "Świętokrzyskie"]),
        ("cp1251", ["Москва", "Санкт-Петербург", "Новосибирская область", "Республика Татарстан"]),
    ],
)
def test_a_code_page_is_detected_and_noted(write, encoding, names):
    text = "day,region,cases\n" + "".join(f"1,{name},3\n" for name in names)
    counts = read(write(text, encoding))
    assert counts.regions == names
    assert "--encoding" in counts.repairs[0].message
    assert not read(write(text, encoding), encoding=encoding).repairs


def test_a_code_page_that_one_short_name_cannot_settle_is_asked_for(write):
    path = write("day,region,cases\n1,Уфа,3\n", "cp1251")
    with pytest.raises(InputError, match=r"line 2 has .*'Уфа' in cp1251.*--encoding"):
        read(path)


def test_a_stray_word_in_a_numeric_covariate_is_pointed_out(daily):
    counts = daily(
        [f"{day % 3},{'about 7' if day == 7 else day}" for day in range(20)], "cases,tests"
    )
    assert "'about 7' in row 9" in counts.repairs[0].message


def test_rows_appended_in_another_encoding_join_their_region(write):
    counts = read(write(CLEAN.encode() + "2021-03-16,Cádiz,2\n".encode("cp1252")))
    assert_array_equal(counts["Cádiz"].cases, [4, 0, 7, 2])


@pytest.mark.parametrize(
    ("delimiter", "cells", "expected"),
    [
        (";", ["1.234", "987"], [1234, 987]),
        (";", ["1.234,5", "2,25"], [1234.5, 2.25]),
        (";", ["1,850", "30"], [1850, 30]),
        (",", ['"1,234"', "987"], [1234, 987]),
        (",", ["1.234", "1.234.567"], [1234, 1234567]),
        (",", ["1.234", "0.5"], [1.234, 0.5]),
        ("\t", ["1 234", "1\u202f234\u202f567"], [1234, 1234567]),
        ("|", ["1'234", "12,34,567"], [1234, 1234567]),
        (",", ["1e3", "+12.0"], [1000, 12]),
    ],
)
def test_separators_in_numbers(read_text, delimiter, cells, expected):
    rows = "".join(f"{day}{delimiter}{cell}\n" for day, cell in enumerate(cells))
    assert_array_equal(read_text(f"day{delimiter}cases\n{rows}")["all"].cases, expected)


def test_a_mark_that_could_be_either_is_not_guessed(daily):
    with pytest.raises(
        InputError, match=r"row 3 .*'1\.234' could be 1234 or a fraction.*--decimal"
    ):
        daily([987, "1.234"])
    assert daily([987, "1.234"], decimal=",")["all"].cases[1] == 1234
    assert daily([987, "1.234"], decimal=".")["all"].cases[1] == 1.234


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("date,cases\n", "No header with dates and counts"),
        ("2021-03-01,4\n2021-03-02,5\n", "No header"),
        ("<!DOCTYPE html><html>", "web page"),
        (CLEAN.replace(",7", ",1,234"), "more cells in row 4"),
        (CLEAN.replace(",0", ",1O"), "row 3 under 'cases', '1O' is not a number"),
        (CLEAN.replace(",0", ",inf"), "row 3 .* past the limit"),
        (CLEAN.replace("2021-03-14", '"2021-03-14'), "quote in row 3"),
        (CLEAN.replace("14,Cádiz", '14,"Cádiz').replace("15,Cádiz", '15,Cádiz"'), "quote in row 3"),
        (CLEAN.replace("14,Cádiz", "14,"), "row 3, the region is blank"),
        (CLEAN + ",Cádiz,5\n", "row 5, the date is blank"),
        ("date,cases,cases\n2021-03-01,1,2\n", "Two columns are called 'cases'"),
        ("date,confirmed,positive\n2021-03-01,1,2\n", "'confirmed', 'positive'"),
        ("date,true_cases\n2021-03-01,1\n", "No column of counts"),
        ("date,tests,other\n2021-03-01,1,2\n", "No column of counts"),
        ("date,count,other\n2021-03-01,1,2\n", "No column of counts"),
        ("region,cases\nnorth,1\n", "No column of dates"),
        ("region,3/13/20,3/l4/20,3/15/20\nnorth,1,2,3\n", "'3/l4/20' stands among dates"),
        ("region,3/13/20,3/14/20\nnorth,1,2\nsouth,3,4o\n", "row 3 under '3/14/20'"),
    ],
)
def test_faults_are_named(read_text, text, message):
    with pytest.raises(InputError, match=message):
        read_text(text)


def test_rows_keep_their_numbers_when_the_text_is_split_in_pieces(read_text, monkeypatch):
    monkeypatch.setattr(splitting, "_PIECE_BYTES", 10)
    rows = [f'{day},{day % 7},"two\nlines"' if day % 3 else f"{day},{day % 7}" for day in range(40)]
    series = read_text("Title\nday,cases,remark\n" + "\n".join(rows))["all"]
    assert_array_equal(series.cases, np.arange(40) % 7)
    assert series.covariates["remark"][:2].tolist() == [None, "two\nlines"]
    rows[30] = "30,many"
    with pytest.raises(InputError, match="row 33 "):
        read_text("Title\nday,cases,remark\n" + "\n".join(rows))


@pytest.mark.parametrize(
    ("role", "headers"),
    [
        ("cases", ["NewCases", " new_cases ", "NEWCASES", "Casos confirmados"]),
        ("cases", ["AnzahlFall", "nuovi_positivi", "Nombre de cas"]),
        ("deaths", ["Fallecidos", "Décès", "Todesfälle", "deceduti", "Óbitos", "new deaths"]),
        ("recoveries", ["Recovered", "Curados", "dimessi_guariti", "recovered cases", "Genesene"]),
        ("occupancy", ["in hospital", "hosp_patients", "Bed occupancy"]),
        ("date", ["Fecha declaración", "Meldedatum", "Date_reported", "DATA"]),
        ("region", ["Country/Region", "denominazione_regione", "Landkreis", "Département"]),
        (None, ["true_cases", "cases_per_million", "Hospitalizados", "active cases"]),
    ],
)
def test_headers_in_six_languages(role, headers):
    assert [role_of(header) for header in headers] == [role] * len(headers)


def test_new_and_total_columns_are_chosen_by_cumulative(read_text):
    text = "date,total_cases,new_cases\n2021-03-01,5,1\n2021-03-02,9,2\n"
    assert_array_equal(read_text(text)["all"].cases, [1, 2])
    assert_array_equal(read_text(text, cumulative=True)["all"].cases, [5, 4])


def test_the_truth_of_a_simulation_is_a_covariate(read_text):
    text = "region,date,true_cases,cases\nall,1,9,4\nall,2,8,3\n"
    series = read_text(text)["all"]
    assert_array_equal([series.cases, series.covariates["true_cases"]], [[4, 3], [9, 8]])
    assert list(read_text(text, cases="TRUE CASES")["all"].covariates) == ["file_cases"]


@pytest.mark.parametrize(
    "text",
    [
        "day,001,002\n1,4,1\n2,0,2\n3,7,3\n",
        "region,1,2,3\n001,4,0,7\n002,1,2,3\n",
        "Counts\n,Day 1,Day 2,Day 3\n001,4,0,7\n002,1,2,3\nTotal,5,2,10\n",
    ],
)
def test_wide_tables_whose_headers_look_like_data(read_text, text):
    counts = read_text(text)
    assert {name: s.cases.tolist() for name, s in counts.items()} == {
        "001": [4, 0, 7],
        "002": [1, 2, 3],
    }


def test_a_last_region_that_sounds_like_a_sum_is_kept(read_text):
    assert read_text("dep,1,2,3\nAin,4,0,7\nSomme,1,2,3\nPage,1\n").regions == ["Ain", "Somme"]


def test_a_wide_table_keeps_its_other_columns(read_text):
    text = (
        "Province/State,Country/Region,Lat,1/22/20,1/23/20\n,Chad,15.5,1,3\nBali,Indonesia,-8,0,2"
    )
    counts = read_text(text, cumulative=True, wide_counts="deaths")
    assert counts.regions == ["Chad", "Indonesia"]
    assert_array_equal(counts["Chad"].counts["deaths"], [1, 2])
    assert_array_equal(counts["Chad"].covariates["Lat"], [15.5, 15.5])


def test_workbook_cells_keep_their_types_and_row_numbers(tmp_path):
    days = [datetime.datetime(2021, 3, day) for day in (1, 2, 3)]
    rows = [[], [None, "date", "district", "cases"]]
    rows += [[None, day, 8111, n] for day, n in zip(days, (1.234, "<5", "7"), strict=True)]
    path = workbook(tmp_path / "a.xlsx", About=[["Made up"], ["Version", 2]], Data=rows)
    assert_array_equal(read(path)["8111"].cases, [1.234, np.nan, 7])
    with pytest.raises(InputError, match="row 6, the date is blank"):
        read(workbook(path, Data=[*rows, [None, None, 8111, 3]]))


def test_two_sheets_of_data_need_a_choice(tmp_path):
    def rows(size):
        return [["day", "cases"], *([day, size] for day in range(5))]

    path = workbook(tmp_path / "a.xlsx", Old=rows(1), New=rows(2))
    with pytest.raises(InputError, match=r"--sheet.*'Old', 'New'"):
        read(path)
    assert [read(path, sheet=sheet)["all"].cases[0] for sheet in ("New", 1)] == [2, 1]


def test_frames_with_indexes_categories_and_time_zones(read_text):
    frame = pd.read_csv(io.StringIO(CLEAN), parse_dates=["date"])
    local = frame["date"].dt.tz_localize("Asia/Tokyo")
    frames = [
        frame.set_index(["region", "date"]),
        frame.set_index("date").rename_axis(None).to_period("D"),
        frame.assign(date=local).astype({"region": "category", "cases": "Int64"}),
        frame.assign(cases=pd.Series([4, "0", 7.0], dtype=object)).iloc[[2, 0, 1]],
        frame.pivot(index="region", columns="date", values="cases"),
        pl.from_pandas(frame).cast({"region": pl.Categorical, "date": pl.Date}),
    ]
    assert [read(one).digest for one in frames] == [read_text(CLEAN).digest] * len(frames)
    assert_array_equal(read(frame.set_index("date")["cases"])["all"].cases, [4, 0, 7])


def test_other_sources_are_refused(tmp_path):
    for source, message in [
        ([1, 2], "from_arrays"),
        (tmp_path, "directory"),
        ("none.csv", "No such"),
    ]:
        with pytest.raises(InputError, match=message):
            read(source)


@pytest.mark.parametrize(
    ("encoding", "names", "is_clear"),
    [
        ("cp1254", ["İstanbul", "Muğla", "Şanlıurfa", "Çorum"], True),
        ("cp1254", ["İstanbul", "Ankara"], False),
        ("cp1250", ["Győr", "Békés", "Pécs"], False),
        ("cp1250", ["Plzeň", "Jihočeský", "Ústí"], True),
        ("cp1250", ["Iaşi", "Constanţa", "Bacău"], True),
        ("cp1250", ["Łódzkie"], True),
        ("cp1257", ["Rīga", "Liepāja", "Cēsis"], False),
        ("cp1252", ["Suðurland", "Reykjavík", "Hafnarfjörður"], True),
        ("cp1252", ["Forlì", "Cantù", "Ariège", "Côte-d'Or", "Lozère"], True),
    ],
)
def test_a_code_page_gives_the_right_names_or_is_asked_for(write, encoding, names, is_clear):
    path = write("day,region,cases\n" + "".join(f"1,{name},3\n" for name in names), encoding)
    if is_clear:
        assert read(path).regions == names
    else:
        with pytest.raises(Question, match=f"{names[0]!r} in {encoding}"):
            read(path)


def test_error_cells_are_unobserved_even_where_blanks_are_zero(tmp_path):
    rows = [["day", "cases"], *enumerate([4, "#N/A", None, "#REF!", "#NAME?", 7])]
    cases = read(workbook(tmp_path / "a.xlsx", Data=rows), missing="zero")["all"].cases
    assert_array_equal(cases, [4, np.nan, 0, np.nan, np.nan, 7])


@pytest.mark.parametrize("frequency", ["D", "W", "W-SAT", "M"])
def test_periods_in_parquet_equal_those_in_a_frame(frequency):
    periods = pd.period_range("2025-03-01", periods=3, freq=frequency)
    frame = pd.DataFrame({"date": periods, "cases": [4, 0, 7]})
    for stored in (frame, frame.set_index("date")):
        assert read(io.BytesIO(stored.to_parquet())).digest == read(frame).digest
