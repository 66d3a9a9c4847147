"""The one door from host code to compiled programs.

Fitting a region is host logic around calls to `@compiled` functions. The active `Dispatcher`
decides how those calls run, so the batch runner can spread, vectorise or cancel them without
any method knowing.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Generic, ParamSpec, TypeVar

import equinox as eqx
import jax
import numpy as np

_Arguments = ParamSpec("_Arguments")
_Output = TypeVar("_Output")


class Dispatcher:
    """Runs calls one after another in the calling thread."""

    def run(self, program: "Compiled[..., Any]", calls: Sequence[tuple[Any, ...]]) -> list[Any]:
        """The output of `program` for each tuple of arguments, in order."""
        return [program.run_directly(*arguments) for arguments in calls]


_active: ContextVar[Dispatcher | None] = ContextVar("dispatcher", default=None)


@contextmanager
def dispatching(dispatcher: Dispatcher) -> Iterator[None]:
    """Send this thread's compiled calls through `dispatcher`."""
    token = _active.set(dispatcher)
    try:
        yield
    finally:
        _active.reset(token)


class Compiled(Generic[_Arguments, _Output]):
    """A pure function, compiled in 64 bits, that takes and returns NumPy arrays.

    Arguments are positional pytrees. Array leaves are traced. Every other leaf is static, Python
    numbers included, so wrap a number that varies in `np.asarray`. Inside traced code, call
    `function` instead.
    """

    def __init__(self, function: Callable[_Arguments, _Output]) -> None:
        self.function = function
        self._jitted = eqx.filter_jit(function)
        functools.update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> _Output:
        return self.each([arguments])[0]

    def each(self, calls: Sequence[tuple[Any, ...]]) -> list[_Output]:
        """Independent calls, such as starts or chains, which may run side by side."""
        return (_active.get() or Dispatcher()).run(self, calls)

    def run_directly(self, *arguments: Any) -> _Output:
        """One call, here and now."""
        with jax.enable_x64(True):
            output = self._jitted(*arguments)  # type: ignore[call-arg]
        return jax.tree.map(lambda x: np.asarray(x) if isinstance(x, jax.Array) else x, output)


def compiled(function: Callable[_Arguments, _Output]) -> Compiled[_Arguments, _Output]:
    """Decorate a module-level pure function as a `Compiled` program."""
    return Compiled(function)
