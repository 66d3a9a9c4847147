"""Vectorise across tasks that know nothing of each other.

Many tasks run their host logic in threads, and each stops at its next compiled call. When all
have stopped, the calls of one form, whether regions, starts, chains or sweep chunks, run as one
stacked program, and their tasks go on. A task that needs more steps than another just joins
later chunks.
"""

import threading
import time
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from jaxepi.batch.backends import AbstractBackend, Calls
from jaxepi.batch.devices import Placement
from jaxepi.batch.stacking import Form, Stacker
from jaxepi.batch.task import Abandoned, Late, Watch
from jaxepi.numerics.dispatch import Compiled

_PATIENCE = 1.0
"""Seconds without a new call after which a task that is busy on the host is not waited for."""


@dataclass(eq=False)
class _Request:
    """The calls that one task is waiting for."""

    watch: Watch
    size: int
    outputs: dict[int, Any] = field(default_factory=dict)
    error: BaseException | None = None
    answered: threading.Event = field(default_factory=threading.Event)


class _Call(NamedTuple):
    request: _Request
    position: int
    arrays: list[Any]
    arrived: int


class Coalescing(AbstractBackend):
    """Gathers the calls of all tasks, and runs them in chunks from a thread of its own."""

    def __init__(self, placement: Placement, tasks: int) -> None:
        super().__init__(placement.devices[0], placement.tasks_at_once, tasks)
        self._stacker = Stacker(placement)
        self._changed = threading.Condition()
        self._queues: defaultdict[Form, list[_Call]] = defaultdict(list)
        self._waiting: set[_Request] = set()
        self._turn = 0
        self._closed = False
        threading.Thread(target=self._serve, name="jaxepi-stacker", daemon=True).start()

    def run(self, program: Compiled[..., Any], calls: Calls, watch: Watch) -> list[Any]:
        watch.charged = watch.charged or 0.0
        watch.check()
        if not calls:
            return []
        request = _Request(watch, len(calls))
        flat = [program.flatten(arguments) for arguments in calls]
        with self._changed:
            if self._closed:
                raise Abandoned
            for position, (shared, arrays) in enumerate(flat):
                call = _Call(request, position, arrays, self._turn)
                self._queues[Form.of(shared, arrays)].append(call)
            self._waiting.add(request)
            self._changed.notify()
        request.answered.wait()
        if request.error is not None:
            raise request.error
        return [request.outputs[position] for position in range(len(calls))]

    def task_finished(self) -> None:
        with self._changed:
            super().task_finished()
            self._changed.notify()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()

    def _serve(self) -> None:
        try:
            while (chosen := self._next_queue()) is not None:
                form, calls = chosen
                started = time.monotonic()
                outputs = self._stacker.run_some(form, [call.arrays for call in calls])
                with self._changed:
                    self._deliver(form, outputs, time.monotonic() - started)
        finally:
            with self._changed:
                self._closed = True
                for request in list(self._waiting):
                    request.error = Abandoned()
                    self._answer(request)

    def _next_queue(self) -> tuple[Form, list[_Call]] | None:
        """The form with the most waiting, counted in turns so that a rare one is not starved."""

        def waited(form: Form) -> int:
            turns = {call.request: self._turn - call.arrived for call in self._queues[form]}
            return sum(turns.values())

        with self._changed:
            while not self._closed:
                everyone = len(self._waiting) >= min(self.threads, self.unfinished)
                if self._queues and (everyone or not self._changed.wait(_PATIENCE)):
                    self._turn += 1
                    form = max(self._queues, key=waited)
                    return form, list(self._queues[form])
                if not self._queues:
                    self._changed.wait()
        return None

    def _deliver(self, form: Form, outputs: list[Any], seconds: float) -> None:
        queue = self._queues[form]
        served, self._queues[form] = queue[: len(outputs)], queue[len(outputs) :]
        for call, output in zip(served, outputs, strict=True):
            call.request.outputs[call.position] = output
            if isinstance(output, Exception):
                call.request.error = output
        for request in {call.request for call in served}:
            request.watch.charged = (request.watch.charged or 0.0) + seconds
            if len(request.outputs) < request.size:
                try:
                    request.watch.check()
                except (Abandoned, Late) as reason:
                    request.error = reason
            if request.error is not None or len(request.outputs) == request.size:
                self._answer(request)
        for other, calls in list(self._queues.items()):
            calls[:] = [call for call in calls if call.request in self._waiting]
            if not calls:
                del self._queues[other]

    def _answer(self, request: _Request) -> None:
        self._waiting.remove(request)
        request.answered.set()
