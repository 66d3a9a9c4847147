"""The shared test of fit, on whole series simulated at each region's estimate."""

from collections.abc import Sequence
from typing import cast

import numpy as np
from jaxtyping import Array, Float

from jaxepi.inar.prepared import AbstractProcess
from jaxepi.inar.process import Params, per_period
from jaxepi.inference.fit_check import REPLICATES, Replicates, check_fit, noisy_counts
from jaxepi.inference.likelihood_model import Region
from jaxepi.inference.problem import Lane, Problem
from jaxepi.inference.solution import Solution
from jaxepi.numerics.programs import compiled
from jaxepi.numerics.trees import unstack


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
        hidden[:, period] += rng.binomial(hidden[:, period - 1], params.carry_over)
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
