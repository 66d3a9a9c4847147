"""Where compiled programs run. Like JAX's default device, it is set for a block of code."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any


class TooWide(Exception):
    """A program's lanes do not fit in the device's memory."""


class Machine:
    """JAX's default device, with one call after another. The batch runner offers larger ones.

    Attributes:
        device: where calls run and cohorts are kept, or None for JAX's default.
        lanes: the fewest lanes that fill the device.
        memory: the bytes that one call may take.
    """

    device: Any = None
    lanes: int = 1
    memory: float = 2**30

    def idle(self) -> int:
        """How many cores, devices or workers could take a call now, the caller's own included."""
        return 1

    def run(self, program: Any, calls: Sequence[tuple[Any, ...]]) -> list[Any]:
        """The output of the `Compiled` program for each tuple of arguments, in order."""
        return [program.run_on(self.device, arguments, self.memory) for arguments in calls]

    def meanwhile(self, work: Callable[[], Any]) -> None:
        """Start `work` on another core if there is one. It only saves time, and may never run."""


_current: ContextVar[Machine | None] = ContextVar("machine", default=None)


def current_machine() -> Machine:
    return _current.get() or Machine()


@contextmanager
def running_on(machine: Machine) -> Iterator[None]:
    """Run this thread's compiled programs on `machine`."""
    token = _current.set(machine)
    try:
        yield
    finally:
        _current.reset(token)
