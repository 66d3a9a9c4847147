"""Whole forecasts, against simulated truths and the ways in which real series go wrong."""

import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxepi
from jaxepi.data import Spacing
from jaxepi.scoring import covers
from tests.report.reading import regions_of

WEEK = Spacing("week")
WEEKDAYS = np.array([1.5, 1.3, 1.2, 1.1, 1.0, 0.6, 0.3])


def counts_of(regions, spacing=WEEK, start="2019-01-05", stream="cases", **columns):
    more = {
        name: {key: np.full(len(v), one) for key, one in columns.items()}
        for name, v in regions.items()
    }
    tables = {name: {stream: values} | more[name] for name, values in regions.items()}
    return jaxepi.Counts.from_arrays(tables, start, spacing)


def seasons(weeks, regions=8, seed=0):
    """Expected counts with a winter peak, and draws around them."""
    wave = np.exp(2 * np.cos(2 * np.pi * np.arange(weeks) / 52.18))
    means = {f"r{index}": 30 * (1 + index) * wave for index in range(regions)}
    rng = np.random.default_rng(seed)
    return means, {
        name: rng.poisson(one * rng.gamma(100, 0.01, weeks)).astype(float)
        for name, one in means.items()
    }


def quantiles(result, region, target="cases"):
    rows = result.forecasts.query("region == @region and target == @target")
    return rows.pivot(index="horizon", columns="quantile", values="value")


def reasons(result):
    return result.regions.set_index("region")["reasons"].str.split().to_dict()


@pytest.fixture(scope="module")
def seasonal():
    _, drawn = seasons(170)
    return jaxepi.fit(jaxepi.Forecast(threshold=200, paths=1000), counts_of(drawn))


def test_earlier_seasons_foretell_a_peak_that_a_trend_would_overshoot():
    means, drawn = seasons(170)
    result = jaxepi.fit(
        jaxepi.Forecast(), counts_of({k: v[:153] for k, v in drawn.items()}), horizon=10
    )
    medians = quantiles(result, "r7")[0.5].to_numpy()
    np.testing.assert_allclose(medians, means["r7"][153:163], rtol=0.2)
    assert medians[-1] < medians.max() * 0.9


def test_the_track_record_is_what_a_backtest_finds(seasonal):
    origins = seasonal.counts["r0"].dates[-5:-4]
    scored = jaxepi.backtest(jaxepi.Forecast(), seasonal.counts, origins=origins)
    past = seasonal.tables["past_forecasts"]
    both = past.merge(scored.scores.query("target == 'cases'"), on=["region", "origin", "horizon"])
    assert len(both) == 8 * 4
    np.testing.assert_array_equal(both["median_x"], both["median_y"])
    np.testing.assert_array_equal(both["observed_x"], both["observed_y"])


def test_intervals_cover_and_beat_the_baseline(seasonal):
    record = seasonal.tables["track_record"]
    assert record["relative_wis"].max() < 1
    assert 0.9 < record["coverage_95"].mean() <= 1
    assert 0.4 < record["coverage_50"].mean() < 0.65
    assert set(seasonal.regions["status"]) == {"ok"}


def test_paths_agree_with_the_quantiles_and_give_the_chances(seasonal):
    paths = (
        seasonal.tables["paths"]
        .query("region == 'r1'")
        .pivot(index="path", columns="horizon", values="value")
    )
    stated = quantiles(seasonal, "r1").to_numpy()
    np.testing.assert_allclose(
        covers(stated[None], paths.to_numpy(), 0.8).mean(axis=0), 0.8, atol=0.05
    )
    assert paths.corr().loc[3, 4] > 0.2
    chances = seasonal.tables["chances"].query("region == 'r1'")
    np.testing.assert_allclose(
        chances["rise"], (paths > seasonal.counts["r1"].cases[-1]).mean(), atol=0.05
    )
    np.testing.assert_allclose(
        chances["passed_threshold"], (paths.cummax(axis=1) > 200).mean(), atol=0.05
    )
    total = seasonal.estimates.query("region == 'r1' and parameter == 'total_over_horizon'")
    assert total["estimate"].item() == pytest.approx(paths.sum(axis=1).median(), rel=0.03)


def test_a_saved_result_forecasts_further(seasonal, tmp_path):
    longer = jaxepi.load(seasonal.save(tmp_path / "out", report=False)).forecast(7)
    assert longer["horizon"].max() == 7
    np.testing.assert_array_equal(
        longer.query("horizon <= 4")["value"], seasonal.forecasts["value"]
    )


@pytest.mark.parametrize("daily", [False, True])
def test_nothing_after_an_origin_changes_its_forecast(daily):
    """Neither later counts, in any region, nor later revisions of earlier counts."""
    length, step = (70, 1) if daily else (64, 7)
    dates = np.datetime64("2020-01-04") + step * np.arange(length)
    origin, rng = dates[-15], np.random.default_rng(1)
    reports = pd.DataFrame(
        {
            "region": region,
            "date": date,
            "known": date + step * delay,
            "cases": rng.poisson(90 / 3**delay),
        }
        for region in "abc"
        for date in dates
        for delay in range(3)
    )
    later = reports["known"] > origin
    altered = reports.assign(cases=np.where(later, reports["cases"] * 7 + 3, reports["cases"]))

    def read(rows):
        return jaxepi.read(rows, report_date="known", snapshots=False, cumulative=False)

    origins = {"a": [origin]}
    one, other = (
        jaxepi.backtest(jaxepi.Forecast(), read(rows), origins=origins, horizon=4).forecasts
        for rows in (reports, altered)
    )
    pd.testing.assert_frame_equal(one, other)
    then = jaxepi.fit(jaxepi.Forecast(), read(reports[~later]), horizon=4)
    np.testing.assert_array_equal(one["value"], then.forecasts.query("region == 'a'")["value"])
    # The newest count is two thirds of its final 130, and is not taken for a fall.
    assert quantiles(then, "a").loc[1, 0.5] == pytest.approx(130, rel=0.12)
    assert "completed" in reasons(then)["a"]


def test_a_small_region_follows_the_direction_of_the_others():
    def outlook(rate):
        curve = np.exp(rate * np.maximum(np.arange(20) - 15, 0))
        regions = {f"r{index}": np.round(500 * curve) for index in range(6)}
        result = jaxepi.fit(jaxepi.Forecast(), counts_of(regions | {"small": np.full(20, 4.0)}))
        return quantiles(result, "small").loc[2, 0.5]

    assert outlook(-0.4) < 4 < outlook(0.4)


def test_a_total_teaches_the_regions_nothing():
    _, drawn = seasons(30, regions=3)
    parts = counts_of(drawn)
    total = dataclasses.replace(counts_of({"all": sum(drawn.values())})["all"], is_total=True)
    alone, together = (
        jaxepi.fit(jaxepi.Forecast(), c) for c in (parts, jaxepi.Counts([*parts.values(), total]))
    )
    pd.testing.assert_frame_equal(quantiles(alone, "r1"), quantiles(together, "r1"))


def test_days_get_their_weekdays_and_a_backlog_is_not_growth():
    rng = np.random.default_rng(0)
    steady = rng.poisson(300 * np.tile(WEEKDAYS, 12)).astype(float)
    backlog, spike, waiting = steady.copy(), steady.copy(), steady.copy()
    backlog[-11:-6] = [0, 0, 0, 0, steady[-11:-6].sum()]
    spike[-2] += 20_000
    waiting[-5:] = 0
    for values in (steady, backlog, spike, waiting):
        result = jaxepi.fit(jaxepi.Forecast(), counts_of({"a": values}, Spacing(), "2021-05-03"))
        np.testing.assert_allclose(quantiles(result, "a")[0.5][:7], 300 * WEEKDAYS, rtol=0.12)
        assert quantiles(result, "a", "cases_7_days").loc[7, 0.5] == pytest.approx(2100, rel=0.12)


def test_a_holiday_is_as_low_as_the_earlier_ones():
    values, start = np.full(120, 400.0), np.datetime64("2021-05-03")
    off = np.array([30, 61, 89, 123])
    values[off[:-1]] = 80
    counts = counts_of(dict.fromkeys("abc", values), Spacing(), str(start))
    result = jaxepi.fit(jaxepi.Forecast(holidays=start + off), counts)
    medians = quantiles(result, "a")[0.5]
    assert medians[4] < 160 and medians[[3, 5]].min() > 330


@pytest.mark.parametrize("spacing", [Spacing(), WEEK, Spacing("month"), Spacing("period")])
def test_awkward_series_give_sound_forecasts(spacing):
    rng = np.random.default_rng(0)
    usual = rng.poisson(200, 45).astype(float)
    regions = {
        "zeros": np.zeros(45),
        "one count": np.array([5.0]),
        "short": np.array([1.0, 3, 8]),
        "gaps": np.where(rng.random(45) < 0.4, np.nan, usual),
        "stopped": np.append(usual[:35], np.full(10, np.nan)),
        "gone quiet": np.append(usual[:36], np.zeros(9)),
        "explosive": np.minimum(np.round(1.6 ** np.arange(-27, 18)), 4000),
        "blank": np.full(45, np.nan),
        "too many": usual * 100,
    }
    counts = counts_of(
        regions, spacing, 1 if spacing.unit == "period" else "2020-01-04", population=12_000
    )
    result = jaxepi.fit(jaxepi.Forecast(), counts, horizon=30)
    values = result.forecasts["value"].to_numpy().reshape(-1, 23)
    assert set(result.forecasts["region"]) == set(regions) - {"blank", "too many"}
    assert np.all(np.diff(values) >= 0) and values.min() >= 0 and values.max() <= 12_000
    assert quantiles(result, "zeros")[0.5].max() == 0
    assert quantiles(result, "stopped").loc[1, 0.5] == pytest.approx(200, rel=0.35)
    expected = {
        "zeros": "no_events", "short": "no_track_record", "stopped": "stopped_reporting",
        "gone quiet": "sudden_zeros", "blank": "nothing_observed", "too many": "over_population",
    }  # fmt: skip
    assert all(code in reasons(result)[region] for region, code in expected.items())


def test_a_record_worse_than_the_baseline_is_weak():
    _, drawn = seasons(80)
    result = jaxepi.fit(jaxepi.Forecast(), counts_of(drawn | {"fixed": np.full(80, 500.0)}))
    assert reasons(result)["fixed"] == ["worse_than_baseline"]
    assert result.regions["status"].tolist() == ["ok"] * 8 + ["weak"]


def test_a_stock_goes_on_from_its_last_day():
    beds = np.round(1000 * np.exp(0.02 * np.arange(74)))
    result = jaxepi.fit(
        jaxepi.Forecast(), counts_of({"a": beds[:60]}, Spacing(), stream="occupancy")
    )
    assert set(result.forecasts["target"]) == {"occupancy"}
    np.testing.assert_allclose(quantiles(result, "a", "occupancy")[0.5][:7], beds[60:67], rtol=0.08)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"stream": "deaths"}, "needs a column of deaths"),
        ({"population": "people"}, "neither a number nor a column"),
        ({"threshold_rate": 5}, "needs a column of populations"),
        ({"threshold": -1}, "a number from 0"),
        ({"holidays": "Christmas"}, "Cannot read the holiday"),
    ],
)
def test_unusable_settings_are_refused(settings, message):
    with pytest.raises(jaxepi.InputError, match=message):
        jaxepi.fit(jaxepi.Forecast(**settings), counts_of({"a": np.ones(9)}))


@pytest.mark.slow
def test_the_command_forecasts_any_stream_and_draws_its_record(cli, tmp_path, caplog):
    counts_of(seasons(40, regions=2)[1], stream="admissions").to_frame().to_csv(
        "flu.csv", index=False
    )
    run = cli("forecast", "flu.csv", "--threshold", 50, "--out", "out")
    assert run.status == 0 and "chance_of_threshold" in run.stdout
    assert cli("report", "out", "--figures").status == 0
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert page.count('<img src="data:image/svg+xml') == 2 and "Track record" in regions_of(page)[0]
    assert "admissions in the week of 2 Nov 2019" in page
    scored = cli("backtest", "forecast", "flu.csv", "--origins", 2)
    assert scored.status == 0 and "log ratio" in scored.stdout


def test_reports_twice_a_week_keep_their_rate_and_a_faultless_baseline_has_no_ratio():
    counts = jaxepi.read(Path(__file__).parents[1] / "data" / "inputs" / "twice_weekly.csv")
    result = jaxepi.fit(jaxepi.Forecast(), counts)
    assert quantiles(result, "all", "cases_7_days").loc[7, 0.5] == pytest.approx(70, rel=0.1)
    assert "that was never wrong" in result.regions["message"].item()
    assert np.isfinite(result.estimates["estimate"]).all()
    # The next report also holds the two days since the last one.
    waiting = jaxepi.fit(jaxepi.Forecast(), jaxepi.Counts([counts["all"].window(0, -1)]))
    assert quantiles(waiting, "all", "cumulative_cases").loc[1, 0.5] == pytest.approx(670, abs=6)


def test_days_show_a_turn_that_the_weekly_sums_hide():
    """Counts rise for seven weeks, and begin to fall in the middle of the eighth."""
    means = 2000 * np.exp(-0.04 * np.abs(np.arange(63) - 51))
    days = np.random.default_rng(0).poisson(means[:56]).astype(float)
    by_day = jaxepi.fit(jaxepi.Forecast(), counts_of({"a": days}, Spacing()))
    by_week = jaxepi.fit(jaxepi.Forecast(), counts_of({"a": days.reshape(8, 7).sum(axis=1)}))
    truth = means[56:].sum()
    from_days = quantiles(by_day, "a", "cases_7_days").loc[7, 0.5]
    assert abs(from_days - truth) < 0.7 * (quantiles(by_week, "a").loc[1, 0.5] - truth)
    assert "daily" in by_day.tables["members"] and "daily" not in by_week.tables["members"]
