"""Compile a function once for each form of its arguments, whichever thread asks first."""

import functools
import threading
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import jax
from jax.sharding import SingleDeviceSharding

from jaxepi.numerics import archive
from jaxepi.numerics.fusing import MARK
from jaxepi.numerics.trees import Skeleton, form, take_arrays

_LIGHTER: dict[str, Any] = {"xla_backend_optimization_level": 1}
"""A fused kernel is one long function. This level compiles it sooner, and it runs as fast."""


_latest = threading.local()


def _note_cache_hit(event: str, **_: Any) -> None:
    if event == "/jax/compilation_cache/cache_hits":
        _latest.was_cached = True


jax.monitoring.register_event_listener(_note_cache_hit)


class Executable(NamedTuple):
    """`call` maps arrays to `take_arrays` of the output, and needs `memory` bytes."""

    call: Callable[..., tuple[Skeleton, list[jax.Array]]]
    memory: int


@functools.lru_cache(maxsize=1024)
def traceable(function: Callable[..., Any], skeleton: Skeleton, name: str) -> Any:
    """`function` under `jit`, with its static arguments fixed."""

    def program(*arrays: jax.Array) -> tuple[Skeleton, list[jax.Array]]:
        return take_arrays(function(*skeleton.fill(arrays)))

    program.__name__ = program.__qualname__ = name
    return jax.jit(program)


def executable(
    function: Callable[..., Any], name: str, skeleton: Skeleton, arrays: Sequence[Any], device: Any
) -> Executable:
    """The program for arguments like these. Call it in 64 bits."""
    with _slots_lock:
        slot = _slot(function, form(skeleton, arrays), device)
    with slot.lock:
        if slot.executable is None:
            entry = archive.entry_for(name, (_name_of(function), form(skeleton, arrays)), device)
            if (program := archive.load(entry, device)) is None:
                _latest.was_cached = False
                program = _compiled(traceable(function, skeleton, name), arrays, device)
                # A program that JAX read from its own cache would be saved without its kernels.
                archive.save(None if _latest.was_cached else entry, program)
            use = program.memory_analysis()
            parts = (f"{part}_size_in_bytes" for part in ("argument", "temp", "output"))
            slot.executable = Executable(program, sum(getattr(use, part, 0) for part in parts))
        return slot.executable


def _compiled(program: Any, arrays: Sequence[Any], device: Any) -> Any:
    place = SingleDeviceSharding(device)
    lowered = program.lower(
        *(jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=place) for x in arrays)
    )
    is_fused = device.platform == "cpu" and MARK in lowered.as_text()
    return lowered.compile(_options() | (_LIGHTER if is_fused else {}))


def _name_of(function: Callable[..., Any]) -> Any:
    """One of jaxepi's by name. Any other stands for itself, which keeps it out of the archive."""
    name = f"{function.__module__}.{function.__qualname__}"
    return name if name.startswith("jaxepi.") and "<" not in name else function


class _Slot:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.executable: Executable | None = None


_slots_lock = threading.Lock()


@functools.lru_cache(maxsize=1024)
def _slot(function: Callable[..., Any], arguments: Hashable, device: Any) -> _Slot:
    return _Slot()


@functools.cache
def _options() -> dict[str, Any]:
    """XLA's older CPU code generator, if it still exists: it compiles in half the time.

    Its programs run as fast, and other devices ignore the option.
    """
    options: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False}
    try:
        jax.jit(lambda x: x).lower(0.0).compile(options)
    except jax.errors.JaxRuntimeError:
        return {}
    return options
