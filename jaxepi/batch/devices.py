"""The cores, devices and memory of this process."""

import os
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

import jax

from jaxepi.batch.resources import Resources
from jaxepi.data import InputError

_CPU_MEMORY = 2**30
"""Bytes for one call on a CPU. A wider call is no faster."""
_GPU_SHARE = 0.25
"""Of a GPU's memory, for each of the cohorts that take turns on it."""
_COHORTS_PER_GPU = 2
_GPU_LANES, _CPU_LANES = 1024, 4
_GPU_COHORT_SCALE = 8


def usable_cores() -> int:
    """The cores that this process may run on, which a job scheduler can restrict."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@dataclass(frozen=True)
class Placement:
    """The devices that a batch uses in this process, and whether every program runs in lanes."""

    devices: tuple[Any, ...]
    vectorised: bool

    @property
    def on_cpu(self) -> bool:
        return self.devices[0].platform == "cpu"

    def places(self, cores: int) -> list[Any]:
        """The device of each cohort that can run at once.

        A GPU has two, so that it computes for one while the host works for the other.
        """
        each = -(-cores // len(self.devices)) if self.on_cpu else _COHORTS_PER_GPU
        return list(self.devices) * each

    @property
    def lanes(self) -> int:
        """The fewest lanes that a program runs side by side."""
        if not self.vectorised:
            return 1
        return _CPU_LANES if self.on_cpu else _GPU_LANES

    @property
    def cohort_scale(self) -> int:
        return 1 if self.on_cpu else _GPU_COHORT_SCALE

    @property
    def memory(self) -> float:
        """The bytes that one call may take."""
        limit = min((device.memory_stats() or {}).get("bytes_limit", 0) for device in self.devices)
        return _CPU_MEMORY if self.on_cpu or not limit else _GPU_SHARE * limit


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
    by_default = devices[0].platform != "cpu"
    return Placement(devices, by_default if resources.vectorise is None else resources.vectorise)
