"""Does the fitted process describe the counts? The shared test of fit, and degenerate optima."""

from collections.abc import Sequence
from typing import cast

import numpy as np
from jaxtyping import Array, Float

from jaxepi.inar import findings
from jaxepi.inar.prepared import AbstractProcess
from jaxepi.inar.process import Params, per_period
from jaxepi.inference.fit_check import REPLICATES, Replicates, check_fit, noisy_counts
from jaxepi.inference.likelihood_model import Region
from jaxepi.inference.problem import Lane, Problem
from jaxepi.inference.solution import Solution, findings_where
from jaxepi.numerics.programs import compiled
from jaxepi.numerics.trees import unstack

_ALL_REPORTED = 0.99


@compiled
def process_at(lane: Lane, point: Float[Array, " coordinate"], stacked: Problem) -> Params:
    problem = stacked.for_lane(lane)
    params = cast(AbstractProcess, problem.model).process(problem.values(point), problem.data)
    return per_period(params, len(problem.data.cases))


def replicates(params: Params, periods: int, seed: int) -> Replicates:
    """`process.simulate` in NumPy, since JAX's samplers take longer to compile than a fit runs."""
    rng = np.random.default_rng(seed)
    mean, missed, reporting = (np.asarray(by_period)[:periods] for by_period in params[1:4])
    hidden = np.nan_to_num(noisy_counts(rng, mean, mean + params.dispersion * mean**2)).astype(int)
    for period in range(1, periods):
        hidden[:, period] += rng.binomial(hidden[:, period - 1], np.asarray(params.carry_over))
    is_thinned = rng.random((REPLICATES, periods)) < missed
    return rng.binomial(hidden, np.where(is_thinned, reporting, 1.0)).astype(float)


def with_fit_check(solution: Solution, regions: Sequence[Region], seed: int) -> Solution:
    fitted = unstack(solution.problems.map(process_at, (solution.point,)))
    checks = [
        check_fit(part.dates, part.counts, {"cases": replicates(params, len(part), seed)})
        for (_, part, _), params in zip(regions, fitted, strict=True)
    ]
    p_values = np.array([check.p_value for check in checks])
    return solution.adding(
        (check.findings for check in checks), first=True, diagnostics={"fit_p_value": p_values}
    )


def judge_degeneracy(solution: Solution) -> Solution:
    """A flat direction in the wave or in reporting lets the model explain almost any counts."""
    if solution.curvature is None:
        return solution
    names, flat = np.array(list(solution.problems.scales)), solution.curvature.undetermined
    no_wave = flat[:, names == "growth_rate"].any(axis=1)
    runs_off = flat[:, np.char.startswith(names, "reporting[")].any(axis=1)
    # Where no period is missed, reporting has nothing to act on, and the rival model says so.
    runs_off &= solution.estimates["ascertainment"][:, 0] < _ALL_REPORTED
    solution = solution.adding(findings_where(no_wave, findings.NO_WAVE))
    return solution.adding(findings_where(runs_off & ~no_wave, findings.ALL_OR_NOTHING))
