"""Cohorts: their calls to the device, other optimisers, and the hooks for one region."""

import sys

import numpy as np
import optax
import pytest

import jaxepi
from jaxepi.inference import FitOptions
from jaxepi.inference.solvers import scale_by_bfgs
from jaxepi.results import Band, Estimate, RegionSkipped
from tests.batch.helpers import assert_same
from tests.counting import counting
from tests.toy_models import ConstantRate, Product, poisson_counts

COUNTS = poisson_counts({"north": 6.0, "south": 11.0, "empty": 0.0})


@pytest.fixture(scope="module")
def plain():
    return jaxepi.fit(ConstantRate(), COUNTS)


def test_calls_to_the_device_do_not_grow_with_the_regions_of_a_cohort():
    def calls(regions):
        counts = poisson_counts({str(index): 5.0 + index for index in range(regions)})
        with counting() as made:
            fits = ConstantRate().fit_cohort(list(counts.values()), FitOptions())
        assert [fit.status for fit in fits] == ["ok"] * regions
        return len(made)

    assert calls(60) <= calls(3) + 2


def test_the_likelihood_is_under_ten_frames_of_jaxepi_below_a_cohorts_fit():
    depths = []

    class Noting(ConstantRate):
        def starts(self, data):
            frame, names = sys._getframe(), []
            while frame := frame.f_back:
                names.append(frame.f_code.co_name)
            depths.append(names.index("fit_cohort"))
            return super().starts(data)

    Noting().fit_cohort([COUNTS["north"]], FitOptions())
    assert max(depths) < 10


def test_reasons_hold_the_findings_codes(plain):
    assert plain.regions["reasons"].tolist() == ["", "", "no_events"]
    reasons = jaxepi.fit(Product(), COUNTS.select("north")).regions["reasons"][0]
    assert {"ridge", "singular"} <= set(reasons.split())


def test_the_directions_are_those_of_optax_lbfgs():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(5, 5))
    rules = (scale_by_bfgs(), optax.scale_by_lbfgs(memory_size=16))
    states = [rule.init(np.zeros(5)) for rule in rules]
    for point in rng.normal(size=(7, 5)):
        pairs = zip(rules, states, strict=True)
        steps = [rule.update(root @ root.T @ point, state, point) for rule, state in pairs]
        states = [state for _, state in steps]
        np.testing.assert_allclose(steps[0][0], steps[1][0], rtol=1e-8)


class TwoPeaks(ConstantRate):
    """From its start, a short step finds the peak at 1 and a long one the higher peak at 20."""

    def starts(self, data):
        return [{"rate": 1.1}]

    def log_likelihood(self, values, data):
        from jax.numpy import log, logaddexp

        return logaddexp(-50 * log(values["rate"]) ** 2, 9 - 50 * log(values["rate"] / 20) ** 2)


@pytest.mark.parametrize("optimiser", [optax.adam(0.05), optax.lbfgs()], ids=["adam", "lbfgs"])
def test_any_optax_optimiser_finds_the_same_answer(plain, optimiser):
    result = jaxepi.fit(ConstantRate(), COUNTS, optimiser=optimiser)
    np.testing.assert_allclose(result.estimates.iloc[:, 2:], plain.estimates.iloc[:, 2:], rtol=1e-3)
    assert result.run["options"]["optimiser"] == "optax"


def test_the_optimiser_decides_where_the_search_goes():
    def rate(**how):
        return jaxepi.fit(TwoPeaks(), COUNTS.select("north"), **how).estimates["estimate"][0]

    assert rate(optimiser=optax.sgd(1e-3)) == pytest.approx(1, abs=1e-3)
    leap = optax.stateless(lambda gradient, move: 0 * gradient + np.log(19 / 1.1) - move)
    assert rate(optimiser=leap) == pytest.approx(20, rel=1e-3)
    with pytest.raises(jaxepi.InputError, match="optax optimiser"):
        rate(optimiser="adam")


class Summarising(ConstantRate):
    def summarise(self, series, fit, options):
        fit.outcome.notes.append("Before.")
        outcome = super().summarise(series, fit, options)
        outcome.estimates["double"] = Estimate(2 * fit.values["rate"])
        outcome.series["high"] = Band(np.full(len(series), fit.drawn_values["rate"].max()))
        if series.region == "south":
            outcome.concerns.append("Too far south.")
        return outcome


class Inferring(ConstantRate):
    def prepare_fit(self, series, options):
        return super().prepare_fit(series, options) | {"size": np.asarray(len(series))}

    def infer(self, data, options):
        fit = super().infer(data, options)
        fit.outcome.diagnostics["size"] = int(fit.problem.data["size"])
        return fit

    def profile_cutoff(self, fit, options):
        return 2 * super().profile_cutoff(fit, options)


class Choosy(ConstantRate):
    def fit_series(self, series, options):
        if series.region == "south":
            raise RegionSkipped("Not this one.")
        return super().fit_series(series, options)


def test_summarise_still_adds_to_one_regions_outcome(plain):
    result = jaxepi.fit(Summarising(), COUNTS, horizon=2)
    found = result.estimates.pivot(index="region", columns="parameter", values="estimate")
    np.testing.assert_allclose(found["rate"], plain.estimates["estimate"])
    np.testing.assert_allclose(found["double"], 2 * found["rate"])
    assert result.regions["message"][:2].tolist() == ["Before.", "Too far south. Before."]
    assert result.regions["reasons"][1] == "model_concern"
    assert set(result.series["quantity"]) == {"reported", "fitted", "high"}
    assert set(result.forecasts["region"]) == {"north", "south"}


def test_infer_and_its_hooks_still_shape_one_regions_fit(plain):
    result = jaxepi.fit(Inferring(), COUNTS)
    assert result.regions["size"][:2].tolist() == [20, 20]
    widths = [(one.estimates["upper"] - one.estimates["lower"]) for one in (result, plain)]
    np.testing.assert_allclose(widths[0] / widths[1], 2, rtol=0.02)


def test_fit_series_gives_what_a_cohort_gives(plain):
    result = jaxepi.fit(Choosy(), COUNTS)
    assert result.regions["message"][1] == "Not this one."
    assert_same(jaxepi.fit(Choosy(), COUNTS.select("north")), plain)
