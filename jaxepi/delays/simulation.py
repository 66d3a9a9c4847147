"""The discrete SIRD epidemic (Eq 1), and its reports with delays and count noise."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray, Scalar

from jaxepi.delays.distributions import Delay, Family, add_delay
from jaxepi.numerics.distributions import sample_negative_binomial
from jaxepi.numerics.precision import require_float64
from jaxepi.numerics.programs import compiled


class Epidemic(NamedTuple):
    """Probabilities per period, and the infectious share at the start: β, γ_r, γ_d and I[0]."""

    infection: ArrayLike
    recovery: ArrayLike
    death: ArrayLike
    initial: ArrayLike = 1e-6


def sird(epidemic: Epidemic, periods: int) -> Float[Array, "stream period"]:
    """New cases, recoveries and deaths in each period, as shares of the population."""
    require_float64()
    infection, recovery, death, initial = (jnp.asarray(value, float) for value in epidemic)

    def step(state: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        susceptible, infectious = state
        flows = jnp.stack([infection * susceptible, recovery, death]) * infectious
        return (susceptible - flows[0], infectious + flows[0] - flows[1] - flows[2]), flows

    return jax.lax.scan(step, (1 - initial, initial), length=periods)[1].T


def simulate(
    key: PRNGKeyArray,
    epidemic: Epidemic,
    delays: Delay,
    periods: int,
    peak: ArrayLike = 1000.0,
    dispersion: ArrayLike = 0.0,
    family: Family = "polya_aeppli",
) -> Float[Array, "stream period"]:
    """Reported counts of an SIRD wave whose true new cases reach `peak` a period.

    `delays` has one element for each stream. A count's variance is mean + `dispersion` * mean**2,
    so 0 is Poisson.
    """
    events = sird(epidemic, periods)
    expected = add_delay(events * peak / jnp.max(events[0]), delays, family)
    return sample_negative_binomial(key, jnp.maximum(expected, 0.0), dispersion)


@compiled
def simulate_regions(
    seed: Int[Array, ""],
    epidemic: Epidemic,
    delays: Delay,
    peak: Scalar,
    dispersion: Scalar,
    regions: int,
    periods: int,
    family: Family,
) -> Float[Array, "region stream period"]:
    """One wave, with each region's own noise."""
    keys = jax.random.split(jax.random.key(seed), regions)
    return jax.vmap(lambda key: simulate(key, epidemic, delays, periods, peak, dispersion, family))(
        keys
    )
