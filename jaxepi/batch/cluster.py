"""Spread a batch over Dask workers: whole tasks, or the calls of too few tasks."""

import logging
import math
import pickle
import statistics
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any

import jax

import jaxepi
from jaxepi.batch import worker
from jaxepi.batch.backends import AbstractBackend, Calls
from jaxepi.batch.local import Outcomes, alike_together, as_finished, run_in_threads
from jaxepi.batch.resources import Resources
from jaxepi.batch.task import Abandoned, Task, Watch
from jaxepi.data import InputError
from jaxepi.numerics.dispatch import Compiled
from jaxepi.results import RegionFailed, RegionFit

_log = logging.getLogger(__name__)

_JOB_SECONDS = 0.5
_JOB_TASKS = 64
_RECOUNT_SECONDS = 2.0
_JOBS_PER_THREAD = 4
_WORKERS_DIED = (
    "Every Dask worker that took this region died. It probably needs more memory than a worker has."
)


def run_on_cluster(tasks: Sequence[Task], client: Any, resources: Resources) -> Outcomes:
    """Yield each task's position and outcome. Dask repeats the work of a worker that dies."""
    cluster = _Cluster(client, resources)
    try:
        with _reaching_scheduler():
            if not client.nthreads():
                _log.warning("Waiting for the Dask cluster's first worker.")
            width = cluster.submit(worker.probe, tasks[0].model).result()
        if len(tasks) < cluster.threads():
            backend = _Remote(cluster, len(tasks), width)
            yield from run_in_threads(tasks, backend, resources.timeout)
        else:
            yield from _send_tasks(tasks, cluster, width)
    except Abandoned as error:
        raise ConnectionError(f"The Dask scheduler was lost: {error.__cause__!r}.") from error


class _Cluster:
    def __init__(self, client: Any, resources: Resources) -> None:
        self._client = client
        self._on_worker = replace(resources, executor=None, workers=None, scheduler=None)
        self._threads, self._counted = 1, -math.inf

    def threads(self) -> int:
        """The workers' threads, at least 1. Workers come and go, so they are counted often."""
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            with _reaching_scheduler():
                self._threads = max(sum(self._client.nthreads().values()), 1)
            self._counted = time.monotonic()
        return self._threads

    def submit(self, function: Callable[[bytes], Any], work: Any) -> Any:
        import cloudpickle

        try:
            contents = cloudpickle.dumps((work, self._on_worker))
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(f"The model cannot be sent to Dask workers: {error}.") from error
        parcel = pickle.dumps((jaxepi.__version__, contents))
        with _reaching_scheduler():
            return self._client.submit(function, parcel, pure=False)


@contextmanager
def _reaching_scheduler() -> Iterator[None]:
    """Losing the scheduler ends the batch. It must not become the verdict of any region."""
    from distributed.client import ClosedClientError

    try:
        yield
    except (CancelledError, ClosedClientError, OSError) as error:
        raise Abandoned from error


def _output(future: Any) -> Any:
    """What a job returned, or None if it kept killing workers."""
    from distributed import KilledWorker

    try:
        with _reaching_scheduler():
            return future.result()
    except KilledWorker:
        return None


def _send_tasks(tasks: Sequence[Task], cluster: _Cluster, width: int) -> Outcomes:
    order = alike_together(tasks) if width > 1 else range(len(tasks))
    paces: deque[float] = deque([_JOB_SECONDS], maxlen=9)

    def jobs() -> Iterator[Sequence[int]]:
        """Bundles to vectorise, or of enough quick tasks to outweigh the cost of sending them."""
        start = 0
        while start < len(order):
            if width > 1:
                size = min(width, math.ceil(len(order) / cluster.threads()))
            else:
                share = (len(order) - start) / (_JOBS_PER_THREAD * cluster.threads())
                size = math.ceil(min(_JOB_SECONDS / statistics.median(paces), share, _JOB_TASKS))
            yield order[start : start + size]
            start += size

    def submit(indices: Sequence[int]) -> Any:
        return cluster.submit(worker.fit_tasks, [tasks[index] for index in indices])

    suspects: list[int] = []
    finished = as_finished(jobs(), submit, lambda: _JOBS_PER_THREAD * cluster.threads())
    with closing(finished):
        for indices, future in finished:
            if (output := _output(future)) is None:
                suspects += indices
            else:
                outcomes, seconds = output
                paces.append(max(seconds / len(indices), 1e-6))
                yield from zip(indices, outcomes, strict=True)
    # Dask blames every job that a dying worker held. Alone, only the guilty fail again.
    for index in suspects:
        output = _output(submit([index]))
        yield index, output[0][0] if output else RegionFit([], [_WORKERS_DIED], "failed")


class _Remote(AbstractBackend):
    """Tasks run here, and their starts, chains and sweep chunks on the workers."""

    def __init__(self, cluster: _Cluster, tasks: int, width: int) -> None:
        super().__init__(jax.local_devices(backend="cpu")[0], tasks, tasks)
        self._cluster = cluster
        self._jobs_per_thread = 1 if width > 1 else _JOBS_PER_THREAD

    def run(self, program: Compiled[..., Any], calls: Calls, watch: Watch) -> list[Any]:
        watch.check()
        if len(calls) < 2:
            return [program.run_directly(*arguments) for arguments in calls]
        size = math.ceil(len(calls) / (self._jobs_per_thread * self._cluster.threads()))
        jobs = [calls[start : start + size] for start in range(0, len(calls), size)]

        def submit(job: int) -> Any:
            return self._cluster.submit(worker.run_calls, (program, jobs[job]))

        outputs = {}
        finished = as_finished(range(len(jobs)), submit, lambda: len(jobs), watch.check)
        with closing(finished):
            for job, future in finished:
                outputs[job] = _output(future)
                if outputs[job] is None:
                    raise RegionFailed(_WORKERS_DIED)
        return [output for job in range(len(jobs)) for output in outputs[job]]

    def close(self) -> None:
        """Each task cancels its own jobs."""
