"""Spread a batch over Dask workers: whole tasks, or the calls of too few tasks."""

import logging
import pickle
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

_JOBS_AHEAD = 1000
"""Jobs that the scheduler holds at least, so that a cluster that grows finds work waiting."""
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
            threads = max(sum(client.nthreads().values()), 1)
        if len(tasks) < threads:
            backend = _Remote(cluster, len(tasks), threads, width)
            yield from run_in_threads(tasks, backend, resources.timeout)
        else:
            yield from _send_tasks(tasks, cluster, threads, width)
    except Abandoned as error:
        raise ConnectionError(f"The Dask scheduler was lost: {error.__cause__!r}.") from error


class _Cluster:
    def __init__(self, client: Any, resources: Resources) -> None:
        self._client = client
        self._on_worker = replace(resources, executor=None, workers=None, scheduler=None)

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
    from distributed.comm import CommClosedError

    try:
        yield
    except (CancelledError, ClosedClientError, CommClosedError) as error:
        raise Abandoned from error


def _output(future: Any) -> Any:
    """What a job returned, or None if it kept killing workers."""
    from distributed import KilledWorker

    try:
        with _reaching_scheduler():
            return future.result()
    except KilledWorker:
        return None


def _split(items: Sequence[Any], size: int) -> list[Sequence[Any]]:
    return [items[start : start + size] for start in range(0, len(items), size)]


def _send_tasks(tasks: Sequence[Task], cluster: _Cluster, threads: int, width: int) -> Outcomes:
    def submit(indices: Sequence[int]) -> Any:
        return cluster.submit(worker.fit_tasks, [tasks[index] for index in indices])

    order = alike_together(tasks) if width > 1 else range(len(tasks))
    jobs = _split(order, min(width, -(-len(tasks) // threads)))
    suspects: list[int] = []
    window = max(_JOBS_AHEAD, _JOBS_PER_THREAD * threads)
    with closing(as_finished(jobs, submit, window)) as finished:
        for indices, future in finished:
            if (outcomes := _output(future)) is None:
                suspects += indices
            else:
                yield from zip(indices, outcomes, strict=True)
    # Dask blames every job that a dying worker held. Alone, only the guilty fail again.
    for index in suspects:
        outcomes = _output(submit([index]))
        yield index, outcomes[0] if outcomes else RegionFit([], [_WORKERS_DIED], "failed")


class _Remote(AbstractBackend):
    """Tasks run here, and their starts, chains and sweep chunks on the workers."""

    def __init__(self, cluster: _Cluster, tasks: int, threads: int, width: int) -> None:
        super().__init__(jax.local_devices(backend="cpu")[0], tasks, tasks)
        self._cluster = cluster
        self._jobs = threads if width > 1 else _JOBS_PER_THREAD * threads

    def run(self, program: Compiled[..., Any], calls: Calls, watch: Watch) -> list[Any]:
        watch.check()
        if len(calls) < 2:
            return [program.run_directly(*arguments) for arguments in calls]
        jobs = _split(calls, -(-len(calls) // self._jobs))

        def submit(job: int) -> Any:
            return self._cluster.submit(worker.run_calls, (program, jobs[job]))

        outputs = {}
        with closing(as_finished(range(len(jobs)), submit, len(jobs), watch.check)) as finished:
            for job, future in finished:
                outputs[job] = _output(future)
                if outputs[job] is None:
                    raise RegionFailed(_WORKERS_DIED)
        return [output for job in range(len(jobs)) for output in outputs[job]]

    def close(self) -> None:
        """Each task cancels its own jobs."""
