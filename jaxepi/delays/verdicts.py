"""When the correlation estimator should not be taken at face value, and what its opinion adds."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from jaxepi.data import Series
from jaxepi.delays import findings
from jaxepi.delays.correlation import NEAR_OPTIMAL, Correlation
from jaxepi.delays.distributions import STREAMS
from jaxepi.delays.ridge import DIFFERENCES
from jaxepi.delays.screening import period_days, stacked
from jaxepi.results import Estimate, Finding

WIDE_DAYS = 10.0
_APART_DAYS = 2.0
_POOR_OBJECTIVE = 0.9

Estimates = Mapping[str, Estimate]


def disagreement(part: Series, estimates: Estimates, rival: Estimates) -> Iterator[Finding]:
    """A note, never a concern: the `rival` of the correlation estimator is the noisier."""
    apart = [
        name.replace("_", " ")
        for name, other in rival.items()
        if max(estimates[name].lower - other.upper, other.lower - estimates[name].upper)
        > _APART_DAYS / period_days(part)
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
    if wide := wide_ranges(found.differences(), DIFFERENCES, WIDE_DAYS / period_days(part)):
        yield findings.RIDGE(ranges=wide)
    means = zip(STREAMS, found.delays[:, 0], strict=True)
    if edge := [name for name, mean in means if mean > 0.99 * limit]:
        yield findings.AT_LIMIT(streams=" and ".join(edge), limit=limit)
    if gaps := int(np.isnan(stacked(part)[:, : found.smoothed.shape[1]]).sum()):
        yield findings.GAPS(missing=gaps)
    yield findings.IDENTIFICATION()
    yield findings.NEAR_OPTIMAL_RANGE(within=NEAR_OPTIMAL)


def wide_ranges(estimates: Estimates, names: Iterable[str], periods: float) -> Sequence[Finding]:
    """Those of `names` whose intervals are wider than this."""
    return [
        findings.RANGE(name=name, **estimates[name]._asdict())
        for name in names
        if periods < estimates[name].upper - estimates[name].lower < np.inf
    ]


def _quoted(estimates: Estimates) -> Sequence[Finding]:
    kinds = (
        findings.QUOTED_ALONE if np.isnan(estimates[n].lower) else findings.QUOTED
        for n in DIFFERENCES
    )
    return [
        kind(name=n, **estimates[n]._asdict()) for kind, n in zip(kinds, DIFFERENCES, strict=True)
    ]
