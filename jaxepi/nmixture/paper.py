"""The conventions behind the numbers in Parker et al. (2021), where they differ from its Eq 1."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxepi.nmixture.reported import ReportedCases
from jaxepi.numerics.distributions import binomial_log_pmf, times_log
from jaxepi.numerics.filtering.counting import Counter
from jaxepi.numerics.filtering.spaces import finite_peak

MAX_COUNT = 200
"""K, the bound of the published maximum-likelihood fits."""

PRIORS = {
    "initial_size": "Gamma(0.5, 0.05)",
    "importation": "Uniform(0, 30)",
    "spread": "Uniform(0, 5)",
}
"""Those of the published samplers. Their uniform priors on the probabilities are the default."""


def log_state_terms(
    mortality: Float[Array, " period"],
    recovery: Float[Array, " period"],
    reported: ReportedCases,
    size: int,
) -> Float[Array, " size"]:
    """log W(A) for A below `size`: the state terms of all periods, which `published` puts on N_1.

    A period's term is the sum over R from r to A - D of Mult(A, D, R; A + D + R). `mortality`
    and `recovery` have one entry if they are constant, and one table then serves every period.
    """
    counter, active = Counter(3 * size), jnp.arange(size)
    others, recovered = jnp.arange(2 * size)[:, None], jnp.arange(size)
    ways = counter.log_factorial(others + recovered) - counter.log_factorial(recovered)

    def sums(recovery: Array, least: Array, deaths: Array) -> Float[Array, "period size"]:
        log_terms = jnp.where(recovered <= others, ways + times_log(recovered, recovery), -jnp.inf)
        peak = finite_peak(log_terms)
        terms = jnp.exp(log_terms - peak[:, None]).T
        rows, stop = active + deaths, jnp.clip(active - deaths + 1, 0, size)
        below, above = _running_sums(terms), _running_sums(terms[::-1])[::-1]
        # Subtract within whichever tail is smaller, so that nothing cancels.
        totals = jnp.where(
            below[stop, rows] < above[least, rows],
            below[stop, rows] - below[least, rows],
            above[least, rows] - above[stop, rows],
        )
        return times_log(1, jnp.where(least < stop, totals, 0.0)) + peak[rows]

    deaths, least = jnp.minimum(reported.deaths, size)[:, None], reported.recoveries[:, None]
    least = jnp.minimum(least, size)
    if len(recovery) == 1:
        log_sums = sums(recovery[0], least, deaths)
    else:
        log_sums = jax.lax.map(jax.checkpoint(lambda row: sums(*row)), (recovery, least, deaths))
    remaining = jnp.maximum(1 - mortality - recovery, 0.0)[:, None]
    log_sums += times_log(active, remaining) - counter.log_factorial(active)
    log_sums += times_log(deaths, mortality[:, None]) - counter.log_factorial(deaths)
    return jnp.sum(jnp.where(reported.removals_seen[:, None], log_sums, 0.0), axis=0)


def _running_sums(terms: Float[Array, "n row"]) -> Float[Array, "n+1 row"]:
    total, partial = jax.lax.scan(lambda so_far, term: (so_far + term, so_far), 0 * terms[0], terms)
    return jnp.concatenate([partial, total[None]])


def sampler_carried(reported: ReportedCases) -> Int[Array, " period"]:
    """The samplers' k_t, which subtracts the removals of one period too early."""
    removals = reported.recoveries + reported.deaths
    return reported.carried + removals - _previous(removals)


def sampler_removal_terms(
    params: Any,
    mortality: Float[Array, " period"] | None,
    reported: ReportedCases,
    at_risk: Int[Array, " period"],
) -> Float[Array, " period"]:
    """The samplers' stand-in for the multinomial C. `mortality` is p_d / p, or None."""
    if mortality is None:
        return binomial_log_pmf(reported.recoveries, at_risk, params.recovery)
    survivors, share = at_risk - _previous(reported.deaths), params.recovery / (1 - mortality)
    return binomial_log_pmf(reported.deaths, at_risk, mortality) + binomial_log_pmf(
        reported.recoveries, survivors, share
    )


def _previous(values: Array) -> Array:
    return jnp.pad(values[:-1], (1, 0))
