"""The test of fit that every method shares: are the counts like those that the fit simulates?

The observed series joins its replicates, and all are treated alike. Each gets a score for its
dispersion, runs, outliers and last periods in every stream, and is ranked by its worst. That keeps
the chance of rejecting a true model at `LEVEL` whatever the number of streams (the max-T rule).
It is lower when the parameters were fitted to the same counts.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from numpy.typing import ArrayLike
from scipy.special import betainc, kl_div, ndtri, pdtr

from jaxepi.data.spacing import Dates
from jaxepi.inference import findings
from jaxepi.inference.fit_faults import LEVEL, Faults, Usual, faults_among, faults_beside
from jaxepi.results.findings import Finding

__all__ = [
    "LEVEL",
    "REPLICATES",
    "FitCheck",
    "check_counts",
    "check_fit",
    "check_streams",
    "noisy_counts",
    "over_spans",
]

REPLICATES = 199

_NORMAL_REPLICATES = 999
_FEWEST_PERIODS = 5
_LEAST_VARIANCE, _LEAST_MEAN = 0.05, 0.05
"""Of a root count, and of a count. Without them one stray case is an outlier."""
_FAR_TAIL = 6.0

Replicates = Float[np.ndarray, "replicate period"]
ByRegion = Float[np.ndarray, "region period"]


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
    faults: dict[str, tuple[Faults, Dates]] = {}
    for stream, simulated in replicates.items():
        counts = np.vstack([observed[stream][: len(dates)], simulated[:, : len(dates)]]).T
        seen = np.isfinite(counts).all(axis=1)
        if seen.sum() >= _FEWEST_PERIODS:
            counts = np.ascontiguousarray(counts[seen], float)
            roots = np.sqrt(np.maximum(counts, 0) + 3 / 8)
            roots -= roots.mean(axis=1, keepdims=True)
            roots /= np.sqrt(np.mean(roots**2, axis=1, keepdims=True) + _LEAST_VARIANCE)
            expected = counts[:, 1:].mean(axis=1, keepdims=True)
            faults[stream] = faults_among(roots, counts[:, :1], expected)[0], dates[seen]
    if not faults:
        return FitCheck((), np.nan)
    worst = np.sort(np.max([own.scores[:, 1:] for own, _ in faults.values()], axis=(0, 1)))
    checks = [
        _judged(stream, own, 0, _chances(own, worst)[:, 0], seen_dates)
        for stream, (own, seen_dates) in faults.items()
    ]
    return _together(checks)


def check_counts(
    dates: Sequence[Dates],
    observed: ByRegion,
    mean: ByRegion,
    variance: ByRegion,
    stream: str = "cases",
) -> list[FitCheck]:
    """The same test for a cohort's independent negative binomial counts, many times as fast.

    Each count becomes its normal quantile under the fit, so regions with as many periods share one
    set of normal replicates. Counts of a few a period vary less on that scale, and the test then
    rejects less often. A period is left out where any of the three arrays is NaN.
    """
    return _check_rows(dates, observed, mean, variance, [stream] * len(dates), 1)


def check_streams(dates: Dates, streams: Mapping[str, Sequence[np.ndarray]]) -> FitCheck:
    """`check_counts` for one region's streams together: each is (observed, mean, variance)."""
    observed, mean, variance = np.array(list(streams.values())).swapaxes(0, 1)
    tested = np.isfinite(observed + mean + variance)[:, : len(dates)].sum(1) >= _FEWEST_PERIODS
    rows = [dates] * len(streams), observed, mean, variance, list(streams)
    return _together(_check_rows(*rows, int(tested.sum())))


def _check_rows(
    dates: Sequence[Dates],
    observed: ByRegion,
    mean: ByRegion,
    variance: ByRegion,
    streams: Sequence[str],
    among: int,
) -> list[FitCheck]:
    """Each row's p-value is that of the worst `among` independent ones."""
    lengths = np.array([len(own) for own in dates])
    seen = np.isfinite(observed + mean + variance) & (np.arange(mean.shape[1]) < lengths[:, None])
    sizes, checks = seen.sum(axis=1), [FitCheck((), np.nan)] * len(dates)
    for size in np.unique(sizes[sizes >= _FEWEST_PERIODS]).tolist():
        rows = np.flatnonzero(sizes == size)
        counts, expected, spread = (
            np.ascontiguousarray(values[rows][seen[rows]].reshape(-1, size).T, float)
            for values in (observed, mean, variance)
        )
        usual, worst = _normal_replicates(size)
        faults = faults_beside(usual, _normal_quantiles(counts, expected, spread), counts, expected)
        chances = _chances(faults, worst).T
        chances = 1 - (1 - chances) ** among if among > 1 else chances
        for member, row in enumerate(rows.tolist()):
            seen_dates = dates[row][seen[row, : lengths[row]]]
            checks[row] = _judged(streams[row], faults, member, chances[member], seen_dates)
    return checks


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


def _chances(faults: Faults, worst: np.ndarray) -> Float[np.ndarray, "fault observed"]:
    """How often a replicate's `worst` score, in rising order, is as high. 1 for a slight fault."""
    as_high = len(worst) - np.searchsorted(worst, faults.scores[:, : faults.material.shape[1]])
    return np.where(faults.material, (1 + as_high) / (1 + len(worst)), 1.0)


def _together(checks: Sequence[FitCheck]) -> FitCheck:
    found = tuple(finding for check in checks for finding in check.findings)
    return FitCheck(found, float(np.fmin.reduce([check.p_value for check in checks])))


def _judged(
    stream: str, faults: Faults, member: int, chances: np.ndarray, dates: Dates
) -> FitCheck:
    p_value = float(chances.min())
    if p_value > LEVEL:
        return FitCheck((), p_value)
    significant = np.flatnonzero(chances <= LEVEL).tolist()
    found = [faults.finding(fault, member, dates) for fault in significant]
    return FitCheck((findings.POOR_FIT(stream=stream, faults=found),), p_value)


@lru_cache(maxsize=512)
def _normal_replicates(periods: int) -> tuple[Usual, Float[np.ndarray, " replicate"]]:
    """What is usual among series of standard normal residuals, and their worst scores in order."""
    residuals = np.random.default_rng(periods).standard_normal((periods, _NORMAL_REPLICATES))
    faults, usual = faults_among(residuals, *np.empty((2, periods, 0)))
    return usual, np.sort(faults.scores.max(axis=0))


def _normal_quantiles(counts: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Of the middle of each count's probability; far in a tail, its root deviance."""
    counts, excess = np.maximum(counts, 0), variance / np.maximum(mean, 1e-12) - 1
    mean, poisson = np.maximum(mean, _LEAST_MEAN), excess < 1e-4
    size = mean / np.maximum(excess, 1e-4)
    middle, mixed = np.zeros_like(mean), ~poisson
    for most in (counts - 1, counts):
        below = np.empty_like(mean)
        below[poisson] = pdtr(most[poisson], mean[poisson])
        below[mixed] = betainc(size[mixed], most[mixed] + 1, 1 / (1 + excess[mixed]))
        middle += np.where(most < 0, 0.0, below) / 2
    quantiles = ndtri(middle)
    deviance = 2 * (kl_div(counts, mean) - kl_div(counts + size, mean + size))
    far = np.sign(counts - mean) * np.sqrt(np.maximum(deviance, _FAR_TAIL**2))
    return np.where(np.abs(quantiles) < _FAR_TAIL, quantiles, far)
