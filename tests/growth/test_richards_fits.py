"""Series have at most 32 periods, so that the fits share their compiled programs."""

import dataclasses
import pickle

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import jaxepi
from jaxepi.data import Spacing
from jaxepi.growth import Richards

pytestmark = pytest.mark.slow

RATE, SIZE, SHAPE, INITIAL = 0.7, 20_000, 0.5, 30
EDGES = np.arange(33)


def totals(rate=RATE, size=SIZE, shape=SHAPE, initial=INITIAL, times=EDGES):
    odds = ((size / initial) ** shape - 1) * np.exp(-shape * rate * times)
    return size * (1 + odds) ** (-1 / shape)


def noisy(means, seed=0, dispersion=0.01):
    rng = np.random.default_rng(seed)
    return rng.poisson(means * rng.gamma(1 / dispersion, dispersion, len(means))).astype(float)


MEANS = np.diff(totals())
WAVE = noisy(MEANS)
PEAK = np.log(((SIZE / INITIAL) ** SHAPE - 1) / SHAPE) / (SHAPE * RATE)


def counts_of(spacing=None, **regions):
    columns = {k: v if isinstance(v, dict) else {"cases": v} for k, v in regions.items()}
    return jaxepi.Counts.from_arrays(columns, "2020-03-02", spacing)


def estimates(result, region):
    return result.estimates.query("region == @region").set_index("parameter").iloc[:, 1:]


def holds(result, region, name, truth):
    row = estimates(result, region).loc[name]
    return row["lower"] < truth < row["upper"]


def verdict(result, region):
    return result.regions.set_index("region").loc[region]


def quantiles(result, region, target):
    rows = result.forecasts.query("region == @region and target == @target")
    return rows.pivot(index="horizon", columns="quantile", values="value")


@pytest.fixture(scope="module")
def result():
    scaled = {f"peak_{top}": np.round(MEANS * top / MEANS.max()) for top in (100, 10**4, 10**6)}
    bump = 400 * np.exp(-(((np.arange(16) - 7) / 3) ** 2)) + 5
    counts = counts_of(
        wave=WAVE,
        padded=[*[0] * 20, *WAVE],
        gaps=np.where(np.isin(EDGES[1:], [5, 6, 20]), np.nan, WAVE),
        rising=WAVE[:10],
        falling=WAVE[19:],
        twice=noisy(np.tile(bump, 2)),
        backlog=np.where(EDGES[1:] == 28, 1850, WAVE),
        weekend=noisy(np.diff(totals(0.2, 1e6))) * np.where(EDGES[1:] > 30, 0.4, 1) // 1,
        cluster=np.where(EDGES[1:] == 22, 4 * WAVE, WAVE),
        weekdays=noisy(MEANS * np.resize([1.2, 1.2, 1.2, 1.2, 1.2, 0.7, 0.3], 32)),
        zeros=[0] * 30,
        short=[4, 9],
        sparse=[0, 1, 0, 0, 0, 0, 2, 0],
        **scaled,
    )
    return jaxepi.fit(Richards(), counts, horizon=7)


def test_a_finished_wave_is_recovered(result):
    assert verdict(result, "wave")["status"] == "ok"
    truths = {
        "growth_rate": RATE,
        "final_size": SIZE - INITIAL,
        "shape": SHAPE,
        "initial_size": INITIAL,
    }
    for name, truth in (truths | {"peak_time": PEAK + 0.5 - 32}).items():
        assert holds(result, "wave", name, truth), name
        assert holds(result, "gaps", name, truth), name
    peak = result.tables["peak"].set_index("region").loc["wave"]
    assert peak["lower"] <= pd.Timestamp("2020-03-02") + pd.Timedelta(days=MEANS.argmax())
    assert peak["upper"] >= pd.Timestamp("2020-03-02") + pd.Timedelta(days=MEANS.argmax())


def test_the_optimum_is_scipys(result):
    def loss(logs):
        *curve, dispersion = np.exp(logs)
        means = np.diff(totals(*curve))
        return -stats.nbinom.logpmf(WAVE, 1 / dispersion, 1 / (1 + dispersion * means)).sum()

    best = optimize.minimize(loss, np.log([RATE, SIZE, SHAPE, INITIAL, 0.01]))
    assert verdict(result, "wave")["log_likelihood"] == pytest.approx(-best.fun, abs=1e-4)
    names = ["growth_rate", "final_size", "shape", "initial_size", "dispersion"]
    found = estimates(result, "wave").loc[names, "estimate"]
    found["final_size"] += found["initial_size"]
    np.testing.assert_allclose(found, np.exp(best.x), rtol=5e-3)


def test_leading_zeros_change_nothing_but_the_dates(result):
    pd.testing.assert_frame_equal(estimates(result, "padded"), estimates(result, "wave"))
    peaks = result.tables["peak"].set_index("region")["estimate"]
    assert peaks["padded"] - peaks["wave"] == pd.Timedelta(days=20)


def test_the_shape_does_not_depend_on_the_scale(result):
    for top in (100, 10**4, 10**6):
        found = estimates(result, f"peak_{top}")["estimate"]
        assert found["shape"] == pytest.approx(SHAPE, rel=0.05)
        assert found["growth_rate"] == pytest.approx(RATE, rel=0.03)


@pytest.mark.parametrize(
    ("region", "status", "words"),
    [
        ("rising", "weak", "set by the prior"),
        ("weekend", "weak", "set by the prior"),
        ("falling", "weak", "rise that was not seen"),
        ("twice", "weak", "second wave"),
        ("backlog", "weak", "1,850 cases of 2020-03-29"),
        ("cluster", "weak", "fail the test of fit: on 2020-03-23"),
        ("weekdays", "ok", "follow the weekday"),
        ("zeros", "skipped", "zero"),
        ("short", "skipped", "too short"),
        ("sparse", "skipped", "only 2"),
    ],
)
def test_verdicts(result, region, status, words):
    assert verdict(result, region)["status"] == status
    assert words in verdict(result, region)["message"]


def test_the_final_size_counts_no_cases_that_were_never_reported(result):
    assert holds(result, "falling", "final_size", SIZE - totals()[19])
    late = jaxepi.fit(Richards(window=13), counts_of(a=WAVE))
    assert holds(late, "a", "final_size", WAVE[:19].sum() + SIZE - totals()[19])


def test_the_final_total_starts_from_the_cases_seen(result):
    for region in result.states:
        total = estimates(result, region).loc["final_total"]
        seen = np.nansum(result.counts[region].cases)
        assert seen <= total["lower"] <= total["estimate"] <= total["upper"]
    assert holds(result, "wave", "final_total", WAVE.sum() + SIZE - totals()[-1])


def test_a_backlog_is_no_second_wave(result):
    assert "second wave" not in verdict(result, "backlog")["message"]
    assert np.isfinite(estimates(result, "backlog")["estimate"]).all()
    assert holds(result, "backlog", "peak_time", PEAK + 0.5 - 32)


def test_forecasts_are_ordered_and_continue_the_total(result):
    for region in result.states:
        cases, running = (quantiles(result, region, t) for t in ("cases", "cumulative_cases"))
        assert (np.diff(cases, axis=1) >= 0).all()
        assert (np.diff(running, axis=0) >= 0).all()
        so_far = np.nansum(result.counts[region].cases)
        np.testing.assert_array_equal(running.loc[1], so_far + cases.loc[1])


def test_forecasts_are_calibrated_and_beat_the_baseline_through_a_wave():
    waves = counts_of(**{str(seed): noisy(MEANS, seed, 0.03) for seed in range(8)})
    scored = jaxepi.backtest(Richards(), waves, horizon=4, origins=8, every=3).summary
    assert scored["coverage_90"].between(0.75, 0.99).all()
    assert (scored["relative_wis"] < 0.85).all()


def test_weekly_forecasts_are_calibrated_too():
    waves = counts_of(Spacing("week"), **{str(seed): noisy(MEANS, seed, 0.03) for seed in range(8)})
    scored = jaxepi.backtest(Richards(), waves, horizon=4, origins=8, every=3).summary
    assert scored["coverage_90"].mean() == pytest.approx(0.9, abs=0.09)
    assert (scored["relative_wis"] < 1).all()


def test_forecasts_learn_the_weekdays():
    factors = np.resize([1.2, 1.2, 1.2, 1.2, 1.2, 0.7, 0.3], 35)
    means = np.diff(totals(0.15, 1e5, initial=3000, times=np.arange(36))) * factors
    fitted = jaxepi.fit(Richards(), counts_of(a=noisy(means)[:28]), horizon=7)
    np.testing.assert_allclose(quantiles(fitted, "a", "cases")[0.5], means[28:], rtol=0.3)
    medians = quantiles(fitted, "a", "cases")[0.5]
    np.testing.assert_allclose(medians / medians.mean(), factors[:7], rtol=0.25)


def test_runaway_growth_is_capped_and_warned_of():
    doubling = counts_of(a=np.round(10 * 2 ** (np.arange(16) / 2)))
    for drift in (True, False):
        fitted = jaxepi.fit(Richards(population=100_000, drift=drift), doubling, horizon=60)
        running = quantiles(fitted, "a", "cumulative_cases")
        assert running.max(axis=None) == 100_000
        assert (np.diff(running, axis=1) >= 0).all()
        assert estimates(fitted, "a").loc["final_size", "upper"] <= 100_000
        assert "capped at 100,000" in verdict(fitted, "a")["message"]


def test_weekly_counts_give_the_same_curve_on_their_own_dates(result):
    weekly = jaxepi.fit(Richards(), counts_of(Spacing("week"), wave=WAVE))
    pd.testing.assert_frame_equal(estimates(weekly, "wave"), estimates(result, "wave"))
    weeks = weekly.tables["peak"]["estimate"][0] - pd.Timestamp("2020-03-02")
    assert weeks == pd.Timedelta(weeks=MEANS.argmax())


def test_a_saved_result_forecasts_and_draws(result, tmp_path):
    loaded = jaxepi.load(result.save(tmp_path / "out", report=False))
    again = loaded.forecast(3)["value"]
    np.testing.assert_array_equal(again, result.forecasts.query("horizon <= 3")["value"])
    assert len(loaded.plot("rising").axes) == 2


def test_outside_evidence_pins_the_final_size():
    evidence = jaxepi.Evidence("final_size", SIZE, 0.9 * SIZE, 1.1 * SIZE)
    fitted = jaxepi.fit(Richards(), counts_of(a=WAVE[:10]), evidence=evidence)
    assert estimates(fitted, "a").loc["final_size", "upper"] < 1.15 * SIZE


def curve_at(model, series, values):
    """The model's expected counts and estimates at `values`, without compiling a fit."""
    data = model.prepare(model.fitted_part(series))
    numbers = {name: np.asarray(values[name], float) for name in model.parameters(data)}

    def evaluate(numbers):
        quantities = {k: q.value for k, q in model.quantities(numbers, data).items()}
        return model.curves(numbers, data)["fitted"][: len(series)], quantities

    return jax.tree.map(np.asarray, jax.jit(evaluate)(numbers))


@pytest.mark.parametrize(
    "settings",
    [
        {"curve": "logistic"},
        {"curve": "gompertz"},
        {"curve": "generalised"},
        {"growth_rate": "1 + lockdown"},
        {"growth_rate": "1 + lockdown", "priors": {"final_size": "LogNormal(9, 1)"}},
    ],
)
def test_reported_parameters_give_back_the_fitted_curve(settings):
    lockdown = (EDGES[1:] > 10).astype(float)
    series = counts_of(a={"cases": WAVE, "lockdown": lockdown})["a"]
    model = Richards(**settings)
    start = model.starts(model.prepare(series))[1] | {"growth_effect": [-0.4]}
    fitted, found = curve_at(model, series, start)
    rates = found["growth_rate"] * np.exp(found.get("growth_rate[lockdown]", 0) * lockdown)
    sizes = (found["final_size"] + found["initial_size"], found["shape"], found["initial_size"])
    params = jaxepi.growth.Params(rates, *sizes, deceleration=found.get("deceleration"))
    rebuilt = jax.jit(lambda: jaxepi.growth.expected_cases(params, 32))()
    np.testing.assert_allclose(fitted, rebuilt, rtol=1e-6)
    assert abs(found["peak_time"] + 31 - fitted.argmax()) <= 0.55


def test_the_population_may_be_a_column():
    model = Richards(population="people")
    series = counts_of(a={"cases": WAVE, "people": [5e4] * 32})["a"]
    assert model.prepare(series).ceiling == 5e4
    with pytest.raises(jaxepi.results.RegionSkipped, match="not above"):
        Richards(population=100).prepare(series)
    with pytest.raises(jaxepi.InputError, match="neither a number nor a column"):
        jaxepi.fit(model, counts_of(a=WAVE))


def test_a_window_keeps_the_latest_periods_and_the_earlier_total():
    part = Richards(window=10).fitted_part(counts_of(a=WAVE)["a"])
    assert (len(part), part.earlier_totals["cases"]) == (10, WAVE[:22].sum())


def test_settings_and_pickles_rebuild_the_model():
    model = Richards.paper(population=1e6, origin="2020-02-28")
    assert Richards(**model.settings()) == model == pickle.loads(pickle.dumps(model))
    with pytest.raises(jaxepi.InputError, match="plain curve"):
        dataclasses.replace(model, curve="gompertz")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--paper"], "--population"),
        (["--origin", "2020-02-28"], "--paper"),
        (["--paper", "--population", "1e9", "--origin", "2020-03-05"], "after"),
        (["--paper", "--population", "1e9", "--origin", "soon"], "YYYY-MM-DD"),
        (["--population", "-5"], "population"),
        (["--window", "2"], "window"),
        (["--growth-rate", "0 + t"], "intercept"),
        (["--growth-rate", "1 + rain"], "rain"),
    ],
)
def test_unusable_options_are_refused(cli, arguments, cause):
    counts_of(a=WAVE).to_frame().to_csv("wave.csv", index=False)
    run = cli("growth", "wave.csv", *arguments)
    assert run.status == 2
    assert cause in run.stderr


def test_simulated_counts_are_fitted_by_the_command(cli):
    options = ("--periods", 32, "--growth-rate", 0.9, "--regions", 2, "--out", "wave.csv")
    assert cli("simulate", "growth", *options).status == 0
    assert cli("growth", "wave.csv").status == 0
    assert holds(jaxepi.load("jaxepi-result"), "region_1", "final_size", 4995)
