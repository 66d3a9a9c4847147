"""Run cohorts in this process: one on each core or device, which lend themselves out when idle."""

import itertools
import queue
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from typing import Any, TypeVar

import jax

from jaxepi.batch.devices import Placement, computing_on
from jaxepi.batch.task import Cohort, Fitted, Watch, run_cohort
from jaxepi.numerics.machine import Machine, running_on

Outcomes = Generator[tuple[int, Fitted], None, None]
_Item = TypeVar("_Item")


class Places:
    """The cores or devices of one batch. Threads suffice: a running program frees the interpreter.

    Attributes:
        free: the device of each place that nothing is using.
        waiting: the cohorts that have not started. Places are lent out only once there are none.
    """

    def __init__(self, placement: Placement, cores: int, waiting: int) -> None:
        self.placement, self.waiting = placement, waiting
        self.free = deque(placement.places(cores))
        self.size = len(self.free)
        self.helpers = ThreadPoolExecutor(self.size, "jaxepi-call")
        self._lock = threading.Lock()

    def start(self) -> Any:
        """The device for a cohort that starts now."""
        with self._lock:
            self.waiting -= 1
            return self.free.popleft()

    def borrow(self) -> Any:
        """The device of an idle place, or None."""
        with self._lock:
            return self.free.popleft() if self.free and not self.waiting else None

    def machine(self, device: Any, watch: Watch) -> Machine:
        return _Place(self, device, watch)


class _Place(Machine):
    """One cohort's core or device."""

    def __init__(self, places: Places, device: Any, watch: Watch) -> None:
        self._places, self._watch, self.device = places, watch, device
        self.lanes, self.memory = places.placement.lanes, places.placement.memory

    def idle(self) -> int:
        return 1 if self._places.waiting else 1 + len(self._places.free)

    def run(self, program: Any, calls: Sequence[tuple[Any, ...]]) -> list[Any]:
        pending, outputs, helpers = deque(enumerate(calls)), {}, list[Any]()

        def run_next(device: Any) -> None:
            self._watch.check()
            try:
                position, arguments = pending.popleft()
            except IndexError:
                return
            outputs[position] = program.run_on(device, arguments, self.memory)

        def help_out(device: Any) -> None:
            try:
                while pending:
                    run_next(device)
            finally:
                self._places.free.append(device)

        try:
            while pending:
                while len(pending) > len(helpers) + 1 and (device := self._places.borrow()):
                    helpers.append(self._places.helpers.submit(help_out, device))
                run_next(self.device)
        finally:
            pending.clear()
        for helper in helpers:
            helper.result()
        return [outputs[position] for position in range(len(calls))]

    def meanwhile(self, work: Callable[[], Any]) -> None:
        def quietly() -> None:
            machine = Machine()
            machine.device, machine.lanes, machine.memory = self.device, self.lanes, self.memory
            # Whatever goes wrong will do so again where it matters.
            with suppress(Exception), running_on(machine), jax.enable_x64(True):
                work()

        if self._places.size > 1:
            with suppress(RuntimeError):  # The batch has ended.
                self._places.helpers.submit(quietly)


def run_in_threads(cohorts: Sequence[Cohort], places: Places, timeout: float | None) -> Outcomes:
    """Yield each cohort's position and what it gave.

    Leaving early returns at once. The running cohorts then end at their next compiled call.
    """
    ended = threading.Event()
    pool = ThreadPoolExecutor(places.size, "jaxepi-cohort")

    def work(cohort: Cohort) -> Fitted:
        watch, device = Watch(ended, timeout), places.start()
        try:
            watch.check()
            machine = places.machine(device, watch)
            with computing_on(places.placement.devices[0]), running_on(machine):
                return run_cohort(cohort, watch.restart)
        finally:
            places.free.append(device)

    finished = as_finished(
        range(len(cohorts)), lambda i: pool.submit(work, cohorts[i]), lambda: 4 * places.size
    )
    try:
        with closing(finished):
            for index, future in finished:
                yield index, future.result()
    finally:
        ended.set()
        places.helpers.shutdown(wait=False)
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
