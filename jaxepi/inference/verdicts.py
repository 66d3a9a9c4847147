"""The checks that decide whether the data identify a model's headline quantities."""

from collections.abc import Iterable

import numpy as np

from jaxepi.inference.curvature import Curvature
from jaxepi.inference.evidence import Evidence
from jaxepi.inference.fit import Fit
from jaxepi.inference.modes import Search
from jaxepi.inference.problem import Problem
from jaxepi.inference.scales import Z_95, from_scale, to_scale

MAX_R_HAT = 1.05
MIN_ESS = 100
_RIDGE_FACTOR = 5.0
"""An interval whose limits differ by more than this factor leaves a positive quantity open."""


def judge_bound(fit: Fit, found: Search) -> None:
    """Record the bound on hidden counts, and whether the answer depends on it."""
    problem = found.problem
    bound = problem.model.bound(problem.data)
    if bound is None:
        return
    fit.outcome.diagnostics["max_count"] = bound
    if not found.binding:
        return
    concern = f"The bound on hidden counts ({bound:,}) binds, so the estimates depend on it."
    headline = next(iter(_headlines(problem)), None)
    if headline is not None and found.narrower:
        index, scale = problem.profiled.index(headline), problem.scales[headline]
        steps = [*found.narrower, (problem, found.optima[0])][-3:]
        values = [float(from_scale(best.profiled[index], scale)) for _, best in steps]
        trail = ", ".join(
            f"{value:.2g} at {posed.model.bound(posed.data):,}"
            for value, (posed, _) in zip(values, steps, strict=True)
        )
        if values[-1] < 0.9 * values[-2]:
            concern += f" The {_words(headline)} keeps falling as the bound grows: {trail}."
    fit.outcome.concerns.append(concern)
    advise(fit)


def judge_optimum(fit: Fit, curvature: Curvature) -> None:
    """Convergence, boundaries, flat directions and rival modes."""
    problem, outcome, best = fit.problem, fit.outcome, fit.optima[0]
    names, headlines = np.array(list(problem.scales)), _headlines(problem)
    if not best.converged:
        outcome.concerns.append(
            "The optimiser did not converge. A simpler model or a longer series would help."
        )
    for name in names[curvature.on_boundary]:
        if name in headlines:
            outcome.concerns.append(
                f"The estimate of {_words(name)} is at its boundary; rely on the interval."
            )
    if others := [name for name in names[curvature.on_boundary] if name not in headlines]:
        if len(others) == 1:
            outcome.notes.append(f"The estimate of {others[0]} is at its boundary.")
        else:
            listed = f"{', '.join(others[:-1])} and {others[-1]}"
            outcome.notes.append(f"The estimates of {listed} are each at their boundary.")
    if flat := [name for name in names[curvature.undetermined] if name not in fit.profiles]:
        message = f"The Hessian is singular in {', '.join(flat)}, so those intervals are withheld."
        affects_headline = not headlines or set(flat) & set(headlines)
        (outcome.concerns if affects_headline else outcome.notes).append(message)
    for name in headlines:
        for rival in (arm.rival for arm in fit.profiles[name] if arm.rival is not None):
            other = float(from_scale(rival.value, problem.scales[name]))
            outcome.concerns.append(
                f"A rival mode with {_words(name)} {_figure(other)} fits about as well "
                f"(log-likelihood {rival.rise:.2f} lower), so the interval spans both."
            )
            advise(fit)


def advise(fit: Fit) -> None:
    """Say what would help, once and after the reasons."""
    advice, concerns = fit.problem.model.advice, fit.outcome.concerns
    concerns[:] = [*(concern for concern in concerns if concern != advice), advice]


def judge_headline(fit: Fit, evidence: Iterable[Evidence]) -> None:
    """Whether each headline's interval is informative, and whether evidence is what makes it so."""
    problem, outcome = fit.problem, fit.outcome
    for name in _headlines(problem):
        _, lower, upper, _ = outcome.estimates[name]
        scale = problem.scales[name]
        spread = scale != "linear" and not upper < _RIDGE_FACTOR * lower
        if spread or not np.isfinite([lower, upper]).all():
            outcome.concerns.append(
                f"The likelihood has a ridge: the data do not pin {_words(name)} down between "
                f"{_figure(lower)} and {_figure(upper)}."
            )
            advise(fit)
    for item in evidence:
        name = problem.model.evidence_targets[item.quantity]
        scale = problem.scales[name]
        _, lower, upper, _ = outcome.estimates[name]
        centre, precision = item.normal_term(scale)
        variance = ((to_scale(upper, scale) - to_scale(lower, scale)) / (2 * Z_95)) ** 2
        if not variance * precision < 0.5:
            outcome.notes.append(
                f"The outside evidence on {item.quantity} is what identifies the answer: it "
                "supplies more information than the counts do."
            )
        shift = abs(to_scale(outcome.estimates[name].estimate, scale) - centre)
        if shift * np.sqrt(precision) > 3:
            outcome.concerns.append(
                f"The counts conflict with the outside evidence on {item.quantity}. Check that "
                "both cover the same population and period."
            )


def judge_mixing(fit: Fit) -> None:
    """Whether the chains can be trusted."""
    diagnostics = fit.outcome.diagnostics
    r_hat, ess, divergences = (diagnostics[name] for name in ("r_hat", "ess", "divergences"))
    if not (r_hat < MAX_R_HAT and ess >= MIN_ESS):
        fit.outcome.concerns.append(
            f"The chains mixed poorly (R-hat {r_hat:.2f}, {ess:.0f} effective samples). "
            "More warm-up and samples, or tighter priors, would help."
        )
    if divergences:
        total = next(iter(fit.outcome.posterior.values())).size
        message = f"{divergences:.0f} of {total:,} draws diverged."
        if divergences > 0.005 * total:
            fit.outcome.concerns.append(f"{message} Tighter priors would help.")
        else:
            fit.outcome.notes.append(message)


def _headlines(problem: Problem) -> list[str]:
    return [name for name in problem.model.headlines if name in problem.profiled]


def _figure(value: float) -> str:
    if np.isinf(value):
        return "infinity" if value > 0 else "minus infinity"
    return f"{value:,.0f}" if 99.5 <= abs(value) < 1e12 else f"{value:.2g}"


def _words(name: str) -> str:
    return name.replace("_", " ")
