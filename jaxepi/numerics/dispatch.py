"""The one door from host code to compiled programs.

Fitting a region is host logic around calls to `@compiled` functions. The active `Dispatcher`
decides how those calls run, so the batch runner can spread, vectorise or cancel them without
any method knowing.
"""

import functools
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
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


@jax.tree_util.register_static
@dataclass(frozen=True)
class Skeleton:
    """A pytree without its arrays.

    Attributes:
        leaves: None for an array. Any other leaf comes with its type, because 1 == 1.0 == True.
    """

    structure: Any
    leaves: tuple[tuple[type, Any] | None, ...]

    def fill(self, arrays: Iterable[Any]) -> Any:
        """The pytree with `arrays` in their places."""
        remaining = iter(arrays)
        return self.structure.unflatten(
            [next(remaining) if leaf is None else leaf[1] for leaf in self.leaves]
        )


def take_arrays(tree: Any) -> tuple[Skeleton, list[Any]]:
    """Split a pytree into what is static and what is traced."""
    leaves, structure = jax.tree_util.tree_flatten(tree)
    arrays = []
    static: list[tuple[type, Any] | None] = []
    for leaf in leaves:
        if type(leaf) is np.ndarray or eqx.is_array(leaf):
            arrays.append(leaf)
            static.append(None)
        else:
            static.append((type(leaf), leaf))
    return Skeleton(structure, tuple(static)), arrays


@functools.cache
def compiler_options() -> dict[str, Any]:
    """XLA's older CPU code generator, if it still exists: it compiles in half the time.

    Its programs run as fast, and other devices ignore the option.
    """
    options = {"xla_cpu_use_fusion_emitters": False}
    try:
        jax.jit(lambda x: x, compiler_options=options).lower(0.0).compile()
    except jax.errors.JaxRuntimeError:
        return {}
    return options


class FlatProgram:
    """A function with its static arguments fixed: it maps arrays to `take_arrays` of the output.

    Attributes:
        traceable: the jitted function, for use inside other JAX transformations.
    """

    def __init__(self, function: Callable[..., Any], skeleton: Skeleton) -> None:
        def program(*arrays: jax.Array) -> tuple[Skeleton, list[jax.Array]]:
            return take_arrays(function(*skeleton.fill(arrays)))

        program.__name__ = program.__qualname__ = getattr(function, "__name__", "program")
        self.traceable = jax.jit(program)
        # Only the outermost jit may have options.
        self._outermost = jax.jit(program, compiler_options=compiler_options())

    def run(self, arrays: Sequence[Any]) -> Any:
        with jax.enable_x64(True):
            skeleton, outputs = self._outermost(*arrays)
        return skeleton.fill(map(np.asarray, outputs))


_flat_program = functools.lru_cache(maxsize=1024)(FlatProgram)
_flat_program_lock = threading.Lock()
"""Threads that each made their own program would each compile it."""


class Compiled(Generic[_Arguments, _Output]):
    """A pure function, compiled in 64 bits, that takes and returns NumPy arrays.

    Arguments are positional pytrees. Array leaves are traced. Every other leaf is static, Python
    numbers included, so wrap a number that varies in `np.asarray`. Inside traced code, call
    `function` instead.
    """

    def __init__(self, function: Callable[_Arguments, _Output]) -> None:
        functools.update_wrapper(self, function, updated=())
        self.function = function

    def __call__(self, *arguments: Any) -> _Output:
        return self.each([arguments])[0]

    def each(self, calls: Sequence[tuple[Any, ...]]) -> list[_Output]:
        """Independent calls, such as starts or chains, which may run side by side."""
        return (_active.get() or Dispatcher()).run(self, calls)

    def flatten(self, arguments: tuple[Any, ...]) -> tuple[FlatProgram, list[Any]]:
        """The program that calls with these static arguments share, and this call's arrays."""
        skeleton, arrays = take_arrays(tuple(arguments))
        with _flat_program_lock:
            return _flat_program(self.function, skeleton), arrays

    def run_directly(self, *arguments: Any) -> _Output:
        """One call, here and now."""
        program, arrays = self.flatten(arguments)
        return program.run(arrays)

    def __reduce__(self) -> str | tuple[Any, ...]:
        """Pickle by name where another process can import it, so that it compiles only once."""
        name = getattr(self, "__qualname__", "")
        home = sys.modules.get(self.__module__) if self.__module__ != "__main__" else None
        return name if getattr(home, name, None) is self else (Compiled, (self.function,))


def compiled(function: Callable[_Arguments, _Output]) -> Compiled[_Arguments, _Output]:
    """Decorate a module-level pure function as a `Compiled` program."""
    return Compiled(function)
