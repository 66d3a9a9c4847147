"""Find or start the Dask cluster that a batch asks for."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import jax

from jaxepi.batch.devices import usable_cores
from jaxepi.batch.resources import Resources
from jaxepi.data import InputError

_LOOPBACK = "127.0.0.1"
_CACHE_SETTINGS = (
    "jax_compilation_cache_dir",
    "jax_persistent_cache_min_compile_time_secs",
    "jax_persistent_cache_min_entry_size_bytes",
)


@contextmanager
def connected(resources: Resources) -> Iterator[Any]:
    """Yield a Dask client. Whatever is started here is closed afterwards."""
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            "A cluster needs Dask: run `pip install '.[cluster]'` in the jaxepi checkout."
        ) from error

    if resources.executor is not None:
        if not isinstance(resources.executor, Client) or resources.executor.asynchronous:
            raise InputError(
                f"executor must be a blocking dask.distributed.Client, not {resources.executor!r}."
            )
        if resources.executor.status != "running":
            raise InputError("The executor is closed. Pass a connected Dask client.")
        yield resources.executor
    elif resources.workers is not None:
        with (
            _local_cluster(resources.workers) as cluster,
            Client(cluster, set_as_default=False) as client,
        ):
            yield client
    else:
        try:
            client = Client(resources.scheduler, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {resources.scheduler!r}: {error}"
            ) from error
        with client:
            yield client


@contextmanager
def _local_cluster(workers: int) -> Iterator[Any]:
    """Processes that listen on loopback only, and share this one's compilation cache."""
    import dask
    from distributed import LocalCluster

    settings = {name.upper(): getattr(jax.config, name) for name in _CACHE_SETTINGS}
    environment = {name: str(value) for name, value in settings.items() if value is not None}
    # By default each process would take every core, and most of a GPU's memory.
    environment["PJRT_NPROC"] = str(max(usable_cores() // workers, 1))
    environment["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"
    # Dask sets these for its children by changing this process's environment.
    before = {k: os.environ.get(k) for k in dask.config.get("distributed.nanny.pre-spawn-environ")}
    try:
        with LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            host=_LOOPBACK,
            dashboard_address=None,
            # The scheduler serves HTTP even without a dashboard.
            scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},
            silence_logs=logging.ERROR,
            env=environment,
        ) as cluster:
            yield cluster
    finally:
        for name, value in before.items():
            os.environ.pop(name, None)
            os.environ.update({} if value is None else {name: value})
