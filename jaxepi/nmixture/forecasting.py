"""Forecasts from a fitted model."""

import numpy as np
from jaxtyping import Int

from jaxepi.inference import Values
from jaxepi.inference.drawing import path_quantiles
from jaxepi.nmixture import findings, moment_draws
from jaxepi.nmixture.noise import Noise, Shifts, drifting
from jaxepi.nmixture.params import Params
from jaxepi.nmixture.preparation import STREAMS, Data
from jaxepi.nmixture.reported import ReportedCases
from jaxepi.nmixture.simulation import Simulation, State, by_path, many_paths
from jaxepi.numerics.trees import rows_of
from jaxepi.results import RegionSkipped

_LEVELS = 20


def future_paths(
    rates: Params,
    last_active: Int[np.ndarray, "draw level"],
    reported: ReportedCases,
    stop: int,
    likelihood: str,
    population: int | None,
    seed: int,
    drift: tuple[Noise, Shifts] | None = None,
) -> Simulation:
    """From the last observed period up to `stop`: a path for each draw of its active cases.

    `drift` has each path's noise, and how far its rates had drifted by that period.
    """
    last, active = reported.periods - 1, last_active.ravel().astype(float)
    known, total = float(reported.active[last]), reported.cases[: last + 1].sum()
    if population is not None and population < total:
        raise RegionSkipped(findings.SMALL_POPULATION(population=population, total=total))
    susceptible = np.maximum((population or np.inf) - total - np.maximum(active - known, 0), 0)
    rates = by_path(rates, slice(last + 1, stop), last_active.shape[1])
    state, rng = State(active, known, susceptible), np.random.default_rng(seed)
    if drift is None:
        return many_paths(rng, rates, state, likelihood)
    return many_paths(rng, drifting(rng, rates, *drift), state, likelihood, drift[0])


def last_state(
    drawn: Values, data: Data, likelihood: str, seed: int
) -> tuple[Int[np.ndarray, "draw level"], tuple[Noise, Shifts] | None]:
    """The last period's active cases and drifts, by the moment filter."""
    one = moment_draws.run_filter(drawn, data, likelihood)
    last = rows_of(moment_draws.smoothed(one), slice(-1, None))
    missed, shifts = moment_draws.sample(np.random.default_rng([seed, 1]), last, _LEVELS)
    active = np.asarray(one.reported.active)[-1] + missed.reshape(-1, _LEVELS)
    noise = moment_draws.at_draws(one.noise, _LEVELS)
    return active, (noise, rows_of(shifts, 0)) if data.is_noisy else None


def forecast_quantiles(paths: Simulation, horizon: int) -> dict[str, np.ndarray]:
    return {stream: path_quantiles(getattr(paths, stream)[-horizon:].T) for stream in STREAMS}
