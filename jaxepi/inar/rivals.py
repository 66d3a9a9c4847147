"""Compare a fit with its nested models by AIC, above all with the fully reported one."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxepi.inar import findings
from jaxepi.inar.prepared import TREND, WEEKDAY, Prepared
from jaxepi.inference.curvature import Curvature
from jaxepi.inference.modes import Search, crawls, multi_start, search, starting_points, steps_for
from jaxepi.inference.optimiser import Optima, Points, optimise
from jaxepi.inference.problems import Problems, with_other_data
from jaxepi.inference.profile import ByLane, small_sample_cutoff
from jaxepi.inference.solution import Comparison, Solution, findings_where
from jaxepi.numerics.trees import rows_of

FULLY_REPORTED = "no under-reporting"
_AIC_MARGIN = 4.0
_DEFAULT_TERMS = ("Intercept", *TREND, *WEEKDAY)
_DROPPED = {"no trend": TREND, "no weekday terms": WEEKDAY, "constant reporting": TREND + WEEKDAY}


class Ranking(NamedTuple):
    """The fitted model, any with simpler reporting terms, and last the fully reported one.

    `log_likelihood` includes outside evidence and a spline's penalty, which all share.
    """

    names: tuple[str, ...]
    log_likelihood: Float[np.ndarray, "region model"]
    parameters: Int[np.ndarray, "region model"]

    @property
    def aic(self) -> Float[np.ndarray, "region model"]:
        return 2 * (self.parameters - self.log_likelihood)

    @property
    def preferred(self) -> Int[np.ndarray, " region"]:
        """The under-reporting model with the lowest AIC."""
        return self.aic[:, :-1].argmin(axis=1)

    @property
    def unrejected(self) -> Bool[np.ndarray, " region"]:
        """Whether the fully reported model explains the data as well as any with missed cases."""
        return self.aic[:, -1] < self.aic[:, :-1].min(axis=1) + _AIC_MARGIN


def compare(found: Search, curvature: Curvature) -> Comparison:
    ranking = _rank(found.problems, found.best, curvature, not found.problems.model.select_terms)
    return Comparison(cutoff_for(found.problems, ranking), ranking)


def cutoff_for(problems: Problems, ranking: Ranking) -> ByLane:
    """The root deviance at which intervals end.

    With full reporting the reporting terms mean nothing, so near it they fit noise and the usual
    cut-off is too low. If the fully reported model stands, so does whatever fits at least as well.
    """
    observations = np.array([np.count_nonzero(np.isfinite(data.cases)) for data in problems.data])
    usual = small_sample_cutoff(observations, ranking.parameters[:, 0])
    deviance = 2 * (ranking.log_likelihood[:, 0] - ranking.log_likelihood[:, -1])
    return np.sqrt(np.fmax(usual**2, np.where(ranking.unrejected, deviance, 0)))


def rank_anew(found: Search) -> Ranking:
    """The ranking by likelihood alone, from a search that may have had priors."""
    problems = with_other_data(found.problems, lambda data, _: data, bayesian=False)
    best = rows_of(multi_start(problems, found.best.point), (slice(None), 0))
    return _rank(problems, best, None, True)


def with_preferred_terms(found: Search, ranking: Any, optimiser: Any) -> Search:
    """The search again, with only the terms that AIC prefers in each region."""
    names = np.array(ranking.names)[ranking.preferred]

    def preferred(data: Prepared, region: int) -> Prepared:
        free = ~np.isin(data.reporting.labels, _DROPPED.get(names[region], ()))
        return replace(data, reporting=replace(data.reporting, free=free))

    return search(with_other_data(found.problems, preferred), optimiser=optimiser)


def judge(solution: Solution, ranking: Ranking, selected: bool) -> Solution:
    """Record the comparison, and object if missed cases are not needed to explain the data."""
    columns = zip(ranking.parameters, ranking.log_likelihood, ranking.aic, strict=True)
    names = ("model", "parameters", "log_likelihood", "aic")
    tables = [dict(zip(names, (list(ranking.names), *own), strict=True)) for own in columns]
    share = solution.estimates["ascertainment"].copy()
    share[ranking.unrejected & (not solution.is_posterior), 2] = 1.0
    figures = {"rival": ranking.aic[:, -1], "best": ranking.aic[:, :-1].min(axis=1)}
    solution = solution.adding(
        findings_where(ranking.unrejected, findings.FULLY_REPORTED, **figures),
        first=True,
        tables={"models": tables},
        estimates={"ascertainment": share},
    )
    simpler, name = selected & (ranking.preferred > 0), np.array(ranking.names)[ranking.preferred]
    return solution.adding(findings_where(simpler, findings.TERMS_SELECTED, name=name))


def _rank(problems: Problems, best: Optima, curvature: Curvature | None, nested: bool) -> Ranking:
    layout, regions = problems.layout, np.arange(len(problems))
    losses, sizes = {"all terms": best.loss}, [layout.free.sum(axis=1)]
    if nested and problems.data[0].reporting.labels == _DEFAULT_TERMS:
        held = [np.isin(layout.names, [f"reporting[{t}]" for t in ts]) for ts in _DROPPED.values()]
        lanes = np.tile(regions, len(held))
        free = np.vstack([layout.free & ~one for one in held])
        if curvature is None:
            basis = (layout.step[lanes] * free)[:, None] * np.eye(free.shape[1])
        else:
            basis = rows_of(curvature, lanes).search_basis(free=free)
        starts = np.vstack([_without(problems, best.point, terms) for terms in _DROPPED.values()])
        steps = np.where(crawls(problems, best.point), steps_for(problems, 300), 300)
        found = optimise(problems[lanes], starts, basis, steps[lanes], 1e-3)
        losses |= dict(zip(_DROPPED, found.loss.reshape(len(held), -1), strict=True))
        sizes += list(free.sum(axis=1).reshape(len(held), -1))
    complete = with_other_data(problems, lambda data, _: replace(data, hidden=np.asarray(False)))
    lanes, starts = starting_points(complete)
    lanes, starts = np.append(regions, lanes), np.vstack([best.point, starts])
    losses[FULLY_REPORTED] = np.full(len(regions), np.inf)
    found = optimise(complete[lanes], starts, tolerance=1e-3)
    np.minimum.at(losses[FULLY_REPORTED], lanes, found.loss)
    sizes.append(complete.layout.free.sum(axis=1))
    return Ranking(tuple(losses), -np.column_stack(list(losses.values())), np.column_stack(sizes))


def _without(problems: Problems, points: Points, dropped: tuple[str, ...]) -> Points:
    """The points whose reporting, without the `dropped` terms, is closest to what it was."""
    layout, kept = problems.layout, ~np.isin(_DEFAULT_TERMS, dropped)
    values = layout.constrain(points)
    real = np.array([data.reporting.matrix for data in problems.data])
    fitted = np.linalg.pinv(real * kept) @ real @ values["reporting"][..., None]
    rows = [rows_of(values | {"reporting": fitted[..., 0] * kept}, row) for row in range(len(real))]
    return layout.unconstrain(rows)
