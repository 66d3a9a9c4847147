"""What a Dask worker runs.

Work arrives as pickled bytes, which the scheduler passes on without importing any model. Dask
gives each job one thread, so a job takes no further cores.
"""

import pickle
import time
from typing import Any

from jaxepi.batch.devices import place
from jaxepi.batch.local import Places, run_in_threads
from jaxepi.batch.resources import Resources
from jaxepi.batch.task import Fitted
from jaxepi.data import InputError
from jaxepi.version import __version__


def probe(parcel: bytes) -> tuple[int, int]:
    """This worker's lanes and its scale of cohorts. Raises if it cannot fit the parcel's model."""
    try:
        _, resources = _open(parcel)
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"A Dask worker cannot load the model ({error}). Install its module on the workers."
        ) from None
    try:
        placement = place(resources)
    except InputError as error:
        raise InputError(f"On a Dask worker: {error}") from None
    return placement.lanes, placement.cohort_scale


def fit_cohorts(parcel: bytes) -> tuple[list[Fitted], float]:
    """What each cohort gave, in order, and the seconds that they took."""
    started = time.monotonic()
    cohorts, resources = _open(parcel)
    places = Places(place(resources), 1, len(cohorts))
    fitted = dict(run_in_threads(cohorts, places, resources.timeout))
    return [fitted[index] for index in range(len(cohorts))], time.monotonic() - started


def run_calls(parcel: bytes) -> list[Any]:
    (program, calls), resources = _open(parcel)
    placement = place(resources)
    return [program.run_on(placement.devices[0], call, placement.memory) for call in calls]


def _open(parcel: bytes) -> tuple[Any, Resources]:
    release, contents = pickle.loads(parcel)
    if release != __version__:
        raise InputError(
            f"A Dask worker has jaxepi {__version__}, and this process has {release}. "
            "Install the same release on both."
        )
    return pickle.loads(contents)
