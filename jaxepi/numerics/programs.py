"""The one door from host code to compiled programs.

A `@compiled` function is written for one series. `map` runs it over a leading axis of lanes:
regions, starts, chains or draws. Every call has the same shapes however many lanes are real, so a
lone region and a thousand share one compilation, and get the same answers.
"""

import functools
import sys
from collections.abc import Callable, Sequence
from typing import Any, Generic, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int

from jaxepi.numerics.compiler import executable
from jaxepi.numerics.machine import TooWide, current_machine
from jaxepi.numerics.trees import concatenate, rows_of, stack_alike, take_arrays, unstack

_Arguments = ParamSpec("_Arguments")
_Output = TypeVar("_Output")

_CALLS_PER_IDLE_CORE = 3
"""Lanes differ in cost, so an idle core gets a few short calls in place of one long one."""


class Width(int):
    """How many lanes a call runs side by side. It is static."""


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
        return current_machine().run(self, [arguments])[0]

    def map(self, lanes: tuple[Any, ...], *shared: Any, width: int = 1, capacity: int = 1) -> Any:
        """`function(*lane, *shared)` for each row of the arrays in `lanes`, stacked.

        Args:
            width: the lanes that a CPU core runs side by side. Leave it at 1 for a function that
                fills a core by itself, or whose loops differ in length. A GPU takes more.
            capacity: the most lanes in one call. Each call pays for buffers of this size.
        """
        return _each_lane.spread(lanes, self, *shared, width=width, capacity=capacity)

    def each(self, calls: Sequence[tuple[Any, ...]], width: int = 1) -> list[_Output]:
        """`map` for tuples of arguments that may differ in shape: one output for each."""
        outputs: dict[int, _Output] = {}
        for positions, lanes in stack_alike(calls):
            outputs.update(zip(positions, unstack(self.map(lanes, width=width)), strict=True))
        return [outputs[position] for position in range(len(calls))]

    def spread(self, lanes: Any, *shared: Any, width: int, capacity: int) -> _Output:
        """Deal the rows of `lanes` out to calls, for a function that runs its own lanes.

        It is called as `function(rows, count, width, *shared)`, where the first `count` rows are
        real, and returns as many rows as it gets. There must be at least one lane.
        """
        machine, total = current_machine(), len(take_arrays(lanes)[1][0])
        width = max(width, machine.lanes)
        while True:
            room = -(-capacity // width) * width
            idle = machine.idle()
            calls = max(-(-total // room), 1 if idle == 1 else idle * _CALLS_PER_IDLE_CORE)
            size = -(-total // (calls * width)) * width
            counts = {first: min(size, total - first) for first in range(0, total, size)}
            arguments = [
                (_padded(lanes, first, count, room), np.asarray(count), Width(width), *shared)
                for first, count in counts.items()
            ]
            try:
                outputs = machine.run(self, arguments)
            except TooWide:
                width = max(width // 4, 1)
                continue
            real = zip(outputs, counts.values(), strict=True)
            return concatenate([rows_of(output, slice(count)) for output, count in real])

    def run_on(self, device: Any, arguments: tuple[Any, ...], memory: float = np.inf) -> _Output:
        """One call, in this thread. Raises `TooWide` if it has lanes to spare and no room."""
        device = device or default_device()
        skeleton, arrays = take_arrays(tuple(arguments))
        divisible = any(isinstance(one, Width) and one > 1 for one in arguments)
        name = next((one for one in arguments if isinstance(one, Compiled)), self).function.__name__
        with jax.enable_x64(True):
            program = executable(self.function, name, skeleton, arrays, device)
            if divisible and program.memory > memory:
                raise TooWide
            arrays = [jax.device_put(x, device) if _elsewhere(x, device) else x for x in arrays]
            try:
                skeleton, outputs = program.call(*arrays)
                return skeleton.fill([np.asarray(output) for output in outputs])
            except jax.errors.JaxRuntimeError as error:
                if divisible and "RESOURCE_EXHAUSTED" in str(error):
                    raise TooWide from error
                raise

    def __reduce__(self) -> str | tuple[Any, ...]:
        """Pickle by name where another process can import it, so that it compiles only once."""
        name = getattr(self, "__qualname__", "")
        home = sys.modules.get(self.__module__) if self.__module__ != "__main__" else None
        return name if getattr(home, name, None) is self else (Compiled, (self.function,))


def compiled(function: Callable[_Arguments, _Output]) -> Compiled[_Arguments, _Output]:
    """Decorate a module-level pure function as a `Compiled` program."""
    return Compiled(function)


def default_device() -> Any:
    """The device that the caller told JAX to use, or else its first."""
    preferred = jax.config.jax_default_device  # type: ignore[attr-defined]
    is_platform = isinstance(preferred, str | None)
    return jax.local_devices(backend=preferred)[0] if is_platform else preferred


def side_by_side(function: Callable[..., Any], width: int, *lanes: Any) -> Any:
    """`vmap` over the `width` rows of `lanes`. One row runs as it is, so branches stay branches."""
    skeleton, arrays = take_arrays(lanes)

    def flat(row: list[Array]) -> Any:
        return take_arrays(function(*skeleton.fill(row)))

    if width > 1:
        kind, outputs = jax.vmap(flat)(arrays)
        return kind.fill(outputs)
    kind, outputs = flat([x[0] for x in arrays])
    return kind.fill([x[None] for x in outputs])


@compiled
def _each_lane(
    lanes: tuple[Any, ...], count: Int[Array, ""], width: int, program: Compiled, *shared: Any
) -> Any:
    skeleton, arrays = take_arrays(lanes)

    def block(rows: list[Array]) -> Any:
        return side_by_side(
            lambda *own: program.function(*own, *shared), width, *skeleton.fill(rows)
        )

    if len(arrays[0]) == width:
        return block(arrays)

    @jax.jit  # So that asking for its shapes does not trace it a second time.
    def run_block(first: Int[Array, ""]) -> Any:
        return take_arrays(block([jax.lax.dynamic_slice_in_dim(x, first, width) for x in arrays]))

    def advance(state: tuple[Array, list[Array]]) -> tuple[Array, list[Array]]:
        first, outputs = state
        pairs = zip(outputs, run_block(first)[1], strict=True)
        return first + width, [jax.lax.dynamic_update_slice_in_dim(*p, first, 0) for p in pairs]

    zero = jnp.zeros((), int)
    kind, shapes = run_block.eval_shape(zero)
    blank = [jnp.zeros((len(arrays[0]), *like.shape[1:]), like.dtype) for like in shapes]
    return kind.fill(jax.lax.while_loop(lambda state: state[0] < count, advance, (zero, blank))[1])


def _padded(lanes: Any, first: int, count: int, room: int) -> Any:
    """The last row fills the spare room: a made-up one could keep a loop from ending."""
    return rows_of(lanes, first + np.minimum(np.arange(room), count - 1))


def _elsewhere(array: Any, device: Any) -> bool:
    return isinstance(array, jax.Array) and array.devices() != {device}
