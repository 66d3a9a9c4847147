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
