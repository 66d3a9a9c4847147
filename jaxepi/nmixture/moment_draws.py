"""What the moment filter says of the past and the next period, as random draws in NumPy."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxepi.inference import Values
from jaxepi.inference.fit_check import REPLICATES, Replicates, noisy_counts
from jaxepi.nmixture import moments, regression
from jaxepi.nmixture.moments import Fate, Filtered
from jaxepi.nmixture.noise import Noise, Shifts, noise_in, noisy_share
from jaxepi.nmixture.params import Params
from jaxepi.nmixture.preparation import Data
from jaxepi.nmixture.reported import ReportedCases
from jaxepi.nmixture.simulation import by_path

ByDraw = Float[np.ndarray, "period draw"]

_FEW = 10.0


class Pass(NamedTuple):
    """The filter at several parameter values, without padding. Arrays are by period and draw."""

    rates: Any
    noise: Any
    reported: ReportedCases
    found: Filtered


class Normal(NamedTuple):
    mean: np.ndarray
    variance: np.ndarray


class Past(NamedTuple):
    """Given all reports: U_t with the next step's drift in spread, and the other two drifts."""

    pool: Normal
    recovery: Normal
    mortality: Normal

    @property
    def missed(self) -> ByDraw:
        return np.maximum(self.pool.mean[..., 0], 0.0)

    @property
    def shifts(self) -> Shifts:
        """The means, each in the period that it leads into."""
        return Shifts(delayed(self.pool.mean[..., 1]), self.recovery.mean, self.mortality.mean)


def run_filter(drawn: Values, data: Data, likelihood: str) -> Pass:
    periods = int(data.reported.periods)
    rates: Params = by_path(regression.rates(drawn, data.terms, np), slice(periods), 1)
    columns = ReportedCases(*(row[:periods, None] for row in data.reported[:-1]), periods)  # type: ignore[call-arg,arg-type]
    noise = noise_in(drawn) if data.is_noisy else Noise()
    found = moments.filtered(rates, noise if data.is_noisy else None, columns, likelihood, np)
    return Pass(rates, noise, columns, found)


def next_period_replicates(rng: np.random.Generator, at_estimate: Pass) -> dict[str, Replicates]:
    """Each period's counts, drawn given the reports before it."""
    pool, recovery, mortality = at_estimate.found
    mean, dispersion = pool.cases[:, 0], pool.dispersion[:, 0]

    def leaving(fate: Fate) -> Replicates:
        share = np.broadcast_to(fate.share[:, 0], (REPLICATES, len(mean)))
        return rng.binomial(fate.at_risk[:, 0], noisy_share(rng, share, fate.variance[:, 0]))

    cases = noisy_counts(rng, mean, mean + dispersion * mean**2)
    return {"cases": cases, "recoveries": leaving(recovery), "deaths": leaving(mortality)}


def smoothed(one: Pass) -> Past:
    """The Rauch-Tung-Striebel pass back through the filter's means and variances."""
    return Past(
        _smooth_pool(one),
        _smooth_fate(one.found.recovery, one.noise.recovery_drift),
        _smooth_fate(one.found.mortality, one.noise.mortality_drift),
    )


def sample(rng: np.random.Generator, past: Past, levels: int) -> tuple[np.ndarray, Shifts]:
    """U_t and the drifts, by period and `levels` paths for each draw. Periods are independent.

    U_t is negative binomial, and the drift in spread is that of the step after.
    """

    def paths(values: ByDraw) -> np.ndarray:
        return np.repeat(values, levels, axis=1)

    def normal(mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
        return rng.normal(mean - variance / 2, np.sqrt(np.maximum(variance, 0.0)))

    mean, covariance = np.maximum(paths(past.missed), 1e-12), paths(past.pool.variance)
    variance = np.maximum(covariance[..., 0, 0], 1e-12)
    scale = np.maximum(variance / mean - 1, 1e-9)
    missed = rng.poisson(np.minimum(rng.gamma(mean / scale, scale), 1e15))
    slope = covariance[..., 0, 1] / variance
    spread = normal(
        paths(past.pool.mean[..., 1]) + slope * (missed - mean),
        covariance[..., 1, 1] - slope**2 * variance,
    )
    return missed, Shifts(spread, *(normal(*map(paths, fate)) for fate in past[1:]))


def delayed(shifts: np.ndarray) -> np.ndarray:
    """Drifts in spread, moved to the period that they lead into."""
    return np.concatenate([shifts[:1], shifts[:-1]])


def _smooth_fate(fate: Fate, drift: Any) -> Normal:
    mean, variance = fate.shift.copy(), fate.doubt.copy()
    ahead = fate.doubt + drift**2
    gain = fate.doubt / np.maximum(ahead, 1e-300)
    for now in range(len(mean) - 2, -1, -1):
        mean[now] += gain[now] * (mean[now + 1] - mean[now])
        variance[now] += gain[now] ** 2 * (variance[now + 1] - ahead[now])
    return Normal(mean, variance)


def _smooth_pool(one: Pass) -> Normal:
    """Given the next period's pool and spread, its reports say nothing more about this one."""
    pool, noise, reported = one.found.pool, one.noise, one.reported
    after, none = pool.after, np.zeros_like(pool.size)
    mean = np.stack([after.missed, after.shift], axis=-1)
    own = after.missed + after.missed**2 * np.expm1(after.missed_doubt)
    joint = after.missed * after.covariance
    variance = _matrices(own, joint, joint, after.shift_doubt)

    parents = np.roll(after.missed, 1, 0)
    growth = pool.survival + one.rates.spread * np.exp(delayed(after.shift))
    onward = _matrices(growth, pool.births, none, none + 1)[1:]
    clusters = (noise.spread_noise * (pool.size - pool.survival * parents)) ** 2
    chance = pool.size - pool.survival**2 * parents + clusters
    fresh = _matrices(chance + 1e-9, none, none, none + noise.spread_drift**2 + 1e-12)[1:]
    ahead = onward @ variance[:-1] @ onward.mT + fresh
    gains = np.linalg.solve(ahead, onward @ variance[:-1]).mT
    expected = np.stack([pool.size[1:], after.shift[:-1]], axis=-1)
    # The pool is U_t and the reports, or in a gap the share of it that was expected to be missed.
    to_pool = np.where(reported.cases_seen, 1.0, pool.size / np.maximum(after.missed, 1e-12))
    to_pool = np.stack([to_pool, none + 1], axis=-1)
    cases = np.stack([reported.cases_seen * reported.cases + none, none], axis=-1)
    for now in range(len(mean) - 2, -1, -1):
        gain, scale = gains[now], to_pool[now + 1]
        change = scale * mean[now + 1] + cases[now + 1] - expected[now]
        # A backlog multiplies the pool, which is a step in the log of spread and no more.
        usual, excess = pool.size[now + 1] + _FEW, np.maximum(change[:, 0], 0.0)
        change[:, 0] += usual * np.log1p(excess / usual) - excess
        mean[now] += (gain @ change[..., None])[..., 0]
        mean[now, :, 0] = np.maximum(mean[now, :, 0], 0.0)
        later = scale[..., None] * variance[now + 1] * scale[:, None]
        variance[now] += gain @ (later - ahead[now]) @ gain.mT
    # A count's variance goes with its mean, which the later reports have moved.
    moved = np.stack([np.sqrt((mean[..., 0] + 1) / (after.missed + 1)), none + 1], axis=-1)
    return Normal(mean, moved[..., None] * variance * moved[..., None, :])


def _matrices(*entries: ByDraw) -> Float[np.ndarray, "period draw 2 2"]:
    return np.stack(entries, axis=-1).reshape(*entries[0].shape, 2, 2)


def at_draws(noise: Noise, levels: int) -> Noise:
    """`noise` by path, for `levels` paths a draw."""
    return Noise(*(np.repeat(size, levels) if np.ndim(size) else size for size in noise))
