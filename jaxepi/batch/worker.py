"""What a Dask worker runs.

Work arrives as pickled bytes, which the scheduler passes on without importing any model. Dask
gives each job one thread, so a job takes no further cores.
"""

import pickle
import threading
import time
from contextlib import closing
from typing import Any

import jaxepi
from jaxepi.batch.devices import computing_on, place
from jaxepi.batch.local import local_backend, run_in_threads
from jaxepi.batch.resources import Resources
from jaxepi.batch.task import Watch
from jaxepi.data import InputError
from jaxepi.results import RegionFit


def probe(parcel: bytes) -> int:
    """How many tasks this worker wants in one job. Raises if it cannot fit the parcel's model."""
    try:
        _, resources = _open(parcel)
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"A Dask worker cannot load the model ({error}). Install its module on the workers."
        ) from None
    try:
        return place(resources).tasks_at_once
    except InputError as error:
        raise InputError(f"On a Dask worker: {error}") from None


def fit_tasks(parcel: bytes) -> tuple[list[RegionFit], float]:
    """The outcomes in order, and the seconds that they took."""
    started = time.monotonic()
    tasks, resources = _open(parcel)
    backend = local_backend(place(resources), len(tasks), cores=1)
    outcomes = dict(run_in_threads(tasks, backend, resources.timeout))
    return [outcomes[index] for index in range(len(tasks))], time.monotonic() - started


def run_calls(parcel: bytes) -> list[Any]:
    (program, calls), resources = _open(parcel)
    backend = local_backend(place(resources), tasks=1, cores=1)
    with closing(backend), computing_on(backend.device):
        return backend.run(program, calls, Watch(threading.Event(), None))


def _open(parcel: bytes) -> tuple[Any, Resources]:
    release, contents = pickle.loads(parcel)
    if release != jaxepi.__version__:
        raise InputError(
            f"A Dask worker has jaxepi {jaxepi.__version__}, and this process has {release}. "
            "Install the same release on both."
        )
    return pickle.loads(contents)
