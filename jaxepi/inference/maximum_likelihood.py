"""Maximum likelihood for a cohort: from its modes to intervals, draws and verdicts."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from jaxepi.inference import verdicts
from jaxepi.inference.curvature import Curvature
from jaxepi.inference.evidence import Evidence
from jaxepi.inference.intervals import Profile, follow_profiles
from jaxepi.inference.modes import Search, polish, resume
from jaxepi.inference.optimiser import Points
from jaxepi.inference.options import FitOptions
from jaxepi.inference.profile import ByLane
from jaxepi.inference.scales import Z_95, from_scale, scale_slope
from jaxepi.inference.solution import Comparison, Estimates, Solution
from jaxepi.inference.uncertainty import approximate_draws
from jaxepi.numerics.trees import rows_of, with_rows

_BETTER = 0.02
"""A profile point this far below the optimum shows that the search missed the best one."""
_RESTARTS = 2

Compare = Callable[[Search, Curvature], Comparison]


class _Peak(NamedTuple):
    found: Search
    curvature: Curvature
    comparison: Comparison
    profiles: dict[str, Profile]


def maximise(
    found: Search, compare: Compare, evidence: Sequence[Iterable[Evidence]], options: FitOptions
) -> Solution:
    """Finish the search, with profile intervals for headlines and quantities near a limit."""
    peak = _explore(found, compare)
    hopeful = np.ones(len(found.problems), bool)
    for _ in range(_RESTARTS):
        rises, points = _lowest_visited(peak)
        if not (rows := np.flatnonzero(hopeful & (rises <= -_BETTER))).size:
            break
        better = resume(rows_of(peak.found, rows), points[rows], options.optimiser)
        # A point from a wider bound may have nothing better to offer at this one.
        hopeful[rows] = gained = better.best.loss < peak.found.best.loss[rows] - _BETTER / 2
        if gained.any():
            peak = with_rows(peak, rows[gained], _explore(rows_of(better, gained), compare))

    (found, curvature, comparison, profiles), best = peak, peak.found.best
    log_likelihood = found.problems.anchors.cost(best.profiled) - best.loss - curvature.log_penalty
    aic = 2 * curvature.effective_parameters - 2 * log_likelihood
    solution = Solution(
        problems=found.problems,
        point=best.point,
        draws=approximate_draws(found, curvature, profiles, comparison.cutoff, options.seed),
        estimates=_estimates(peak),
        findings=[()] * len(best.loss),
        diagnostics={"log_likelihood": log_likelihood, "aic": aic},
        curvature=curvature,
        profiles=profiles,
        rivals=comparison.rivals,
        optima=found.optima,
    )
    trail = np.hstack([found.trail, best.profiled[:, None]])
    solution = verdicts.judge_optimum(verdicts.judge_bound(solution, found.binding, trail))
    return verdicts.judge_headline(solution, evidence)


def _explore(found: Search, compare: Compare) -> _Peak:
    found, curvature = polish(found)
    comparison = compare(found, curvature)
    return _Peak(found, curvature, comparison, follow_profiles(found, curvature, comparison.cutoff))


def _lowest_visited(peak: _Peak) -> tuple[ByLane, Points]:
    points = peak.found.best.point
    regions, lowest = np.arange(len(points)), np.zeros(len(points))
    for profile in peak.profiles.values():
        rises = np.nan_to_num(profile.path.rise).reshape(len(regions), -1)
        place = regions, *np.unravel_index(rises.argmin(axis=1), profile.path.rise.shape[1:])
        lower = rises.min(axis=1) < lowest
        points = np.where(lower[:, None], profile.path.point[place], points)
        lowest = np.minimum(lowest, rises.min(axis=1))
    return lowest, points


def _estimates(peak: _Peak) -> dict[str, Estimates]:
    curvature, errors = peak.curvature, peak.curvature.std_errors
    errors[curvature.undetermined | curvature.on_boundary | (errors == 0)] = np.nan
    estimates = {}
    for index, (name, scale) in enumerate(peak.found.problems.scales.items()):
        centre, error = curvature.scaled[:, [index]], errors[:, [index]]
        limits = centre + Z_95 * error * np.array([-1, 1])
        if (profile := peak.profiles.get(name)) is not None:
            limits = np.where(profile.followed[:, None], profile.limit, limits)
        figures = from_scale(np.hstack([centre, limits]), scale)
        estimates[name] = np.hstack([figures, error * scale_slope(figures[:, :1], scale)])
    return estimates
