"""Spread a batch over Dask workers: whole cohorts, or the calls of too few cohorts."""

import logging
import math
import pickle
import statistics
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import jax

from jaxepi.batch import findings, worker
from jaxepi.batch.devices import Placement
from jaxepi.batch.grouping import form_cohorts
from jaxepi.batch.local import Places, as_finished, run_in_threads
from jaxepi.batch.resources import Resources
from jaxepi.batch.task import Abandoned, Cohort, Extras, Fitted, Task, Watch, finished
from jaxepi.data import InputError
from jaxepi.numerics.machine import Machine
from jaxepi.results import RegionFailed, RegionFit
from jaxepi.version import __version__

_log = logging.getLogger(__name__)

_JOB_SECONDS = 0.5
_JOB_COHORTS = 64
_RECOUNT_SECONDS = 2.0
_PAUSE_SECONDS = 10.0
_JOBS_PER_THREAD = 4

Formed = tuple[list[int], Cohort]
Outcomes = Generator[tuple[list[int], Fitted], None, None]


def run_on_cluster(
    tasks: Sequence[Task], client: Any, resources: Resources, extras: Extras
) -> Outcomes:
    """Yield each cohort's positions and what it gave. Dask repeats the work of a dead worker."""
    cluster = _Cluster(client, resources)
    try:
        with _reaching_scheduler():
            if not client.nthreads():
                _log.warning("Waiting for the Dask cluster's first worker.")
            lanes, scale = cluster.wait_for(worker.probe, tasks[0].model).result()
        formed = form_cohorts(tasks, cluster.threads(), scale, extras)
        if len(tasks) >= cluster.threads():
            yield from _send_cohorts(formed, cluster)
            return
        cohorts, places = [cohort for _, cohort in formed], _Workers(cluster, lanes, len(formed))
        with closing(run_in_threads(cohorts, places, resources.timeout)) as outcomes:
            for index, fitted in outcomes:
                yield formed[index][0], fitted
    except Abandoned as reason:
        raise ConnectionError(str(reason)) from reason.__cause__


class _Cluster:
    def __init__(self, client: Any, resources: Resources) -> None:
        self._client = client
        self._on_worker = replace(resources, executor=None, workers=None, scheduler=None)
        self._threads, self._counted = 1, -math.inf
        self._inspected = self._last_active = time.monotonic()

    def threads(self) -> int:
        """The workers' threads, at least 1. Workers come and go, so they are counted often."""
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            with _reaching_scheduler():
                self._threads = max(sum(self._client.nthreads().values()), 1)
            self._counted = time.monotonic()
        return self._threads

    def check(self) -> None:
        """Raise if every worker has paused for lack of memory, and has nothing left to finish.

        Dask would wait for ever. A worker that is still computing may yet free its memory, so it
        is given the time limit, if there is one.
        """
        now = time.monotonic()
        if now - self._inspected < _RECOUNT_SECONDS:
            return
        self._inspected = now
        with _reaching_scheduler():
            workers = self._client.scheduler_info(n_workers=-1).get("workers", {}).values()
        if not workers or any(one["status"] != "paused" for one in workers):
            self._last_active = now
        busy = any(one["metrics"].get("task_counts", {}).get("executing") for one in workers)
        patience = (self._on_worker.timeout or math.inf) if busy else _PAUSE_SECONDS
        if now - self._last_active > patience:
            raise Abandoned(
                "Every Dask worker has paused for lack of memory. Give each more memory, or start "
                "fewer on each machine."
            )

    def wait_for(self, function: Callable[[bytes], Any], work: Any) -> Any:
        """The finished future of one job."""
        ((_, future),) = as_finished([work], partial(self.submit, function), lambda: 1, self.check)
        return future

    def submit(self, function: Callable[[bytes], Any], work: Any) -> Any:
        import cloudpickle

        try:
            contents = cloudpickle.dumps((work, self._on_worker))
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(f"The model cannot be sent to Dask workers: {error}.") from error
        parcel = pickle.dumps((__version__, contents))
        with _reaching_scheduler():
            return self._client.submit(function, parcel, pure=False)


@contextmanager
def _reaching_scheduler() -> Iterator[None]:
    """Losing the scheduler ends the batch. It must not become the verdict of any region."""
    from distributed.client import ClosedClientError

    try:
        yield
    except (CancelledError, ClosedClientError, OSError) as error:
        raise Abandoned(f"The Dask scheduler was lost: {error!r}.") from error


def _output(future: Any) -> Any:
    """What a job returned, or None if it kept killing workers."""
    from distributed import KilledWorker

    try:
        with _reaching_scheduler():
            return future.result()
    except KilledWorker:
        return None


def _send_cohorts(formed: Sequence[Formed], cluster: _Cluster) -> Outcomes:
    paces: deque[float] = deque([_JOB_SECONDS], maxlen=9)

    def jobs() -> Iterator[Sequence[Formed]]:
        """Bundles of enough quick cohorts to outweigh the cost of sending them."""
        start = 0
        while start < len(formed):
            share = (len(formed) - start) / (_JOBS_PER_THREAD * cluster.threads())
            size = math.ceil(min(_JOB_SECONDS / statistics.median(paces), share, _JOB_COHORTS))
            yield formed[start : start + size]
            start += size

    def submit(bundle: Sequence[Formed]) -> Any:
        return cluster.submit(worker.fit_cohorts, [cohort for _, cohort in bundle])

    suspects: list[Formed] = []
    sent = as_finished(jobs(), submit, lambda: _JOBS_PER_THREAD * cluster.threads(), cluster.check)
    with closing(sent):
        for bundle, future in sent:
            if (output := _output(future)) is None:
                suspects += bundle
            else:
                fitted, seconds = output
                paces.append(max(seconds / len(bundle), 1e-6))
                yield from zip((positions for positions, _ in bundle), fitted, strict=True)
    # Dask blames every job that a dying worker held. Alone, only the guilty fail again.
    while suspects:
        positions, cohort = suspects.pop()
        if output := _output(cluster.wait_for(worker.fit_cohorts, [cohort])):
            yield positions, output[0][0]
        elif len(positions) == 1 or cohort.model.joint:
            reason = RegionFailed(findings.WORKERS_DIED())
            yield positions, finished(cohort, [RegionFit.stopped_by(reason) for _ in positions])
        else:
            halves = (slice(len(positions) // 2), slice(len(positions) // 2, None))
            suspects += [(positions[half], cohort.part(half)) for half in halves]


class _Workers(Places):
    """Cohorts run here, and their starts, chains and sweep chunks on the workers."""

    def __init__(self, cluster: _Cluster, lanes: int, cohorts: int) -> None:
        super().__init__(Placement((jax.local_devices(backend="cpu")[0],), False), cohorts, cohorts)
        self._cluster, self._lanes = cluster, lanes

    def machine(self, device: Any, watch: Watch) -> Machine:
        return _Remote(self._cluster, device, self._lanes, watch)


class _Remote(Machine):
    def __init__(self, cluster: _Cluster, device: Any, lanes: int, watch: Watch) -> None:
        self._cluster, self.device, self.lanes, self._watch = cluster, device, lanes, watch

    def idle(self) -> int:
        return self._cluster.threads()

    def run(self, program: Any, calls: Sequence[tuple[Any, ...]]) -> list[Any]:
        self._check()
        if len(calls) < 2:
            return super().run(program, calls)
        size = math.ceil(len(calls) / (_JOBS_PER_THREAD * self._cluster.threads()))
        jobs = [calls[start : start + size] for start in range(0, len(calls), size)]

        def submit(job: int) -> Any:
            return self._cluster.submit(worker.run_calls, (program, jobs[job]))

        outputs = {}
        sent = as_finished(range(len(jobs)), submit, lambda: len(jobs), self._check)
        with closing(sent):
            for job, future in sent:
                outputs[job] = _output(future)
                if outputs[job] is None:
                    raise RegionFailed(findings.WORKERS_DIED())
        return [output for job in range(len(jobs)) for output in outputs[job]]

    def _check(self) -> None:
        self._watch.check()
        self._cluster.check()
