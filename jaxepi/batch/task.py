"""One fit, and the watch that stops it when it is late or no longer wanted."""

import logging
import threading
import time
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxepi.data import InputError, Series
from jaxepi.inference import AbstractModel, FitOptions
from jaxepi.results import Band, RegionFailed, RegionFit, RegionSkipped

_log = logging.getLogger(__name__)


class Task(NamedTuple):
    """One fit: a region, or a region up to a backtest's origin."""

    model: AbstractModel
    series: Series
    options: FitOptions


# Neither is an Exception, so a method that recovers from a failed step cannot swallow them and
# return an answer that depends on the clock.
class Abandoned(BaseException):
    """The batch has ended, so this task gets no verdict."""


class Late(BaseException):
    """This task has used up its time."""


class Watch:
    """Says whether one task may go on.

    Attributes:
        charged: seconds of vectorised computing that the task took part in. Once there are any,
            they replace the clock, which mostly measures waiting for other tasks.
    """

    def __init__(self, ended: threading.Event, timeout: float | None) -> None:
        self._ended, self._timeout = ended, timeout
        self._started = time.monotonic()
        self.charged: float | None = None

    def check(self) -> None:
        """Raise `Abandoned` or `Late`."""
        if self._ended.is_set():
            raise Abandoned
        spent = time.monotonic() - self._started if self.charged is None else self.charged
        if self._timeout is not None and spent > self._timeout:
            raise Late(f"Stopped at the time limit of {self._timeout:g} seconds.")


def run_task(task: Task) -> RegionFit:
    """Fit and forecast one series, turning any error into its verdict."""
    model, series, options = task
    try:
        with jax.enable_x64(True), np.errstate(all="ignore"):
            fit = model.fit_series(series, options)
            if options.horizon:
                add_forecast(fit, task)
            vars(fit).update(_without_views(vars(fit)))
            return fit
    except RegionSkipped as reason:
        return RegionFit(notes=[str(reason)], stopped="skipped")
    except (RegionFailed, InputError, Late) as reason:
        return RegionFit(notes=[str(reason)], stopped="failed")
    except Exception as error:
        _log.debug("Region %r failed.", series.region, exc_info=True)
        return RegionFit(notes=[f"{type(error).__name__}: {error}"], stopped="failed")


def add_forecast(fit: RegionFit, task: Task) -> None:
    """Forecast from `fit`, or note why not."""
    model, series, options = task
    try:
        fit.forecast = model.forecast(series, fit.state, options.horizon, options.seed)
    except (RegionSkipped, RegionFailed) as reason:
        fit.notes.append(f"No forecast: {reason}")


def _without_views(value: Any) -> Any:
    """Copy slices, since one row of a table of draws would keep the whole table in memory."""
    if isinstance(value, np.ndarray):
        return value if value.base is None else value.copy()
    if type(value) is dict:
        return {name: _without_views(item) for name, item in value.items()}
    return Band(*map(_without_views, value)) if isinstance(value, Band) else value
