"""Whole fits by both estimators, through the library and the command."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import jaxepi
from jaxepi import ReportingDelays
from jaxepi.delays.distributions import STREAMS
from jaxepi.delays.verdicts import disagreement
from jaxepi.inference import FitOptions
from jaxepi.report.figures import delays as presentation
from jaxepi.report.view import RegionView
from jaxepi.results import Estimate, RegionFit
from tests.counting import counting
from tests.report.reading import finding

pytestmark = pytest.mark.long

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
        unfinished=noisy_wave[:, :50] // np.where(DAYS[:50] < 47, 1, [[1], [1], [10]]),
    )
    return jaxepi.fit(ReportingDelays(), counts)


@pytest.fixture(scope="module")
def untidy(counts_of, wave, noisy_wave):
    """The plain wave's delays, behind the faults of real files."""
    rng, (cases, recoveries, deaths) = np.random.default_rng(2), noisy_wave
    second, fridays = 0.6 * np.pad(wave, ((0, 0), (32, 0)))[:, :90], np.zeros(90)
    fridays[4::7] = np.diff(recoveries.cumsum()[4::7], prepend=0)
    counts = counts_of(
        batches=[cases, fridays, deaths],
        backlog=[cases, recoveries, deaths + 2000 * (DAYS == 62)],
        falling=rng.poisson(wave + second * [[1], [1], [0.3]]),
        twice=rng.poisson(wave + second),
        spoilt=[cases, recoveries * (DAYS < 50), deaths],
        none=[cases, 0 * recoveries, deaths],
        later=[np.pad(cases, (4, 0))[:90], recoveries, deaths],
    )
    return jaxepi.fit(ReportingDelays(), counts)


def codes(result, region):
    return result.regions.set_index("region").loc[region, "reasons"].split()


@pytest.mark.parametrize("region", ["plain", "rough", "changing"])
def test_likelihood_recovers_the_differences(fitted, region):
    estimates = RegionView(fitted, region).estimates
    for name, truth in TRUTH.items():
        assert estimates[name].lower < truth < estimates[name].upper
        assert estimates[name].estimate == pytest.approx(truth, abs=2.5)
    assert "test of fit" not in verdict(fitted, region)[1]


@pytest.mark.parametrize(
    ("region", "code"),
    [
        ("batches", "batches_joined"),
        ("backlog", "backlog_left_out"),
        pytest.param(
            "falling",
            "fatality_changed",
            marks=pytest.mark.xfail(strict=True, reason="An abrupt fall passes in part for delay."),
        ),
        ("twice", "differences_only"),
    ],
)
def test_the_faults_of_real_files_are_modelled_and_named(untidy, region, code):
    estimates = RegionView(untidy, region).estimates
    for name, truth in (TRUTH | {"deaths_after_cases": -2.0}).items():
        assert estimates[name].lower < truth < estimates[name].upper
    assert verdict(untidy, region)[0] == "ok"
    assert code in codes(untidy, region)


def test_a_backlog_is_dated_and_a_change_in_fatality_followed(untidy):
    assert "deaths of 2020-05-03 look like a backlog" in verdict(untidy, "backlog")[1]
    fatality = RegionView(untidy, "falling").series("fatality").set_index("date")
    assert fatality.loc[["2020-04-03", "2020-05-20"], "estimate"].tolist() == pytest.approx(
        [0.2, 0.06], rel=0.3
    )
    assert "fatality_changed" in codes(untidy, "falling")
    assert fatality.loc["2020-05-20", "upper"] < fatality.loc["2020-04-03", "estimate"]


@pytest.mark.parametrize("region", ["spoilt", "none"])
def test_poor_recoveries_weaken_only_their_own_delay(fitted, untidy, region):
    view, plain = RegionView(untidy, region), RegionView(fitted, "plain")
    for name in ("cases_minus_deaths", "deaths_after_cases"):
        assert view.estimates[name] == pytest.approx(plain.estimates[name], abs=0.01)
    assert np.isnan(view.estimates["recoveries_minus_deaths"].lower)
    assert view.table("delay_verdicts")["status"].tolist() == ["ok", "weak"]
    assert plain.table("delay_verdicts")["status"].tolist() == ["ok", "ok"]
    assert verdict(untidy, region)[0] == "ok"
    assert "weak_recoveries" in codes(untidy, region)


def test_absent_recoveries_are_not_made_up(untidy, tmp_path):
    saved = jaxepi.load(untidy.save(tmp_path / "out"))
    view = RegionView(saved, "none")
    assert "Too few recoveries" in finding(view)
    assert np.isnan(view.estimates["recoveries_minus_deaths"].estimate)
    assert view.series("recoveries")["estimate"].isna().all()
    assert view.table("cleaned")["recoveries"].isna().all()
    assert view.table("delay_distributions")["recoveries"].isna().all()
    saved.states = {"none": saved.states["none"]}
    assert set(saved.forecast(7)["target"]) == {"cases", "deaths"}


def test_a_delay_added_to_the_cases_is_found(fitted, untidy):
    before, after = RegionView(fitted, "plain").estimates, RegionView(untidy, "later").estimates
    for name, change in (("cases_minus_deaths", 4), ("deaths_after_cases", -4)):
        assert after[name].estimate - before[name].estimate == pytest.approx(change, abs=1)


def test_a_fit_that_the_release_saved_still_forecasts():
    saved = jaxepi.load(Path(__file__).parents[1] / "results" / "format_1" / "six" / "delays")
    saved.forecast(7)
    view = RegionView(saved, "all")
    for name in STREAMS:
        quantiles, last = view.forecast(name).iloc[0], view.series(f"fitted_{name}").iloc[-1]
        assert quantiles[0.025] <= last["estimate"] <= quantiles[0.975] + 1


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
    status, message = verdict(fitted, "unfinished")
    assert status == "weak"
    assert all(
        words in message for words in ("deaths fail the test", "Likelihood:", "Correlation:")
    )


def test_disagreement_is_reported_exactly_when_the_intervals_are_apart(fitted):
    for region in fitted.counts:
        estimates = RegionView(fitted, region).estimates
        pairs = [(estimates[name], estimates[f"{name}[correlation]"]) for name in TRUTH]
        apart = any(a.lower > b.upper + 2 or b.lower > a.upper + 2 for a, b in pairs)
        assert ("disagree" in verdict(fitted, region)[1]) == apart


def test_the_correlation_estimator_has_no_veto(counts_of, noisy_wave):
    estimates = {"cases_minus_deaths": Estimate(6.0, 4.0, 8.0)}
    rival = {"cases_minus_deaths": Estimate(20.0, 18.0, 22.0)}
    fit = RegionFit().judged(disagreement(counts_of(all=noisy_wave)["all"], estimates, rival))
    assert (fit.status, fit.reasons) == ("ok", "estimators_disagree")


@pytest.fixture(scope="module")
def case_delays(fitted):
    """Without evidence on the active period, and with it."""
    evidence = jaxepi.Evidence("active_period", 4.0, 3.9, 4.1)
    result = jaxepi.fit(ReportingDelays(), fitted.counts.select("plain"), evidence=evidence)
    return [RegionView(r, "plain").estimates["cases_minus_deaths"] for r in (fitted, result)]


@pytest.mark.xfail(strict=True, reason="With the profile's wider limits, the ratio is 0.62.")
def test_outside_evidence_more_than_halves_the_case_delays_interval(case_delays):
    alone, helped = case_delays
    assert helped.upper - helped.lower < 0.4 * (alone.upper - alone.lower)


def test_outside_evidence_narrows_the_case_delay(case_delays):
    alone, helped = case_delays
    assert helped.lower < 6 < helped.upper
    assert helped.std_error < 0.4 * alone.std_error
    assert alone.lower < helped.lower and helped.upper < alone.upper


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


def test_a_subclass_with_its_own_penalty_gets_one_joint_search(fitted):
    class KnownPeriod(ReportingDelays):
        def log_penalty(self, values, data):
            return super().log_penalty(values, data) - 50 * (values["active_period"] - 5) ** 2

    result = jaxepi.fit(KnownPeriod(), fitted.counts.select("plain"))
    estimates = RegionView(result, "plain").estimates
    assert estimates["active_period"].estimate == pytest.approx(5, abs=0.2)
    assert estimates["recoveries_minus_deaths"].estimate == pytest.approx(15, abs=1)
    assert result.regions["fit_p_value"][0] > 0.05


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
