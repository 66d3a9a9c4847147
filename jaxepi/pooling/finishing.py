"""From a joint fit to each region's own result.

Draw number s of every region belongs to draw number s of the group, so sums over regions carry
the uncertainty that the regions share.
"""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float

from jaxepi.batch.task import Cohort, with_forecasts
from jaxepi.data import Series
from jaxepi.inference import Fit, FitOptions, verdicts
from jaxepi.inference.bayes import summarise_draws, thinned, with_mixing
from jaxepi.inference.likelihood_model import Region
from jaxepi.inference.modes import cuts_off
from jaxepi.inference.problems import quantities_at
from jaxepi.inference.solution import Solution, findings_where
from jaxepi.numerics.trees import rows_of, with_rows
from jaxepi.pooling import findings
from jaxepi.pooling.candidates import DRAWS, PICKS, choose_points
from jaxepi.pooling.cavity import alone
from jaxepi.pooling.group import GroupDraws
from jaxepi.pooling.members import Members, conflicts, make_room
from jaxepi.pooling.plan import Plan
from jaxepi.results import Finding, RegionFit

JOINT = "joint_"
"""The prefix of a saved amount whose draws line up across regions."""

_BOUND_CHECKS = 16
_LEAST_EFFICIENCY = 0.1

Generators = Sequence[np.random.Generator]


@dataclass(frozen=True)
class Finisher:
    """Attributes:
    shared: the findings about the group as a whole, which every region gets.
    """

    plan: Plan
    options: FitOptions
    shared: Sequence[Finding]

    def from_approximation(
        self, group: GroupDraws, members: Members, regions: Sequence[Series]
    ) -> list[RegionFit]:
        """The outcomes under the fast fit."""
        rngs, rows = self._generators(regions), np.arange(len(regions))
        points = np.empty((len(rows), PICKS, DRAWS, members.widths.shape[1]))
        efficiency = np.empty(len(rows))
        while rows.size:
            own, own_rngs = rows_of(members, rows), [rngs[row] for row in rows.tolist()]
            points[rows], efficiency[rows] = choose_points(own, group, self.plan.varies, own_rngs)
            own, grown = make_room(own, thinned(points[rows, 0], _BOUND_CHECKS))
            members, rows = with_rows(members, rows, own), rows[grown]
        poor = ~(efficiency > _LEAST_EFFICIENCY) | ~members.mode.converged
        solution = summarise_draws(alone(members.problems), points)
        solution = replace(solution, draws=points[:, 0], posterior={})
        solution = solution.adding(findings_where(poor, findings.POOR_APPROXIMATION))
        return self._finish(solution, members, regions, rngs)

    def from_sample(
        self,
        sample: Mapping[str, Float[np.ndarray, "chain draw coordinate"]],
        group_mixing: tuple[float, float, int],
        members: Members,
        regions: Sequence[Series],
    ) -> list[RegionFit]:
        """No region has mixed better than the group, whose R-hat, ESS and divergences are given."""
        r_hat, ess, divergences = group_mixing
        points = np.array([sample[series.region] for series in regions])
        solution = summarise_draws(alone(members.problems), points)
        solution = with_mixing(solution, points, np.full(len(regions), divergences))
        own = solution.diagnostics
        worse = {"r_hat": np.maximum(own["r_hat"], r_hat), "ess": np.minimum(own["ess"], ess)}
        solution = replace(solution.adding(diagnostics=worse), draws=thinned(points, DRAWS))
        rngs = self._generators(regions)
        return self._finish(verdicts.judge_mixing(solution), members, regions, rngs)

    def _generators(self, regions: Sequence[Series]) -> Generators:
        """Regions with the same noise would seem to err together, and widen a total's interval."""
        keys = (zlib.crc32(series.region.encode()) for series in regions)
        return [np.random.default_rng([self.options.seed, key]) for key in keys]

    def _finish(
        self, solution: Solution, members: Members, regions: Sequence[Series], rngs: Generators
    ) -> list[RegionFit]:
        problems, model = solution.problems, solution.problems.model
        binding = ~problems.may_widen  # Where the bound could grow, it already has.
        checked = thinned(solution.draws, _BOUND_CHECKS)
        binding[binding] = cuts_off(problems[binding], checked[binding])
        evidence = [self.options.for_region(series.region).evidence for series in regions]
        solution = verdicts.judge_headline(verdicts.judge_bound(solution, binding), evidence)
        fits, totals = self._report(self._judge_membership(solution, members), regions)
        if additive := [name for name in model.additive if name in problems.scales]:
            drawn = quantities_at(problems, solution.draws)
            totals |= {name: drawn[name][..., None] for name in additive}
        for name, amounts in totals.items():
            for fit, values, rng in zip(fits, amounts, rngs, strict=True):
                picks = rng.integers(values.shape[1], size=(len(values), PICKS))
                fit.state[JOINT + name] = np.take_along_axis(values, picks, axis=1).ravel()
        fits = with_forecasts(Cohort(model, list(regions), self.options), fits)
        return [fit.judged(self.shared) for fit in fits]

    def _judge_membership(self, solution: Solution, members: Members) -> Solution:
        """Whether each region's counts agree with what the other regions predict for it."""
        found = findings_where(members.rival, findings.RIVAL_MODE)
        for row, (index, errors) in conflicts(members).items():
            varies = self.plan.varies[index]
            kind = findings.CONFLICTS_WITH_GROUP if varies else findings.CONFLICTS_WITH_SHARED
            found[row].insert(0, kind(name=self.plan.layout.names[index], errors=errors))
        return solution.adding(found)

    def _report(
        self, solution: Solution, regions: Sequence[Series]
    ) -> tuple[list[RegionFit], dict[str, Float[np.ndarray, "region draw value"]]]:
        """The model's own outcomes, and the amounts that it sums over regions."""
        solution, model = replace(solution, totals={}), solution.problems.model
        # Either way these are posterior draws, to be summarised by their medians.
        options = replace(self.options, method="nuts")
        if not model.takes_cohorts:
            (series,), fit = regions, Fit.of(solution)
            outcome = model.summarise(series, fit, options.for_region(series.region))
            return [outcome], {name: own[None] for name, own in (fit.totals or {}).items()}
        parts = map(model.fitted_part, regions)
        prepared = list(map(Region, regions, parts, solution.problems.data))
        solution = model.report(prepared, solution, options)
        return solution.outcomes(), dict(solution.totals or {})
