"""One cohort's work: fit, forecast and tabulate, with every error kept to its own region."""

import enum
import logging
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxepi.batch import findings
from jaxepi.data import Series
from jaxepi.inference import AbstractModel, FitOptions
from jaxepi.inference.cohorts import STOPS
from jaxepi.inference.model import forecast_regions
from jaxepi.results import Band, RegionFit
from jaxepi.results.checkpoint import record_of
from jaxepi.results.rows import Rows, build_rows

_log = logging.getLogger(__name__)


class Task(NamedTuple):
    """One fit: a region, or a region up to a backtest's origin.

    Tasks form a cohort only if they share the very same `model` and `options`. Those of a `joint`
    model must share their `origin` too.
    """

    model: AbstractModel
    series: Series
    options: FitOptions
    origin: Any = None


class Extras(enum.Flag):
    """What is built beside a cohort's outcomes, where they were fitted."""

    NONE = 0
    ROWS = enum.auto()
    RECORDS = enum.auto()


class Cohort(NamedTuple):
    """Regions that are fitted together."""

    model: AbstractModel
    regions: list[Series]
    options: FitOptions
    extras: Extras = Extras.NONE

    def part(self, chosen: slice) -> "Cohort":
        return self._replace(regions=self.regions[chosen])


class Fitted(NamedTuple):
    """What a cohort gave: each region's outcome, their rows, and what a checkpoint keeps."""

    fits: list[RegionFit]
    rows: Rows | None = None
    records: Sequence[bytes | None] = ()


# Neither is an Exception, so a method that recovers from a failed step cannot swallow them and
# return an answer that depends on the clock.
class Abandoned(BaseException):
    """The batch has ended, so this cohort gets no verdict."""


class Late(BaseException):
    """This cohort has used up its time."""


class Watch:
    """Says whether a cohort may go on."""

    def __init__(self, ended: threading.Event, timeout: float | None) -> None:
        self._ended, self._timeout = ended, timeout
        self.restart()

    def restart(self) -> None:
        self._started = time.monotonic()

    def check(self) -> None:
        """Raise `Abandoned` or `Late`."""
        if self._ended.is_set():
            raise Abandoned
        if self._timeout is not None and time.monotonic() - self._started > self._timeout:
            raise Late(findings.TIME_LIMIT(seconds=self._timeout))


def run_cohort(cohort: Cohort, restart: Callable[[], None] = lambda: None) -> Fitted:
    """Fit `cohort` on the current machine. `restart` sets the clock back before each attempt."""
    with jax.enable_x64(True), np.errstate(all="ignore"):
        return finished(cohort, _isolating(cohort, restart))


def finished(cohort: Cohort, fits: list[RegionFit]) -> Fitted:
    rows = build_rows(cohort.regions, fits) if Extras.ROWS in cohort.extras else None
    if Extras.RECORDS not in cohort.extras:
        return Fitted(fits, rows, [None] * len(fits))
    names = (series.region for series in cohort.regions)
    return Fitted(fits, rows, list(map(record_of, names, fits)))


def with_forecasts(cohort: Cohort, fits: Sequence[RegionFit]) -> list[RegionFit]:
    """`fits` with their forecasts, or a note on why not. One that a fit brought along stays."""
    model, regions, options, _ = cohort
    fits = list(fits)
    wanting = [
        i for i, fit in enumerate(fits) if options.horizon and not (fit.stopped or fit.forecast)
    ]
    states = [fits[index].state for index in wanting]
    forecasts = forecast_regions(
        model, [regions[index] for index in wanting], states, options.horizon, options.seed
    )
    for index, found in zip(wanting, forecasts, strict=True):
        if isinstance(found, Exception):
            fits[index] = fits[index].judged([findings.NO_FORECAST(reason=str(found))])
        else:
            fits[index].forecast = found
    return fits


def verdict_for(error: BaseException) -> RegionFit:
    """The outcome of a region that `error` stopped."""
    if isinstance(error, (*STOPS, Late)):
        return RegionFit.stopped_by(error)
    _log.debug("A region failed.", exc_info=error)
    reason = findings.ERROR(kind=type(error).__name__, text=str(error))
    return RegionFit(stopped="failed").judged([reason])


def _isolating(cohort: Cohort, restart: Callable[[], None]) -> list[RegionFit]:
    """Halve a cohort that raises or is late, until the region at fault is alone."""
    model, regions, options, _ = cohort
    restart()
    try:
        fit = type(model).fit_cohort if model.takes_cohorts else AbstractModel.fit_cohort
        fits = with_forecasts(cohort, fit(model, regions, options))
        for one in fits:
            vars(one).update(_without_views(vars(one)))
        return fits
    except (Exception, Late) as error:
        if len(regions) == 1 or model.joint:
            return [verdict_for(error) for _ in regions]
        _log.debug("A cohort of %d is halved.", len(regions), exc_info=True)
    halves = (slice(len(regions) // 2), slice(len(regions) // 2, None))
    return [fit for half in halves for fit in _isolating(cohort.part(half), restart)]


def _without_views(value: Any) -> Any:
    """Copy slices, since one row of a table of draws would keep the whole table in memory."""
    if isinstance(value, np.ndarray):
        return value if value.base is None else value.copy()
    if type(value) is dict:
        return {name: _without_views(item) for name, item in value.items()}
    return Band(*map(_without_views, value)) if isinstance(value, Band) else value
