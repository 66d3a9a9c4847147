"""A pooled fit from start to finish."""

from collections.abc import Container, Generator, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from jaxepi.batch import Resources
from jaxepi.batch.connection import connected
from jaxepi.completion.allowance import completed
from jaxepi.data import Counts, InputError, Series
from jaxepi.inference import AbstractLikelihoodModel, AbstractModel, FitOptions
from jaxepi.inference.sampler import mixing
from jaxepi.pooling import findings, tables
from jaxepi.pooling.candidates import DRAWS
from jaxepi.pooling.cavity import Cavity, pooling
from jaxepi.pooling.finishing import Finisher
from jaxepi.pooling.group import GroupDraws, GroupPrior
from jaxepi.pooling.hierarchical import sample_in_bounds
from jaxepi.pooling.members import Members, start
from jaxepi.pooling.plan import make_plan, pooled_variant
from jaxepi.pooling.posing import group_prior, pose_alike, priors_of
from jaxepi.pooling.rounds import approximate
from jaxepi.pooling.steps import Finish, Step, Steps, attempt, step_of
from jaxepi.results import RegionFit, Table

_FEW_REGIONS = 5


class JointFit:
    """The regions of `counts` as one group. Making it raises `InputError` for unusable options.

    Attributes:
        model: the model in the form that is fitted.
        chosen: the pooled parameters, without those that are only confounded with them.
        record: what is pooled and how, for `run.json`. `outcomes` completes it.
    """

    def __init__(
        self,
        model: AbstractModel,
        counts: Counts,
        options: FitOptions,
        pool: str | None,
        pooled: str | Iterable[str] = (),
    ) -> None:
        names = (pooled,) if isinstance(pooled, str) else tuple(pooled)
        self.model = pooled_variant(model, options, pool, names)
        self.model.check(counts, options)
        dated = counts.items() if self.model.completes_counts else ()
        self._late = {name: (late, one) for name, one in dated if (late := completed(one))}
        counts = Counts(self._late[n][0].series if n in self._late else counts[n] for n in counts)
        self._counts, self._options = counts, options
        step = Step(partial(priors_of, self.model, options), self.model.cohort_size)
        self._priors, self._stopped = attempt(counts, step)
        if len(self._priors) < 2:
            reasons = [f" {name}: {fit.message}" for name, fit in self._stopped.items()]
            raise InputError(
                "Pooling needs at least two regions that can be fitted, and the input has "
                f"{len(self._priors)}.{''.join(reasons[:1])}"
            )
        layouts = {name: priors.layout for name, priors in self._priors.items()}
        self._plan = make_plan(self.model, str(pool), names, layouts)
        self.chosen = self._plan.chosen
        self._draws: GroupDraws | None = None
        everything = np.array(self._plan.layout.names)
        self.record: dict[str, Any] = {
            "shared": everything[~self._plan.varies].tolist(),
            "partial": everything[self._plan.varies].tolist(),
        }

    def outcomes(
        self, resources: Resources, done: Container[str] = ()
    ) -> Generator[tuple[str, RegionFit], None, None]:
        """Fit the group, then yield each region that is not `done` with its outcome."""
        with ExitStack() as stack:
            if resources.clustered:
                client = stack.enter_context(connected(resources))
                resources = replace(resources, executor=client, workers=None, scheduler=None)
            steps = Steps(self._counts, resources, dict(self._stopped))
            one_by_one = not self.model.takes_cohorts
            jobs = [
                (step_of(one, finish, one_by_one), [n for n in one.names.tolist() if n not in done])
                for one, finish in self._fit_group(steps)
            ]
            for name, fit in steps.as_finished(jobs):
                late, reported = self._late.get(name, (None, self._counts[name]))
                yield name, late.judged_as_exact(fit, reported) if late else fit
        yield from ((name, fit) for name, fit in steps.stopped.items() if name not in done)

    def tables(self, fits: Mapping[str, RegionFit]) -> dict[str, Table]:
        """The group's parameters and the totals, once every region has its outcome."""
        if self._draws is None:
            return {}
        group = {"pooling": tables.group_table(self._plan, self._draws, self._options.seed)}
        totals = tables.totals_table(fits)
        return group | ({"pooled_totals": totals} if totals else {})

    def _fit_group(self, steps: Steps) -> list[tuple[Members, Finish]]:
        """Each cohort, and what finishes it."""
        prior, seed = group_prior(self._priors, self._plan), self._options.seed
        widths = {name: priors.widths for name, priors in self._priors.items()}
        first = partial(_start, self.model, self._options, self._plan.layout.names, prior, widths)
        cohorts = steps.cohorts([(Step(first, self.model.cohort_size), self._priors)])
        if (found := approximate(cohorts, prior, steps, seed)) is None:
            return []
        count = sum(len(members.names) for members in found.cohorts)
        self.record |= {"regions": count, "rounds": found.rounds}
        draws, is_fast = found.group.draw(DRAWS, seed), self._options.method != "nuts"
        shared = [findings.UNSETTLED()] if is_fast and not found.settled else []
        if self.record["partial"] and count < _FEW_REGIONS:
            shared.append(findings.FEW_REGIONS(count=count))
        finisher = Finisher(self._plan, self._options, shared)
        if not is_fast:
            return self._sample(found.cohorts, prior, draws, steps, finisher)
        self._draws = draws
        return [(one, partial(finisher.from_approximation, draws)) for one in found.cohorts]

    def _sample(
        self,
        cohorts: list[Members],
        prior: GroupPrior,
        guide: GroupDraws,
        steps: Steps,
        finisher: Finisher,
    ) -> list[tuple[Members, Finish]]:
        names, options = [name for one in cohorts for name in one.names.tolist()], self._options
        # The time limit is for one region, and this is the work of all.
        together, first = Steps(self._counts, replace(steps.resources, timeout=None)), names[0]
        step = Step(lambda _: {first: sample_in_bounds(cohorts, prior, guide, options)}, 1)
        if not (done := dict(together.as_finished([(step, [first])]))):
            steps.stopped |= dict.fromkeys(names, together.stopped[first])
            return []
        roomy, sample = done[first]
        self._draws = sample.group
        drawn = np.concatenate([sample.group.mean, sample.group.spread[..., prior.varies]], axis=-1)
        diagnostics = (*mixing(drawn), sample.divergences)
        points = ({name: sample.points[name] for name in one.names.tolist()} for one in roomy)
        return [
            (one, partial(finisher.from_sample, own, diagnostics))
            for one, own in zip(roomy, points, strict=True)
        ]


def _start(
    model: AbstractLikelihoodModel,
    options: FitOptions,
    pooled: list[str],
    prior: GroupPrior,
    widths: Mapping[str, np.ndarray],
    regions: Sequence[Series],
) -> dict[str, Members | RegionFit]:
    """Each region's cohort, at its modes under the prior on the group's mean."""
    cohorts, stopped = pose_alike(model, options, regions)
    found: dict[str, Members | RegionFit] = dict(stopped)
    cavity = Cavity(prior.centre, np.diag(prior.width**-2))
    for names, problems in cohorts:
        own = np.array([widths[name] for name in names])
        found |= dict.fromkeys(names, start(names, pooling(problems, pooled, cavity), own))
    return found
