"""Run tasks in the threads of this process."""

import itertools
import queue
import threading
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from typing import Any, TypeVar

from jaxepi.batch.backends import AbstractBackend, Calls, Threaded
from jaxepi.batch.coalescing import Coalescing
from jaxepi.batch.devices import Placement, computing_on
from jaxepi.batch.task import Task, Watch, run_task
from jaxepi.numerics.dispatch import Compiled, Dispatcher, dispatching
from jaxepi.results import RegionFit

Outcomes = Generator[tuple[int, RegionFit], None, None]
_Item = TypeVar("_Item")


def local_backend(placement: Placement, tasks: int, cores: int) -> AbstractBackend:
    if placement.vectorised:
        return Coalescing(placement, tasks)
    return Threaded(placement.devices[0], cores, tasks)


def alike_together(tasks: Sequence[Task]) -> list[int]:
    """Positions in an order that makes neighbours likely to have the same padded shapes."""

    def size(index: int) -> tuple[int, float]:
        series = tasks[index].series
        streams = series.counts.values()
        return len(series), max(values[values > 0].max(initial=0) for values in streams)

    return sorted(range(len(tasks)), key=size)


def run_in_threads(
    tasks: Sequence[Task], backend: AbstractBackend, timeout: float | None
) -> Outcomes:
    """Yield each task's position and outcome, and close `backend`.

    Leaving early returns at once. The running tasks then end at their next compiled call.
    """
    ended = threading.Event()
    pool = ThreadPoolExecutor(backend.threads, "jaxepi-task")

    def work(task: Task) -> RegionFit:
        watch = Watch(ended, timeout)
        watch.check()
        with computing_on(backend.device), dispatching(_Watched(backend, watch)):
            return run_task(task)

    order = alike_together(tasks) if isinstance(backend, Coalescing) else range(len(tasks))
    finished = as_finished(
        order, lambda i: pool.submit(work, tasks[i]), lambda: 4 * backend.threads
    )
    try:
        with closing(finished):
            for index, future in finished:
                backend.task_finished()
                yield index, future.result()
    finally:
        ended.set()
        backend.close()
        pool.shutdown(wait=False)


def as_finished(
    items: Iterable[_Item],
    submit: Callable[[_Item], Any],
    window: Callable[[], int],
    check: Callable[[], None] = lambda: None,
) -> Generator[tuple[_Item, Any], None, None]:
    """Yield each item with its finished future, a thread's or Dask's.

    At most `window()` are under way, so memory does not grow with their number. Those are
    cancelled when the generator is closed, or when `check`, called while waiting, raises.
    """
    remaining = iter(items)
    running: dict[Any, _Item] = {}
    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    try:
        while True:
            for item in itertools.islice(remaining, max(window() - len(running), 0)):
                future = submit(item)
                running[future] = item
                future.add_done_callback(done.put)
            if not running:
                return
            check()
            try:
                future = done.get(timeout=0.25)
            except queue.Empty:
                continue
            yield running.pop(future), future
    finally:
        for future in running:
            future.cancel()


@dataclass
class _Watched(Dispatcher):
    backend: AbstractBackend
    watch: Watch

    def run(self, program: Compiled[..., Any], calls: Calls) -> list[Any]:
        return self.backend.run(program, calls, self.watch)
