"""Running totals, revisions, gaps, weeks, filters and covariates."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from jaxepi.data import InputError, Spacing, read

NAN = np.nan


def test_start_differences_first_and_keeps_the_earlier_total(daily):
    series = daily([3, 5, "", 12, 14, 20], cumulative=True, start="2021-03-05")["all"]
    assert_array_equal(series.cases, [2, 6])
    assert series.earlier_totals == {"cases": 12}
    assert series.window(1).earlier_totals == {"cases": 14}
    assert daily([3, 2, 4], start="2021-03-03")["all"].earlier_totals == {"cases": 5}
    assert daily([3, 2, 4])["all"].earlier_totals == {}


def test_end_cuts_before_a_later_revision(daily):
    totals = [10, 20, 30, 40, 20, 30]
    assert_array_equal(daily(totals, cumulative=True)["all"].cases, [5, 5, 5, 5, 0, 10])
    assert_array_equal(daily(totals, cumulative=True, end="2021-03-04")["all"].cases, [10] * 4)


@pytest.mark.parametrize(
    "options",
    [
        {"cumulative": True},
        {"cumulative": True, "missing": "spread", "spikes": "mask", "start": 6},
        {"cumulative": True, "revisions": "mask", "start": 3},
        {"cumulative": False, "mask": [4], "start": 2},
    ],
)
def test_as_of_equals_reading_a_file_that_ends_there(options):
    new = np.random.default_rng(0).poisson(20, 40).astype(float)
    new[[9, 17, 25, 26, 33]] = -30, 900, 500, -480, -60
    values = np.cumsum(new) if options["cumulative"] else new
    values[[12, 13, 30]] = NAN
    frame = pd.DataFrame({"day": range(40), "cases": values})
    series = pickle.loads(pickle.dumps(read(frame, **options)["all"]))
    for stop in range(3, len(series) + 1):
        past, expected = series.as_of(stop), read(frame[: series.dates[stop - 1] + 1], **options)
        assert_array_equal(past.cases, expected["all"].cases)
        assert past.earlier_totals == expected["all"].earlier_totals
        assert_array_equal(series.window(2).as_of(stop - 2).cases, past.cases[2:])
        assert_array_equal(past.as_of(3).cases, series.as_of(3).cases)


def test_as_of_respects_counts_that_a_caller_replaced(daily):
    series = daily([10, 20, 30, 15], cumulative=True)["all"]
    assert_array_equal(replace(series, counts={"cases": np.ones(4)}).as_of(2).cases, [1, 1])


@pytest.mark.parametrize(
    ("slip", "expected"), [(4000, [20, 0]), (0, [0, 20])], ids=["too high", "too low"]
)
def test_one_mistyped_total_leaves_the_past_alone(daily, slip, expected):
    totals = list(range(10, 201, 10))
    totals[12] = slip
    cases = daily(totals, cumulative=True)["all"].cases
    assert_array_equal(cases, [10] * 12 + expected + [10] * 6)


def test_a_negative_count_with_nothing_before_it(daily):
    counts = daily([-2, 5, 4])
    assert_array_equal(counts["all"].cases, [0, 5, 4])
    assert "exceeds the 0 reported before" in counts.repairs[0].message


@pytest.mark.parametrize(
    ("missing", "expected"),
    [
        ("unobserved", [2, 3, NAN, NAN, 7, 0, 0, 1]),
        ("spread", [2, 3, 2, 3, 2, 0, 0, 1]),
        ("zero", [2, 3, 0, 0, 7, 0, 0, 1]),
    ],
)
def test_gaps_in_a_running_total(daily, missing, expected):
    counts = daily([2, 5, None, "", 12, None, 12, 13], cumulative=True, missing=missing)
    assert_array_equal(counts["all"].cases, expected)
    assert len(counts.repairs) == 1


def test_a_total_that_opens_high_is_not_one_days_count(daily):
    series = daily([5000, 5030, 5055, 5090, 5120], cumulative=True)["all"]
    assert_array_equal(series.cases, [NAN, 30, 25, 35, 30])
    assert series.earlier_totals == {"cases": 5000}


def test_only_some_streams_are_totals_and_occupancy_never_is(daily):
    rows = ["5,1,10", "2,3,-1", "4,4,9"]
    series = daily(rows, header="cases,deaths,occupancy", cumulative="deaths")["all"]
    assert_array_equal(list(series.counts.values()), [[5, 2, 4], [1, 2, 1], [10, NAN, 9]])


def test_missing_zero_leaves_suppressed_counts_unobserved(daily):
    cases = daily([6, "<5", "", "-", None, 8], missing="zero")["all"].cases
    assert_array_equal(cases, [6, NAN, 0, 0, 0, 8])


def test_missing_zero_extends_a_region_over_the_whole_file(read_text):
    counts = read_text("day,region,cases\n1,a,1\n2,b,5\n4,a,2\n3,a,1\n", missing="zero")
    assert_array_equal(counts["b"].cases, [0, 5, 0, 0])


def test_spikes_are_judged_within_their_region():
    quiet, busy = [1, 0, 2, 1, 0, 1, 2, 1], [900, 950, 870, 910, 940, 20_000, 905, 880]
    frame = pd.DataFrame({"day": range(8), "quiet": quiet, "busy": busy, "still": quiet})
    spikes = [(r.region, r.date) for r in read(frame).repairs if r.kind == "spike"]
    assert spikes == [("busy", "5")]


def test_similar_region_names_are_pointed_out(read_text):
    counts = read_text("day,region,cases\n1,Cádiz,1\n2,CADIZ,5\n")
    assert counts.regions == ["Cádiz", "CADIZ"]
    assert counts.repairs[0].kind == "similar_regions"


@pytest.mark.parametrize(("system", "rule"), [("iso", "W-SUN"), ("mmwr", "W-SAT")])
@pytest.mark.parametrize("cumulative", [False, True])
def test_days_add_up_to_whole_weeks(system, rule, cumulative):
    rng = np.random.default_rng(1)
    days = pd.DataFrame(
        {name: rng.poisson(20, 40) for name in ("cases", "occupancy", "tests")},
        index=pd.date_range("2021-03-03", periods=40),
    )
    weeks = days.resample(rule).agg({"cases": "sum", "occupancy": "last", "tests": "mean"})
    whole = weeks[days.resample(rule).size() == 7]
    frame = days.assign(cases=days["cases"].cumsum()) if cumulative else days
    series = read(frame, aggregate="week", week_system=system, cumulative=cumulative)["all"]
    assert series.spacing == Spacing("week")
    assert_array_equal(series.dates, whole.index.to_numpy("datetime64[D]") - np.timedelta64(6, "D"))
    assert_array_equal(series.cases, whole["cases"])
    assert_array_equal(series.counts["occupancy"], whole["occupancy"])
    assert series.covariates["tests"] == pytest.approx(whole["tests"].to_numpy())
    assert series.earlier_totals == {"cases": weeks["cases"].iloc[0]}


def test_a_week_with_an_unobserved_day_is_unobserved(daily):
    cells = [1, 2, 1, None, 1, 2, 1] + [2, 1] * 3 + [1]
    assert_array_equal(daily(cells, aggregate="week")["all"].cases, [NAN, 10])
    assert_array_equal(daily(cells, aggregate="week", missing="zero")["all"].cases, [8, 10])


GROUPS = "day,sex,age,cases\n1,f,young,1\n1,f,old,2\n1,m,young,4\n1,m,old,\n1,all,all,7\n"


@pytest.mark.parametrize(
    ("where", "total"),
    [
        ("sex=all", 7),
        ({"Sex": "F"}, 3),
        (["sex=f", "sex=m", "age=young"], 5),
        ({"sex": ["f", "all"]}, 10),
        (["sex!=all", "age!=old"], 5),
        ("sex=m", NAN),
    ],
)
def test_row_filters_and_sums(read_text, where, total):
    assert_array_equal(read_text(GROUPS, where=where, duplicates="sum")["all"].cases, [total])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": "sex=x"}, "It holds: 'f', 'm', 'all'"),
        ({"where": "gender=f"}, "no column is called"),
        ({"where": "sex"}, "COLUMN=VALUE"),
        ({"where": ["sex=f", "age=all"]}, "No row meets"),
        ({"region": "sex,age", "regions": "f / yung"}, "Is it 'f / young'"),
        ({"where": "sex=all", "mask": 9}, "names no period"),
        ({"where": "sex=all", "aggregate": "week"}, "needs daily dates"),
        ({"missing": "skip"}, "--missing takes one of"),
        ({"missing": "spread"}, "needs --cumulative"),
        ({"cumulative": ["occupancy"]}, "can be cumulative"),
        ({"encoding": "klingon"}, "unknown"),
    ],
)
def test_unusable_options_are_named(read_text, options, message):
    with pytest.raises(InputError, match=message):
        read_text(GROUPS, **options)


def test_covariates_stay_in_step_and_keep_their_kind(read_text):
    text = "day;cases;phase;rate;code\n4;1;3a;0,4;010\n1;2;1;0,1;007\n2;3;2;;008\n"
    covariates = read_text(text)["all"].covariates
    assert covariates["phase"].tolist() == ["1", "2", None, "3a"]
    assert covariates["code"].tolist() == ["007", "008", None, "010"]
    assert_array_equal(covariates["rate"], [0.1, NAN, NAN, 0.4])


def test_covariates_join_by_date_by_region_or_by_both(read_text, write):
    text = "day,region,cases\n1,a,1\n2,a,2\n4,a,2\n1,b,3\n2,b,4\n"

    def joined(covariates):
        counts = read_text(text, covariates=write(covariates))
        return np.concatenate([series.covariates["x"] for series in counts.values()])

    assert_array_equal(joined("day,x\n3,30\n2,20\n1,10\n4,40\n"), [10, 20, 30, 40, 10, 20])
    assert_array_equal(joined("region,x\nb,2\na,1\n"), [1, 1, 1, 1, 2, 2])
    assert_array_equal(joined("Region,Day,x\nb,2,7\na,1,5\n"), [5, NAN, NAN, NAN, NAN, 7])
    with pytest.raises(InputError, match="--covariates file: rows 2 and 3"):
        joined("day,x\n1,10\n1,20\n")
    with pytest.raises(InputError, match="no row matches"):
        joined("region,x\nc,1\nd,2\n")
