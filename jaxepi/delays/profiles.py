"""The profile interval of `cases_minus_deaths`, which is too skewed for a normal approximation.

A normal term pulls the difference outward, and the fit of cases and deaths follows. Where they
rest, the pull equals the profile's slope, so the slopes add up to the fall in log density. The
noise and the drift are estimated again on the way.
"""

import numpy as np
from jaxtyping import Float

from jaxepi.delays.checking import CASES_AND_DEATHS
from jaxepi.delays.stages import Mode, PriorTables, ascended, free_coordinates, is_finite, values_at
from jaxepi.inference.problems import Problems
from jaxepi.inference.scales import Z_95
from jaxepi.numerics.trees import rows_of, with_rows

PROFILED = "cases_minus_deaths"

_RUNS, _STEPS = 6, 5
_STIFFNESS = 1.0
"""Of the pull, as a multiple of the profile's curvature at the mode."""
_FIRST_MOVE, _LONGEST_MOVE = 1.8, 2.5
"""In standard errors."""
_NEAR = 0.6
"""A limit this few standard errors ahead is extrapolated."""
_CUTOFFS = np.array([Z_95, 2.4])
"""Root deviances. The smoothness penalty favours short delays of cases, so the upper one is raised
to what simulations need for 95%."""

BySide = Float[np.ndarray, "region 2"]


def profile_ends(
    problems: Problems,
    mode: Mode,
    centre: Float[np.ndarray, " region"],
    error: Float[np.ndarray, " region"],
    priors: PriorTables,
) -> dict[str, BySide]:
    """Every quantity, on its own scale, at the lower and the upper limit of the profile.

    A side that does not close is infinite in `PROFILED`.
    """
    region, side = np.repeat(np.arange(len(problems)), 2), np.tile([-1, 1], len(problems))
    problems, mode, centre, unit = (
        problems[region],
        rows_of(mode, region),
        centre[region],
        side * error[region],
    )
    free, index = (
        free_coordinates(problems, mode, CASES_AND_DEATHS),
        problems.profiled.index(PROFILED),
    )
    here = {name: x[:, 0] for name, x in values_at(problems, mode.point[:, None]).items()}
    ends = {name: np.full(len(region), np.nan) for name in here}
    goal = np.tile(_CUTOFFS, len(region) // 2) ** 2 / 2
    distance, slope, fall = np.zeros((3, len(region)))
    move, going = np.full(len(region), _FIRST_MOVE), is_finite(mode) & (np.abs(unit) > 0)
    for run in range(_RUNS):
        if not (rows := np.flatnonzero(going)).size:
            break
        expected = np.maximum(slope, 0) * (1 + move / distance.clip(1)) if run else move
        target = (distance + move + expected / _STIFFNESS)[rows]
        term = centre[rows] + unit[rows] * target, _STIFFNESS / unit[rows] ** 2
        pulled = problems[rows].anchored(problems[rows].anchors.plus(index, *term))
        after = ascended(pulled, rows_of(mode, rows), CASES_AND_DEATHS, free[rows], priors, _STEPS)
        there = {name: x[:, 0] for name, x in values_at(pulled, after.point[:, None]).items()}
        reached = (there[PROFILED] - centre[rows]) / unit[rows]
        pull, moved = _STIFFNESS * (target - reached), reached - distance[rows]
        fall[rows] += (slope[rows] + pull) / 2 * moved
        bend = np.maximum((pull - slope[rows]) / np.maximum(moved, 0.1), 0.0)
        left = _distance_left(goal[rows] - fall[rows], pull, bend)
        done = (fall[rows] > goal[rows]) | (left < _NEAR)
        onward = np.maximum(left / np.maximum(moved, 0.1), -1.0)
        for name, value in there.items():
            limit = value + onward * (value - here[name][rows])
            ends[name][rows], here[name][rows] = np.where(done, limit, value), value
        mode, going[rows] = with_rows(mode, rows, after), ~done & is_finite(after)
        distance[rows], slope[rows], move[rows] = reached, pull, np.minimum(left, _LONGEST_MOVE)
    unclosed = going | np.isnan(ends[PROFILED])
    ends[PROFILED] = np.where(unclosed, side * np.inf, ends[PROFILED])
    return {name: x.reshape(-1, 2) for name, x in ends.items()}


def _distance_left(fall: np.ndarray, slope: np.ndarray, bend: np.ndarray) -> np.ndarray:
    """How far a parabola goes to fall by so much more. It is negative if that is behind."""
    speed = np.sqrt(np.maximum(slope**2 + 2 * bend * fall, 0.0))
    return 2 * fall / np.maximum(slope + speed, 1e-3)
