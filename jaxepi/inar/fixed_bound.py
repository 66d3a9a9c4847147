"""Whether a bound that the user or the paper fixed hides a better fit."""

from dataclasses import replace

import numpy as np

from jaxepi.inar.findings import BETTER_PAST_BOUND
from jaxepi.inference.modes import multi_start
from jaxepi.inference.scales import from_scale
from jaxepi.inference.solution import Solution
from jaxepi.numerics.filtering.ladder import LARGEST_FIXED

_BETTER_MODE = 0.1


def judge_fixed_bound(solution: Solution) -> Solution:
    """Search above a fixed bound. It can hide a better mode without touching the one found."""
    problems, optima, findings = solution.problems, solution.optima, list(solution.findings)
    assert optima is not None
    rows = np.flatnonzero([data.states.width <= LARGEST_FIXED for data in problems.data])
    if not rows.size:
        return solution
    wider = problems[rows].widened()
    found = multi_start(wider, optima.point[rows, 0])
    gains = optima.loss[rows, 0] - found.loss[:, 0]
    shares = from_scale(found.profiled[:, 0, problems.profiled.index("ascertainment")], "logit")
    for row, data, gain, share in zip(rows, wider.data, gains, shares, strict=True):
        if gain > _BETTER_MODE:
            bounds = {
                "bound": solution.diagnostics["max_count"][row],
                "wider": wider.model.bound(data),
            }
            others = (one for one in findings[row] if one.code != BETTER_PAST_BOUND.code)
            findings[row] = (BETTER_PAST_BOUND(**bounds, gain=gain, share=share), *others)
    return replace(solution, findings=findings)
