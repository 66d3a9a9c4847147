"""The one batch runner: independent fits on all cores, devices or workers."""

from collections.abc import Generator, Sequence
from contextlib import AbstractContextManager, closing
from typing import Any

import jax

from jaxepi.batch.cluster import run_on_cluster
from jaxepi.batch.connection import connected
from jaxepi.batch.devices import computing_on, place, usable_cores
from jaxepi.batch.grouping import form_cohorts
from jaxepi.batch.local import Places, run_in_threads
from jaxepi.batch.resources import Resources
from jaxepi.batch.task import Extras, Fitted, Task
from jaxepi.results import RegionFit


def run_cohorts(
    tasks: Sequence[Task], resources: Resources, extras: Extras = Extras.NONE
) -> Generator[tuple[list[int], Fitted], None, None]:
    """Fit `tasks` in cohorts, and yield each one's positions and what it gave as it finishes.

    A region's error becomes its verdict, and so does taking over `resources.timeout` seconds,
    which is noticed between compiled calls. Closing the generator cancels what is left.
    """
    if not tasks:
        return
    if resources.clustered:
        with connected(resources) as client:
            yield from run_on_cluster(tasks, client, resources, extras)
        return
    placement, cores = place(resources), usable_cores()
    formed = form_cohorts(tasks, len(placement.places(cores)), placement.cohort_scale, extras)
    cohorts, places = [cohort for _, cohort in formed], Places(placement, cores, len(formed))
    with closing(run_in_threads(cohorts, places, resources.timeout)) as finished:
        for index, fitted in finished:
            yield formed[index][0], fitted


def run_tasks(
    tasks: Sequence[Task], resources: Resources | None = None
) -> Generator[tuple[int, RegionFit], None, None]:
    """`run_cohorts`, task by task."""
    with closing(run_cohorts(tasks, resources or Resources())) as finished:
        for positions, fitted in finished:
            yield from zip(positions, fitted.fits, strict=True)


def on_own_device(resources: Resources) -> AbstractContextManager[Any]:
    """A context for what this process computes before and after a batch.

    Raises `InputError` if the device is missing, unless only other machines need it.
    """
    if resources.executor is not None or resources.scheduler is not None:
        return computing_on(jax.local_devices(backend="cpu")[0])
    return computing_on(place(resources).devices[0])
