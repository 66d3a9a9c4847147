"""Run many calls of one program as a single `vmap`, sharded over the devices."""

import functools
import logging
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxepi.batch.devices import Placement, computing_on
from jaxepi.numerics.dispatch import FlatProgram, compiler_options

_log = logging.getLogger(__name__)

_LANES = (1, 4, 16, 64, 256)
"""Calls on each device. Every count is another compilation, so there are few."""
_SPLIT = PartitionSpec("lane")


class Form(NamedTuple):
    """What calls must share to be stacked: the function, its static arguments and the shapes."""

    program: FlatProgram
    arrays: tuple[tuple[tuple[int, ...], Hashable], ...]

    @classmethod
    def of(cls, program: FlatProgram, arrays: Sequence[Any]) -> "Form":
        return cls(program, tuple((array.shape, array.dtype) for array in arrays))


class Stacker:
    """Runs chunks that fit the devices' memory, and remembers the lane counts that did not."""

    def __init__(self, placement: Placement) -> None:
        self._devices, self._on_cpu = placement.devices, placement.on_cpu
        self._memory = placement.memory
        self._too_many: dict[Form, int] = {}

    def run_some(self, form: Form, calls: Sequence[Sequence[Any]]) -> list[Any]:
        """The outputs of the first calls, at least one. A call that raised gives its exception."""
        for lanes in self._lane_counts(form, len(calls)):
            try:
                with jax.enable_x64(True):
                    executable, needed = _compile(form, self._devices, lanes)
                    if needed <= self._memory or lanes == 1:
                        return self._run_stacked(executable, calls, lanes * len(self._devices))
            except Exception as error:
                _log.debug(
                    "Cannot run %s in %d lanes.", form.program.traceable, lanes, exc_info=True
                )
                if "RESOURCE_EXHAUSTED" not in str(error):
                    # Separate calls show which of them is at fault, and spare the others.
                    chunk = calls[: lanes * len(self._devices)]
                    return [self._run_alone(form, arrays) for arrays in chunk]
            self._too_many[form] = lanes
        return [self._run_alone(form, calls[0])]

    def _lane_counts(self, form: Form, calls: int) -> list[int]:
        """The counts to try, best first. Padding is nearly free on a GPU, but not on a CPU."""
        allowed = [lanes for lanes in _LANES if lanes < self._too_many.get(form, np.inf)]
        wanted = -(-calls // len(self._devices))
        most = 2 * wanted if self._on_cpu else 4 * wanted - 1
        return [lanes for lanes in reversed(allowed) if lanes <= most]

    def _run_stacked(self, executable: Any, calls: Sequence[Sequence[Any]], size: int) -> list[Any]:
        chunk = list(calls[:size])
        padded = chunk + chunk[-1:] * (size - len(chunk))
        stacked = [np.stack(column) for column in zip(*padded, strict=True)]
        skeleton, outputs = executable(*stacked)
        outputs = [np.asarray(output) for output in outputs]
        # Copies, or one region's result would keep the whole chunk in memory.
        return [skeleton.fill(np.array(x[lane]) for x in outputs) for lane in range(len(chunk))]

    def _run_alone(self, form: Form, arrays: Sequence[Any]) -> Any:
        try:
            with computing_on(self._devices[0]):
                return form.program.run(arrays)
        except Exception as error:
            return error


def _stacked_program(form: Form, devices: Sequence[Any], lanes: int) -> tuple[Any, list[Any]]:
    """The jitted function that runs `lanes` calls on each device, and its abstract arguments.

    Devices exchange nothing, so each one's loops end when its own lanes are done.
    """

    def on_one_device(*arrays: jax.Array) -> Any:
        if lanes > 1:
            return jax.vmap(form.program.traceable, axis_size=lanes)(*arrays)
        # Under vmap a conditional would compute both of its branches.
        return jax.tree.map(lambda x: x[None], form.program.traceable(*(x[0] for x in arrays)))

    mesh = Mesh(np.array(devices), ("lane",))
    sharding = NamedSharding(mesh, _SPLIT)
    sharded = jax.shard_map(
        on_one_device, mesh=mesh, in_specs=_SPLIT, out_specs=_SPLIT, check_vma=False
    )
    arguments = [
        jax.ShapeDtypeStruct((lanes * len(devices), *shape), dtype, sharding=sharding)
        for shape, dtype in form.arrays
    ]
    return jax.jit(sharded), arguments


@functools.lru_cache(maxsize=1024)
def _compile(form: Form, devices: tuple[Any, ...], lanes: int) -> tuple[Any, int]:
    """An executable, and the bytes that it needs on each device."""
    program, arguments = _stacked_program(form, devices, lanes)
    executable = program.lower(*arguments).compile(compiler_options())
    use = executable.memory_analysis()
    parts = ("argument", "temp", "output")
    return executable, sum(getattr(use, f"{part}_size_in_bytes", 0) for part in parts)
