"""When an estimate of the delays should not be taken at face value."""

from collections.abc import Mapping

import numpy as np
from jaxtyping import Float
from scipy.special import chdtrc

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
_RUN_VARIANCE = 2.5
"""Weekly sums of residuals may vary this many times more than independent noise would."""

IDENTIFICATION = "Only the differences between delays are identified, not the delays themselves."


def judge_likelihood(fit: RegionFit, part: Series, rival: Mapping[str, Estimate]) -> None:
    """Misfit, wide intervals and disagreement. A weak verdict quotes both estimators."""
    days, concerns = period_days(part), fit.concerns
    trending, erratic = [], []
    for name, reports in zip(STREAMS, stacked(part), strict=True):
        dispersion = fit.estimates[f"dispersion[{name}]"].estimate
        expected = fit.series[f"fitted_{name}"].estimate[: len(part)]
        if _residuals_run(reports, expected, dispersion, max(round(7 / days), 3)):
            trending.append(name)
        if dispersion > 1:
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
    for name in DIFFERENCES:
        _, lower, upper, _ = own = fit.estimates[name]
        if _WIDE_DAYS < (upper - lower) * days < np.inf:
            concerns.append(f"The data leave {_words(name)} open: {lower:.1f} to {upper:.1f}.")
        if rival and max(lower - rival[name].upper, rival[name].lower - upper) * days > _APART_DAYS:
            concerns.append(f"The two estimators disagree on {_words(name)}.")
        if not np.isfinite(own.estimate):
            concerns.append(f"There is no finite estimate of {_words(name)}.")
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
    wide = [
        f"{_words(name)} from {lower:.1f} to {upper:.1f}"
        for name, (_, lower, upper, _) in found.differences().items()
        if (upper - lower) * period_days(part) > _WIDE_DAYS
    ]
    if wide:
        fit.concerns.append(
            f"The optimum is a ridge, with {' and '.join(wide)}. The likelihood estimator may "
            "narrow it."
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
    reports: Float[np.ndarray, " period"], expected: np.ndarray, dispersion: float, block: int
) -> bool:
    """Whether sums of Pearson residuals over blocks are too large for independent noise."""
    used = np.isfinite(reports) & (expected > 0.5)
    blocks = int(used.sum()) // block
    if blocks < 3:
        return False
    mean = expected[used]
    residuals = (reports[used] - mean) / np.sqrt(mean + dispersion * mean**2)
    sums = residuals[-blocks * block :].reshape(blocks, block).sum(axis=1)
    statistic = sums @ sums / block / max(np.mean(residuals**2), 1.0)
    return bool(statistic > _RUN_VARIANCE * blocks and chdtrc(blocks, statistic) < 1e-3)


def _quoted(estimates: Mapping[str, Estimate]) -> str:
    return ", ".join(
        "{} {:.1f} ({:.1f} to {:.1f})".format(_words(name), *estimates[name][:3])
        for name in DIFFERENCES
    )


def _words(name: str) -> str:
    return name.replace("_", " ")
