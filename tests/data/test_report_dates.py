"""Files with report dates: additions and snapshots become reporting triangles."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from jaxepi.data import Counts, read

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
