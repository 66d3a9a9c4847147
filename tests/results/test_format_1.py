"""Results that release 0.1.0 saved must open whole in every later release.

Never regenerate `format_1`. Its `simulated.csv` is from `jaxepi simulate nmixture --mortality 0.08
--seed 3`, with the active reported cases as occupancy. The folders, less their reports, are from:

    jaxepi analyse simulated.csv --generation-time 1.5,0.7 --out six
    jaxepi growth simulated.csv --method nuts --chains 2 --warmup 50 --samples 20 --horizon 2 \
        --out nuts
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxepi

SAVED = Path(__file__).parent / "format_1"
FOLDERS = [
    "nuts",
    *(f"six/{m}" for m in ("inar", "nmixture", "delays", "growth", "reproduction", "hazard")),
]


@pytest.mark.parametrize("folder", FOLDERS)
def test_every_number_and_the_input_come_back(folder):
    result = jaxepi.load(SAVED / folder)
    core = {"regions": result.regions, "estimates": result.estimates, "series": result.series}
    tables = (
        result.tables | core | {"forecast": result.forecasts, "input": result.counts.to_frame()}
    )
    for path in (SAVED / folder).glob("*.csv"):
        on_disk = pd.read_csv(path)
        assert len(tables[path.stem]) == len(on_disk)
        for column in on_disk.dropna(axis=1, how="all").select_dtypes("number"):
            if pd.api.types.is_numeric_dtype(tables[path.stem][column]):
                np.testing.assert_allclose(tables[path.stem][column].astype(float), on_disk[column])
    assert result.run["format_version"] == 1
    np.testing.assert_array_equal(
        result.counts.to_frame()["cases"],
        pd.read_csv(SAVED / "simulated.csv")["cases"],
    )


def test_the_draws_come_back():
    result = jaxepi.load(SAVED / "nuts")
    (draws,) = result.posterior.values()
    estimate = result.estimates.set_index("parameter").loc["growth_rate", "estimate"]
    assert draws["growth_rate"].shape == (2, 20)
    assert np.median(draws["growth_rate"]) == pytest.approx(estimate)


@pytest.mark.parametrize("folder", ["six/inar", "six/growth"])
def test_saved_state_still_forecasts(folder):
    forecast = jaxepi.load(SAVED / folder).forecast(3).query("target == 'cases'")
    quantiles = forecast.pivot(index="horizon", columns="quantile", values="value")
    assert quantiles.shape == (3, 23)
    assert (np.diff(quantiles, axis=1) >= 0).all()
    assert (quantiles[0.99] > 0).all()
