"""Files with report dates: additions and snapshots become reporting triangles."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from jaxepi.data import Counts, InputError, Question, read

NAN = np.nan
ADDITIONS = """date,report,cases
2021-03-01,2021-03-01,5
2021-03-01,2021-03-02,3
2021-03-01,2021-03-04,-1
2021-03-02,2021-03-02,4
2021-03-02,2021-03-04,6
2021-03-04,2021-03-04,2
"""


def test_additions_keep_their_sign_and_the_future_is_nan(read_text):
    series = read_text(ADDITIONS, report_date="report")["all"]
    triangle = series.triangles["cases"]
    assert_array_equal(series.cases, [7, 10, 0, 2])
    assert_array_equal(
        triangle.additions, [[5, 3, 0, -1], [4, 0, 6, NAN], [0, 0, NAN, NAN], [2, NAN, NAN, NAN]]
    )
    assert_array_equal(triangle.has_report()[0], [True, True, False, True])
    assert_array_equal(series.as_of("2021-03-03").cases, [8, 4, 0])
    assert_array_equal(series.as_of(1).cases, [5])


def test_simulated_triangles_are_wrapped():
    series = Counts.from_triangles({"a": [[3, 1], [4, 2], [5, 9]]}, "2021-03-01")["a"]
    assert_array_equal(series.cases, [4, 6, 5])
    assert_array_equal(series.triangles["cases"].additions, [[3, 1], [4, 2], [5, NAN]])


def assert_same(one, other):
    assert one.regions == other.regions
    for ours, theirs in zip(one.values(), other.values(), strict=True):
        assert_array_equal(ours.dates, theirs.dates)
        assert ours.earlier_totals == theirs.earlier_totals
        for stream, triangle in ours.triangles.items():
            assert_array_equal(ours.counts[stream], theirs.counts[stream])
            assert_array_equal(triangle.additions, theirs.triangles[stream].additions)


@pytest.mark.parametrize(
    ("name", "options", "date"),
    [
        ("hubs/germany_triangle.csv.gz", {"report_date": "report_date"}, "2021-11-28"),
        (
            "hubs/flusight_snapshots.csv.gz",
            {"report_date": "as_of", "snapshots": True},
            "2024-01-05",
        ),
        ("hubs/europe_snapshots.csv.gz", {"report_date": "as_of", "snapshots": True}, "2021-06-07"),
        (
            "hubs/europe_snapshots.csv.gz",
            {"report_date": "as_of", "snapshots": True, "aggregate": "week", "week_system": "mmwr"},
            "2021-06-07",
        ),
        ("bundled/salmonella_reports.csv", {"report_date": "report_week"}, "2012-05-09"),
    ],
)
def test_cutting_the_counts_equals_reading_the_past(shared, name, options, date):
    path = shared(f"data/{name}")
    assert_same(read(path, **options).as_of(date), read(path, as_of=date, **options))


def test_every_flusight_round_equals_its_snapshot(shared):
    path = shared("data/hubs/flusight_snapshots.csv.gz")
    counts = read(path, report_date="as_of", snapshots=True)
    for date, snapshot in pd.read_csv(path, dtype={"region": str}).groupby("as_of"):
        ours, snapshot = counts.as_of(date).to_frame(), snapshot.sort_values(["region", "date"])
        assert_array_equal(ours["cases"], snapshot["cases"])
        assert_array_equal(ours["date"], pd.to_datetime(snapshot["date"]))


SNAPSHOTS = """date,as_of,cases
2021-03-01,2021-03-02,5
2021-03-02,2021-03-02,4
2021-03-01,2021-03-04,7
2021-03-02,2021-03-04,3
2021-03-03,2021-03-04,9
2021-03-04,2021-03-04,
"""


def test_snapshots_become_their_changes(read_text):
    series = read_text(SNAPSHOTS, snapshots=True)["all"]
    triangle = series.triangles["cases"]
    assert_array_equal(series.cases, [7, 3, 9, NAN])
    assert_array_equal(triangle.additions[:3], [[0, 5, 0, 2], [4, 0, -1, NAN], [0, 9, NAN, NAN]])
    assert_array_equal(triangle.already_old, [True, False, False, False])
    assert_array_equal(
        read_text(SNAPSHOTS, snapshots=True, as_of="2021-03-03")["all"].cases, [5, 4]
    )


def test_snapshots_of_running_totals_are_differenced_within_each(read_text):
    rows = ["1,2,5", "2,2,9", "1,3,7", "2,3,10", "3,3,19"]
    text = "day,as_of,total_cases\n" + "\n".join(rows)
    series = read_text(text, report_date="as_of", cumulative=True)["all"]
    assert_array_equal(series.cases, [7, 3, 9])
    assert_array_equal(
        series.triangles["cases"].additions, [[0, 5, 2], [4, -1, NAN], [9, NAN, NAN]]
    )
    assert_array_equal(series.known_on(2).cases, [5, 4])


def test_a_date_that_a_later_snapshot_drops_is_withdrawn(read_text):
    rows = ["1,3,5", "2,3,1", "3,3,4", "1,4,5", "3,4,4", "4,4,6"]
    text = "day,as_of,cases\n" + "\n".join(rows)
    options = {"report_date": "as_of", "snapshots": True}
    assert_array_equal(read_text(text, **options)["all"].cases, [5, NAN, 4, 6])
    assert_array_equal(read_text(text, missing="zero", **options)["all"].cases, [5, 0, 4, 6])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("date,d0,d1,d2\n2021-03-01,5,3,1\n2021-03-02,4,6,NA\n2021-03-03,2,NA,NA\n", {}),
        (
            "date,delay,cases\n2021-03-01,0,5\n2021-03-01,1,3\n2021-03-01,2,1\n2021-03-02,0,4\n"
            "2021-03-02,1,6\n2021-03-03,0,2\n",
            {"report_date": "delay"},
        ),
        (
            "date,2021-03-01,2021-03-02,2021-03-03\n2021-03-01,5,8,9\n2021-03-02,,4,10\n"
            "2021-03-03,,,2\n",
            {"snapshots": True},
        ),
        (
            "as_of,2021-03-01,2021-03-02,2021-03-03\n2021-03-01,5,,\n2021-03-02,8,4,\n"
            "2021-03-03,9,10,2\n",
            {"snapshots": True},
        ),
    ],
)
def test_other_layouts_of_a_triangle(read_text, text, options):
    additions = read_text(text, **options)["all"].triangles["cases"].additions
    assert_array_equal(additions, [[5, 3, 1], [4, 6, NAN], [2, NAN, NAN]])


def test_events_that_stop_long_before_the_reports_are_not_followed_by_zeros(read_text):
    rows = [f"{day},{day + delay},{9 - delay}" for day in range(1, 6) for delay in range(0, 9, 2)]
    assert len(read_text("day,report,cases\n" + "\n".join(rows), report_date="report")["all"]) == 5


def test_without_report_dates_as_of_is_the_end(daily):
    assert_array_equal(daily([4, 2, 5], as_of="2021-03-02")["all"].cases, [4, 2])


@pytest.mark.parametrize(
    ("extra", "options", "message"),
    [
        ("", {"as_of": "2021-02-01"}, "before the first report, 2021-03-01"),
        ("2021-03-04,2031-03-04,1\n", {}, "2031-03-04 in row 8 is far"),
        ("2021-03-04,,1\n", {}, "row 8, the date is blank"),
        ("2021-03-04,2021-03-04,5\n", {}, "Rows 7, 8 .* reported on 2021-03-04"),
        ("", {"cumulative": True, "snapshots": False}, "Additions cannot be running totals"),
    ],
)
def test_faults_are_named(read_text, extra, options, message):
    with pytest.raises(InputError, match=message):
        read_text(ADDITIONS + extra, report_date="report", **options)


def test_the_bundled_triangle_holds_additions(bundled):
    path = bundled / "salmonella_reports.csv"
    assert read(path).total() == pd.read_csv(path)["cases"].sum()
    with pytest.raises(Question, match="look like additions"):
        read(path, snapshots=True)


def test_the_german_triangle_marks_the_nation_and_keeps_bremens_loss(shared):
    counts = read(shared("data/hubs/germany_triangle.csv.gz"), report_date="report_date")
    assert [series.region for series in counts.values() if series.is_total] == ["DE"]
    assert counts.total() == counts["DE"].cases.sum()
    before, after = (counts.as_of(f"2022-01-{day}")["DE-HB"].triangles["cases"] for day in (11, 12))
    assert np.nansum(after.additions) - np.nansum(before.additions) == -99
