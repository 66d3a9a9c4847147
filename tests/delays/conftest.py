"""Waves that the delay tests share. All have at most 96 periods, so they share programs too."""

import numpy as np
import pytest

import jaxepi
from jaxepi import delays
from jaxepi.delays.distributions import STREAMS
from tests.quick_jit import jit


@pytest.fixture(scope="session")
def wave():
    """Expected reports: cases are 6 days later than deaths on average, and recoveries 15."""

    def expected():
        events = delays.sird(delays.Epidemic(0.5, 0.2, 0.05, 1e-4), 90).at[0, 0].add(1e-4)
        lags = delays.Delay(np.array([7.0, 16.0, 1.0]), np.array([0.5, 0.3, 0.4]))
        return delays.add_delay(3000 * events / events.max(), lags)

    return np.asarray(jit(expected)())


@pytest.fixture(scope="session")
def noisy_wave(wave):
    return np.random.default_rng(0).poisson(wave).astype(float)


@pytest.fixture(scope="session")
def counts_of():
    """`counts_of(north=reports)` wraps arrays of three streams, by day."""

    def wrap(spacing=None, **regions):
        columns = {name: dict(zip(STREAMS, rows, strict=True)) for name, rows in regions.items()}
        return jaxepi.Counts.from_arrays(columns, "2020-03-02", spacing)

    return wrap


@pytest.fixture(scope="session")
def spain(shared):
    return jaxepi.read(shared("data/tidy/spain_national.csv"))
