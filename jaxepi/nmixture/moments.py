"""The cohort likelihood from means and variances, at a cost that does not grow with the counts.

The pool is taken to be Poisson with a gamma mean. The reports and the cases that they miss are then
independent given that mean, so a period's reports are negative binomial and update it exactly. The
one approximation is that the pool a period later, which always varies more than a Poisson count,
is again given that law with its own mean and variance.

Drifting rates are carried the same way, as a mean and a variance on their link scale, and are
updated by regression on the rate that each period showed. Every function runs in JAX or NumPy
(`xp`), and NumPy's arrays may have an axis of draws after that of periods.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from jaxtyping import Array, Float, Scalar

from jaxepi.nmixture.noise import SHARE_LIMITS, Noise, log_odds
from jaxepi.nmixture.params import Params, hidden_survival, per_period
from jaxepi.nmixture.reported import ReportedCases
from jaxepi.numerics.distributions import log_rising_product, negative_binomial_log_pmf
from jaxepi.numerics.fusing import is_fused

_TINY = 1e-30
_FEWEST = 1e-12


class Fate(NamedTuple):
    """By period, the chance of one way of leaving.

    Attributes:
        share, variance: before the period's count is seen. The variance is of the logit.
        shift, doubt: after it, the drift so far and its variance.
    """

    leaving: Any
    at_risk: Any
    share: Any
    variance: Any
    shift: Any
    doubt: Any


class Belief(NamedTuple):
    """After a period's reports, the cases that they missed and the spread of the next step.

    Attributes:
        missed, missed_doubt: the mean of U_t, and the variance of the log of its Poisson mean.
        shift, shift_doubt: the log of the drift in spread so far, and its variance.
        covariance: of those two logs.
    """

    missed: Any
    missed_doubt: Any
    shift: Any
    shift_doubt: Any
    covariance: Any


class Pool(NamedTuple):
    """By period, what was expected before its cases were seen, and what is believed after.

    Attributes:
        size, births, survival: the mean pool, those of it just infected, and who of U_t stayed.
        cases, dispersion: the negative binomial law of the reports.
    """

    size: Any
    births: Any
    survival: Any
    cases: Any
    dispersion: Any
    after: Belief


class Filtered(NamedTuple):
    pool: Pool
    recovery: Fate
    mortality: Fate


def log_likelihood(
    params: Params, noise: Noise | None, reported: ReportedCases, likelihood: str
) -> Scalar:
    return jnp.sum(log_probabilities(params, noise, reported, likelihood))


def log_probabilities(
    params: Params, noise: Noise | None, reported: ReportedCases, likelihood: str
) -> Float[Array, "stream period"]:
    """Of each count, given those before. Without `noise`, the removals' are exact."""
    rates = per_period(params, len(reported.cases))
    pool, *fates = filtered(rates, noise, reported, likelihood, jnp)
    cases = negative_binomial_log_pmf(reported.cases, pool.cases, pool.dispersion)
    leaving = _log_leaving(jax.tree.map(lambda *both: jnp.stack(both), *fates), noise is not None)
    return jnp.vstack([jnp.where(reported.cases_seen, cases, 0.0), leaving])


def filtered(rates: Any, noise: Any, reported: Any, likelihood: str, xp: Any) -> Filtered:
    """One pass through the reports, for `rates` with an entry for each period."""
    seen, recoveries, deaths = reported.removals_seen, reported.recoveries, reported.deaths
    at_risk = seen * xp.maximum(xp.roll(reported.active, 1, 0), recoveries + deaths)
    of_recovery, of_death = log_odds(rates, xp)
    sizes = (None, None) if noise is None else (noise[3:5], noise[5:])
    recovery = _follow_fate(of_recovery, sizes[0], seen * recoveries, at_risk - seen * deaths, xp)
    mortality = _follow_fate(of_death, sizes[1], seen * deaths, at_risk, xp)
    dying = _share(of_death + mortality.shift, xp)
    now = rates._replace(
        recovery=_share(of_recovery + recovery.shift, xp) * (1 - dying), mortality=dying
    )
    pool = _follow_pool(rates, hidden_survival(now, likelihood, xp), noise, reported, xp)
    return Filtered(pool, recovery, mortality)


def _follow_fate(level: Any, sizes: Any, leaving: Any, at_risk: Any, xp: Any) -> Fate:
    """`level` is the logit without drift, and `sizes` are the drift and the noise."""
    if sizes is None:
        none = xp.zeros_like(level)
        return Fate(leaving, at_risk, _share(level, xp), none, none, none)
    drift, noise = sizes

    def step(state: Any, period: Any) -> Any:
        (shift, doubt), (level, leaving, at_risk) = state, period
        doubt = doubt + drift**2
        share, variance = _share(level + shift, xp), doubt + noise**2 + _TINY
        # The period's own rate is beta, and these are the inverses of its two shapes.
        for_leaving, for_staying = variance * (1 - share), variance * share
        left, stayed = 1 + leaving * for_leaving, 1 + (at_risk - leaving) * for_staying
        learnt, gain = variance - for_leaving / left - for_staying / stayed, doubt / variance
        own = (1 - gain) * (1 + at_risk * share * for_leaving)
        shift = shift + xp.log((own + gain * left) / (own + gain * stayed))
        after = (shift, doubt - gain**2 * learnt)
        return after, (share, variance, *after)

    none = xp.zeros_like(level[0])
    rows = (level, leaving.astype(float), at_risk.astype(float))
    return Fate(leaving, at_risk, *_scan(step, (none, none), rows, xp))


def _follow_pool(rates: Any, survival: Any, noise: Any, reported: Any, xp: Any) -> Pool:
    position = xp.arange(len(survival)).reshape(-1, *[1] * (survival.ndim - 1))
    # Nothing grows in the padding, so that it cannot overflow.
    spread = xp.where((position > 0) & (position < reported.periods), rates.spread, 0.0)
    arrivals = xp.where(position > 0, rates.importation, rates.initial_size) + _FEWEST
    known, seen = xp.roll(reported.active, 1, 0).astype(float), reported.cases_seen.astype(float)
    rows = (spread, arrivals, survival, rates.detection, known, seen * reported.cases, seen)
    none = xp.zeros_like(survival[0])
    if noise is None:
        return _scan(_by_chance, (none, none), rows, xp, xp)
    first = Belief(none, none, none, none, none)
    return _scan(_with_noise, first, rows, xp, xp, noise)


def _by_chance(state: Any, period: Any, xp: Any) -> Any:
    """`_with_noise` where there is none, in a tenth of the operations."""
    missed, dispersion = state
    spread, arrivals, survival, detection, known, cases, seen = period
    births, growth = spread * (missed + known), survival + spread
    size = survival * missed + births + arrivals
    dispersion = missed * (growth**2 * (1 + dispersion * missed) - survival**2) / size**2
    surprise = (1 + dispersion * cases) / (1 + seen * dispersion * detection * size)
    after = ((1 - detection) * size * surprise, dispersion / (1 + dispersion * cases))
    belief = Belief(after[0], xp.log1p(after[1]), *[xp.zeros_like(size)] * 3)
    return after, Pool(size, births, survival, detection * size, dispersion, belief)


def _with_noise(before: Belief, period: Any, xp: Any, noise: Any) -> Any:
    spread, arrivals, survival, detection, known, cases, seen = period
    spread = spread * xp.exp(before.shift)
    births, growth = spread * (before.missed + known), survival + spread
    size = survival * before.missed + births + arrivals
    old, new = growth * before.missed / size, births / size
    chance = before.missed * (growth**2 - survival**2) / size**2
    clusters = (noise.spread_noise * (births + arrivals) / size) ** 2
    doubt = xp.log1p(old**2 * xp.expm1(before.missed_doubt) + chance + clusters)
    covariance = old * before.covariance + new * before.shift_doubt
    doubt = doubt + new * (covariance + old * before.covariance)

    # A period that reports more than its share leaves fewer behind.
    batches, missing = xp.log1p(noise.detection_noise**2), 1 - detection
    shown = doubt + batches * missing**2 + _TINY
    dispersion = xp.expm1(shown)
    surprise = xp.log((1 + dispersion * cases) / (1 + seen * dispersion * detection * size))
    learnt = shown - xp.log1p(dispersion / (1 + dispersion * cases))
    on_missed, on_spread = (doubt - batches * detection * missing) / shown, covariance / shown

    def moved(gain: Any) -> Any:
        return gain * (surprise + (1 - gain) * learnt / 2)

    after = Belief(
        missing * size * xp.exp(moved(on_missed)),
        doubt + batches * detection**2 - on_missed**2 * learnt,
        before.shift + moved(on_spread),
        before.shift_doubt - on_spread**2 * learnt + noise.spread_drift**2,
        covariance - on_missed * on_spread * learnt,
    )
    return after, Pool(size, births, survival, detection * size, dispersion, after)


def _log_leaving(fate: Fate, is_noisy: bool) -> Float[Array, "fate period"]:
    """Beta-binomial, or binomial without noise."""
    left, stayed, share = fate.leaving, fate.at_risk - fate.leaving, fate.share
    counts = jnp.stack([left, stayed, fate.at_risk]).astype(float)
    orders = gammaln(counts + 1)
    terms = orders[2] - orders[0] - orders[1] + left * jnp.log(share) + stayed * jnp.log1p(-share)
    if not is_noisy:
        return terms
    inverse_shapes = fate.variance * jnp.stack([1 - share, share, share * (1 - share)])
    rising = log_rising_product(counts, inverse_shapes)
    return terms + rising[0] + rising[1] - rising[2]


def _share(log_odds: Any, xp: Any) -> Any:
    return xp.clip(1 / (1 + xp.exp(-log_odds)), *SHARE_LIMITS)


def _scan(step: Callable[..., Any], state: Any, rows: Any, xp: Any, *shared: Any) -> Any:
    if xp is jnp:

        def own(*pair: Any) -> Any:
            return step(*pair, *shared)

        # Working a step out again on the way back compiles sooner. Only in a kernel is it as fast.
        again = jax.checkpoint(own, prevent_cse=False) if is_fused() else own
        return jax.lax.scan(again, state, rows)[1]
    outputs = []
    for period in zip(*rows, strict=True):
        state, output = step(state, period, *shared)
        outputs.append(output)
    return jax.tree.map(lambda *each: np.array(each), *outputs)
