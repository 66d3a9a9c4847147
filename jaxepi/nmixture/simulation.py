"""Random series from the model, from the start or onward from a known state.

One step serves both JAX, for the pure simulator, and NumPy, for the thousands of paths behind
forecasts and checks, which would take longer to compile than to draw.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from jaxepi.nmixture.noise import Noise, scattered
from jaxepi.nmixture.params import Params, family, hidden_survival, reported_mortality

_CEILING = 1e15
"""Counts stop here, where they are still whole as floats."""
_NORMAL_FROM = 1e5
"""JAX draws Poisson counts in single precision, which is too coarse for larger means."""


class Simulation(NamedTuple):
    """Rows as they would be reported, and the truth: all active cases, reported or not."""

    cases: Float[Array, " period"]
    recoveries: Float[Array, " period"]
    deaths: Float[Array, " period"]
    active_cases: Float[Array, " period"]


class State(NamedTuple):
    """All active cases, those of them that were reported, and those who can still be infected."""

    active: Any
    reported: Any
    susceptible: Any = np.inf


def at_start(
    rates: Any, initial_active: ArrayLike, likelihood: str, xp: Any
) -> tuple[Params, State]:
    """The first period as a step like any other, in which λ arrive and nobody leaves."""
    first = (xp.arange(len(rates.spread)) == 0).reshape(-1, *[1] * (np.ndim(rates.spread) - 1))
    still = {name: xp.where(first, 0.0, getattr(rates, name)) for name in Params._fields[4:]}
    rates = rates._replace(
        importation=xp.where(first, rates.initial_size, rates.importation),
        spread=xp.where(first, 0.0, rates.spread),
        **still,
    )
    known = xp.maximum(initial_active, 0.0)
    return rates, State(known * (family(likelihood) == "cohort"), known, xp.asarray(np.inf))


def one_series(
    key: PRNGKeyArray, rates: Any, initial_active: ArrayLike, likelihood: str
) -> Simulation:
    """A whole series in JAX, for `rates` with an entry for each period."""
    rates, state = at_start(rates, initial_active, likelihood, jnp)

    def step(state: State, period: tuple[PRNGKeyArray, tuple]) -> tuple[State, Simulation]:
        key, (now, fates) = period
        keys = iter(jax.random.split(key, 4))

        def poisson(mean: Array) -> Array:
            exact = jax.random.poisson(next(keys), jnp.minimum(mean, _NORMAL_FROM))
            normal = jnp.round(mean + jnp.sqrt(mean) * jax.random.normal(next(keys)))
            return jnp.where(mean < _NORMAL_FROM, exact, normal)

        def binomial(trials: Array, share: Array) -> Array:
            return jax.random.binomial(next(keys), trials, share)

        return _step(state, now, fates, likelihood, poisson, binomial, jnp)

    keys = jax.random.split(key, len(rates.spread))
    return jax.lax.scan(step, state, (keys, (rates, _fates(rates, likelihood, jnp))))[1]


def many_paths(
    rng: np.random.Generator, rates: Any, state: State, likelihood: str, noise: Noise | None = None
) -> Simulation:
    """Paths onward from `state` in NumPy. Rates and results have the axes (period, path).

    `noise` scatters each period's rates. Any drift must be in `rates` already.
    """

    def binomial(trials: np.ndarray, share: np.ndarray) -> np.ndarray:
        return rng.binomial(trials.astype(np.int64), share).astype(float)

    rows, by_period = [], _fates(rates, likelihood, np)
    if noise is not None:
        # Batches of removals are a matter of reporting, so hidden cases leave at the steady rate.
        rates = scattered(rng, rates, noise)
        by_period[:, 1:] = _fates(rates, likelihood, np)[:, 1:]
    for *now, fates in zip(*rates, by_period, strict=True):
        state, row = _step(state, Params(*now), fates, likelihood, rng.poisson, binomial, np)
        rows.append(row)
    return Simulation(*np.swapaxes(rows, 0, 1))


def _fates(rates: Any, likelihood: str, xp: Any) -> Any:
    """By period: that a hidden case stays, that a reported one leaves, and if so by death."""
    survival = hidden_survival(rates, likelihood, xp)
    if family(likelihood) == "joint":
        survival = survival * (1 - rates.mortality)
    mortality = xp.minimum(reported_mortality(rates, likelihood, xp), 1 - rates.recovery)
    leaving = mortality + rates.recovery
    fates = xp.stack([survival, leaving, mortality / xp.maximum(leaving, 1e-300)], axis=1)
    return xp.clip(fates, 0.0, 1.0)


def _step(
    state: State,
    now: Any,
    fates: Any,
    likelihood: str,
    poisson: Callable[[Any], Any],
    binomial: Callable[[Any, Any], Any],
    xp: Any,
) -> tuple[State, Simulation]:
    def pair(first: Any, second: Any) -> Any:
        return xp.minimum(xp.stack(xp.broadcast_arrays(first, second, fates[0])[:2]), _CEILING)

    # Under `cohort` the reported cases are part of the total. Otherwise it evolves on its own.
    tracked = family(likelihood) == "cohort"
    hidden = xp.maximum(state.active - tracked * state.reported, 0.0)
    survivors, removals = binomial(pair(hidden, state.reported), fates[:2])
    infected = poisson(xp.minimum(now.spread * state.active + now.importation, _CEILING))
    infected, carried = xp.minimum(infected, state.susceptible), state.reported - removals
    active = survivors + infected + tracked * carried
    pool = xp.maximum(active - carried, 0.0)
    cases, deaths = binomial(pair(pool, removals), pair(now.detection, fates[2]))
    state = State(active, carried + cases, state.susceptible - infected)
    return state, Simulation(cases, removals - deaths, deaths, active)


def by_path(rates: Any, periods: slice, repeats: int) -> Params:
    """Rates by draw, or by period and draw, as arrays by period and path."""
    length = periods.stop - (periods.start or 0)
    chosen = (np.repeat(v[periods] if v.ndim == 2 else v, repeats, axis=-1) for v in rates)
    return Params(*(np.broadcast_to(v, (length, v.shape[-1])) for v in chosen))
