"""The forecast chain: cases lead to admissions, and admissions to occupancy and exits."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxepi.hazard.cells import Surface
from jaxepi.hazard.rates import Rate
from jaxepi.hazard.stay import StayHazards
from jaxepi.numerics.precision import require_float64

_CEILING = 1e10
"""Daily cases stop growing here, so that runaway growth stays finite."""


class ChainStart(NamedTuple):
    """The last observed day, whose rates and hazards the forecast freezes.

    Attributes:
        recent_cases: the latest first.
        infection: later cases for each case, from a lag of one day (β).
        hospitalisation: admissions for each case, from the same day.
        patients: those in hospital by day of stay, then the pool.
        death, recovery, staying: the daily chance of each, by day of stay.
        pooled_death, pooled_recovery: the hazards of the pool.
    """

    recent_cases: Float[Array, " lag"]
    infection: Float[Array, " lag"]
    hospitalisation: Float[Array, " lag"]
    patients: Float[Array, " duration+1"]
    death: Float[Array, " duration"]
    recovery: Float[Array, " duration"]
    staying: Float[Array, " duration"]
    pooled_death: Float[Array, ""]
    pooled_recovery: Float[Array, ""]


class WardStart(NamedTuple):
    """The fields of `ChainStart` that come from the stays."""

    patients: Float[Array, " duration+1"]
    death: Float[Array, " duration"]
    recovery: Float[Array, " duration"]
    staying: Float[Array, " duration"]
    pooled_death: Float[Array, ""]
    pooled_recovery: Float[Array, ""]


class Projection(NamedTuple):
    """Expected counts on each day ahead."""

    cases: Float[Array, " horizon"]
    admissions: Float[Array, " horizon"]
    occupancy: Float[Array, " horizon"]
    deaths: Float[Array, " horizon"]
    recoveries: Float[Array, " horizon"]


def chain_start(
    cases: Float[Array, " day"], infection: Rate, hospitalisation: Rate, stays: StayHazards
) -> ChainStart:
    """Freeze the last day of three fits that end on the same day as `cases`."""
    lags = infection.surface.shape[1]
    if hospitalisation.surface.shape[1] != lags:
        raise ValueError("The two rates must be fitted with the same max_lag.")
    rates = [frozen(rate.surface, len(rate.surface)) for rate in (infection, hospitalisation)]
    return ChainStart._make([cases[::-1][:lags], *rates, *ward_start(stays, len(stays.death))])


def ward_start(stays: StayHazards, days: Any) -> WardStart:
    """The patients and their hazards on the last of `days` days."""
    death, recovery = frozen(stays.death, days), frozen(stays.recovery, days)
    pooled = stays.pooled_death[days - 1], stays.pooled_recovery[days - 1]
    return WardStart(stays.patients, death, recovery, 1 - death - recovery, *pooled)


def frozen(surface: Surface, days: Any) -> Float[Array, " duration"]:
    """A surface on the last of `days` days. Stays longer than any seen repeat the longest."""
    duration = jnp.minimum(jnp.arange(surface.shape[1]), days - 1)
    return surface[days - 1 - duration, duration]


def forecast_chain(start: ChainStart, horizon: int, transmission: ArrayLike = 1.0) -> Projection:
    """Expected counts for `horizon` days.

    Args:
        transmission: C. The infection rate moves linearly to C times its present value by the
            last day. It is a scenario, not something that the data estimate.
    """
    require_float64()
    if horizon < 1:
        raise ValueError(f"horizon must be at least 1, not {horizon}.")
    return run_chain(start, jnp.asarray(ramp(transmission, horizon)), jnp.ones(horizon))


def ramp(transmission: Any, horizon: int) -> Any:
    """The factor 1 + (C − 1) k / L on the infection rate, for each day k ahead."""
    return 1 + (transmission - 1) * np.arange(1, horizon + 1) / horizon


def run_chain(
    start: ChainStart,
    infection_factors: Float[Array, " horizon"],
    admission_factors: Float[Array, " horizon"],
) -> Projection:
    """Step the chain forward, multiplying its two rates by each day's factors."""
    death = jnp.append(start.death, start.pooled_death)
    recovery = jnp.append(start.recovery, start.pooled_recovery)
    staying = jnp.append(start.staying, 1 - start.pooled_death - start.pooled_recovery)

    def day(state: tuple[Array, Array], factors: tuple[Array, Array]) -> tuple[Any, Projection]:
        recent, patients = state
        cases = jnp.minimum(factors[0] * (recent @ start.infection), _CEILING)
        recent = jnp.append(cases, recent[:-1])
        admitted = jnp.minimum(factors[1] * (recent @ start.hospitalisation), _CEILING)
        at_risk = jnp.hstack([admitted, patients[:-2], patients[-2] + patients[-1]])
        patients = at_risk * staying
        counts = Projection(cases, admitted, patients.sum(), at_risk @ death, at_risk @ recovery)
        return (recent, patients), counts

    state = (jnp.asarray(start.recent_cases, dtype=float), jnp.asarray(start.patients))
    return jax.lax.scan(day, state, (infection_factors, admission_factors))[1]
