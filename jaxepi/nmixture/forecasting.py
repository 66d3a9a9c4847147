"""Forecasts from a fitted model."""

import numpy as np
from jaxtyping import Int

from jaxepi.inference.drawing import path_quantiles
from jaxepi.nmixture import findings
from jaxepi.nmixture.params import Params
from jaxepi.nmixture.preparation import STREAMS
from jaxepi.nmixture.reported import ReportedCases
from jaxepi.nmixture.simulation import Simulation, State, by_path, many_paths
from jaxepi.results import RegionSkipped


def future_paths(
    rates: Params,
    last_active: Int[np.ndarray, "draw level"],
    reported: ReportedCases,
    stop: int,
    likelihood: str,
    population: int | None,
    seed: int,
) -> Simulation:
    """From the last observed period up to `stop`: a path for each draw of its active cases."""
    last, active = reported.periods - 1, last_active.ravel().astype(float)
    known, total = float(reported.active[last]), reported.cases[: last + 1].sum()
    if population is not None and population < total:
        raise RegionSkipped(findings.SMALL_POPULATION(population=population, total=total))
    susceptible = np.maximum((population or np.inf) - total - np.maximum(active - known, 0), 0)
    rates = by_path(rates, slice(last + 1, stop), last_active.shape[1])
    state = State(active, known, susceptible)
    return many_paths(np.random.default_rng(seed), rates, state, likelihood)


def forecast_quantiles(paths: Simulation, horizon: int) -> dict[str, np.ndarray]:
    return {stream: path_quantiles(getattr(paths, stream)[-horizon:].T) for stream in STREAMS}
