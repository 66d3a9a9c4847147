"""Late reports must not look like a peak to the growth curve."""

import numpy as np
import pytest

import jaxepi
from jaxepi.nowcast import simulate_reports

pytestmark = pytest.mark.slow


@pytest.mark.long
def test_a_rising_outbreak_keeps_rising(tmp_path):
    table = simulate_reports(4, 50, course="rising", level=300, weekend=1, seed=22)
    counts = jaxepi.read(table.drop(columns="final_cases"), report_date="report_date")
    result = jaxepi.fit(jaxepi.Richards(), counts, horizon=3)
    assert result.regions["reasons"].str.contains("late_reports").all()
    assert (result.estimates.query("parameter == 'peak_time'")["upper"] > 0).all()

    tomorrow = result.forecasts.query("target == 'cases' and horizon == 1")
    limits = tomorrow.pivot(index="region", columns="quantile", values="value")
    assert max(series.cases[-3:].max() for series in counts.values()) < 100
    assert (limits[0.025] < 330).all() and (limits[0.975] > 330).all() and limits[0.5].min() > 180

    result.save(tmp_path / "saved", report=False)
    later = jaxepi.load(tmp_path / "saved").forecast(2).query("target == 'cases' and horizon == 1")
    assert np.allclose(later["value"], tomorrow["value"], rtol=0.2)


@pytest.mark.long
def test_a_pooled_fit_uses_the_completed_counts_and_says_so():
    table = simulate_reports(4, 50, course="rising", level=300, weekend=1, seed=22)
    counts = jaxepi.read(table.drop(columns="final_cases"), report_date="report_date")
    result = jaxepi.fit(jaxepi.Richards(), counts, pool="partial")
    assert result.regions["reasons"].str.contains("completed_as_exact").all()
    fitted = result.series.query("quantity == 'fitted'").groupby("region")["estimate"].last()
    assert fitted.min() > 150
