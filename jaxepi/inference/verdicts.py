"""The checks that decide whether the data identify a model's headline quantities."""

from collections.abc import Iterable, Sequence
from itertools import compress

import numpy as np
from jaxtyping import Bool, Float

from jaxepi.inference import findings
from jaxepi.inference.evidence import Evidence
from jaxepi.inference.problems import Problems
from jaxepi.inference.scales import Z_95, from_scale, to_scale
from jaxepi.inference.solution import Solution, findings_where
from jaxepi.results import Finding

MAX_R_HAT = 1.05
MIN_ESS = 100
_RIDGE_FACTOR = 5.0
"""An interval whose limits differ by more than this factor leaves a positive quantity open."""


def judge_bound(
    solution: Solution,
    binding: Bool[np.ndarray, " region"],
    trail: Float[np.ndarray, "region 3 profiled"] | None = None,
) -> Solution:
    """Record the bound on hidden counts, and whether the answer depends on it.

    `trail` has the profiled quantities at the last three bounds, or NaN where there were fewer.
    """
    problems = solution.problems
    if not problems.is_bounded:
        return solution
    bounds = np.array([problems.model.bound(data) for data in problems.data])
    found = findings_where(binding, findings.BOUND_BINDS, bound=bounds)
    for name in problems.headlines[:1] if trail is not None else ():
        values = from_scale(trail[..., problems.profiled.index(name)], problems.scales[name])  # type: ignore[index]
        for region in np.flatnonzero(binding & (values[:, 2] < 0.9 * values[:, 1])):
            steps = _steps(problems[np.full(3, region)], values[region])
            found[region] = [
                findings.FALLS_WITH_BOUND(bound=bounds[region], name=name, trail=steps)
            ]
    return solution.adding(found, diagnostics={"max_count": bounds})


def _steps(thrice: Problems, values: Float[np.ndarray, " 3"]) -> list[Finding]:
    known = ~np.isnan(values)
    earlier = thrice.widened(np.arange(-2, 1))[known].data
    return [
        findings.AT_A_BOUND(value=value, bound=thrice.model.bound(data))
        for value, data in zip(values[known], earlier, strict=True)
    ]


def judge_optimum(solution: Solution) -> Solution:
    """Convergence, boundaries, flat directions and rival modes."""
    problems, curvature, optima = solution.problems, solution.curvature, solution.optima
    assert curvature is not None and optima is not None
    names, headlines = list(problems.scales), problems.headlines
    found = findings_where(~optima.converged[:, 0], findings.NOT_CONVERGED)
    on_boundary, flat = curvature.on_boundary, curvature.undetermined
    for name, profile in solution.profiles.items():
        flat[:, names.index(name)] &= ~profile.followed
    for region in np.flatnonzero(on_boundary.any(axis=1)):
        limited = list(compress(names, on_boundary[region]))
        found[region] += [findings.HEADLINE_AT_BOUNDARY(name=n) for n in limited if n in headlines]
        if others := [name for name in limited if name not in headlines]:
            kind = findings.AT_BOUNDARY if len(others) == 1 else findings.AT_BOUNDARIES
            found[region].append(kind(names=others))
    for region in np.flatnonzero(flat.any(axis=1)):
        withheld = list(compress(names, flat[region]))
        matters = not headlines or set(withheld) & set(headlines)
        kind = findings.HEADLINE_SINGULAR if matters else findings.SINGULAR
        found[region].append(kind(names=withheld))
    for name in headlines:
        profile = solution.profiles[name]
        for place in zip(*np.nonzero(~np.isnan(profile.rival_value)), strict=True):
            value = from_scale(profile.rival_value[place], problems.scales[name])
            rise = profile.rival_rise[place]
            found[place[0]].append(findings.RIVAL_MODE(name=name, value=value, rise=rise))
    return solution.adding(found)


def judge_headline(solution: Solution, evidence: Sequence[Iterable[Evidence]]) -> Solution:
    """Whether each headline's interval is informative, and whether evidence is what makes it so."""
    problems = solution.problems
    for name in problems.headlines:
        _, lower, upper, _ = solution.estimates[name].T
        spread = (problems.scales[name] != "linear") & ~(upper < _RIDGE_FACTOR * lower)
        is_open = spread | ~np.isfinite(lower) | ~np.isfinite(upper)
        found = findings_where(is_open, findings.RIDGE, name=name, lower=lower, upper=upper)
        solution = solution.adding(found)
    return solution.adding(
        [finding for item in items for finding in _weigh(solution, region, item)]
        for region, items in enumerate(evidence)
    )


def _weigh(solution: Solution, region: int, item: Evidence) -> Iterable[Finding]:
    name = solution.problems.model.evidence_targets[item.quantity]
    scale = solution.problems.scales[name]
    estimate, lower, upper = to_scale(solution.estimates[name][region, :3], scale)
    centre, precision = item.normal_term(scale)
    if not ((upper - lower) / (2 * Z_95)) ** 2 * precision < 0.5:
        yield findings.EVIDENCE_IDENTIFIES(quantity=item.quantity)
    if abs(estimate - centre) * np.sqrt(precision) > 3:
        yield findings.EVIDENCE_CONFLICTS(quantity=item.quantity)


def judge_scale(solution: Solution) -> Solution:
    """Without outside evidence, a model of hidden counts gives bounds."""
    alone = ~solution.problems.anchors.precision.any(axis=1)
    return solution.adding(findings_where(alone, findings.LOWER_BOUND))


def mixing_findings(r_hat: float, ess: float, divergences: float, total: int) -> list[Finding]:
    """Whether the chains of one region can be trusted."""
    found = (
        [] if r_hat < MAX_R_HAT and ess >= MIN_ESS else [findings.POOR_MIXING(r_hat=r_hat, ess=ess)]
    )
    if divergences:
        many = divergences > 0.005 * total
        kind = findings.MANY_DIVERGENCES if many else findings.FEW_DIVERGENCES
        found.append(kind(divergences=divergences, total=total))
    return found


def judge_mixing(solution: Solution) -> Solution:
    total = next(iter(solution.posterior.values()))[0].size
    figures = (solution.diagnostics[name] for name in ("r_hat", "ess", "divergences"))
    return solution.adding(
        mixing_findings(r_hat, ess, lost, total) for r_hat, ess, lost in zip(*figures, strict=True)
    )
