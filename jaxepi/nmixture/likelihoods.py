"""Each likelihood as a hidden chain for the shared filter, times the fates of reported cases.

Under `cohort` the hidden count is M_t, the pool open to detection. Under the others it is N_t,
all active cases. docs/nmixture.md has the equations.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax.scipy.special import gammaln
from jaxtyping import Array, Bool, Float, Int, Scalar

from jaxepi.nmixture import paper
from jaxepi.nmixture.branching import Regimes, branching
from jaxepi.nmixture.params import (
    Params,
    family,
    hidden_survival,
    per_period,
    reported_mortality,
)
from jaxepi.nmixture.reported import ReportedCases
from jaxepi.nmixture.tilting import tilted
from jaxepi.numerics import filtering
from jaxepi.numerics.distributions import times_log
from jaxepi.numerics.filtering import Chain, Smoothed, States
from jaxepi.numerics.filtering.counting import Counter


class Reports(filtering.AbstractReports):
    """n_t ~ Binomial(hidden count - `known`, p_t).

    Attributes:
        deaths, mortality: under `joint`, the next step's D_t ~ Binomial(hidden count, p_d).
        first_weights: under `published`, log W(N_1).
    """

    cases: Int[Array, " period"]
    seen: Bool[Array, " period"]
    known: Int[Array, " period"]
    detection: Float[Array, " period"]
    deaths: Int[Array, " period"] | None = None
    mortality: Float[Array, " period"] | None = None
    first_weights: Float[Array, " state"] | None = None

    def log_weights(
        self, counts: Int[Array, "#period state"], counter: Counter
    ) -> Float[Array, "period state"]:
        pool = counts - self.known[:, None]
        if self.first_weights is not None:
            pool = jnp.maximum(pool, 0)
        weights = counter.binomial(self.cases[:, None], pool, self.detection[:, None])
        weights = jnp.where(self.seen[:, None], weights, 0.0)
        if self.deaths is not None and self.mortality is not None:
            weights += counter.binomial(self.deaths[:, None], counts, self.mortality[:, None])
        return weights if self.first_weights is None else weights.at[0].add(self.first_weights)

    def least(self) -> Int[Array, " period"]:
        least = self.known + self.cases
        return least if self.deaths is None else jnp.maximum(least, self.deaths)

    def guess(self) -> Float[Array, " period"]:
        return self.known + (self.cases + 1) / self.detection - 1


def marginal_log_likelihood(
    params: Params,
    reported: ReportedCases,
    states: States,
    likelihood: str,
    regimes: Regimes | None = None,
) -> Scalar:
    """The log-likelihood, for inputs that are known to be valid."""
    chain = _as_chain(params, reported, states, likelihood, regimes)
    rates = per_period(params, len(reported.cases))
    return filtering.log_likelihood(chain, states) + _log_removals(rates, reported, likelihood)


def smooth_active(
    params: Params,
    reported: ReportedCases,
    states: States,
    likelihood: str,
    regimes: Regimes | None = None,
) -> Smoothed:
    """The law of all active cases, reported or not, in each period."""
    counts, law, value = filtering.smooth(
        _as_chain(params, reported, states, likelihood, regimes), states
    )
    if family(likelihood) == "cohort":
        counts = counts + reported.carried[:, None]
    rates = per_period(params, len(reported.cases))
    return Smoothed(counts, law, value + _log_removals(rates, reported, likelihood))


def _as_chain(
    params: Params,
    reported: ReportedCases,
    states: States,
    likelihood: str,
    regimes: Regimes | None,
) -> Chain:
    length, kind = len(reported.cases), family(likelihood)
    rates, position = per_period(params, length), jnp.arange(length)
    constant_fates = jnp.size(params.mortality) == jnp.size(params.recovery) == 1
    if regimes is None:
        constant = constant_fates and jnp.size(params.spread) == 1
        regimes = Regimes(position[:1] if constant else position, position)
    known = jnp.maximum(reported.carried, 0) * (kind != "cohort")
    if "sampler" in likelihood:
        known = paper.sampler_carried(reported)
    observation = (reported.cases, reported.cases_seen, known, rates.detection)

    # `spreaders` infect others but are not among the hidden count's parents.
    if kind == "cohort":
        reports, removed, spreaders = Reports(*observation), reported.cases, reported.active
    elif kind == "joint":
        counted = jnp.roll(reported.removals_seen, -1)
        removed = spreaders = counted * jnp.roll(reported.deaths, -1)
        reports = Reports(*observation, removed, counted * jnp.roll(rates.mortality, -1))
    else:
        rows = slice(1 if constant_fates else None)
        terms = paper.log_state_terms(
            rates.mortality[rows], rates.recovery[rows], reported, states.width
        )
        reports, removed, spreaders = Reports(*observation, first_weights=terms), None, 0 * known
    arrivals = rates.importation + rates.spread * jnp.roll(spreaders, 1)
    survival = None if kind == "published" else hidden_survival(rates, likelihood)
    chain = Chain(
        branching(survival, rates.spread, regimes),
        reports,
        jnp.where(position == 0, rates.initial_size, arrivals),
        removed=removed,
        periods=reported.periods,
    )
    return tilted(chain, reported.cases, rates.detection) if states.moving else chain


def _log_removals(rates: Any, reported: ReportedCases, likelihood: str) -> Scalar:
    """log C: each reported active case recovers, dies or stays.

    Where more left than were active, the rest came from the period's new cases.
    """
    recoveries, deaths = reported.recoveries, reported.deaths
    at_risk = jnp.maximum(jnp.roll(reported.active, 1), recoveries + deaths)
    mortality = reported_mortality(rates, likelihood)
    remaining = 1 - mortality - rates.recovery
    possible = remaining > -1e-12
    mortality = jnp.where(possible, mortality, 0.0)
    if "sampler" in likelihood:
        scaled = mortality if likelihood.endswith("1/p") else None
        terms = paper.sampler_removal_terms(rates, scaled, reported, at_risk)
    else:
        counts = jnp.stack([at_risk - recoveries - deaths, deaths, recoveries])
        shares = jnp.stack([jax.nn.relu(remaining), mortality, rates.recovery])
        terms = gammaln(at_risk + 1.0) + (times_log(counts, shares) - gammaln(counts + 1.0)).sum(0)
    return jnp.sum(jnp.where(reported.removals_seen, jnp.where(possible, terms, -jnp.inf), 0.0))
