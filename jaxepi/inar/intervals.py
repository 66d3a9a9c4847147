"""Intervals for the quantities that have no profile of their own.

The curvature at the optimum knows nothing of the ridge along which more cases trade against less
reporting, and it takes a parameter on its limit as known. Plain normal intervals therefore hold the
truth in as few as seven regions of ten.
"""

import numpy as np

from jaxepi.inar import findings
from jaxepi.inference.problems import quantities_at
from jaxepi.inference.profile import ByLane
from jaxepi.inference.scales import from_scale, to_scale
from jaxepi.inference.solution import Solution, findings_where

_OF_THE_ARRIVALS = ("capacity", "growth_rate", "midpoint", "initial_size", "dispersion")
_SHAPE_THE_ARRIVALS = ("carry_over", "dispersion")
_AT_THE_LIMIT = 0.1
"""A profile's last point may lie this far past the cut-off."""
_LOWER, _UPPER = 1, 2
_TOWARD_MORE_CARRY_OVER = {
    "capacity": _LOWER,
    "growth_rate": _UPPER,
    "midpoint": _LOWER,
    "initial_size": _LOWER,
    "expected_total": _UPPER,
}
_STRETCH = 1.3


def spanning_the_ridge(solution: Solution, cutoff: ByLane) -> Solution:
    """The union of normal intervals around each point of ascertainment's profile.

    Each reaches as far as that point leaves of the `cutoff` on the root deviance.
    """
    problems, curvature = solution.problems, solution.curvature
    assert curvature is not None
    path, regions = solution.profiles["ascertainment"].path, len(solution)
    values = quantities_at(problems, path.point.reshape(regions, -1, path.point.shape[-1]))
    root, cutoff = path.root.reshape(regions, -1), cutoff[:, None]
    spare = np.where(root < cutoff + _AT_THE_LIMIT, np.maximum(cutoff**2 - root**2, 0), np.nan)
    estimates = {}
    for (name, scale), error in zip(problems.scales.items(), curvature.std_errors.T, strict=True):
        if name not in solution.profiles:
            centres, reach = to_scale(values[name], scale), error[:, None] * np.sqrt(spare)
            ends = np.fmin.reduce(centres - reach, axis=1), np.fmax.reduce(centres + reach, axis=1)
            estimates[name] = rows = solution.estimates[name].copy()
            given = ~np.isnan(rows[:, 1])
            rows[given, 1:3] = from_scale(np.column_stack(ends), scale)[given]
    return solution.adding(estimates=estimates)


def trading_with_carry_over(solution: Solution) -> Solution:
    """Let M* reach as far as α's interval asks: the cases fix only M* / (1 - α).

    The curvature misses this at a small α, where 1 - α hardly moves with its logit.
    """
    if "capacity" not in solution.estimates:
        return solution
    rows, leaving = solution.estimates["capacity"].copy(), 1 - solution.estimates["carry_over"]
    least, most = (rows[:, :1] * leaving[:, [2, 1]] / leaving[:, :1]).T
    rows[:, 1] = np.where(least < rows[:, 1], least, rows[:, 1])
    rows[:, 2] = np.where(most > rows[:, 2], most, rows[:, 2])
    return solution.adding(estimates={"capacity": rows})


def allowing_for_low_carry_over(solution: Solution) -> Solution:
    """Stretch the side of each of the wave's intervals that a larger α leads to.

    The estimate of α leans low, so the fitted wave comes late, wide and large. Outside evidence
    holds the total, whose interval then stays.
    """
    problems, estimates = solution.problems, {}
    for name, side in _TOWARD_MORE_CARRY_OVER.items():
        if (scale := problems.scales.get(name)) is not None:
            estimates[name] = rows = solution.estimates[name].copy()
            centre, limit = to_scale(rows[:, [0, side]], scale).T
            free = (name != "expected_total") | ~problems.anchors.precision.any(axis=1)
            free &= np.isfinite(centre)
            rows[free, side] = from_scale(centre + _STRETCH * (limit - centre), scale)[free]
    return solution.adding(estimates=estimates)


def withholding_arrivals(solution: Solution) -> Solution:
    """No intervals for the arrivals where they would rest on a parameter that is on its limit."""
    problems, curvature = solution.problems, solution.curvature
    assert curvature is not None
    limited = curvature.on_boundary[:, np.isin(list(problems.scales), _SHAPE_THE_ARRIVALS)].any(1)
    rows = {name: limited for name in _OF_THE_ARRIVALS if name in problems.scales}
    rows["expected_total"] = limited & ~problems.anchors.precision.any(axis=1)
    estimates = {name: solution.estimates[name].copy() for name in rows}
    for name, withheld in rows.items():
        estimates[name][withheld, 1:] = np.nan
    return solution.adding(findings_where(limited, findings.ARRIVALS_WITHHELD), estimates=estimates)
