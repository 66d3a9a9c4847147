"""Algorithms 1 and 2, and their comparison over rolling origins."""

import numpy as np
import pytest

import jaxepi
from jaxepi.delays import Delay, sird_forecast
from jaxepi.delays.filters import delayed

pytestmark = pytest.mark.slow


def new_cases(infection, removal, initial, periods=54):
    susceptible, active, cases = 1 - initial, initial, []
    for _ in range(periods):
        cases.append(infection * susceptible * active)
        susceptible, active = susceptible - cases[-1], active * (1 - removal) + cases[-1]
    return 1e5 * np.array(cases)


def test_the_grid_finds_a_curve_that_lies_on_it():
    cases = new_cases(0.43, 0.17, 10 ** (-2 - 37 / 25))
    found = sird_forecast(cases[:40], 14, fit="grid")
    assert found[2:5] == pytest.approx((0.43, 0.17, 10 ** (-2 - 37 / 25)))
    np.testing.assert_allclose(found.cases, cases, rtol=1e-9)


def test_refining_finds_a_curve_off_the_grid_through_a_delay():
    (reports,) = delayed([new_cases(0.4137, 0.1562, 3.3e-4)], [[8.0, 0.2]], "polya_aeppli")
    removed = sird_forecast(reports[:40], 14, Delay(8.0, 0.2))
    assert removed[2:5] == pytest.approx((0.4137, 0.1562, 3.3e-4), rel=1e-3)
    np.testing.assert_allclose(removed.cases, reports, rtol=1e-3)
    assert np.abs(sird_forecast(reports[:40], 14).cases / reports - 1)[40:].max() > 0.05


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([1, 2, np.nan, 4, 5], 3), "without gaps"),
        (([0, 0, 0, 0, 1], 3), "4 positive"),
        (([1, 2, 3, 4], -1), "horizon"),
        (([1, 2, 3, 4], 3, Delay(1, 2)), "shape"),
        (([1, 2, 3, 4], 3, None, "best"), "fit must be"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(jaxepi.InputError, match=words):
        sird_forecast(*arguments)


def test_origins_see_no_later_data(counts_of, noisy_wave):
    """Later recoveries and deaths are neither trained on nor scored, so they change nothing."""
    seen = noisy_wave[:, :60]
    altered = seen * np.where(np.arange(60) < 46, 1, [[1], [3], [0]])
    model = jaxepi.ReportingDelays(estimator="correlation", search="polish", compare_origins=2)
    result = jaxepi.fit(model, counts_of(seen=seen, altered=altered))
    table = result.tables["forecast_errors"]
    first, second = (rows.iloc[:, 1:].to_numpy() for _, rows in table.groupby("region"))
    np.testing.assert_array_equal(first, second)
    assert str(table["origin"].max().date()) == "2020-04-16"
    ratio = result.estimates.query("parameter == 'rmse_ratio'")["estimate"].iloc[0]
    assert ratio == pytest.approx(first[:, 2].sum() / first[:, 1].sum())
