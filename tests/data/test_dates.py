"""Dates in every form, their spacing, and the ones that must not be guessed."""

import datetime

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxepi.data import InputError, Spacing


@pytest.fixture
def dated(read_text):
    def run(labels, header="date", **options):
        rows = "".join(f"{label};{(7 * i) % 5}\n" for i, label in enumerate(labels))
        return read_text(f"{header};cases\n{rows}", **options)

    return run


def labels(counts):
    return counts["all"].dates.astype(str).tolist()


@pytest.mark.parametrize(
    "form",
    [
        "2020-03-{}", "2020/3/{}", "202003{}", "{}/03/2020", "3/{}/2020", "{}.03.20", "3/{}/20",
        "2020-03-{}T23:30:00+01:00", "{}/03/2020 0:00", "3/{}/2020 12:00:00 AM", "{} Mar 2020",
        "March {}th, 2020", "{}-mar-20", "{}MAR2020", "{} de marzo de 2020", "{}. März 2020",
        "{} mars 2020", "{} de março de 2020", "Friday, {} March 2020", "2020年3月{}日",
    ],
)  # fmt: skip
def test_forms_of_a_day(dated, form):
    counts = dated([form.format(day) for day in (13, 14, 15)])
    assert labels(counts) == ["2020-03-13", "2020-03-14", "2020-03-15"]


def test_spreadsheet_day_numbers(dated):
    counts = dated([43903, "43904.0", "2020-03-15"])
    assert labels(counts) == ["2020-03-13", "2020-03-14", "2020-03-15"]
    assert "43903 is 2020-03-13" in counts.repairs[0].message


@pytest.mark.parametrize("form", ["{}-W{:02}", "{}W{:02}", "{}-{:02}", "{}{:02}", "KW {1}/{0}"])
def test_iso_weeks_cross_a_year_of_53(dated, form):
    weeks = [(2020, 52), (2020, 53), (2021, 1)]
    counts = dated([form.format(*week) for week in weeks], header="week")
    assert labels(counts) == [str(datetime.date.fromisocalendar(*week, 1)) for week in weeks]
    assert counts.spacing == Spacing("week")


def test_mmwr_weeks_start_on_sunday_and_have_their_own_long_years(dated):
    weeks = ["201452", "201453", "201501"]
    expected = ["2014-12-21", "2014-12-28", "2015-01-04"]
    assert labels(dated(weeks, header="epiweek")) == expected
    assert labels(dated(weeks, header="week", week_system="mmwr")) == expected
    with pytest.raises(InputError, match=r"row 3.*not an ISO week.*--week-system"):
        dated(weeks, header="week")


def test_years_and_weeks_in_separate_columns(read_text):
    counts = read_text("MMWR Year,MMWR Week,cases\n2021,1,5\n2020,53,4\n2020,52,9\n")
    assert labels(counts) == ["2020-12-20", "2020-12-27", "2021-01-03"]
    assert_array_equal(counts["all"].cases, [9, 4, 5])
    assert labels(read_text("year,month,day,cases\n2020,2,29,1\n2020,3,1,2\n"))[0] == "2020-02-29"


@pytest.mark.parametrize(
    ("written", "spacing", "length"),
    [
        (["2020-01", "2020-02", "2020-04"], Spacing("month"), 4),
        (["2021-01-31", "2021-02-28", "2021-03-31"], Spacing("month"), 3),
        (["2021-02-01", "2021-03-01", "2021-04-01"], Spacing("month"), 3),
        (["Jan 2020", "Apr 2020", "Jul 2020"], Spacing("month", 3), 3),
        (["2021-01-04", "2021-02-01", "2021-03-01"], Spacing("week", 4), 3),
        (["2021-01-04", "2021-01-11", "2021-02-01"], Spacing("week"), 5),
        (["2021-01-04", "2021-01-07", "2021-01-10"], Spacing("day", 3), 3),
        (["2021-01-04", "2021-01-06", "2021-01-09"], Spacing("day"), 6),
        ([0, 1, 3], Spacing("period"), 4),
        ([10, 15, 20], Spacing("period", 5), 3),
    ],
)
def test_spacing(dated, written, spacing, length):
    series = dated(written)["all"]
    assert (series.spacing, len(series)) == (spacing, length)
    assert_array_equal(series.cases[~np.isnan(series.cases)], [0, 2, 4])


def test_regions_may_report_on_different_weekdays(read_text):
    counts = read_text(
        "date,region,cases\n2021-01-04,a,1\n2021-01-11,a,2\n2021-01-05,b,3\n2021-01-12,b,4\n"
    )
    assert counts.spacing == Spacing("week")
    assert counts["b"].dates.astype(str).tolist() == ["2021-01-05", "2021-01-12"]


def test_a_late_weekly_report_stays_in_its_week(dated):
    written = np.datetime64("2021-01-07") + np.array([0, 7, 14, 21, 29, 35, 42, 49, 56])
    counts = dated(written)
    assert (counts.spacing, len(counts["all"])) == (Spacing("week"), 9)
    assert "2021-02-05 as 2021-02-04" in counts.repairs[0].message


def test_a_change_from_daily_to_weekly_rows_is_flagged_and_can_be_cut(dated):
    written = np.datetime64("2021-01-01") + np.array([0, 1, 2, 3, 10, 17, 24, 31, 38])
    assert "mixed_spacing" in [repair.kind for repair in dated(written).repairs]
    assert dated(written, start="2021-01-11").spacing == Spacing("week")


def test_the_only_regular_order_is_taken_and_noted(dated):
    counts = dated([f"01/{month:02}/{year}" for year in (2020, 2021) for month in range(1, 13)])
    assert (counts.spacing, labels(counts)[1]) == (Spacing("month"), "2020-02-01")
    assert "day first" in counts.repairs[0].message


def test_a_two_digit_year_may_come_first(dated):
    assert labels(dated(["21-03-01", "21-03-02", "21-03-03"], date_order="ymd"))[0] == "2021-03-01"
    assert labels(dated([f"21-03-{day}" for day in range(10, 20)]))[0] == "2021-03-10"


@pytest.mark.parametrize(
    ("written", "message"),
    [
        (["13/03/2020", "03/14/2020"], "row 2 has the day first.*row 3 the month"),
        (["01/03/2021", "02/03/2021", "04/03/2021"], "ambiguous"),
        (["2021-02-27", "2021-02-28", "2021-02-29"], "row 4.*not a date that exists"),
        (["27/02/2021", "28/02/2021", "30/02/2021"], "row 4.*not a date that exists"),
        (["2021-02-27", "yesterday", "2021-03-01"], "row 3.*'yesterday'"),
        (["2021-02-27", "2021-02-28", "3"], "row 4.*mixes dates with period numbers"),
        (["202001", "202002", "202003"], "a week or a month"),
        (["2020-10-03", "2020-11-03", "2020-12-03", "13/03/2020"], "may have swapped"),
    ],
)
def test_doubtful_dates_are_refused(dated, written, message):
    with pytest.raises(InputError, match=message):
        dated(written)


@pytest.mark.parametrize("year", [2202, 2012, 2020, 202])
def test_a_mistyped_year_names_its_row(dated, year):
    written = [f"{year if day == 7 else 2022:04}-01-{day:02}" for day in range(1, 21)]
    with pytest.raises(InputError, match=rf"{year}-01-07 in row 8 is far from the others"):
        dated(written)
    cut = dated(written, start="2022-01-01", end="2022-01-31")["all"]
    assert (len(cut), np.flatnonzero(np.isnan(cut.cases)).tolist()) == (20, [6])


def test_start_and_end_take_dates_weeks_and_months(daily):
    cells = [day % 5 for day in range(60)]
    kept = labels(daily(cells, start=datetime.date(2021, 3, 30), end="2021-03"))
    assert kept == ["2021-03-30", "2021-03-31"]
    assert len(labels(daily(cells, start="2021-W10", end="2021-W10"))) == 7
    for bounds, message in [
        ({"start": "01/03/2021"}, "--start takes a date"),
        ({"end": 5}, "--end takes a date"),
        ({"start": "2022-01-01"}, "run from 2021-03-01 to 2021-04-29"),
        ({"start": "2021-03-05", "end": "2021-03-04"}, "after --end"),
    ]:
        with pytest.raises(InputError, match=message):
            daily(cells, **bounds)
