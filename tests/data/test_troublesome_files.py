"""Files of the kinds that have misled users of similar tools. All are simulated."""

import csv
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxepi.data import InputError, Spacing, read

INPUTS = Path(__file__).parent / "inputs"


def written(name):
    """The second column by the first, read with nothing but the csv module."""
    return dict(list(csv.reader((INPUTS / name).read_text().splitlines()))[1:])


def by_date(series):
    return dict(zip(series.dates.astype(str), series.cases, strict=True))


def test_absent_and_blank_days_are_unobserved_and_a_zero_stays_zero():
    counts = read(INPUTS / "gaps.csv")
    cases = by_date(counts["all"])
    unobserved = [date for date, count in cases.items() if np.isnan(count)]
    assert unobserved == ["2021-03-11", "2021-03-12", "2021-03-21", "2021-04-06", "2021-04-11"]
    assert cases["2021-04-03"] == 0
    assert all(cases[date] == int(text) for date, text in written("gaps.csv").items() if text)
    (repair,) = counts.repairs
    assert "5 periods unobserved" in repair.message
    assert all(date in repair.message for date in unobserved)


def test_missing_zero_fills_the_gaps_and_says_so():
    counts = read(INPUTS / "gaps.csv", missing="zero")
    assert_array_equal(counts["all"].cases, np.nan_to_num(read(INPUTS / "gaps.csv")["all"].cases))
    assert "5 absent or blank periods" in counts.repairs[0].message


def test_weekly_spacing_is_detected():
    counts = read(INPUTS / "weekly.csv")
    assert (counts.spacing, counts.repairs) == (Spacing("week"), ())
    assert by_date(counts["all"]) == {date: int(n) for date, n in written("weekly.csv").items()}
    assert str(counts["all"].future_dates(1)[0]) == "2021-05-16"


def test_a_falling_total_comes_off_earlier_days_and_keeps_the_final_total():
    counts = read(INPUTS / "revision.csv", cumulative=True)
    cases = counts["all"].cases
    steps = np.diff([int(total) for total in written("revision.csv").values()], prepend=0)
    fall = int(np.argmin(steps))
    assert cases.sum() == 1410
    assert_array_equal(cases[fall:], [0, *steps[fall + 1 :]])
    assert_array_equal(cases, np.round(cases))
    assert np.all(np.abs(cases[:fall] - steps[:fall] * 1097 / 1122) < 1)
    assert [(r.kind, r.date) for r in counts.repairs] == [("revision", "2021-04-05")]
    assert "falls by 25 on 2021-04-05" in counts.repairs[0].message


def test_a_falling_total_can_be_masked_or_refused():
    cases = read(INPUTS / "revision.csv", cumulative=True, revisions="mask")["all"].cases
    steps = np.diff([int(total) for total in written("revision.csv").values()], prepend=0)
    assert_array_equal(cases, np.where(steps < 0, np.nan, steps))
    with pytest.raises(InputError, match="falls by 25 on 2021-04-05"):
        read(INPUTS / "revision.csv", cumulative=True, revisions="refuse")


@pytest.mark.parametrize("name", ["gaps.csv", "backlog.csv", "weekly.csv"])
def test_new_counts_declared_cumulative_have_their_own_message(name):
    with pytest.raises(InputError, match="declared cumulative, but look like new counts") as error:
        read(INPUTS / name, cumulative=True)
    assert "revision" not in str(error.value)


@pytest.mark.parametrize("header", ["total_cases", "cases"])
def test_totals_not_declared_cumulative_have_their_own_message(read_text, header):
    text = (INPUTS / "revision.csv").read_text().replace("total_cases", header)
    with pytest.raises(InputError, match=r"look cumulative.*--cumulative.*--no-cumulative"):
        read_text(text)
    assert read_text(text, cumulative=False)["all"].cases[-1] == 1410


def test_a_backlog_is_flagged_and_kept():
    counts = read(INPUTS / "backlog.csv")
    assert by_date(counts["all"]) == {date: int(n) for date, n in written("backlog.csv").items()}
    (warning,) = counts.repairs
    assert (warning.kind, warning.date, warning.is_warning) == ("spike", "2021-04-09", True)
    assert "--mask 2021-04-09" in warning.message


@pytest.mark.parametrize(
    "option", [{"spikes": "mask"}, {"mask": "2021-04-09"}, {"mask": ["all:2021-04-09"]}]
)
def test_a_backlog_can_be_masked(option):
    kept = read(INPUTS / "backlog.csv")["all"].cases
    counts = read(INPUTS / "backlog.csv", **option)
    assert_array_equal(counts["all"].cases, np.where(kept == 1850, np.nan, kept))
    assert [repair.kind for repair in counts.repairs] == ["masked"]


def test_region_codes_stay_text_and_regions_do_not_affect_each_other():
    counts = read(INPUTS / "mixed_regions.csv")
    assert {name: len(series) for name, series in counts.items()} == {
        "NA": 60,
        "007": 60,
        "Åland": 2,
    }
    assert not counts["007"].cases.any()
    assert read(INPUTS / "mixed_regions.csv", regions="NA").digest == counts.select("NA").digest


def test_dates_that_are_regular_in_both_orders_are_not_guessed():
    path = INPUTS / "ambiguous_dates.csv"
    with pytest.raises(InputError, match=r"'01/03/2021' in row 2.*--date-order dmy"):
        read(path)
    days, months = (read(path, date_order=order)["all"] for order in ("dmy", "mdy"))
    assert (days.spacing, str(days.dates[-1])) == (Spacing("day"), "2021-03-12")
    assert (months.spacing, str(months.dates[-1])) == (Spacing("month"), "2021-12-03")
    assert_array_equal(days.cases, months.cases)


def test_a_blank_date_names_its_row():
    assert (INPUTS / "blank_date.csv").read_text().splitlines()[19 - 1] == ",33"
    with pytest.raises(InputError, match="row 19, the date is blank"):
        read(INPUTS / "blank_date.csv")


def test_duplicates_are_refused_by_row_unless_summed(read_text):
    text = "date,region,age,cases\n" + "".join(
        f"2021-03-0{day},north,{age},{day * size}\n"
        for day in (1, 2, 3)
        for age, size in (("young", 1), ("old", 10))
    )
    with pytest.raises(
        InputError, match=r"Rows 2, 3 .*'north'.*2021-03-01.*'age'.*--duplicates sum"
    ):
        read_text(text)
    summed = read_text(text, duplicates="sum")["north"]
    assert_array_equal(summed.cases, [11, 22, 33])
    assert not summed.covariates


def test_leading_zeros_and_late_starts_keep_their_dates(read_text):
    rows = [f"2021-03-{day:02},early,{max(day - 20, 0)}" for day in range(1, 25)]
    rows += [f"2021-03-{day},late,{day - 20}" for day in range(21, 25)]
    counts = read_text("date,region,cases\n" + "\n".join(rows))
    early, late = counts.values()
    assert (len(early), early.first_event(), counts.repairs) == (24, 20, ())
    assert by_date(early.window(20)) == by_date(late)


def test_fractions_negatives_and_marks(daily):
    counts = daily([20, "<5", "n/a", 10, -3, 7])
    assert_array_equal(counts["all"].cases, [18, np.nan, np.nan, 9, 0, 7])
    notes = {repair.kind: repair.message for repair in counts.repairs}
    assert "'<5', 'n/a'" in notes["withheld"]
    assert "-3 on 2021-03-05" in notes["revision"]

    fractional = daily([3, 12.5, 4])
    assert_array_equal(fractional["all"].cases, [3, 12.5, 4])
    assert "12.5 in row 3" in fractional.repairs[0].message


def test_fast_growth_is_read_as_it_is(daily):
    doubling = np.round(2 ** (np.arange(30) / 2)).astype(int)
    counts = daily(doubling)
    assert_array_equal(counts["all"].cases, doubling)
    assert [repair.kind for repair in counts.repairs] == ["looks_cumulative"]


@pytest.mark.parametrize("peak", [100, 10_000, 1_000_000])
def test_a_wave_needs_no_repair_at_any_scale(daily, peak):
    wave = np.round(peak / np.cosh((np.arange(60) - 30) / 8) ** 2).astype(int)
    counts = daily(wave)
    assert_array_equal(counts["all"].cases, wave)
    assert not counts.repairs


def test_hostile_region_names_are_plain_text(read_text):
    names = ["<script>", "=SUM(A1)", "../x", "[bold]"]
    rows = "".join(f"{day},{name},{day}\n" for name in names for day in (1, 2))
    assert read_text("day,region,cases\n" + rows).regions == names
