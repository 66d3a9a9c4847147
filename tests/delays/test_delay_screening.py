"""Options and series that cannot give delays are refused, skipped or flagged with the reason."""

import pickle

import numpy as np
import pytest

import jaxepi
from jaxepi import ReportingDelays
from jaxepi.delays.screening import judge_reports


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"family": "gamma"}, "family must be"),
        ({"estimator": "best"}, "estimator must be"),
        ({"draws": 0}, "draws must be"),
        ({"draws": 2.5}, "draws must be"),
        ({"triples": float("nan")}, "triples must be"),
        ({"search": "polish", "draws": 10}, "takes no number of draws"),
        ({"window": "wide"}, "window"),
        ({"tolerated": -1}, "tolerated must be"),
        ({"slack": 2}, "slack must be"),
        ({"min_shape": 0.0}, "min_shape must be"),
        ({"max_delay": 0}, "max_delay must be"),
        ({"estimator": "correlation", "priors": {"shape": "Beta(2, 2)"}}, "Priors need"),
    ],
)
def test_bad_settings_are_named(settings, words):
    with pytest.raises(jaxepi.InputError, match=words):
        ReportingDelays(**settings)


def test_settings_rebuild_the_model_and_it_pickles():
    model = ReportingDelays.paper(draws=1e7, family="neyman_a")
    assert model.settings()["draws"] == 10_000_000
    assert ReportingDelays(**model.settings()) == model == pickle.loads(pickle.dumps(model))


def test_unusable_input_is_refused(counts_of, wave):
    with pytest.raises(jaxepi.InputError, match="whole counts"):
        jaxepi.fit(ReportingDelays(), counts_of(all=wave))
    with pytest.raises(jaxepi.InputError, match="no likelihood"):
        jaxepi.fit(ReportingDelays.paper(), counts_of(all=wave), method="nuts")
    with pytest.raises(jaxepi.InputError, match="recoveries"):
        jaxepi.fit(ReportingDelays(), jaxepi.Counts.from_arrays({"all": {"cases": [1, 2]}}))


@pytest.mark.parametrize("estimator", ["likelihood", "correlation"])
def test_regions_without_an_answer_are_skipped_with_the_reason(counts_of, noisy_wave, estimator):
    stopped = noisy_wave[:, 20:].copy()
    stopped[1, 10:] = 0
    cases = {
        "zero or missing": 0 * noisy_wave,
        "too short": noisy_wave[:, 20:35],
        "no deaths": noisy_wave * [[1], [1], [0]],
        "no recoveries": noisy_wave * [[1], [np.nan], [1]],
        "stopped being reported on 2020-03-12": stopped,
    }
    if estimator == "likelihood":  # It fits cases and deaths without recoveries.
        cases = dict(list(cases.items())[:3])
    regions = jaxepi.fit(ReportingDelays(estimator=estimator), counts_of(**cases)).regions
    for reason, status, message in regions[["region", "status", "message"]].to_numpy():
        assert status == "skipped"
        assert reason in message
    codes = ["no_counts", "too_short", "stream_empty", "stream_empty", "too_short"]
    assert regions["reasons"].tolist() == codes[: len(cases)]


def test_doubtful_series_are_flagged(counts_of, noisy_wave):
    cases = {
        "Recoveries stopped": noisy_wave * np.where(np.arange(90) < 40, 1, [[1], [0], [1]]),
        "Too few deaths": np.floor(noisy_wave * [[1], [1], [0.003]]),
        "mid-wave": noisy_wave[:, 35:],
        "Under half": np.pad(noisy_wave, ((0, 0), (0, 40))) * [[1], [0.1], [1]],
    }
    for words, series in counts_of(**cases).items():
        assert words in " ".join(map(str, judge_reports(series)))
    finished = np.pad(noisy_wave, ((0, 0), (0, 40)))
    assert list(judge_reports(counts_of(all=finished)["all"])) == []
