"""Simulated regions with a known truth."""

import jax
import numpy as np
from jaxtyping import Array, Int

from jaxepi.data import Counts, InputError
from jaxepi.inar.arrivals import logistic_arrivals
from jaxepi.inar.process import Params, Simulation, simulate
from jaxepi.inference.options import check_whole
from jaxepi.numerics.programs import compiled


def simulate_regions(
    regions: int = 1,
    periods: int = 77,
    *,
    carry_over: float = 0.7,
    capacity: float = 600.0,
    growth_rate: float = 0.15,
    midpoint: float = 30.0,
    miss_frequency: float = 0.6,
    reporting: float = 0.35,
    dispersion: float = 0.05,
    seed: int = 0,
) -> Counts:
    """Daily series from one logistic wave. The hidden counts are the covariate `true_cases`."""
    check_whole("regions", regions, 1, 100_000)
    check_whole("periods", periods, 1, 10_000)
    check_whole("seed", seed, 0, 2**32 - 1)
    if not all(0 <= share <= 1 for share in (carry_over, miss_frequency, reporting)):
        raise InputError("carry_over, miss_frequency and reporting must be between 0 and 1.")
    if not (
        0 < capacity < 1e9
        and 0 < growth_rate < 50
        and 0 <= dispersion < 1e3
        and abs(midpoint) < 1e6
    ):
        raise InputError("capacity and growth_rate must be positive, and dispersion not negative.")
    settings = [carry_over, capacity, growth_rate, midpoint, miss_frequency, reporting, dispersion]
    drawn = _draw(np.array(settings, float), np.asarray(seed), regions, periods)
    columns = {
        f"region {index + 1}": {"cases": drawn.cases[index], "true_cases": drawn.true_cases[index]}
        for index in range(regions)
    }
    return Counts.from_arrays(columns, start="2020-03-02")


@compiled
def _draw(settings: Array, seed: Int[Array, ""], regions: int, periods: int) -> Simulation:
    carry_over, capacity, growth_rate, midpoint, *reports = settings
    params = Params(
        carry_over, logistic_arrivals(capacity, growth_rate, midpoint, periods), *reports
    )
    keys = jax.random.split(jax.random.key(seed), regions)
    return jax.vmap(lambda key: simulate(key, params, periods))(keys)
