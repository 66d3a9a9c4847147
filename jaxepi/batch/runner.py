"""The one batch runner: independent fits on all cores, sharing compiled programs."""

import logging
import os
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxepi.batch.resources import Resources
from jaxepi.data import InputError, Series
from jaxepi.inference import AbstractModel, FitOptions
from jaxepi.numerics.dispatch import Compiled, Dispatcher, dispatching
from jaxepi.results import RegionFailed, RegionFit, RegionSkipped

_log = logging.getLogger(__name__)


class Task(NamedTuple):
    """One fit: a region, or a region up to a backtest's origin."""

    model: AbstractModel
    series: Series
    options: FitOptions


def run_tasks(
    tasks: Sequence[Task], resources: Resources | None = None
) -> Iterator[tuple[int, RegionFit]]:
    """Yield each task's position and outcome as it finishes.

    Threads suffice, because JAX releases the interpreter while a program runs. A task that takes
    over `timeout` seconds fails at its next compiled call.
    """
    timeout = (resources or Resources()).timeout
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    cancelled = threading.Event()
    with ThreadPoolExecutor(cores) as workers, ThreadPoolExecutor(cores) as spare:

        def work(task: Task) -> RegionFit:
            with dispatching(
                _Supervised(cancelled, timeout, spare if len(tasks) < cores else None)
            ):
                return run_task(task)

        futures = {workers.submit(work, task): index for index, task in enumerate(tasks)}
        try:
            for future in as_completed(futures):
                yield futures.pop(future), future.result()
        finally:
            cancelled.set()
            workers.shutdown(cancel_futures=True)


def run_task(task: Task) -> RegionFit:
    """Fit and forecast one series, turning any error into its verdict."""
    model, series, options = task
    try:
        with jax.enable_x64(True), np.errstate(all="ignore"):
            fit = model.fit_series(series, options)
            if options.horizon:
                _add_forecast(fit, task)
            return fit
    except RegionSkipped as reason:
        return RegionFit(notes=[str(reason)], stopped="skipped")
    except (RegionFailed, InputError) as reason:
        return RegionFit(notes=[str(reason)], stopped="failed")
    except Exception as error:
        _log.debug("Region %r failed.", series.region, exc_info=True)
        return RegionFit(notes=[f"{type(error).__name__}: {error}"], stopped="failed")


def _add_forecast(fit: RegionFit, task: Task) -> None:
    model, series, options = task
    try:
        fit.forecast = model.forecast(series, fit.state, options.horizon, options.seed)
    except (RegionSkipped, RegionFailed) as reason:
        fit.notes.append(f"No forecast: {reason}")


class _Supervised(Dispatcher):
    """Stops a task that is cancelled or late, and spreads its calls over idle cores."""

    def __init__(
        self, cancelled: threading.Event, timeout: float | None, spare: ThreadPoolExecutor | None
    ) -> None:
        self._cancelled, self._timeout, self._spare = cancelled, timeout, spare
        self._started = time.monotonic()

    def run(self, program: Compiled[..., Any], calls: Sequence[tuple[Any, ...]]) -> list[Any]:
        def call(arguments: tuple[Any, ...]) -> Any:
            if self._cancelled.is_set():
                raise RegionFailed("The run was interrupted.")
            if self._timeout is not None and time.monotonic() - self._started > self._timeout:
                raise RegionFailed(f"Stopped at the time limit of {self._timeout:g} seconds.")
            return program.run_directly(*arguments)

        spread = self._spare.map if self._spare is not None and len(calls) > 1 else map
        return list(spread(call, calls))
