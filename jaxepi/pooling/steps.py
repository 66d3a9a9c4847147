"""Do one step of a joint fit in every cohort, through the batch runner.

The runner divides a cohort among idle cores, and halves one that fails or is late until the region
at fault is alone. The parts then stay apart.
"""

from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from jaxepi.batch import Resources, Task, run_tasks
from jaxepi.batch.task import Cohort, run_cohort
from jaxepi.data import Counts, Series
from jaxepi.inference import AbstractModel, FitOptions
from jaxepi.pooling.members import Members
from jaxepi.results import RegionFit

Work = Callable[[Sequence[Series]], Mapping[str, Any]]
"""Gives a value for each region by name. A stopped `RegionFit` takes it out of the group."""

Turn = Callable[[Members], Members]
Finish = Callable[[Members, Sequence[Series]], Sequence[Any]]


@dataclass
class _Done(RegionFit):
    value: Any = None


class Step(AbstractModel):
    """`work` as a model, for the runner to call on at most `size` regions at once."""

    work: Work
    size: int

    @property
    def cohort_size(self) -> int:  # type: ignore[override]
        return self.size

    def fit_cohort(self, regions: Sequence[Series], options: FitOptions) -> list[RegionFit]:
        found = self.work(regions)
        values = [found[series.region] for series in regions]
        return [one if isinstance(one, RegionFit) else _Done(value=one) for one in values]


Job = tuple[Step, Iterable[str]]
"""A step, and the regions to do it in."""


def attempt(counts: Counts, step: Step) -> tuple[dict[str, Any], dict[str, RegionFit]]:
    """Do light work in this thread: its values, and the verdicts of the regions that it stopped."""
    names, ends = sorted(counts), dict[str, RegionFit]()
    for first in range(0, len(names), step.size):
        part = names[first : first + step.size]
        fitted = run_cohort(Cohort(step, [counts[name] for name in part], FitOptions()))
        ends.update(zip(part, fitted.fits, strict=True))
    values = {name: end.value for name, end in ends.items() if isinstance(end, _Done)}
    return values, {name: end for name, end in ends.items() if name not in values}


def step_of(members: Members, work: Finish, one_by_one: bool = False) -> Step:
    """`work` on whichever of `members` the runner asks for."""
    return Step(partial(_on_rows, members, work), 1 if one_by_one else len(members.names))


def _on_rows(members: Members, work: Finish, regions: Sequence[Series]) -> dict[str, Any]:
    by_name = {series.region: series for series in regions}
    if len(by_name) < len(members.names):
        members = members.apart(np.isin(members.names, list(by_name)))
    names = members.names.tolist()
    return dict(zip(names, work(members, [by_name[name] for name in names]), strict=True))


def _take_turn(turn: Turn, members: Members, regions: Sequence[Series]) -> list[Members]:
    return [turn(members)] * len(regions)


@dataclass
class Steps:
    """Attributes:
    stopped: the verdict of each region whose work has raised an error.
    """

    counts: Counts
    resources: Resources
    stopped: dict[str, RegionFit] = field(default_factory=dict)

    def as_finished(self, jobs: Iterable[Job]) -> Generator[tuple[str, Any], None, None]:
        """Yield each region whose work succeeds, with its value."""
        options = FitOptions()
        tasks = [Task(step, self.counts[name], options) for step, names in jobs for name in names]
        with closing(run_tasks(tasks, self.resources)) as outcomes:
            for index, outcome in outcomes:
                region = tasks[index].series.region
                if outcome.stopped:
                    self.stopped[region] = outcome
                else:
                    yield region, outcome.value if isinstance(outcome, _Done) else outcome

    def cohorts(self, jobs: Iterable[Job]) -> list[Members]:
        """For work whose value in each region is the cohort that holds it."""
        found = {members.names[0]: members for _, members in self.as_finished(jobs)}
        return [found[first] for first in sorted(found)]

    def take_turn(self, cohorts: Iterable[Members], turn: Turn) -> list[Members]:
        work = partial(_take_turn, turn)
        return self.cohorts((step_of(one, work), one.names.tolist()) for one in cohorts)
