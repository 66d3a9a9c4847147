"""Line lists, and populations."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxepi.data import InputError, Question, Spacing, read
from jaxepi.data.tables import splitting, table

INPUTS = Path(__file__).parent / "inputs"
CASES = """Case no.,District,Sex,Age,Date of birth,Onset,Reported,Date of death
1,North,f,30,1991-01-01,2021-03-03,2021-03-04,
2,North,m,71,1950-01-01,2021-03-03,2021-03-06,2021-03-09
3,=South,m,8,2013-01-01,2021-03-06,2021-03-06,
4,North,f,55,1966-01-01,,2021-03-07,
5,,f,41,1980-01-01,2021-03-08,2021-03-09,
6,North,m,23,1998-01-01,unknown,2021-03-09,
"""


def by_region(counts, stream="cases"):
    return {name: series.counts[stream].tolist() for name, series in counts.items()}


def test_rows_are_counted_and_ages_are_not():
    assert_array_equal(read(INPUTS / "line_list.csv")["all"].cases, [1, 2, 3, 1, 2, 1, 2])


@pytest.mark.parametrize(
    "text",
    [
        "onset\n3 March 2021\n5 March 2021\n3 March 2021\n",
        "Fecha;Sexo\n2021-03-03;H\n2021-03-05;M\n2021-03-03;M\n",
        "id,date,age,ct_value,died\n7,2021-03-03 09:10,4,21.5,0\n9,2021-03-05 11:00,80,30,1\n"
        "12,2021-03-03 17:45,33,18,0\n",
        "case,date\n1,2021-03-03\n2,2021-03-05\n3,2021-03-03\n",
        "patient,date,visits,status\nA,2021-03-03,2,confirmed\nB,2021-03-05,7,died\nC,2021-03-03,1,confirmed\n",
    ],
)
def test_a_line_list_is_recognised(read_text, text):
    assert by_region(read_text(text)) == {"all": [2, 0, 1]}


def test_identifiers_survive_the_text_being_split_in_pieces(read_text, monkeypatch):
    monkeypatch.setattr(splitting, "_PIECE_BYTES", 500)
    monkeypatch.setattr(table, "_LONG_COLUMN", 200)
    text = "case_id,day\n" + "".join(f"C{n},{n % 3}\n" for n in range(300))
    assert by_region(read_text(text)) == {"all": [100, 100, 100]}
    assert by_region(read_text(text, where="case_id=C299")) == {"all": [1]}
    assert read_text(text + "C300\nC301,2,\n").total() == 301
    assert "In 300 rows" in read_text(text + text[12:]).repairs[-1].message


def test_several_dates_need_a_choice(read_text):
    with pytest.raises(Question, match="several dates for each case") as question:
        read_text(CASES)
    dates = [choice.options["date"] for choice in question.value.choices]
    assert dates == ["Onset", "Reported", "Date of death"]
    assert read_text(CASES, date="Reported").total() == 6


def test_rows_without_a_date_or_a_region_are_counted_and_named(read_text):
    counts = read_text(CASES, date="Onset")
    assert by_region(counts) == {
        "North": [2, 0, 0, 0, 0, 0],
        "=South": [0, 0, 0, 1, 0, 0],
        "unknown": [0, 0, 0, 0, 0, 1],
    }
    notes = {repair.kind: repair.message for repair in counts.repairs}
    assert "2 rows of 6 with no date in 'Onset': row 5, 7" in notes["undated"]
    assert "row 6" in notes["regions"]


def test_weeks_keep_every_case(read_text):
    counts = read_text(CASES, date="Onset", region="", aggregate="week")
    assert (counts.spacing, by_region(counts)) == (Spacing("week"), {"all": [3, 1]})
    assert "6 days before its week ends" in counts.repairs[-2].message


def test_each_stream_is_counted_by_its_own_date(read_text):
    counts = read_text(CASES, date="Onset", deaths="Date of death", region="")
    assert by_region(counts) == {"all": [2, 0, 0, 1, 0, 1, 0]}
    assert by_region(counts, "deaths") == {"all": [0, 0, 0, 0, 0, 0, 1]}


def test_a_second_date_makes_a_triangle(read_text):
    options = {"date": "Onset", "report_date": "Reported", "region": ""}
    series = read_text(CASES, **options)["all"]
    assert_array_equal(series.triangles["cases"].additions[0], [0, 1, 0, 1])
    assert by_region(read_text(CASES, as_of="2021-03-05", **options)) == {"all": [1, 0, 0]}


def test_a_list_that_every_report_repeats_is_counted_once(read_text):
    rows = ["A,2021-03-01,2021-03-02", "B,2021-03-02,2021-03-02", "A,2021-03-01,2021-03-03"]
    rows += ["C,2021-03-03,2021-03-03", "A,2021-03-01,2021-03-04", "C,2021-03-03,2021-03-04"]
    text = "case_id,onset,as_of\n" + "\n".join(rows)
    with pytest.raises(Question, match="lists all the cases again"):
        read_text(text, report_date="as_of")
    assert by_region(read_text(text, snapshots=True)) == {"all": [1, 0, 1]}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"line_list": True, "cases": "Age"}, "not the date of an event"),
        ({"date": "Onset", "cumulative": True}, "cannot be running totals"),
        ({"date": "Sex"}, "Too few rows have a date in 'Sex'"),
        ({"date": "Reported", "report_date": "Onset"}, "wrong way round"),
    ],
)
def test_unusable_options_are_named(read_text, options, message):
    with pytest.raises(InputError, match=message):
        read_text(CASES, **options)


def test_populations_come_from_a_column_or_from_covariates(read_text, write):
    text = "day,location,cases\n1,01,4\n2,01,3\n1,02,5\n2,02,1\n"
    sizes = write("name;fips;location;year;Einwohner\nA;1;01;2020;5.157\nB;2;02;2020;740\n")
    assert [s.population for s in read_text(text, covariates=sizes).values()] == [5157, 740]
    assert read_text(text)["01"].population is None
    counts = read_text(text, covariates=write("region,population\n01,2\n"))
    notes = " ".join(repair.message for repair in counts.repairs if repair.is_warning)
    assert "No population is given for '02'" in notes and "in thousands" in notes


def test_the_populations_of_groups_add_up_and_a_repeated_one_does_not(read_text):
    text = "day,sex,cases,population\n1,f,4,{}\n1,m,3,900\n2,f,2,{}\n2,m,5,900\n"
    for own, expected in ((950, 1850), (900, 900)):
        series = read_text(text.format(own, own), duplicates="sum")["all"]
        assert series.population == expected == np.max(series.covariates["population"])
