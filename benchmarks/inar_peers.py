"""The published hidden INAR likelihood as a careful user would write it with other tools.

Both versions build each day's transition matrix as one thinning matrix times a Toeplitz matrix of
arrivals. `theta` is (logit α, log M*, log k, logit ω, γ0, γ1, γ2, γ3).
"""

import jax.numpy as jnp
import jax.scipy.special
import jax.scipy.stats
import numpy as np
import scipy.special
import scipy.stats


def paper_curves(theta, periods, xp=jnp, special=jax.scipy.special):
    """α, λ_n, ω and q_n."""
    days = xp.arange(periods + 1)
    capacity, angle = xp.exp(theta[1]), 2 * np.pi * days[1:] / 7
    affected = capacity / (1 + (capacity - 1) * xp.exp(-xp.exp(theta[2]) * days))
    predictor = theta[4] + theta[5] * days[1:] + theta[6] * xp.sin(angle) + theta[7] * xp.cos(angle)
    arrivals = xp.maximum(xp.diff(affected), 1e-300)
    return special.expit(theta[0]), arrivals, special.expit(theta[3]), special.expit(predictor)


def _dense_model(theta, cases, max_count, xp, special, stats):
    carry_over, arrivals, missed, reporting = paper_curves(theta, len(cases), xp, special)
    states = xp.arange(max_count + 1)
    gaps = states - states[:, None]
    kept = xp.minimum(states, states[:, None])
    thinning = xp.where(gaps <= 0, stats.binom.pmf(kept, states[:, None], carry_over), 0.0)
    arriving = stats.poisson.pmf(states, arrivals[:, None])
    transitions = thinning @ xp.where(gaps >= 0, arriving[1:, xp.maximum(gaps, 0)], 0.0)
    seen = cases[:, None]
    partial = missed * stats.binom.pmf(seen, xp.maximum(states, seen), reporting[:, None])
    reports = xp.where(states >= seen, partial + (1 - missed) * (states == seen), 0.0)
    return arriving[0], transitions, reports


def dynamax_log_likelihood(theta, cases, max_count):
    from dynamax.hidden_markov_model import hmm_filter

    first, transitions, reports = _dense_model(
        theta, cases, max_count, jnp, jax.scipy.special, jax.scipy.stats
    )
    return hmm_filter(first, transitions, jnp.log(jnp.maximum(reports, 1e-150))).marginal_loglik


def numpy_log_likelihood(theta, cases, max_count):
    first, transitions, reports = _dense_model(
        theta, cases, max_count, np, scipy.special, scipy.stats
    )
    total, forward = 0.0, first * reports[0]
    for transition, report in zip(transitions, reports[1:], strict=True):
        total += np.log(forward.sum())
        forward = (forward / forward.sum()) @ transition * report
    return total + np.log(forward.sum())
