"""Draw forecasts, with their uncertainty, from a fitted chain."""

from collections.abc import Mapping

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxepi.data import Series
from jaxepi.hazard.bootstrap import Paths, draw_totals, gamma_noise
from jaxepi.hazard.chain import ChainStart, Projection, ramp, run_chain
from jaxepi.hazard.chain_fit import FLOWS
from jaxepi.inference.likelihood_model import path_quantiles
from jaxepi.numerics.padding import bucket, pad
from jaxepi.numerics.programs import compiled
from jaxepi.results import RegionSkipped

_PATHS = 2000


def project(
    state: Mapping[str, np.ndarray], infection: Paths, admission: Paths | float = 1.0
) -> dict[str, Paths]:
    """Expected counts by target, for each path of factors on the two rates."""
    if "recent_cases" not in state:
        raise RegionSkipped("The fit has no rates to extend; its notes say why.")
    horizon = infection.shape[1]
    start = ChainStart._make(state[name] for name in ChainStart._fields)
    factors = (pad(x.T, bucket(horizon), 1.0).T for x in np.broadcast_arrays(infection, admission))
    return {name: np.asarray(x)[:, :horizon] for name, x in _run(start, *factors)._asdict().items()}


def draw_forecast(
    series: Series, state: Mapping[str, np.ndarray], horizon: int, transmission: float, seed: int
) -> dict[str, Float[np.ndarray, "horizon level"]]:
    """Quantiles from paths on which every rate drifts as it has of late, plus counting noise."""
    random, shape = np.random.default_rng(seed), (_PATHS, horizon)
    noise = state.get("noise", np.zeros((len(FLOWS), 3)))
    drift = []
    for at_origin, per_period, _ in noise:
        walk = random.normal(0, np.sqrt(per_period), shape).cumsum(axis=1)
        drift.append(
            np.exp(np.clip(random.normal(0, np.sqrt(at_origin), (_PATHS, 1)) + walk, -9, 9))
        )
    expected = project(state, ramp(transmission, horizon) * drift[0], drift[1])
    weekly = state["weekday_factors"][:, series.weekdays(horizon)[len(series) :]]
    scatter = [
        factors * gamma_noise(random, variance, shape)
        for factors, variance in zip(weekly, noise[:, 2], strict=True)
    ]
    paths = {name: random.poisson(expected[name] * scatter[i]) for i, name in enumerate(FLOWS[:2])}
    at_risk = expected["occupancy"] + expected["deaths"] + expected["recoveries"]
    hazards = (
        np.where(at_risk > 1e-9, expected[name] / np.maximum(at_risk, 1e-9), state[cause][0])
        * (drift[index] * scatter[index])
        for index, name, cause in ((2, "deaths", "death"), (3, "recoveries", "recovery"))
    )
    ward = draw_totals(random, state["patients"].sum(), paths["admissions"], *hazards)
    paths |= dict(zip(("occupancy", "deaths", "recoveries"), ward, strict=True))
    if not state["has_cases"]:
        del paths["cases"]
    return {name: path_quantiles(values.astype(float)) for name, values in paths.items()}


@compiled
def _run(start: ChainStart, infection: Array, admission: Array) -> Projection:
    return jax.vmap(run_chain, in_axes=(None, 0, 0))(start, infection, admission)
