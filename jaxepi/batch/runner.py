"""The one batch runner: independent fits on all cores, devices or workers."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

import jax

from jaxepi.batch.cluster import run_on_cluster
from jaxepi.batch.connection import connected
from jaxepi.batch.devices import computing_on, place, usable_cores
from jaxepi.batch.local import Outcomes, local_backend, run_in_threads
from jaxepi.batch.resources import Resources
from jaxepi.batch.task import Task


def run_tasks(tasks: Sequence[Task], resources: Resources | None = None) -> Outcomes:
    """Yield each task's position and outcome as it finishes.

    A task's error becomes its verdict, and so does taking over `resources.timeout` seconds, which
    is noticed between compiled calls. Closing the generator cancels what is left.
    """
    resources = resources or Resources()
    if not tasks:
        return
    if resources.clustered:
        with connected(resources) as client:
            yield from run_on_cluster(tasks, client, resources)
    else:
        backend = local_backend(place(resources), len(tasks), usable_cores())
        yield from run_in_threads(tasks, backend, resources.timeout)


def on_own_device(resources: Resources) -> AbstractContextManager[Any]:
    """A context for what this process computes before and after a batch.

    Raises `InputError` if the device is missing, unless only other machines need it.
    """
    if resources.executor is not None or resources.scheduler is not None:
        return computing_on(jax.local_devices(backend="cpu")[0])
    return computing_on(place(resources).devices[0])
