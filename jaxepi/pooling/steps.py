"""Do one step of a joint fit in every region, through the batch runner."""

from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from jaxepi.batch import Resources, Task, run_tasks
from jaxepi.batch.task import Cohort, run_cohort
from jaxepi.data import Counts, Series
from jaxepi.inference import AbstractModel, FitOptions
from jaxepi.results import RegionFit

Work = Callable[[], Any]


@dataclass
class _Done(RegionFit):
    value: Any = None


class _Step(AbstractModel):
    work: Work

    def fit_series(self, series: Series, options: FitOptions) -> RegionFit:
        return _Done(value=self.work())


def attempt(
    counts: Counts, work: Mapping[str, Work]
) -> tuple[dict[str, Any], dict[str, RegionFit]]:
    """Do light work in this thread: what it returned, and the verdicts where it raised an error."""
    ends = {
        name: run_cohort(Cohort(_Step(work[name]), [counts[name]], FitOptions())).fits[0]
        for name in work
    }
    values = {name: end.value for name, end in ends.items() if isinstance(end, _Done)}
    return values, {name: end for name, end in ends.items() if name not in values}


@dataclass
class Steps:
    """Attributes:
    stopped: the verdict of each region whose work has raised an error.
    """

    counts: Counts
    resources: Resources
    stopped: dict[str, RegionFit] = field(default_factory=dict)

    def as_finished(self, work: Mapping[str, Work]) -> Generator[tuple[str, Any], None, None]:
        """Yield each region whose work succeeds, with what that returned."""
        tasks = [Task(_Step(call), self.counts[name], FitOptions()) for name, call in work.items()]
        with closing(run_tasks(tasks, self.resources)) as outcomes:
            for index, outcome in outcomes:
                region = tasks[index].series.region
                if isinstance(outcome, _Done):
                    yield region, outcome.value
                else:
                    self.stopped[region] = outcome

    def run(self, work: Mapping[str, Work]) -> dict[str, Any]:
        """The same by name, so that no sum depends on the order of the regions."""
        done = dict(self.as_finished(work))
        return {region: done[region] for region in sorted(done)}
