"""The forward model against recurrences in NumPy, and the SIRD simulator."""

import jax
import numpy as np
import pytest
from scipy import stats

import jaxepi
from jaxepi import delays
from jaxepi.data import Spacing
from jaxepi.delays.filters import delayed
from jaxepi.delays.timeline import timeline
from tests.quick_jit import jit

LAGS = np.array([[7.0, 0.5], [40.0, 0.02], [1.0, 1.0]])
INCIDENCE = 500 * stats.norm.pdf(np.arange(84), 60, 12)
PARAMS = delays.Params(
    INCIDENCE, 0.1, 0.02, delays.Delay(*LAGS.T), np.array([0.1, 0.2, 0.0]), np.array([1, 0, 0.5])
)


def by_recurrence(family):
    active, events = 0.0, []
    for new in INCIDENCE:
        events.append((new, 0.1 * active, 0.02 * active))
        active += new - 0.12 * active
    events = np.transpose(events)
    return events, np.array(delayed(events, LAGS, family))


@pytest.mark.parametrize("family", ["polya_aeppli", "negative_binomial", "neyman_a"])
def test_transforms_match_the_recurrences_even_with_a_long_tail(family):
    both = jit(lambda p: (delays.true_events(p), delays.expected_reports(p, family)))
    np.testing.assert_allclose(both(PARAMS), by_recurrence(family), atol=1e-8)


def test_likelihood_of_weekly_totals_skips_gaps_and_has_the_right_gradient():
    mean = by_recurrence("polya_aeppli")[1].reshape(3, 12, 7).sum(axis=2) + 0.01
    reports = np.random.default_rng(0).poisson(mean).astype(float)
    reports[1, 7] = np.nan
    variance = (1 + PARAMS.batching[:, None]) * mean + PARAMS.dispersion[:, None] * mean**2
    expected = np.nansum(stats.nbinom.logpmf(reports, mean**2 / (variance - mean), mean / variance))

    @jit
    @jax.value_and_grad
    def at(means):
        return delays.log_likelihood(
            PARAMS._replace(delays=delays.Delay(means, LAGS[:, 1])), reports
        )

    value, slope = at(LAGS[:, 0])
    assert value == pytest.approx(expected, abs=1e-5)
    differences = [at(LAGS[:, 0] + step)[0] - at(LAGS[:, 0] - step)[0] for step in 1e-3 * np.eye(3)]
    np.testing.assert_allclose(slope, np.array(differences) / 2e-3, rtol=1e-3)
    with pytest.raises(jaxepi.InputError, match="multiple"):
        delays.log_likelihood(PARAMS, reports[:, :11])


def test_weekly_reports_lie_on_days_and_get_no_weekday_terms(counts_of, noisy_wave):
    weekly = timeline(counts_of(Spacing("week"), all=noisy_wave[:, :13])["all"])
    assert len(weekly.basis) == 7 * weekly.counts.shape[1]
    assert weekly.modelled.sum() == 7 * (weekly.lead + 13)
    assert not jaxepi.ReportingDelays().parameters(weekly)["weekday"].free
    daily = timeline(counts_of(all=noisy_wave)["all"])
    assert (daily.weekday + daily.lead) % 7 == 0  # The reports begin on a Monday.


def test_sird_follows_its_equations():
    flows = np.asarray(jit(delays.sird, static_argnums=1)(delays.Epidemic(0.5, 0.2, 0.05), 150))
    totals = np.cumsum(flows, axis=1) - flows
    active = 1e-6 + totals[0] - totals[1] - totals[2]
    expected = [0.5 * active * (1 - 1e-6 - totals[0]), 0.2 * active, 0.05 * active]
    np.testing.assert_allclose(flows, expected, atol=1e-14)


@pytest.mark.slow
def test_simulate_command_gives_poisson_counts_with_the_delays_asked_for(cli):
    options = ("--regions", 300, "--case-delay", 4, "--recovery-delay", 9, "--death-delay", 2)
    assert cli("simulate", "delays", *options, "--out", "waves.csv").status == 0
    waves = np.array([list(series.counts.values()) for series in jaxepi.read("waves.csv").values()])
    mean = waves.mean(axis=0)
    cases, recoveries, deaths = mean @ np.arange(96) / mean.sum(axis=1)
    assert recoveries - deaths == pytest.approx(7, abs=0.2)
    assert deaths - cases == pytest.approx(1 / 0.25 + 2 - 4, abs=0.2)
    assert waves.var(axis=0).sum() / mean.sum() == pytest.approx(1, abs=0.05)
    assert cli("simulate", "delays", "--recovery", 0.9, "--death", 0.2).status == 2
