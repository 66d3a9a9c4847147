"""Fits of counts that are too large for the exact sum, or too noisy for the paper's model."""

import numpy as np
import pytest

import jaxepi
from jaxepi import NMixture
from jaxepi.nmixture import Params
from jaxepi.nmixture.noise import Noise, Shifts, drifting
from jaxepi.nmixture.simulation import at_start, many_paths

pytestmark = pytest.mark.slow

TRUTH = Params(200_000.0, 8000.0, 0.48, 0.4, 0.02, 0.5)
NOISES = {
    "steady": Noise(),
    "batches": Noise(recovery_noise=0.5),
    "drifting": Noise(spread_drift=0.1, detection_noise=0.3),
    "backlog": Noise(),
}


@pytest.fixture(scope="module")
def counts():
    rng, columns = np.random.default_rng(0), {}
    for name, noise in NOISES.items():
        rates = drifting(rng, Params(*(np.full((40, 1), v) for v in TRUTH)), noise, Shifts())
        paths = many_paths(rng, *at_start(rates, 0, "cohort", np), "cohort", noise)
        names = (*NMixture.streams, "truth")
        columns[name] = dict(zip(names, np.array(paths)[..., 0], strict=True))
    deaths = columns["backlog"]["deaths"]
    deaths[20:29], deaths[29] = deaths[20:29] // 2, deaths[29] + (deaths[20:29] // 2).sum()
    return jaxepi.Counts.from_arrays(columns, "2020-03-02")


@pytest.fixture(scope="module")
def result(counts):
    return jaxepi.fit(NMixture(), counts, horizon=3)


def reasons(result, region):
    return set(result.regions.set_index("region")["reasons"][region].split())


def estimates(result, region):
    return result.estimates[result.estimates["region"] == region].set_index("parameter")


def test_counts_past_the_exact_limit_are_fitted_and_the_approximation_is_said(counts, result):
    found = estimates(result, "steady")
    assert counts["steady"].cases.max() > 50_000
    assert {"approximate_likelihood", "lower_bound"} <= reasons(result, "steady")
    assert not {"extra_noise", "poor_fit"} & reasons(result, "steady")
    for name, value in TRUTH._asdict().items():
        assert abs(found["estimate"][name] - value) < 3 * found["std_error"][name]
    assert "recovery_noise" not in found.index


def test_only_the_noisy_stream_gets_noise_and_loses_its_interval(result):
    found = estimates(result, "batches")
    assert found["estimate"]["recovery_noise"] == pytest.approx(0.5, abs=0.15)
    assert found["estimate"]["recovery"] == pytest.approx(TRUTH.recovery, abs=0.06)
    assert np.isnan(found["lower"]["recovery"]) and found["lower"]["mortality"] > 0
    assert not {"spread_drift", "mortality_drift"} & set(found.index)


def test_drifting_cases_fit_but_do_not_measure_detection(counts, result):
    assert "detection_confounded" in reasons(result, "drifting")
    assert "poor_fit" not in reasons(result, "drifting")
    active = result.series.query("region == 'drifting' and quantity == 'active_cases'")
    truth = counts["drifting"].covariates["truth"]
    assert ((active["lower"] <= truth) & (truth <= active["upper"])).mean() > 0.8


def test_outside_evidence_lifts_that_doubt(counts):
    evidence = jaxepi.Evidence("detection", 0.4, 0.35, 0.45)
    result = jaxepi.fit(NMixture(), counts.select(["drifting"]), evidence=evidence)
    assert result.regions["status"].item() == "ok"


def test_a_backlog_fails_the_test_of_fit_with_its_date(result):
    region = result.regions.set_index("region").loc["backlog"]
    assert region["status"] == "weak" and region["fit_p_value"] <= 0.05
    assert "The deaths fail the test of fit" in region["message"]
    assert "2020-03-31" in region["message"]


def test_without_noise_the_same_counts_are_rejected(counts):
    result = jaxepi.fit(NMixture(noise="none"), counts)
    for region, stream in (("batches", "recoveries"), ("drifting", "cases")):
        message = result.regions.set_index("region")["message"][region]
        assert f"The {stream} fail the test of fit" in message


def test_forecasts_carry_the_noise_and_survive_saving(counts, result, tmp_path):
    ahead = result.forecasts.query("target == 'cases' and horizon == 1")
    table = ahead.pivot(index="region", columns="quantile", values="value")
    widths = (table[0.975] - table[0.025]) / table[0.5]
    assert widths["steady"] < 0.03 < 0.5 < widths["drifting"]
    assert table[0.5]["steady"] == pytest.approx(counts["steady"].cases[-1], rel=0.04)
    again = jaxepi.load(result.save(tmp_path / "out")).forecast(3)
    np.testing.assert_array_equal(again["value"], result.forecasts["value"])


@pytest.mark.long
def test_lazio_is_not_ok_and_umbria_fits(shared):
    path = shared("data/surveys/italy_counts.csv")
    counts = jaxepi.read(path, end="2020-07-15", regions=["Lazio", "Umbria"])
    result = jaxepi.fit(NMixture(), counts)
    assert set(result.regions["status"]) == {"weak"}
    assert {"extra_noise", "detection_confounded"} <= reasons(result, "Lazio")
    assert "The cases fail" not in " ".join(result.regions["message"])
