"""When a growth curve should not be taken at face value."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from jaxepi.data import Series
from jaxepi.growth import findings
from jaxepi.growth.waves import find_troughs
from jaxepi.inference import FitOptions
from jaxepi.inference.solution import Solution, findings_where

_FALLEN = 0.8
"""A curve is past its peak only when it is below this share of it."""
_RUNAWAY = 1000
"""Growth by this factor within the horizon earns a warning."""


def judge_curve(
    solution: Solution,
    parts: Sequence[Series],
    ceilings: Float[np.ndarray, " region"],
    options: FitOptions,
) -> Solution:
    """The final size is known only from one wave that was seen both to rise and to fall."""
    lengths, regions = np.array(list(map(len, parts))), np.arange(len(parts))
    fitted = np.array([band.estimate for band in solution.bands["fitted"]])
    highest = np.where(np.arange(fitted.shape[1]) < lengths[:, None], fitted, 0.0).max(axis=1)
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
        findings_where(~past, findings.BEFORE_PEAK, source=source),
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
