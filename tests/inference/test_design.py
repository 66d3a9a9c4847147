"""Formulas to design matrices."""

import numpy as np
import pytest

import jaxepi
from jaxepi.inference.design import design
from jaxepi.results import RegionSkipped

COLUMNS = {
    "cases": [1, 2, 3, 4],
    "tests": [10.0, 20, 30, 60],
    "phase": list("aabb"),
    "gap": [1, np.nan, 1, 1],
}
SERIES = jaxepi.Counts.from_arrays({"all": COLUMNS}, start="2020-03-06")["all"]


def test_the_future_keeps_the_last_covariates_and_the_fitted_scaling():
    built = design("scale(tests) + C(phase) + t", SERIES, horizon=2)
    scaled = (np.array([10, 20, 30, 60, 60, 60]) - 30) / np.std(COLUMNS["tests"], ddof=1)
    expected = np.column_stack([np.ones(6), scaled, [0, 0, 1, 1, 1, 1], np.arange(1, 7)])
    np.testing.assert_allclose(built.matrix, expected)


def test_weekdays_follow_the_calendar():
    built = design("I(weekday == 'Sun') - 1", SERIES)
    assert built.matrix[:, -1].tolist() == [0, 0, 1, 0]


def test_problems_name_their_cause():
    with pytest.raises(jaxepi.InputError, match="variables are: t, weekday, tests"):
        design("mobility", SERIES)
    with pytest.raises(RegionSkipped, match="gap has no value on 2020-03-07"):
        design("gap", SERIES)
    with pytest.raises(RegionSkipped, match="not a finite number"):
        design("log(t - 1)", SERIES)


WAVE = np.random.default_rng(0).poisson(np.diff(150 / (1 + np.exp(-0.25 * (np.arange(25) - 14)))))
DAYS = {"cases": WAVE + 1, "recoveries": np.append(0, WAVE[:-1] // 2), "deaths": WAVE // 9}
COUNTS = jaxepi.Counts.from_arrays({"all": DAYS}, start="2020-03-06")


@pytest.mark.parametrize(
    "formula",
    [
        "bs(t, df=4)",
        "cr(t, df=3)",
        "poly(t, 3)",
        "C(t // 16)",
        "weekday",
        "t + I(2 * t)",
    ],
)
def test_a_horizon_leaves_the_fitted_rows_alone(formula):
    fitted, extended = (design(formula, COUNTS["all"], horizon) for horizon in (0, 7))
    assert extended.labels == fitted.labels and np.isfinite(extended.matrix).all()
    np.testing.assert_array_equal(extended.matrix[:-7], fitted.matrix)


def test_a_spline_keeps_its_last_value():
    matrix = design("bs(t, df=4)", COUNTS["all"], 3).matrix
    np.testing.assert_allclose(matrix[-4:], np.tile([1, 0, 0, 0, 1], (4, 1)), atol=1e-12)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("I(t / t.max())", r"t.max\(\)\) depends on the whole series"),
        ("bs(t - t.mean(), df=4)", "depends on the whole series"),
        ("C(t // 10)", r"C\(t // 10\) takes a new level at horizon 6"),
        ("t:C(t // 25)", "new level at horizon 1"),
        ("C(t // 31)", "new level at horizon 7"),
        ("C(t // 10, levels=[0, 1, 2, 3])", r"\[T.3\] changes at horizon 6"),
        ("I(t > 26)", r"I\(t > 26\) changes at horizon 3"),
        ("log(28 - t)", "not a finite number at horizon 4"),
        ("I(t * np.ones(24))", "cannot be evaluated past the data"),
    ],
)
def test_a_future_that_the_fit_cannot_know_is_refused(formula, words):
    assert len(design(formula, COUNTS["all"]).matrix) == 24
    with pytest.raises(RegionSkipped, match=words):
        design(formula, COUNTS["all"], 7)


def test_padding_is_not_a_horizon():
    model = jaxepi.NMixture(spread="I(t / t.max())")
    with pytest.raises(RegionSkipped, match="depends on the whole series"):
        model.terms(COUNTS["all"], 32, horizon=8)
    terms = model.terms(COUNTS["all"], 32)["spread"]
    step = np.diff(terms.columns[:, 0])
    assert terms.to_coefficients[1, 1] / step[0] == pytest.approx(24)
    assert not step[23:].any()


@pytest.mark.long
@pytest.mark.parametrize(
    "build",
    [
        lambda formula: jaxepi.Richards(growth_rate=formula),
        lambda formula: jaxepi.HiddenINAR.paper(reporting=formula),
    ],
    ids=["growth", "inar"],
)
def test_a_method_keeps_its_fit_and_forecasts_as_far_as_it_can(build):
    result = jaxepi.fit(build("C(t // 14)"), COUNTS, horizon=7)
    verdict = result.regions.iloc[0]
    assert verdict["status"] in ("ok", "weak") and "no_forecast" in verdict["reasons"].split()
    assert "new level at horizon 4" in verdict["message"]
    assert result.forecasts.empty and result.estimates["estimate"].notna().any()
    assert np.isfinite(values := result.forecast(3)["value"]).all() and len(values)
