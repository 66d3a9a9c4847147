"""When an estimate of the delays should not be taken at face value."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from jaxtyping import Float

from jaxepi.data import Series
from jaxepi.delays import findings
from jaxepi.delays.correlation import NEAR_OPTIMAL, Correlation
from jaxepi.delays.distributions import STREAMS
from jaxepi.delays.ridge import DIFFERENCES
from jaxepi.delays.screening import period_days, stacked
from jaxepi.results import Band, Estimate, Finding

_WIDE_DAYS = 10.0
_APART_DAYS = 2.0
_LONG_DAYS = 60.0
_POOR_OBJECTIVE = 0.9
_RUN_VARIANCE = 2.0
"""Weekly sums of residuals may vary this many times more than independent noise would."""

Estimates = Mapping[str, Estimate]


def judge_likelihood(
    part: Series, estimates: Estimates, curves: Mapping[str, Band], rival: Estimates
) -> Iterator[Finding]:
    """Misfit, wide intervals, and disagreement with the `rival` of the correlation estimator."""
    days, trending, erratic = period_days(part), [], []
    for name, reports in zip(STREAMS, stacked(part), strict=True):
        dispersion, batching = (estimates[f"{k}[{name}]"][0] for k in ("dispersion", "batching"))
        expected = curves[f"fitted_{name}"].estimate[: len(part)]
        variance = (1 + batching) * expected + dispersion * expected**2
        if _residuals_run(reports, expected, variance, max(round(7 / days), 3)):
            trending.append(name)
        if dispersion + batching / max(expected.max(), 5) > 1:
            erratic.append(name)
    if trending:
        yield findings.RESIDUALS_RUN(streams=" and ".join(trending))
    if erratic:
        yield findings.BATCHES(streams=" and ".join(erratic))
    if long := [n for n in STREAMS if estimates[f"mean_delay[{n}]"][0] * days > _LONG_DAYS]:
        yield findings.LONG_DELAY(streams=" and ".join(long), days=_LONG_DAYS)
    if wide := _wide(estimates, days):
        yield findings.WIDE(ranges=wide)
    apart = [
        name.replace("_", " ")
        for name, other in rival.items()
        if max(estimates[name].lower - other.upper, other.lower - estimates[name].upper)
        > _APART_DAYS / days
    ]
    if apart:
        yield findings.DISAGREEMENT(differences=apart)


def both_estimates(estimates: Estimates, rival: Estimates) -> Finding:
    """What a weak verdict ends with."""
    return findings.BOTH_ESTIMATES(likelihood=_quoted(estimates), correlation=_quoted(rival))


def judge_correlation(part: Series, found: Correlation) -> Iterator[Finding]:
    """A low objective, a long ridge, and a delay at the edge of the search."""
    best, limit = found.ridge.best[0], float(found.landscape.max_delay)
    if best < _POOR_OBJECTIVE:
        yield findings.POOR_OBJECTIVE(best=best)
    if wide := _wide(found.differences(), period_days(part)):
        yield findings.RIDGE(ranges=wide)
    means = zip(STREAMS, found.delays[:, 0], strict=True)
    if edge := [name for name, mean in means if mean > 0.99 * limit]:
        yield findings.AT_LIMIT(streams=" and ".join(edge), limit=limit)
    if gaps := int(np.isnan(stacked(part)[:, : found.smoothed.shape[1]]).sum()):
        yield findings.GAPS(missing=gaps)
    yield findings.IDENTIFICATION()
    yield findings.NEAR_OPTIMAL_RANGE(within=NEAR_OPTIMAL)


def _residuals_run(
    reports: Float[np.ndarray, " period"], expected: np.ndarray, variance: np.ndarray, block: int
) -> bool:
    """The variance-ratio test: do moving sums of Pearson residuals exceed independent noise?"""
    used = np.isfinite(reports) & (expected > 0.5)
    count = int(used.sum())
    if count < 3 * block:
        return False
    residuals = (reports - expected)[used] / np.sqrt(variance[used])
    sums = np.convolve(residuals, np.ones(block), "valid")
    ratio = np.mean(sums**2) / block / max(np.mean(residuals**2), 0.5)
    error = np.sqrt(2 * (2 * block - 1) * (block - 1) / (3 * block * count))
    return bool(ratio > max(_RUN_VARIANCE, 1 + 3.5 * error))


def _wide(estimates: Estimates, days: float) -> Sequence[Finding]:
    """The differences whose intervals say little."""
    return [
        findings.RANGE(name=name, **estimates[name]._asdict())
        for name in DIFFERENCES
        if _WIDE_DAYS < (estimates[name].upper - estimates[name].lower) * days < np.inf
    ]


def _quoted(estimates: Estimates) -> Sequence[Finding]:
    return [findings.QUOTED(name=name, **estimates[name]._asdict()) for name in DIFFERENCES]
