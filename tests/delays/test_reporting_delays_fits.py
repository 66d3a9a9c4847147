"""Whole fits by both estimators, through the library and the command."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import jaxepi
from jaxepi import ReportingDelays
from jaxepi.delays.distributions import STREAMS
from jaxepi.inference import FitOptions
from jaxepi.report.figures import delays as presentation
from jaxepi.report.view import RegionView
from tests.counting import counting
from tests.report.reading import finding

pytestmark = pytest.mark.slow

TRUTH = {"cases_minus_deaths": 6.0, "recoveries_minus_deaths": 15.0}
CORRELATION = ReportingDelays(estimator="correlation")
DAYS = np.arange(90)


def verdict(result, region):
    return tuple(result.regions.set_index("region").loc[region, ["status", "message"]])


@pytest.fixture(scope="module")
def fitted(counts_of, wave, noisy_wave):
    rng, week = np.random.default_rng(1), np.where(DAYS % 7 < 5, 1.2, 0.5)
    falling = np.ones((3, 90))
    falling[2] = np.where((DAYS // 14) % 2, 1, 0.5)
    counts = counts_of(
        plain=noisy_wave,
        late=np.pad(noisy_wave, ((0, 0), (20, 0))),
        rough=np.where(DAYS % 11 == 5, np.nan, rng.poisson(rng.gamma(100, wave * week / 100))),
        changing=rng.poisson(wave * falling),
        early=noisy_wave[:, :50],
    )
    return jaxepi.fit(ReportingDelays(), counts)


@pytest.mark.parametrize("region", ["plain", "rough"])
def test_likelihood_recovers_the_differences(fitted, region):
    estimates = RegionView(fitted, region).estimates
    for name, truth in TRUTH.items():
        assert estimates[name].lower < truth < estimates[name].upper
        assert estimates[name].estimate == pytest.approx(truth, abs=2.5)
    assert "fits badly" not in verdict(fitted, region)[1]


def test_weekday_effects_are_fitted(fitted, wave):
    ratio = RegionView(fitted, "rough").series("fitted_cases")["estimate"].to_numpy()[-62:-34]
    ratio = (ratio / wave[0, 28:56]).reshape(4, 7).mean(axis=0)
    np.testing.assert_allclose(ratio, [1.2] * 5 + [0.5] * 2, rtol=0.15)


def test_leading_zeros_change_nothing(fitted):
    plain, late = (RegionView(fitted, region) for region in ("plain", "late"))
    for name in TRUTH:
        assert late.estimates[name] == pytest.approx(plain.estimates[name], abs=0.05)
    assert late.table("cleaned")["date"].iloc[0] == np.datetime64("2020-03-02")
    np.testing.assert_allclose(
        late.table("cleaned")["cases"][20:], plain.table("cleaned")["cases"], atol=5
    )


def test_a_bad_fit_is_weak_and_shows_both_estimators(fitted):
    status, message = verdict(fitted, "changing")
    assert status == "weak"
    assert all(words in message for words in ("fits badly: deaths", "Likelihood:", "Correlation:"))


def test_disagreement_is_reported_exactly_when_the_intervals_are_apart(fitted):
    for region in fitted.counts:
        estimates = RegionView(fitted, region).estimates
        pairs = [(estimates[name], estimates[f"{name}[correlation]"]) for name in TRUTH]
        apart = any(a.lower > b.upper + 2 or b.lower > a.upper + 2 for a, b in pairs)
        assert ("disagree" in verdict(fitted, region)[1]) == apart


def test_outside_evidence_narrows_the_case_delay(fitted):
    evidence = jaxepi.Evidence("active_period", 4.0, 3.9, 4.1)
    result = jaxepi.fit(ReportingDelays(), fitted.counts.select("plain"), evidence=evidence)
    alone, helped = (
        RegionView(r, "plain").estimates["cases_minus_deaths"] for r in (fitted, result)
    )
    assert helped.lower < 6 < helped.upper
    assert helped.upper - helped.lower < 0.4 * (alone.upper - alone.lower)


def test_cleaned_series_are_counts_that_read_back(fitted, noisy_wave, tmp_path):
    assert (fitted.series["estimate"].dropna() >= 0).all()
    assert (fitted.series["lower"].dropna() >= 0).all()
    cleaned = jaxepi.read(fitted.save(tmp_path / "out", report=False) / "cleaned.csv")
    assert cleaned.regions == fitted.counts.regions
    assert cleaned.streams == STREAMS
    assert not any((values % 1).any() for s in cleaned.values() for values in s.counts.values())
    cases = cleaned["plain"].cases
    assert cases.sum() == pytest.approx(noisy_wave[0].sum(), rel=0.02)
    shift = DAYS @ (noisy_wave[0] / noisy_wave[0].sum() - cases / cases.sum())
    assert shift == pytest.approx(7, abs=2)


def test_a_saved_fit_forecasts_every_stream(fitted, wave, tmp_path):
    saved = jaxepi.load(fitted.save(tmp_path / "out", report=False))
    saved.states = {"early": saved.states["early"]}
    saved.forecast(7)
    for name, truth in zip(STREAMS, wave[:, 50:57], strict=True):
        quantiles = RegionView(saved, "early").forecast(name)
        assert ((quantiles[0.025] < truth) & (truth < quantiles[0.975])).all()
        np.testing.assert_allclose(quantiles[0.5], truth, rtol=0.2)


def test_the_likelihood_gives_one_answer_alone_and_in_a_cohort(fitted):
    alone = jaxepi.fit(ReportingDelays(), fitted.counts.select("rough"))
    together = RegionView(fitted, "rough").estimates
    np.testing.assert_equal(RegionView(alone, "rough").estimates, together)


def test_nuts_agrees_with_the_optimum(fitted):
    options = {"method": "nuts", "chains": 1, "warmup": 30, "samples": 20}
    result = jaxepi.fit(ReportingDelays(), fitted.counts.select("plain"), **options)
    draws = result.posterior["plain"]["recoveries_minus_deaths"]
    assert draws.std() > 0.02
    assert draws.mean() == pytest.approx(15, abs=1)


def test_finding_and_figure(fitted):
    view = RegionView(fitted, "plain")
    assert "Recoveries are reported 1" in finding(view)
    assert "days later than deaths" in finding(view)
    assert all(panel.get_lines() for panel in presentation.draw(view).axes)


def test_correlation_is_exact_without_noise(counts_of, wave):
    model = ReportingDelays.paper(window=1, tolerated=0)
    view = RegionView(jaxepi.fit(model, counts_of(all=wave, shares=wave / 1e8)), "all")
    assert view.estimates["objective"].estimate > 0.9999
    for name, truth in TRUTH.items():
        assert view.estimates[name].estimate == pytest.approx(truth, abs=0.5)
    shares = RegionView(view.result, "shares").table("cleaned")["cases"]
    assert shares.sum() == pytest.approx(view.table("cleaned")["cases"].sum() / 1e8, rel=0.01)


@pytest.mark.parametrize("model", [CORRELATION, ReportingDelays.paper()])
def test_a_short_series_does_not_blow_up(counts_of, noisy_wave, model):
    counts = counts_of(**{f"from {n}": noisy_wave[:, n : n + 25] for n in (5, 15, 25)})
    result = jaxepi.fit(model, counts)
    assert (result.regions["status"] == "weak").all()
    for region, series in counts.items():
        for name in STREAMS:
            events, peak = (
                RegionView(result, region).series(name)["estimate"],
                series.counts[name].max(),
            )
            assert -peak <= events.min() <= events.max() <= 10 * peak
    assert (result.tables["cleaned"][list(STREAMS)] >= 0).all(axis=None)


def test_correlation_explains_gaps_stops_and_impossible_totals(counts_of, noisy_wave):
    counts = counts_of(
        gaps=np.where(DAYS == 30, np.nan, noisy_wave),
        stopped=noisy_wave * np.where(DAYS < 45, 1, [[1], [0], [1]]),
        impossible=noisy_wave * [[1], [1], [500]],
    )
    result = jaxepi.fit(CORRELATION, counts, horizon=5)
    assert "3 unobserved counts were interpolated" in verdict(result, "gaps")[1]
    assert "Recoveries stopped being reported on 2020-04-16" in verdict(result, "stopped")[1]
    assert verdict(result, "impossible")[0] == "skipped"
    assert "no feasible delays" in verdict(result, "impossible")[1]
    assert set(result.forecasts["region"]) == {"gaps"}
    for name in STREAMS:
        assert (np.diff(RegionView(result, "gaps").forecast(name)) >= 0).all()


def test_a_cohort_takes_one_call_a_stage_and_changes_no_answer(counts_of, noisy_wave):
    counts = counts_of(early=noisy_wave[:, :60], none=0 * noisy_wave, whole=noisy_wave)
    regions, options = list(counts.values()), FitOptions()
    with counting() as for_one:
        alone = CORRELATION.fit_series(regions[-1], options)
    with counting() as for_all:
        fits = CORRELATION.fit_cohort(regions, options)
    assert for_one == for_all and len(for_all) == 5
    assert [bool(fit.stopped) for fit in fits] == [False, True, False]
    for name in ("estimates", "series", "tables", "state"):
        np.testing.assert_equal(getattr(fits[-1], name), getattr(alone, name))
    states = [fits[0].state, alone.state]
    _, forecast = CORRELATION.forecast_cohort(regions[::2], states, 5, 0)
    np.testing.assert_equal(forecast, CORRELATION.forecast(regions[-1], alone.state, 5, 0))


def test_paper_command_reaches_the_best_known_objective_on_spain(cli, shared, reference):
    run = cli(
        "delays",
        shared("data/tidy/spain_national.csv"),
        "--paper",
        "--draws",
        "2e4",
        "--out",
        "out",
    )
    assert run.status == 0
    result, best = jaxepi.load("out"), reference("delays")["best_found"]["Spain"]
    estimates = RegionView(result, "all").estimates
    assert estimates["objective"].estimate == pytest.approx(best["objective"], abs=1e-7)
    assert estimates["cases_minus_deaths"].lower < -20 < 15 < estimates["cases_minus_deaths"].upper
    assert result.regions["draws"][0] == 20_000
    assert "ridge" in verdict(result, "all")[1]


def test_example_prints_the_published_figures_beside_ours(shared, monkeypatch, capsys):
    monkeypatch.setenv("JAXEPI_DATA_DIR", str(shared("data/raw")))
    runpy.run_path(Path(__file__).parents[2] / "examples" / "delays_paper.py")["main"](["--quick"])
    row = next(
        line for line in capsys.readouterr().out.splitlines() if line.startswith("objective")
    )
    assert row.split() == ["objective", "0.98", "0.98688", "0.98403"]
