"""Where fits run, as opposed to what they compute. No choice here changes a result."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal

from jaxepi.data import InputError

Device = Literal["cpu", "gpu"]


@dataclass(frozen=True)
class Resources:
    """The machines and devices that a batch may use. The default is this process, all of it.

    Attributes:
        device: the kind of device. None takes JAX's default, which is a GPU if there is one.
        vectorise: whether every program runs many lanes side by side. None does so on a GPU. On a
            CPU each program then takes the width that suits a core, which is often one lane.
        executor: a `dask.distributed.Client`, which is left open.
        workers: start a Dask cluster of this many processes on loopback, for this batch only.
        scheduler: the address of a running Dask scheduler.
        timeout: seconds after which a region is given up as failed.
    """

    device: Device | None = None
    vectorise: bool | None = None
    executor: Any = None
    workers: int | None = None
    scheduler: str | None = None
    timeout: float | None = None

    def __post_init__(self) -> None:
        if self.device not in (None, "cpu", "gpu"):
            raise InputError(f"device must be 'cpu' or 'gpu', not {self.device!r}.")
        if self.workers is not None and not (
            isinstance(self.workers, Integral) and self.workers > 0
        ):
            raise InputError(f"workers must be a whole number from 1, not {self.workers!r}.")
        if self.timeout is not None and not (isinstance(self.timeout, Real) and self.timeout > 0):
            raise InputError(f"timeout must be a positive number of seconds, not {self.timeout!r}.")
        if len(self._clusters) > 1:
            raise InputError(f"Give only one of {' and '.join(self._clusters)}.")

    @property
    def clustered(self) -> bool:
        return bool(self._clusters)

    @property
    def _clusters(self) -> list[str]:
        names = ("executor", "workers", "scheduler")
        return [name for name in names if getattr(self, name) is not None]
