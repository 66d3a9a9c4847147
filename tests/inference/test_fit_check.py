"""The shared test of fit keeps its level, and names what is off and when."""

import numpy as np
import pytest

from jaxepi.inference.fit_check import (
    LEVEL,
    REPLICATES,
    check_counts,
    check_fit,
    check_streams,
    noisy_counts,
    over_spans,
)
from jaxepi.results import RegionFit

DATES = np.datetime64("2021-03-01") + np.arange(80)
WAVE = 20 + 200 * np.exp(-(((np.arange(80) - 35) / 14) ** 2))


def by_simulation(counts):
    replicates = noisy_counts(np.random.default_rng(0), WAVE, WAVE)
    return check_fit(DATES, {"cases": counts}, {"cases": replicates})


def by_quantiles(counts):
    return check_counts([DATES], counts[None], WAVE[None], WAVE[None])[0]


@pytest.fixture(params=[by_simulation, by_quantiles])
def checked(request):
    return request.param


def faults(check):
    (finding,) = check.findings
    return {fault.code: fault.figures for fault in finding.figures["faults"]}


@pytest.fixture
def counts():
    return np.random.default_rng(1).poisson(WAVE).astype(float)


def wandering(rng):
    return rng.poisson(30 * np.exp(np.cumsum(rng.normal(0, 0.1, (REPLICATES + 1, 30)), axis=1)))


@pytest.mark.parametrize(
    "streams",
    [
        [lambda rng: rng.poisson(WAVE[:30] / 200, (REPLICATES + 1, 30))],
        [wandering, lambda rng: rng.negative_binomial(1, 0.02, (REPLICATES + 1, 30))],
    ],
    ids=["sparse", "correlated and overdispersed"],
)
def test_a_true_model_is_seldom_rejected(streams):
    rng, rejected = np.random.default_rng(2), []
    for _ in range(300):
        drawn = {f"stream {index}": draw(rng) for index, draw in enumerate(streams)}
        observed = {name: rows[0] for name, rows in drawn.items()}
        check = check_fit(DATES[:30], observed, {name: rows[1:] for name, rows in drawn.items()})
        assert check.rejected == (check.p_value <= LEVEL)
        rejected.append(check.rejected)
    assert 0.01 <= np.mean(rejected) <= 0.07


@pytest.mark.parametrize(
    ("scale", "dispersion", "least"), [(1, 0, 0.02), (1000, 0.3, 0.03), (0.1, 2, 0), (0.003, 0, 0)]
)
def test_a_true_cohort_is_seldom_rejected(scale, dispersion, least):
    rng, mean = np.random.default_rng(7), scale * WAVE
    variance = mean + dispersion * mean**2
    drawn = np.vstack([noisy_counts(rng, mean, variance) for _ in range(5)])
    checks = check_counts([DATES] * len(drawn), *np.broadcast_arrays(drawn, mean, variance))
    assert least <= np.mean([check.rejected for check in checks]) <= 0.07


def test_a_region_is_tested_alike_in_any_cohort(counts):
    cohort = np.array([counts, counts[::-1], counts, 2 * counts])
    cohort[2, 10:20], mean = np.nan, np.tile(WAVE, (4, 1))
    dates = [DATES, DATES, DATES, DATES[:70]]
    together = check_counts(dates, cohort, mean, mean)
    assert [check.rejected for check in together] == [False, True, False, True]
    for own, row, check in zip(dates, cohort, together, strict=True):
        (alone,) = check_counts([own], *(x[None, : len(own)] for x in (row, WAVE, WAVE)))
        assert alone.p_value == check.p_value
        assert list(map(str, alone.findings)) == list(map(str, check.findings))


def test_excess_noise_is_measured(checked):
    noisy = np.random.default_rng(3).negative_binomial(WAVE / 4, 1 / 5)
    found = faults(checked(noisy))
    assert list(found) == ["dispersion"]
    assert 3.5 < found["dispersion"]["ratio"] < 7


def test_a_run_is_dated(checked, counts):
    counts[48:64] *= 1.3
    run = faults(checked(counts))["runs"]
    assert (run["first"], run["last"]) == (DATES[48], DATES[63])
    assert run["observed"] / run["expected"] == pytest.approx(1.3, abs=0.1)


def test_an_outlier_is_dated_across_gaps_and_makes_the_fit_weak(checked, counts):
    counts[5:12], counts[39] = np.nan, 400
    fit = RegionFit().judged(checked(counts).findings)
    assert (fit.status, fit.reasons) == ("weak", "poor_fit")
    assert "on 2021-04-09, 400 were reported where the fit expects 20" in fit.message


def test_a_drift_in_the_last_periods_is_found(checked, counts):
    counts[-4:] = 10
    assert faults(checked(counts))["last_periods"]["first"] == DATES[-4]


def test_only_the_stream_at_fault_is_named(counts):
    rng = np.random.default_rng(4)
    replicates = {name: noisy_counts(rng, WAVE, WAVE) for name in ("cases", "deaths")}
    check = check_fit(DATES, {"cases": counts, "deaths": counts[::-1]}, replicates)
    assert [finding.figures["stream"] for finding in check.findings] == ["deaths"]


def test_streams_share_one_level(counts):
    rng, names = np.random.default_rng(8), ("cases", "admissions", "deaths")
    drawn = np.stack([noisy_counts(rng, WAVE, 3 * WAVE) for _ in names], axis=1)
    regions = [{n: (x, WAVE, 3 * WAVE) for n, x in zip(names, one, strict=True)} for one in drawn]
    assert 0.01 <= np.mean([check_streams(DATES, one).rejected for one in regions]) <= 0.07
    streams = zip(names, (counts, np.nan * counts, counts[::-1]), strict=True)
    check = check_streams(DATES, {name: (values, WAVE, WAVE) for name, values in streams})
    assert [finding.figures["stream"] for finding in check.findings] == ["deaths"]
    assert check.p_value == pytest.approx(1 - 0.999**2)


def test_smooth_counts_and_slight_misses_pass(checked):
    assert not checked(np.round(WAVE)).rejected
    replicates = noisy_counts(np.random.default_rng(5), 1e4 * WAVE, 1e4 * WAVE)
    assert not check_fit(DATES, {"cases": 1.002e4 * WAVE}, {"cases": replicates}).rejected


def test_too_few_periods_are_not_tested(checked, counts):
    counts[4:] = np.nan
    check = checked(counts)
    assert np.isnan(check.p_value)
    assert not check.rejected


def test_noisy_counts_have_the_moments_asked_for():
    mean = np.repeat([0.0, 50.0, 50.0, np.nan], 100)
    drawn = noisy_counts(np.random.default_rng(6), mean, np.repeat([0, 10, 400, 1], 100))
    by_kind = drawn.reshape(-1, 4, 100)
    np.testing.assert_allclose(by_kind.mean(axis=(0, 2)), [0, 50, 50, np.nan], rtol=0.02)
    np.testing.assert_allclose(by_kind.var(axis=(0, 2)), [0, 50, 400, np.nan], rtol=0.05)


def test_sums_cover_their_spans():
    sums = over_spans(np.array([[1, 2, 3, 4, 9]]), np.array([1, 1, 1, 3]))
    np.testing.assert_array_equal(sums, [[1, 2, 3, 9]])
