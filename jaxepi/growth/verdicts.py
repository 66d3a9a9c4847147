"""When a growth curve should not be taken at face value."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from jaxepi.data import Series
from jaxepi.growth import findings
from jaxepi.growth.waves import find_troughs
from jaxepi.inference import FitOptions
from jaxepi.inference.fit_check import check_counts
from jaxepi.inference.likelihood_model import Region
from jaxepi.inference.solution import Solution, findings_where

_FALLEN = 0.8
"""A curve is past its peak only when it is below this share of it."""
_RUNAWAY = 1000
"""Growth by this factor within the horizon earns a warning."""


def judge_counts(solution: Solution, regions: Sequence[Region]) -> Solution:
    """Backlogs, weekdays and the test of fit."""
    counts, factors, backlogs = (
        np.array([getattr(one.data, name) for one in regions])
        for name in ("counts", "factors", "backlogs")
    )
    means = factors * np.array([band.estimate for band in solution.bands["fitted"]])
    variances = means + solution.estimates["dispersion"][:, :1] * means**2
    checks = check_counts([one.part.dates for one in regions], counts, means, variances)
    least, most = factors.min(axis=1), factors.max(axis=1)
    found = findings_where(least < 1, findings.WEEKDAYS, least=least, most=most)
    for row in np.flatnonzero(backlogs.any(axis=1)).tolist():
        part, periods = regions[row].part, np.flatnonzero(backlogs[row])
        backlog = findings.BACKLOG(cases=part.cases[periods].sum(), dates=part.dates[periods])
        found[row].insert(0, backlog)
    return solution.adding(
        ([*check.findings, *own] for check, own in zip(checks, found, strict=True)),
        diagnostics={"fit_p_value": np.array([check.p_value for check in checks])},
    )


def judge_curve(
    solution: Solution,
    parts: Sequence[Series],
    ceilings: Float[np.ndarray, " region"],
    options: FitOptions,
) -> Solution:
    """The final size is known only from one wave that was seen both to rise and to fall."""
    lengths, regions = np.array(list(map(len, parts))), np.arange(len(parts))
    fitted = np.array([band.estimate for band in solution.bands["fitted"]])
    inside = np.arange(fitted.shape[1]) < lengths[:, None]
    highest = fitted.max(axis=1, where=inside, initial=0.0)
    level = fitted.min(axis=1, where=inside, initial=np.inf) > _FALLEN * highest
    before, last = fitted[regions, lengths - 2], fitted[regions, lengths - 1]
    peak, _, latest, _ = solution.estimates["peak_time"].T
    # A weekend or a few late reports at the end of daily counts can pass for a peak.
    past = (latest < (-7 if parts[0].spacing.is_daily else -1)) & (last < _FALLEN * highest)
    prior = "the prior" if solution.is_posterior else "the prior choice of curve"
    source = np.where(
        solution.problems.anchors.precision.any(axis=1), "the outside evidence", prior
    )
    troughs = find_troughs(parts, fitted)
    dates = [part.dates[trough] for part, trough in zip(parts, troughs, strict=True)]
    for found in (
        findings_where(level, findings.NO_WAVE, source=source),
        findings_where(~past & ~level, findings.BEFORE_PEAK, source=source),
        findings_where(past & (peak < 1 - lengths), findings.RISE_UNSEEN),
        findings_where(troughs >= 0, findings.SECOND_WAVE, date=dates),
    ):
        solution = solution.adding(found, first=True)
    if not (horizon := options.horizon):
        return solution
    growth = np.log(last / before)
    limit = np.log(np.minimum(_RUNAWAY, ceilings / last / horizon))
    runaway = (last > before) & (before > 0) & (growth * horizon > limit)
    figures = {"doubling": np.log(2) / growth, "horizon": horizon, "ceiling": ceilings}
    return solution.adding(findings_where(runaway, findings.RUNAWAY, **figures))
