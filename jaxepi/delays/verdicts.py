"""When an estimate of the delays should not be taken at face value."""

from collections.abc import Mapping

import numpy as np
from jaxtyping import Float

from jaxepi.data import Series
from jaxepi.delays.correlation import NEAR_OPTIMAL, Correlation
from jaxepi.delays.distributions import STREAMS
from jaxepi.delays.ridge import DIFFERENCES
from jaxepi.delays.screening import period_days, stacked
from jaxepi.results import Estimate, RegionFit

_WIDE_DAYS = 10.0
_APART_DAYS = 2.0
_LONG_DAYS = 60.0
_POOR_OBJECTIVE = 0.9
_RUN_VARIANCE = 2.0
"""Weekly sums of residuals may vary this many times more than independent noise would."""

IDENTIFICATION = "Only the differences between delays are identified, not the delays themselves."


def judge_likelihood(fit: RegionFit, part: Series, rival: Mapping[str, Estimate]) -> None:
    """Misfit, wide intervals and disagreement. A weak verdict quotes both estimators."""
    days, concerns = period_days(part), fit.concerns
    trending, erratic = [], []
    for name, reports in zip(STREAMS, stacked(part), strict=True):
        dispersion, batching = (
            fit.estimates[f"{k}[{name}]"][0] for k in ("dispersion", "batching")
        )
        expected = fit.series[f"fitted_{name}"].estimate[: len(part)]
        variance = (1 + batching) * expected + dispersion * expected**2
        if _residuals_run(reports, expected, variance, max(round(7 / days), 3)):
            trending.append(name)
        if dispersion + batching / max(expected.max(), 5) > 1:
            erratic.append(name)
    if trending:
        concerns.append(
            f"The model fits badly: {' and '.join(trending)} stay above or below it for weeks, so "
            "rates or delays changed. A shorter span with one wave may help."
        )
    if erratic:
        concerns.append(
            f"The model fits badly: {' and '.join(erratic)} come in irregular batches. Weekly "
            "totals may help."
        )
    if long := [n for n in STREAMS if fit.estimates[f"mean_delay[{n}]"][0] * days > _LONG_DAYS]:
        concerns.append(
            f"The mean delay of {' and '.join(long)} is over {_LONG_DAYS:.0f} days, which more "
            "likely reflects changing or incomplete reporting."
        )
    if wide := _wide(fit.estimates, days):
        concerns.append(f"The data allow {wide}. Outside evidence on active_period may help.")
    apart = [
        _words(name)
        for name, other in rival.items()
        if max(fit.estimates[name].lower - other.upper, other.lower - fit.estimates[name].upper)
        > _APART_DAYS / days
    ]
    if apart:
        concerns.append(f"The two estimators disagree on {' and '.join(apart)}.")
    if concerns and rival:
        concerns.append(f"Likelihood: {_quoted(fit.estimates)}. Correlation: {_quoted(rival)}.")
    fit.notes.append(IDENTIFICATION)


def judge_correlation(fit: RegionFit, part: Series, found: Correlation) -> None:
    """A low objective, a long ridge, and a delay at the edge of the search."""
    best, limit = found.ridge.best[0], float(found.landscape.max_delay)
    if best < _POOR_OBJECTIVE:
        fit.concerns.append(
            f"The best objective is only {best:.2f}: no delays make recoveries and deaths follow "
            "the active cases. A shorter span with one wave may help."
        )
    if wide := _wide(fit.estimates, period_days(part)):
        fit.concerns.append(
            f"The optimum is a ridge, with {wide}. The likelihood estimator may narrow it."
        )
    if edge := [
        n for n, mean in zip(STREAMS, found.delays[:, 0], strict=True) if mean > 0.99 * limit
    ]:
        fit.concerns.append(
            f"The mean delay of {' and '.join(edge)} is at the limit of the search, {limit:.3g}. "
            "Raise max_delay."
        )
    if gaps := int(np.isnan(stacked(part)[:, : found.smoothed.shape[1]]).sum()):
        fit.notes.append(f"{gaps} unobserved counts were interpolated.")
    fit.notes.append(
        f"{IDENTIFICATION} Each interval is the range whose objective is within {NEAR_OPTIMAL} of "
        "the best, not a 95% interval."
    )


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


def _wide(estimates: Mapping[str, Estimate], days: float) -> str:
    """The differences whose intervals say little, in words."""
    return " and ".join(
        f"{_words(name)} from {estimates[name].lower:.1f} to {estimates[name].upper:.1f}"
        for name in DIFFERENCES
        if _WIDE_DAYS < (estimates[name].upper - estimates[name].lower) * days < np.inf
    )


def _quoted(estimates: Mapping[str, Estimate]) -> str:
    return ", ".join(
        "{} {:.1f} ({:.1f} to {:.1f})".format(_words(name), *estimates[name][:3])
        for name in DIFFERENCES
    )


def _words(name: str) -> str:
    return name.replace("_", " ")
