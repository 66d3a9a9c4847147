"""Draw forecasts, with their uncertainty, from a fitted chain."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxepi.data import Series
from jaxepi.hazard import findings
from jaxepi.hazard.bootstrap import Paths, draw_totals, gamma_noise
from jaxepi.hazard.chain import ChainStart, Projection, ramp, run_chain
from jaxepi.hazard.chain_fit import FLOWS
from jaxepi.hazard.withholding import known_targets
from jaxepi.inference.cohorts import in_cohorts
from jaxepi.inference.drawing import path_quantiles
from jaxepi.inference.model import Forecast, State
from jaxepi.numerics.padding import bucket
from jaxepi.numerics.programs import compiled
from jaxepi.results import RegionSkipped

_PATHS = 2000
_WARDS_IN_A_CALL = 4

Expected = dict[str, Paths]
"""Expected counts by target."""


def project(
    states: Sequence[State], factors: Sequence[tuple[Paths, Paths | float]]
) -> list[Expected | Exception]:
    """Each ward's expected counts, for its paths of factors on the two rates."""

    def prepare(ward: tuple[State, tuple[Paths, Paths | float]]) -> tuple[ChainStart, np.ndarray]:
        state, both = ward
        if "recent_cases" not in state:
            raise RegionSkipped(findings.NOTHING_TO_EXTEND())
        # A few scenarios are padded to as many paths as a forecast has, to share its program.
        paths, horizon = both[0].shape
        padded = np.ones((2, bucket(paths, _PATHS, ratio=2), bucket(horizon)))
        padded[:, :paths, :horizon] = np.broadcast_arrays(*both)
        return ChainStart._make(state[name] for name in ChainStart._fields), padded

    def run(wards: list, lanes: tuple[ChainStart, np.ndarray]) -> list[Expected | Exception]:
        ahead = np.asarray(_run.map(lanes, capacity=_WARDS_IN_A_CALL))
        shapes = (infection.shape for _, (infection, _) in wards)
        return [
            dict(zip(Projection._fields, counts[:, :paths, :horizon], strict=True))
            for counts, (paths, horizon) in zip(ahead, shapes, strict=True)
        ]

    return in_cohorts(list(zip(states, factors, strict=True)), prepare, run, lambda reason: reason)


def draw_forecasts(
    regions: Sequence[Series], states: Sequence[State], horizon: int, transmission: float, seed: int
) -> list[Forecast | Exception]:
    """Quantiles from paths on which every rate drifts as it has of late, plus counting noise."""
    forecasts: list[Forecast | Exception] = []
    # A saved result forecasts all its regions at once, whose paths would not fit in memory.
    for first in range(0, len(states), _WARDS_IN_A_CALL):
        some = states[first : first + _WARDS_IN_A_CALL]
        randoms = [np.random.default_rng(seed) for _ in some]
        drifts = [_drift(*pair, horizon) for pair in zip(randoms, some, strict=True)]
        projected = project(some, [(ramp(transmission, horizon) * x[0], x[1]) for x in drifts])
        for row, expected in enumerate(projected):
            ward = randoms[row], regions[first + row], some[row], drifts[row]
            forecasts.append(
                expected if isinstance(expected, Exception) else _quantiles(*ward, expected)
            )
    return forecasts


def _drift(random: np.random.Generator, state: State, horizon: int) -> list[Paths]:
    """A factor on the rate of each of `FLOWS`."""
    drift = []
    for at_origin, per_period, _ in state.get("noise", np.zeros((len(FLOWS), 3))):
        walk = random.normal(0, np.sqrt(per_period), (_PATHS, horizon)).cumsum(axis=1)
        drift.append(
            np.exp(np.clip(random.normal(0, np.sqrt(at_origin), (_PATHS, 1)) + walk, -9, 9))
        )
    return drift


def _quantiles(
    random: np.random.Generator,
    series: Series,
    state: State,
    drift: list[Paths],
    expected: Expected,
) -> Forecast:
    horizon = drift[0].shape[1]
    weekly = state["weekday_factors"][:, series.weekdays(horizon)[len(series) :]]
    scatter = [
        factors * gamma_noise(random, variance, (_PATHS, horizon))
        for factors, variance in zip(weekly, state["noise"][:, 2], strict=True)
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
    paths = known_targets(paths, state)
    return {name: path_quantiles(values.astype(float)) for name, values in paths.items()}


@compiled
def _run(
    start: ChainStart, factors: Float[Array, "rate path horizon"]
) -> Float[Array, "target path horizon"]:
    return jnp.stack(jax.vmap(run_chain, in_axes=(None, 0, 0))(start, *factors))
