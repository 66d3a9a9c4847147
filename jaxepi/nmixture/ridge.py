"""Intervals that must follow detection's profile, because their quantities trade off with it."""

from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import expit, logit

from jaxepi.inference.findings import RIDGE
from jaxepi.inference.scales import Z_95
from jaxepi.inference.solution import Solution, estimates_of, findings_where
from jaxepi.nmixture import findings

_NEAR_THE_LIMIT = 0.05
_LONG_RIDGE = 3.0
"""Importation's interval is in doubt when detection may be this many times its estimate."""


def profile_ascertainment(solution: Solution) -> Solution:
    """Give ascertainment the reach of detection's profile interval, which a Wald one lacks.

    Its odds are those of detection divided by the chance of leaving, whose error is added in.
    """
    old, recovery = solution.estimates["ascertainment"], solution.estimates["recovery"]
    odds = logit(solution.estimates["detection"][:, :3])
    leaving = np.nan_to_num(Z_95 * recovery[:, 3:] / recovery[:, :1])
    reach = np.hypot(odds[:, 1:] - odds[:, :1], leaving) * [-1, 1]
    lower, upper = expit(logit(np.minimum(old[:, :1], 1 - 1e-15)) + reach).T
    widened = estimates_of(old[:, 0], lower, upper, old[:, 3])
    return solution.adding(estimates={"ascertainment": widened})


def follow_detection(solution: Solution) -> Solution:
    """Widen the intervals of λ and γ, which grow as detection falls, to hold its whole profile.

    What is uncertain about them at a given detection is added in quadrature.
    """
    names, estimates = list(solution.problems.scales), {}
    along = solution.problems.layout.constrain(_inside_the_interval(solution))
    endless = _is_endless(solution)
    for name in (name for name in ("initial_size", "importation") if name in names):
        estimate, old_lower, old_upper, error = solution.estimates[name].T
        ends = np.log([along[name].min(axis=1), along[name].max(axis=1)]) - np.log(estimate)
        reach = np.hypot(ends, Z_95 * _error_given_detection(solution, name)) * [[-1], [1]]
        reach[1, endless & (name == "initial_size")] = np.inf
        if name in solution.profiles:  # Its own profile has allowed for the rest already.
            # But a profile is too short toward zero, because the fit leans to low detection.
            sides = np.array([[name not in solution.problems.model.always_profiled], [True]])
            reach = np.where(solution.profiles[name].followed & sides, ends, reach)
        lower, upper = np.where(np.isnan(old_lower), np.nan, estimate * np.exp(reach))
        limits = np.fmin(old_lower, lower), np.fmax(old_upper, upper)
        estimates[name] = estimates_of(estimate, *limits, error)
    detection, _, highest, _ = solution.estimates["detection"].T
    doubtful = ("importation" in names) & (highest > _LONG_RIDGE * detection)
    found = findings_where(doubtful, findings.IMPORTATION_TRADES_OFF)
    return solution.adding(found, estimates=estimates)


def open_endless_ridges(solution: Solution) -> Solution:
    """Where detection may be zero, its upper limit and importation's lower one are left open too.

    A huge, hardly detected epidemic can mimic any smooth trend, and the likelihood favours it. In
    simulations, a third of the upper limits of such fits lay below the truth.
    """
    endless = _is_endless(solution)
    estimates = {}
    for name, side, limit in (("detection", 2, 1.0), ("importation", 1, 0.0)):
        if name in solution.estimates:
            estimates[name] = rows = solution.estimates[name].copy()
            rows[endless & ~np.isnan(rows[:, side]), side] = limit
    opened = RIDGE(name="detection", lower=0.0, upper=1.0)
    restated = list(solution.findings)
    for row in np.flatnonzero(endless):
        kept = (one for one in restated[row] if one.kind is not findings.IMPORTATION_TRADES_OFF)
        restated[row] = tuple(opened if one.kind is RIDGE else one for one in kept)
    return replace(solution, findings=restated).adding(estimates=estimates)


def _is_endless(solution: Solution) -> Bool[np.ndarray, " region"]:
    """Whether detection's profile never closes toward zero."""
    return np.isinf(solution.profiles["detection"].limit[:, 0])


def _inside_the_interval(solution: Solution) -> Float[np.ndarray, "region point coordinate"]:
    """The points of detection's profile. The optimum takes the place of those past its limits."""
    profile, optimum = solution.profiles["detection"], solution.point[:, None, None]
    points = [
        np.where((path.root < Z_95 + _NEAR_THE_LIMIT)[..., None], path.point, optimum)
        for path in (profile.path, profile.first_path)
    ]
    return np.hstack(points).reshape(len(solution), -1, optimum.shape[-1])


def _error_given_detection(solution: Solution, name: str) -> Float[np.ndarray, " region"]:
    curvature, names = solution.curvature, list(solution.problems.scales)
    assert curvature is not None
    errors = curvature.slopes @ curvature.root
    own, shared = errors[:, names.index(name)], errors[:, names.index("detection")]
    share = np.sum(own * shared, axis=1) / np.maximum(np.sum(shared**2, axis=1), 1e-300)
    return np.linalg.norm(own - share[:, None] * shared, axis=1)
