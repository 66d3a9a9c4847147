"""Dates without a year, ranges of days, and reports that cover several periods."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from jaxepi.data import InputError, Question, read
from jaxepi.data.writing import csv_text

INPUTS = Path(__file__).parent / "inputs"
NAN = np.nan
WAVE = [10, 22, 45, 80, 120, 110, 70, 40, 18, 9]
WEEKS = [48, 49, 50, 51, 52, 1, 2, 3, 4, 5]


def start_of(counts):
    return str(next(iter(counts.values())).dates[0]), counts.spacing.label


@pytest.mark.parametrize("order", [range(10), range(9, -1, -1), [3, 8, 0, 6, 1, 9, 4, 7, 2, 5]])
def test_weeks_that_cross_a_new_year_are_consecutive(order):
    frame = pd.DataFrame({"KW": WEEKS, "season": "2022-23", "Fälle": WAVE}).iloc[list(order)]
    numbered = read(frame.drop(columns="season"))["all"]
    assert_array_equal([numbered.dates, numbered.cases], [range(48, 58), WAVE])
    for counts in (read(frame), read(frame.drop(columns="season"), year=2022)):
        assert start_of(counts) == ("2022-11-28", "week")
        assert_array_equal(counts["all"].cases, WAVE)


def test_whole_seasons_begin_where_their_rows_do():
    weeks = [*range(40, 53), *range(1, 40)]
    cases = np.random.default_rng(0).poisson(9, 104)
    seasons = np.repeat(["2021/2022", "2022/2023"], 52)
    frame = pd.DataFrame({"season": seasons, "week": weeks * 2, "cases": cases})
    assert start_of(read(frame)) == ("2021-10-04", "week")
    assert_array_equal(read(frame)["all"].cases, cases)
    with pytest.raises(InputError, match="not in the order of time"):
        read(frame.sort_values(["season", "week"]))


def test_a_season_that_is_called_a_year_is_refused():
    with pytest.raises(InputError, match=r"row 6, week 1 follows week 52.*2022/2023"):
        read(pd.DataFrame({"year": 2022, "week": WEEKS, "cases": WAVE}))


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("date;cases\n30 Dec;4\n31 Dec;2\n1 Jan;5", {"year": 2020}, ("2020-12-30", "day")),
        ("date;cases\n30.12.;4\n31.12.;2\n01.01.;5", {"year": 2020}, ("2020-12-30", "day")),
        ("region;Mar 1;Mar 2;Mar 3\nall;4;2;5", {"year": 2021}, ("2021-03-01", "day")),
        ("year;date;cases\n2020;Dec 31;4\n2021;Jan 1;2\n2021;Jan 2;5", {}, ("2020-12-31", "day")),
        ("year;week;cases\n2021.0;9.0;4\n2021.0;10.0;2\n2021.0;11.0;5", {}, ("2021-03-01", "week")),
        ("month;cases\n11;4\n12;2\n1;5", {"year": 2020}, ("2020-11-01", "month")),
        ("season;month;cases\n20/21;Nov;4\n20/21;Dec;2\n20/21;Jan;5", {}, ("2020-11-01", "month")),
        ("año;mes;casos\n2021;marzo;4\n2021;abril;2\n2021;mayo;5", {}, ("2021-03-01", "month")),
        (
            "from;to;cases\n2021-03-01;2021-03-08;4\n2021-03-08;2021-03-15;2\n2021-03-15;2021-03-22;5",
            {},
            ("2021-03-01", "week"),
        ),
    ],
)
def test_other_ways_to_write_periods(read_text, text, options, expected):
    counts = read_text(text, **options)
    assert start_of(counts) == expected
    assert_array_equal(counts["all"].cases, [4, 2, 5])


@pytest.mark.parametrize(
    "form",
    [
        "2021-03-{:02}/2021-03-{:02}", "2021-03-{:02} to 2021-03-{:02}", "{}/03/2021 - {}/03/2021",
        "{}-{} March 2021", "March {}-{}, 2021", "{} Mar – {} Mar 2021", "{:02}.03.-{:02}.03.2021",
        "{} al {} de marzo de 2021",
    ],
)  # fmt: skip
def test_a_range_of_days_is_dated_by_its_first(read_text, form):
    rows = "".join(f"{form.format(day, day + 6)};{day % 5}\n" for day in (1, 8, 15))
    assert start_of(read_text("period;cases\n" + rows)) == ("2021-03-01", "week")


def test_the_shipped_files_begin_on_their_dates():
    assert start_of(read(INPUTS / "season_week.csv")) == ("2022-11-28", "week")
    assert start_of(read(INPUTS / "week_ranges.csv")) == ("2021-03-01", "week")
    assert_array_equal(read(INPUTS / "week_wraps.csv")["all"].cases, WAVE)
    with pytest.raises(Question, match=r"'1 March' has no year.*--year"):
        read(INPUTS / "no_year.csv")


def test_years_among_months_are_named():
    frame = pd.read_csv(INPUTS / "years_among_months.csv")
    for options in ({}, {"date": "start_date"}, {"date": "end_date"}):
        with pytest.raises(Question, match="rows 2 and 3"):
            read(INPUTS / "years_among_months.csv", **options)
    with pytest.raises(Question, match="rows 1 and 2 seem to hold whole years"):
        read(frame.drop(columns="end_date"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "date,cases\n2021-03-30,4\n2021-03-31,2\n2021-04,50\n",
            "row 4 under 'date' has '2021-04'",
        ),
        ("start,end,cases\n2021-03-01,2021-03-07,4\n2021-03-02,2021-03-08,5\n", "2 and 3 overlap"),
        ("start,end,cases\n2021-03-09,2021-03-07,4\n", "row 2, the period ends before"),
    ],
)
def test_periods_that_do_not_fit_together_are_refused(read_text, text, message):
    with pytest.raises(InputError, match=message):
        read_text(text)


def test_uneven_ranges_are_sums_over_their_days(read_text):
    rows = "2021-03-01,2021-03-03,9\n2021-03-04,2021-03-04,2\n2021-03-06,2021-03-07,5\n"
    series = read_text("start_date,end_date,deaths\n" + rows)["all"]
    assert_array_equal(series.counts["deaths"], [NAN, NAN, 9, 2, NAN, NAN, 5])
    assert_array_equal(series.spans_of("deaths"), [1, 1, 3, 1, 1, 1, 2])


def reported_on(weekdays, filler, cumulative):
    """Six weeks of 30 a day from a Monday, and the file that reports them on some weekdays."""
    new = np.random.default_rng(0).poisson(30, 42)
    days = np.flatnonzero(np.isin(np.arange(42) % 7, weekdays))
    sums = np.diff(new.cumsum()[days], prepend=0)
    cells = np.full(42, 0.0 if cumulative else filler)
    cells[days] = sums
    cells = np.where(np.isnan(filler) & (cells == 0), NAN, cells.cumsum()) if cumulative else cells
    return (
        pd.DataFrame({"date": pd.date_range("2021-03-01", periods=42), "cases": cells}),
        days,
        sums,
    )


@pytest.mark.parametrize("cumulative", [False, True])
@pytest.mark.parametrize("filler", [NAN, 0], ids=["gaps", "zeros"])
@pytest.mark.parametrize("weekdays", [[0, 1, 2, 3, 4], [2, 6], [0, 2, 4], [6]])
def test_a_report_after_silent_weekdays_is_their_sum(weekdays, filler, cumulative):
    frame, days, sums = reported_on(weekdays, filler, cumulative)
    counts = read(frame, cumulative=cumulative)
    series = counts["all"]
    reported = np.isfinite(series.cases)
    assert_array_equal(series.cases[reported], sums)
    assert_array_equal(series.spans_of("cases")[reported][1:], np.diff(days))
    assert read(io.StringIO(csv_text(counts.to_frame()))).digest == counts.digest
    assert read(frame, cumulative=cumulative, missing="spread").total() == sums.sum()
    weeks = read(frame, cumulative=cumulative, aggregate="week")["all"].cases
    assert np.abs(weeks[1:5] - 210).max() < 40


def test_twice_weekly_reports_make_seventy_a_week():
    for name, cumulative in (("twice_weekly.csv", False), ("sitrep_totals.csv", True)):
        series = read(INPUTS / name, cumulative=cumulative)["all"]
        assert set((series.cases / series.spans_of("cases"))[np.isfinite(series.cases)]) == {10}
        assert set(read(INPUTS / name, cumulative=cumulative, aggregate="week")["all"].cases) == {
            70
        }
        assert np.isnan(series.window(2).cases[:4]).all()
        assert np.isnan(series.without_sums().cases).all()


def test_days_that_are_only_lost_stay_unobserved(daily):
    cells = [None if day % 7 > 4 else 28 + day % 5 for day in range(40)]
    assert not daily(cells)["all"].spans
    assert daily(cells, sums=True)["all"].spans_of("cases").tolist().count(3) == 6
    assert not daily([1, None, None, 2, None, 1, None, None, None, 1, 1, None, 2])["all"].spans
    assert not read(INPUTS / "twice_weekly.csv", sums=False)["all"].spans


def test_a_doubled_count_after_a_holiday_is_a_sum_and_a_mask_covers_it(daily):
    cells = [30, 28, 33, 31, 29, None, 63, 30, 32, 27, 31]
    assert daily(cells)["all"].spans_of("cases")[6] == 2
    assert np.isnan(daily(cells, mask="2021-03-06")["all"].cases[5:7]).all()
