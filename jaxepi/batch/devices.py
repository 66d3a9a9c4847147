"""The cores, devices and memory of this process."""

import os
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

import jax

from jaxepi.batch.resources import Resources
from jaxepi.data import InputError

_CPU_MEMORY = 2**30
"""Bytes for one vectorised chunk on all CPU devices together. A larger chunk is no faster."""
_GPU_SHARE = 0.5
_TASKS_PER_CPU_DEVICE = 16
_TASKS_PER_GPU = 128
_MOST_TASKS = 1024


def usable_cores() -> int:
    """The cores that this process may run on, which a job scheduler can restrict."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@dataclass(frozen=True)
class Placement:
    """The devices that a batch uses in this process, and whether it stacks calls over them."""

    devices: tuple[Any, ...]
    vectorised: bool

    @property
    def on_cpu(self) -> bool:
        return self.devices[0].platform == "cpu"

    @property
    def tasks_at_once(self) -> int:
        """How many tasks it takes to keep the devices supplied with calls to stack."""
        if not self.vectorised:
            return 1
        each = _TASKS_PER_CPU_DEVICE if self.on_cpu else _TASKS_PER_GPU
        return min(each * len(self.devices), _MOST_TASKS)

    @property
    def memory(self) -> float:
        """The bytes that one chunk may take on each device."""
        limit = min((device.memory_stats() or {}).get("bytes_limit", 0) for device in self.devices)
        return _CPU_MEMORY / len(self.devices) if self.on_cpu or not limit else _GPU_SHARE * limit


def computing_on(device: Any) -> AbstractContextManager[Any]:
    """Make `device` this thread's default. JAX then traces anew, so only if it is not already."""
    if _preferred_device() is None and device == jax.local_devices()[0]:
        return nullcontext()
    return jax.default_device(device)


def _preferred_device() -> Any:
    """The device or platform that the caller told JAX to use, if any."""
    return jax.config.jax_default_device  # type: ignore[attr-defined]


def place(resources: Resources) -> Placement:
    """Find the devices that `resources` asks for. Raises `InputError` if there are none."""
    preferred = resources.device or _preferred_device()
    try:
        is_platform = isinstance(preferred, str | None)
        devices = tuple(jax.local_devices(backend=preferred)) if is_platform else (preferred,)
    except RuntimeError as error:
        if resources.device != "gpu":
            raise InputError(f"JAX cannot start: {error}") from error
        raise InputError(
            "JAX finds no GPU. With an NVIDIA card, install the driver and run "
            "`pip install '.[cuda]'` in the jaxepi checkout; otherwise use --device cpu."
        ) from error
    by_default = len(devices) > 1 or devices[0].platform != "cpu"
    return Placement(devices, by_default if resources.vectorise is None else resources.vectorise)
