import json

import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest

import jaxepi
from jaxepi.results import QUANTILE_LEVELS, RegionFailed, RegionFit
from jaxepi.scoring import Backtest, hub_table, write_hub

SPREAD = 20 * (np.array(QUANTILE_LEVELS) - 0.5)


class Mean(jaxepi.AbstractModel):
    """Forecasts the mean so far, so that every score can be worked out by hand."""

    def fit_series(self, series, options):
        if series.region == "broken":
            raise RegionFailed("It broke.")
        return RegionFit(state={"mean": np.nanmean(series.cases)})

    def forecast(self, series, state, horizon, seed):
        cases = np.tile(state["mean"] + SPREAD, (horizon, 1))
        running = np.nansum(series.cases) + cases.cumsum(axis=0)
        return {"cases": cases, "cumulative_cases": running, "unobservable": cases}


def counts_of(start="2020-03-01", **regions):
    return jaxepi.Counts.from_arrays({k: {"cases": v} for k, v in regions.items()}, start)


RAMP = np.arange(100.0, 130.0)


@pytest.fixture(scope="module")
def result():
    gappy = np.where(np.arange(30) == 29, np.nan, RAMP[::-1] * 3)
    counts = counts_of(**{"007": RAMP, "NA": gappy, "broken": RAMP})
    return jaxepi.backtest(Mean(), counts, horizon=2, origins=3)


def test_origins_roll_back_from_the_last_that_can_be_scored(result):
    rows = result.origins.query("region == '007'")
    assert rows["origin"].dt.day.tolist() == [14, 21, 28]
    assert result.origins.query("region == 'broken'")["message"].tolist() == ["It broke."] * 3


def test_scores_by_hand(result):
    scores = result.scores.set_index(["region", "origin", "horizon", "target"])
    row = scores.loc["007", pd.Timestamp("2020-03-14"), 2, "cases"]
    assert row["date"] == pd.Timestamp("2020-03-16")
    measures = ["observed", "median", "absolute_error", "baseline_absolute_error"]
    assert row[measures].tolist() == [115, 106.5, 8.5, 2]
    assert row[["coverage_50", "coverage_90"]].tolist() == [0, 1]
    assert scores.loc["007", pd.Timestamp("2020-03-14"), 2, "cumulative_cases"]["observed"] == 1720
    assert set(result.scores["target"]) == {"cases", "cumulative_cases"}


def test_summary_takes_the_geometric_mean_over_regions(result):
    summary = result.summary.set_index(["target", "horizon"]).loc["cases"]
    assert summary["forecasts"].tolist() == [6, 5]
    sums = result.scores.query("target == 'cases' and horizon == 1").groupby("region")
    ratios = sums["wis"].sum() / sums["baseline_wis"].sum()
    assert summary["relative_wis"][1] == pytest.approx(np.sqrt(ratios.prod()))


@pytest.mark.parametrize(
    "model",
    [Mean(), pytest.param(jaxepi.Richards(), marks=pytest.mark.slow)],
    ids=["mean", "growth"],
)
def test_later_data_change_nothing_at_an_origin(model):
    """Not even a revision, whose repair reaches back before the origin."""
    totals = np.cumsum(np.random.default_rng(0).poisson(RAMP))
    revised = np.where(np.arange(30) >= 22, totals - 900, totals)
    dates = pd.date_range("2020-03-01", periods=30)
    one, other = (
        jaxepi.read(pd.DataFrame({"date": dates, "cases": values}), cumulative=True)
        for values in (totals, revised)
    )
    assert not np.array_equal(one["all"].cases[:20], other["all"].cases[:20], equal_nan=True)
    first, second = (
        jaxepi.backtest(model, c, horizon=5, origins=["2020-03-20"]) for c in (one, other)
    )
    assert len(first.forecasts)
    pd.testing.assert_frame_equal(first.forecasts, second.forecasts, check_exact=True)
    assert not first.scores["wis"].equals(second.scores["wis"])
    direct = jaxepi.fit(model, jaxepi.Counts([one["all"].window(0, 20)]), horizon=5)
    np.testing.assert_array_equal(first.forecasts["value"], direct.forecasts["value"])


def test_origins_by_region_and_numbered_periods():
    counts = counts_of(1, a=RAMP, b=RAMP)
    found = jaxepi.backtest(Mean(), counts, origins={"a": [10, 28], "b": []})
    assert found.origins["origin"].tolist() == [10, 28]
    assert found.scores.query("target == 'cases'")["date"].tolist() == [11, 12, 13, 14, 29, 30]
    with pytest.raises(jaxepi.InputError, match="calendar dates"):
        hub_table(found)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"horizon": 0}, "horizon"),
        ({"horizon": 30}, "Shorten"),
        ({"origins": 0}, "origins"),
        ({"every": 0}, "every"),
        ({"origins": []}, "at least one"),
        ({"origins": ["2020-03-30"]}, "counts after it"),
        ({"origins": ["March"]}, "YYYY-MM-DD"),
        ({"origins": ["2020-03-10"], "every": 2}, "not both"),
        ({"origins": {"nowhere": ["2020-03-10"]}}, "nowhere"),
    ],
)
def test_unusable_origins_are_refused(options, cause):
    with pytest.raises(jaxepi.InputError, match=cause):
        jaxepi.backtest(Mean(), counts_of(a=RAMP), **options)


def test_a_method_without_forecasts_is_refused():
    with pytest.raises(jaxepi.InputError, match="does not forecast"):
        jaxepi.backtest(jaxepi.Reproduction((5, 2)), counts_of(a=RAMP))


def test_a_backtest_where_every_fit_fails_is_still_saved(tmp_path):
    found = jaxepi.backtest(Mean(), counts_of(broken=RAMP))
    assert Backtest.load(found.save(tmp_path / "out")).summary.empty


def test_tables_survive_the_disk(result, tmp_path):
    loaded = Backtest.load(result.save(result.save(tmp_path / "out")))
    for name in ("summary", "scores", "forecasts", "origins"):
        pd.testing.assert_frame_equal(
            getattr(loaded, name), getattr(result, name), check_dtype=False
        )
    with pytest.raises(jaxepi.InputError, match="not a jaxepi backtest"):
        Backtest.load(tmp_path)


def test_hub_files_have_the_hubverse_layout(result, cli, tmp_path):
    result.save("scored")
    options = ("hub", "scored", "--team", "us", "--model", "mean", "--target", "cases=inc case")
    assert cli(*options).status == cli(*options, "--format", "parquet").status == 0
    home = tmp_path / "model-output" / "us-mean"
    assert len(list(home.iterdir())) == 6
    lines = (home / "2020-03-14-us-mean.csv").read_text().splitlines()
    assert lines[0] == (
        "reference_date,target,horizon,target_end_date,location,output_type,output_type_id,value"
    )
    assert lines[5] == "2020-03-14,inc case,1,2020-03-15,007,quantile,0.15,99.5"
    table = pyarrow.parquet.read_table(home / "2020-03-14-us-mean.parquet")
    day = "date32[day]"
    kinds = [day, "string", "int32", day, "string", "string", "double", "double"]
    assert list(map(str, table.schema.types)) == kinds
    assert table.num_rows == len(lines) - 1 == 2 * 2 * 23
    assert set(table["location"].to_pylist()) == {"007", "NA"}


def test_hub_dates_follow_the_hubs_convention():
    fitted = jaxepi.fit(Mean(), counts_of(a=RAMP), horizon=2)
    last = hub_table(fitted, shift_days=5, first_horizon=0).iloc[-1]
    assert last[["reference_date", "horizon", "target_end_date"]].tolist() == [
        pd.Timestamp("2020-04-05"),
        1,
        pd.Timestamp("2020-04-06"),
    ]


def test_unusable_exports_are_refused(result, tmp_path):
    with pytest.raises(jaxepi.InputError, match="only letters"):
        write_hub(hub_table(result), tmp_path, team="../x", model="m")
    with pytest.raises(jaxepi.InputError, match="no target 'deaths'"):
        hub_table(result, targets={"deaths": "inc death"})
    with pytest.raises(jaxepi.InputError, match="no forecast"):
        hub_table(jaxepi.fit(Mean(), counts_of(a=RAMP)))
    assert not any(tmp_path.iterdir())


@pytest.mark.slow
def test_command_prints_and_saves_the_scores(cli, tmp_path):
    counts_of(a=RAMP[:28]).to_frame().to_csv("ramp.csv", index=False)
    options = ("--no-cumulative", "--horizon", 3, "--origins", 2, "--every", 4)
    run = cli("backtest", "growth", "ramp.csv", *options)
    assert run.status == 0
    assert "cumulative_cases" in run.stdout
    saved = json.loads((tmp_path / "jaxepi-backtest" / "run.json").read_text())
    assert saved["backtest"] == {"origins": 2, "horizon": 3}
    assert cli("backtest", "growth", "ramp.csv", *options, "--at", "2020-03-09").status == 2
