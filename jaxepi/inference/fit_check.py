"""The test of fit that every method shares: are the counts like those that the fit simulates?

The observed series joins its replicates, and all are treated alike. Each gets a score for its
dispersion, runs, outliers and last periods in every stream, and is ranked by its worst. That keeps
the chance of rejecting a true model at `LEVEL` whatever the number of streams (the max-T rule).
It is lower when the parameters were fitted to the same counts.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from numpy.typing import ArrayLike

from jaxepi.data.spacing import Dates
from jaxepi.inference import findings
from jaxepi.results.findings import Finding, Kind

LEVEL = 0.05
REPLICATES = 199

_FEWEST_PERIODS = 5
_LEAST_VARIANCE = 0.05
"""Of a root count, whose Poisson variance is 0.25. Without it one stray case is an outlier."""
_SHORTEST_RUN, _LONGEST_REPEATED_RUN = 4, 16
_LAST_PERIODS = (2, 4, 7)
_NOISY_STRETCH = 14
_LEAST_EXCESS, _LEAST_MISS = 1.5, 0.1
"""A fault must also matter: as a ratio of variances, and as a share of the expected counts."""

Replicates = Float[np.ndarray, "replicate period"]
Members = Float[np.ndarray, "member period"]
"""The observed series, and then its replicates."""
Sizes = Float[np.ndarray, "member stretch"]


class FitCheck(NamedTuple):
    """A `poor_fit` finding for each stream that fails, and the p-value of all streams together.

    The p-value is NaN if no stream has five observed periods.
    """

    findings: tuple[Finding, ...]
    p_value: float

    @property
    def rejected(self) -> bool:
        return bool(self.findings)

    @property
    def diagnostics(self) -> dict[str, float]:
        return {"fit_p_value": self.p_value}


class _Fault(NamedTuple):
    """Each member's score, and what is wrong with the observed one, if it is enough to matter."""

    scores: Float[np.ndarray, " member"]
    finding: Finding | None


def check_fit(
    dates: Dates, observed: Mapping[str, np.ndarray], replicates: Mapping[str, Replicates]
) -> FitCheck:
    """Test one region's fit in each stream of `replicates`.

    Args:
        dates: of the periods. Arrays may be padded beyond them.
        observed: counts by stream. A period is left out where it or any replicate is NaN.
        replicates: as many for each stream, best `REPLICATES` and drawn at the estimate. They are
            whole simulated series, or draws of each period given the observed ones before it.
    """
    faults: dict[str, list[_Fault]] = {}
    for stream, simulated in replicates.items():
        counts = np.vstack([observed[stream][: len(dates)], simulated[:, : len(dates)]])
        seen = np.isfinite(counts).all(axis=0)
        if seen.sum() >= _FEWEST_PERIODS:
            faults[stream] = _faults(counts[:, seen].astype(float), dates[seen])
    if not faults:
        return FitCheck((), np.nan)
    worst = np.max([fault.scores[1:] for own in faults.values() for fault in own], axis=0)
    found, p_value = [], 1.0
    for stream, own in faults.items():
        significant = []
        for scores, finding in own:
            if finding is not None:
                chance = (1 + np.count_nonzero(worst >= scores[0])) / (1 + len(worst))
                p_value = min(p_value, float(chance))
                significant += [finding] if chance <= LEVEL else []
        if significant:
            found.append(findings.POOR_FIT(stream=stream, faults=significant))
    return FitCheck(tuple(found), p_value)


def noisy_counts(
    rng: np.random.Generator, mean: Float[np.ndarray, "*replicate period"], variance: ArrayLike
) -> Replicates:
    """`REPLICATES` negative binomial series: Poisson where `variance` is no more than `mean`.

    A period whose mean or variance is not finite is NaN.
    """
    known = np.isfinite(mean) & np.isfinite(variance)
    mean = np.where(known, np.clip(mean, 1e-12, 1e15), 1.0)
    scale = np.clip(np.where(known, variance, 1.0) / mean - 1, 1e-9, 1e15)
    rates = rng.gamma(mean / scale, scale, (REPLICATES, mean.shape[-1]))
    return np.where(known, rng.poisson(np.minimum(rates, 1e18)), np.nan)


def over_spans(counts: np.ndarray, spans: Int[np.ndarray, " period"]) -> np.ndarray:
    """Sums along the last axis, for reports that cover several periods (`Series.spans_of`)."""
    sums = np.array(counts[..., : len(spans)], float)
    for last in np.flatnonzero(spans > 1):
        sums[..., last] = counts[..., last + 1 - spans[last] : last + 1].sum(axis=-1)
    return sums


def _faults(counts: Members, dates: Dates) -> list[_Fault]:
    roots = np.sqrt(np.maximum(counts, 0) + 3 / 8)
    residuals = (roots - roots.mean(axis=0)) / np.sqrt(roots.var(axis=0) + _LEAST_VARIANCE)
    steps = np.abs(np.diff(residuals))
    noise = steps.mean(axis=1) + 0.01
    noise /= np.median(noise[1:])
    # Excess noise is one fault, so it must not also pass for runs and outliers.
    residuals /= np.maximum(noise, 1)[:, None]
    running = _running(residuals)
    reports = _Reports(counts[0], counts[1:].mean(axis=0), dates)
    return [
        _dispersion(noise, steps[0], dates),
        _runs(running, reports),
        _outliers(residuals, reports),
        _last_periods(running, reports),
    ]


class _Reports(NamedTuple):
    observed: Float[np.ndarray, " period"]
    expected: Float[np.ndarray, " period"]
    dates: Dates

    def totals(self, starts: ArrayLike, stops: ArrayLike) -> np.ndarray:
        """The observed and the expected total of each stretch."""
        running = _running(np.array([self.observed, self.expected]))
        return running[:, np.asarray(stops)] - running[:, np.asarray(starts)]

    def material(self, sizes: Sizes, starts: np.ndarray, stops: np.ndarray) -> Sizes:
        """`sizes`, with 0 for the observed stretches whose total is near the one expected."""
        observed, expected = self.totals(starts, stops)
        matters = np.abs(observed - expected) > _LEAST_MISS * expected
        return np.vstack([sizes[0] * matters, sizes[1:]])

    def worst(
        self, kind: Kind, sizes: Sizes, starts: np.ndarray, stops: np.ndarray, **more: int
    ) -> Finding | None:
        if not sizes[0].any():
            return None
        start, stop = (ends[np.argmax(sizes[0])] for ends in (starts, stops))
        observed, expected = self.totals(start, stop)
        first, last = self.dates[[start, stop - 1]]
        return kind(first=first, last=last, observed=observed, expected=expected, **more)


def _dispersion(noise: np.ndarray, steps: Float[np.ndarray, " step"], dates: Dates) -> _Fault:
    """Changes from one period to the next, which a slow drift from the fit does not inflate."""
    ratio, length = noise[0] ** 2, min(_NOISY_STRETCH - 1, len(steps))
    start = np.argmax(np.convolve(steps, np.ones(length), "valid"))
    finding = findings.TOO_NOISY(ratio=ratio, first=dates[start], last=dates[start + length])
    return _Fault(_standard(noise), finding if ratio > _LEAST_EXCESS else None)


def _runs(running: Members, reports: _Reports) -> _Fault:
    """Residuals summed over stretches: the largest sum, or the mean square of the short ones."""
    starts, stops = _stretches(running.shape[1] - 1)
    sizes = _sizes(running[:, stops] - running[:, starts])
    repeated = np.sqrt(np.mean(sizes[:, stops - starts <= _LONGEST_REPEATED_RUN] ** 2, axis=1))
    sizes = reports.material(sizes, starts, stops)
    scores = np.maximum(_standard(sizes.max(axis=1)), _standard(repeated))
    return _Fault(scores, reports.worst(findings.RUN, sizes, starts, stops))


def _outliers(residuals: Members, reports: _Reports) -> _Fault:
    starts = np.arange(residuals.shape[1])
    sizes = reports.material(np.abs(residuals), starts, starts + 1)
    largest = sizes.max(axis=1)
    count = int(np.count_nonzero(sizes[0] > np.sort(largest)[int((1 - LEVEL) * len(largest))]))
    kind = findings.OUTLIERS if count > 1 else findings.OUTLIER
    finding = reports.worst(kind, sizes, starts, starts + 1, outliers=count)
    return _Fault(_standard(np.log1p(largest)), finding)


def _last_periods(running: Members, reports: _Reports) -> _Fault:
    stops = np.full(len(_LAST_PERIODS), running.shape[1] - 1)
    starts = stops - np.minimum(_LAST_PERIODS, stops // 2)
    sizes = reports.material(_sizes(running[:, stops] - running[:, starts]), starts, stops)
    finding = reports.worst(findings.LAST_PERIODS, sizes, starts, stops)
    return _Fault(_standard(sizes.max(axis=1)), finding)


def _running(values: Members) -> Members:
    """Sums of the first 0, 1, 2 ... periods."""
    return np.hstack([np.zeros((len(values), 1)), np.cumsum(values, axis=1)])


@lru_cache(maxsize=256)
def _stretches(periods: int) -> tuple[np.ndarray, np.ndarray]:
    """Starts and stops of 4, 8, 16 ... periods and of the whole, each a quarter after the last."""
    lengths = {min(_SHORTEST_RUN << power, periods) for power in range(periods.bit_length())}
    pairs = [
        (start, start + length)
        for length in sorted(lengths)
        for start in (*range(0, periods - length, length // 4), periods - length)
    ]
    starts, stops = np.array(pairs).T
    return starts, stops


def _sizes(sums: Sizes) -> Sizes:
    """In standard deviations of each stretch, so with any correlation that the model has."""
    return np.abs(sums) / np.sqrt(sums.var(axis=0) + 0.5)


def _standard(statistic: Float[np.ndarray, " member"]) -> Float[np.ndarray, " member"]:
    """0 at the members' median and 1 at their 95% point, so that unlike statistics compare."""
    ordered = np.sort(statistic)
    middle, high = ordered[len(ordered) // 2], ordered[int((1 - LEVEL) * (len(ordered) - 1))]
    return (statistic - middle) / max(high - middle, 0.01)
