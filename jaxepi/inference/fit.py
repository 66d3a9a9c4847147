"""One region's fit, for a model of your own that overrides `infer` or `summarise`."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxepi.inference.curvature import Curvature
from jaxepi.inference.intervals import Profile
from jaxepi.inference.optimiser import Optima
from jaxepi.inference.parameters import Point, Values
from jaxepi.inference.problem import Problem
from jaxepi.inference.solution import Solution
from jaxepi.numerics.trees import rows_of, unstack
from jaxepi.results import RegionFit


@dataclass
class Fit:
    """A view of a `Solution` of one region, whose `outcome` a hook may change.

    Attributes:
        problem: the model, and its data at the final bound.
        point: the optimum, or the posterior median of each coordinate.
        draws: points that carry the parameter uncertainty into curves and forecasts.
        outcome: the estimates, diagnostics and concerns so far, for the model to add to.
        curvature: the Hessian's analysis, under maximum likelihood.
        optima: where each start ended, best first.
        profiles: the lower and upper side of each profile that was followed.
        rivals: a place for what `profile_cutoff` wants to keep.
        totals: None unless regions are pooled. `summarise` may then add amounts that sum over
            regions: for each of `draws`, equally likely values.
    """

    problem: Problem
    point: Point
    draws: Float[np.ndarray, "draw coordinate"]
    outcome: RegionFit
    curvature: Curvature | None = None
    optima: list[Optima] = field(default_factory=list)
    profiles: dict[str, tuple[Profile, ...]] = field(default_factory=dict)
    rivals: list[Any] = field(default_factory=list)
    totals: dict[str, Float[np.ndarray, "draw value"]] | None = None
    solution: Solution | None = field(default=None, repr=False)

    @classmethod
    def of(cls, solution: Solution) -> "Fit":
        optima = unstack(rows_of(solution.optima, 0)) if solution.optima else []
        followed = {name: one for name, one in solution.profiles.items() if one.followed[0]}
        return cls(
            solution.problems.single(0),
            solution.point[0],
            solution.draws[0],
            solution.outcomes()[0],
            rows_of(solution.curvature, 0),
            [optimum for optimum in optima if np.isfinite(optimum.loss)],
            {name: tuple(unstack(rows_of(profile, 0))) for name, profile in followed.items()},
            totals=None if solution.totals is None else rows_of(dict(solution.totals), 0),
            solution=solution,
        )

    @property
    def values(self) -> Values:
        return self.problem.layout.constrain(self.point)

    @property
    def drawn_values(self) -> Values:
        """Natural values with a leading axis of draws."""
        return self.problem.layout.constrain(self.draws)

    def as_solution(self) -> Solution:
        """The solution behind this fit, with the point, draws and estimates that it has now."""
        assert self.solution is not None, "This fit did not come from `infer`."
        estimates = {name: np.array([one], float) for name, one in self.outcome.estimates.items()}
        changed = {"point": self.point[None], "draws": self.draws[None], "estimates": estimates}
        return replace(self.solution, **changed)  # type: ignore[arg-type]

    def complete(self, reported: Solution) -> RegionFit:
        """Bring `outcome` up to `reported`, and keep what a hook had done to it."""
        assert self.solution is not None
        before, after, own = self.solution.outcomes()[0], reported.outcomes()[0], self.outcome
        for name in ("concerns", "notes"):
            was, kept = getattr(before, name), getattr(own, name)
            new = [text for text in getattr(after, name) if text in kept or text not in was]
            setattr(own, name, [*new, *(text for text in kept if text not in was)])
        for name in ("diagnostics", "estimates", "series", "tables", "state"):
            getattr(own, name).update(getattr(after, name))
        own.findings = after.findings
        if self.totals is not None and reported.totals is not None:
            self.totals.update(rows_of(dict(reported.totals), 0))
        return own
