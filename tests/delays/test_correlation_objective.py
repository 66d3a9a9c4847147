"""Smoothing, the objective and its count of negatives, against the reference values."""

import numpy as np
import pandas as pd
import pytest

from jaxepi import delays
from jaxepi.delays.filters import undelayed
from jaxepi.delays.screening import stacked
from jaxepi.delays.smoothing import automatic_window, moving_mean
from tests.quick_jit import jit

correlations = jit(delays.correlations, static_argnums=1)


def mean_and_shape(family, first, second):
    return {
        "polya_aeppli": (first / second, second),
        "negative_binomial": (first * (1 - second) / second, second),
        "neyman_a": (first * second, 1 / (1 + second)),
    }[family]


def check(reports, row):
    events = [moving_mean(*pair) for pair in zip(reports, row["windows"], strict=True)]
    if family := row["family"]:
        lags = [np.array(mean_and_shape(family, *pair)) for pair in row["params"]]
        events = undelayed(events, lags, family)
    found = np.asarray(correlations(np.array(events), row["pad"]))
    expected = [row[name] for name in ("rho_rd", "rho_ir", "rho_id", "objective")]
    np.testing.assert_allclose([*found, found.prod()], expected, rtol=0, atol=1e-8)
    assert [np.sum(stream < 0) for stream in events] == row["negatives"][:3]


def test_spain_matches_the_reference(spain, reference):
    reports, rows = stacked(spain["all"]), reference("delays")["spain"]
    assert [automatic_window(stream) for stream in reports] == [24, 24, 24]
    assert rows["table_s1_authors"]["objective"] == 0.9813317710
    for row in rows.values():
        check(reports, row)


def test_johns_hopkins_series_match_the_reference(shared, reference):
    table = pd.read_csv(shared("data/raw/time-series-19-covid-combined.csv"), index_col="Date")
    place = table["Province/State"].fillna(table["Country/Region"])
    for name, rows in reference("delays")["jhu"].items():
        daily = table.loc[place == name, ["Confirmed", "Recovered", "Deaths"]].diff()
        reports = daily.loc[slice(*rows["dates"])].to_numpy().T
        row = rows["table_s1_authors"]
        assert [automatic_window(stream) for stream in reports] == row["windows"]
        check(reports, row)


def test_padding_counts_as_real_zeros(noisy_wave):
    cases, recoveries, deaths = np.pad(noisy_wave, ((0, 0), (60, 0)))
    active = np.cumsum(cases - recoveries - deaths)[:-1]
    pairs = (recoveries, deaths), (active, recoveries[1:]), (active, deaths[1:])
    expected = [np.corrcoef(*pair)[0, 1] for pair in pairs]
    np.testing.assert_allclose(correlations(noisy_wave, 60), expected, rtol=1e-12)


@pytest.mark.parametrize("window", [1, 4, 5, 30])
def test_moving_mean_shrinks_at_the_ends(window):
    values = np.arange(12.0) ** 2
    expected = pd.Series(values).rolling(window, min_periods=1, center=True).mean()
    np.testing.assert_allclose(moving_mean(values, window), expected)
