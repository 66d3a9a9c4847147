"""What the batch runner asks of any method, with or without a likelihood."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import equinox as eqx
import numpy as np
from jaxtyping import Float

from jaxepi.data import Counts, InputError, Series
from jaxepi.inference.options import FitOptions
from jaxepi.results import RegionFailed, RegionFit, RegionSkipped, Table

State = Mapping[str, np.ndarray]
"""What a fit recorded of one region, to forecast from."""

Forecast = dict[str, Float[np.ndarray, "horizon level"]]
"""Quantiles at `QUANTILE_LEVELS`, by target. A target is named after a stream ("cases"), or is
its running total ("cumulative_cases")."""


class AbstractModel(eqx.Module):
    """An immutable description of a method. Its fields are its settings.

    Define `fit_cohort`, which gets many regions at once, or `fit_series`, which gets one. To
    forecast, likewise define `forecast_cohort` or `forecast`.

    Class attributes:
        streams: the kinds of count that it cannot do without.
        headlines: the estimates that answer its question. The verdict is about them.
        whole_counts: whether it refuses fractions.
        fits_sums: whether it fits counts that cover several periods (`Series.spans`).
        formula_fields: the fields that hold formulas. Formulas run Python, so a saved result
            never supplies them.
        cohort_size: the most regions in a cohort on one CPU core. Results are saved and shown
            cohort by cohort, so one should take seconds.
        joint: whether the regions inform each other. All those of a file, or of one origin of a
            backtest, then form one cohort that is never divided.
        completes_counts: whether a pooled fit gets incomplete counts scaled to their final size.
    """

    streams: ClassVar[tuple[str, ...]] = ("cases",)
    headlines: ClassVar[tuple[str, ...]] = ()
    whole_counts: ClassVar[bool] = True
    fits_sums: ClassVar[bool] = False
    formula_fields: ClassVar[tuple[str, ...]] = ()
    cohort_size: ClassVar[int] = 256
    joint: ClassVar[bool] = False
    completes_counts: ClassVar[bool] = False

    # Equinox wraps each method lookup in a pytree, which doubles a region's interpreter time.
    __getattribute__ = object.__getattribute__

    def __check_init__(self) -> None:
        if all(_home(self, hook) is AbstractModel for hook in ("fit_cohort", "fit_series")):
            raise TypeError(f"{type(self).__name__} must define fit_cohort or fit_series.")

    def check(self, counts: Counts, options: FitOptions) -> None:
        """Raise `InputError` for input or options that are unusable as a whole."""
        name = type(self).__name__
        for stream in self.streams:
            if stream not in counts.streams:
                raise InputError(
                    f"{name} needs a column of {stream}, and the input has "
                    f"{', '.join(counts.streams)}. Name it with --{stream}."
                )
        self.check_whole_counts(counts, self.streams if self.whole_counts else ())
        if options.horizon and not self.can_forecast:
            raise InputError(f"{name} does not forecast. Leave out the horizon.")

    def check_whole_counts(self, counts: Counts, streams: Sequence[str]) -> None:
        name = type(self).__name__
        for stream in streams:
            for series in counts.values():
                values = series.counts[stream]
                if (fractions := np.flatnonzero(values % 1 > 0)).size:
                    raise InputError(
                        f"{name} needs whole counts, but {series.region} has "
                        f"{values[fractions[0]]:g} {stream} on {series.dates[fractions[0]]}. "
                        "Use the counts as reported, not rates or averages."
                    )

    def fit_cohort(self, regions: Sequence[Series], options: FitOptions) -> list[RegionFit]:
        """One outcome for each region, in order. `cohorts.in_cohorts` stacks them.

        Unless the model is `joint`, no outcome may depend on the other regions. If this raises,
        the runner halves the cohort until the region at fault is alone.
        """
        return [self.fit_series(series, options.for_region(series.region)) for series in regions]

    def fit_series(self, series: Series, options: FitOptions) -> RegionFit:
        """Fit one region. Raise `RegionSkipped` or `RegionFailed` to give a reason instead."""
        (fit,) = self.fit_cohort([series], options)
        if fit.stopped:
            error = RegionSkipped if fit.stopped == "skipped" else RegionFailed
            raise error(fit.findings[0] if fit.findings else fit.message)
        return fit

    @property
    def takes_cohorts(self) -> bool:
        """False for a class with a hook for one region in place of `fit_cohort`."""
        return not self.overrides("fit_series", "fit_cohort")

    @property
    def can_forecast(self) -> bool:
        hooks = ("forecast", "forecast_cohort")
        return any(_home(self, hook) is not AbstractModel for hook in hooks)

    def forecast_cohort(
        self, regions: Sequence[Series], states: Sequence[State], horizon: int, seed: int
    ) -> list[Forecast | Exception]:
        """Each region's forecast, or the `RegionSkipped` that says why it has none."""
        raise InputError(f"{type(self).__name__} does not forecast.")

    def forecast(self, series: Series, state: State, horizon: int, seed: int) -> Forecast:
        """One region's forecast, from the `state` that its fit recorded."""
        (found,) = self.forecast_cohort([series], [state], horizon, seed)
        if isinstance(found, Exception):
            raise found
        return found

    def overrides(self, hook: str, engine_hook: str) -> bool:
        """Whether `hook` is defined by a subclass of the class that defines `engine_hook`."""
        order = type(self).__mro__
        return order.index(_home(self, hook)) < order.index(_home(self, engine_hook))

    def pooled(self, pool: str | None, parameters: Sequence[str]) -> "AbstractModel | None":
        """For `fit(pool=..., pooled=...)`: a `joint` model that pools by its own means.

        None leaves the pooling to `jaxepi.pooling`, which needs a likelihood model.
        """
        return None

    @property
    def can_nowcast(self) -> bool:
        return _home(self, "looking_back") is not AbstractModel

    def looking_back(self, periods: int) -> "AbstractModel":
        """For `backtest`: this model, set to nowcast the last period and `periods` before it."""
        raise InputError(f"{type(self).__name__} does not nowcast.")

    def across_regions(self, fits: Mapping[str, RegionFit], counts: Counts) -> dict[str, Table]:
        """Tables that combine the regions, such as totals."""
        return {}

    def settings(self) -> dict[str, Any]:
        """The fields as JSON values, from which the constructor rebuilds the model."""
        return {field.name: _plain(getattr(self, field.name)) for field in dataclasses.fields(self)}


def forecast_regions(
    model: AbstractModel,
    regions: Sequence[Series],
    states: Sequence[State],
    horizon: int,
    seed: int,
) -> list[Forecast | Exception]:
    """What `forecast_cohort` returns, from whichever hook the model defines."""
    if not model.overrides("forecast", "forecast_cohort"):
        return model.forecast_cohort(regions, states, horizon, seed) if regions else []
    found: list[Forecast | Exception] = []
    for series, state in zip(regions, states, strict=True):
        try:
            found.append(model.forecast(series, state, horizon, seed))
        except (RegionSkipped, RegionFailed) as reason:
            found.append(reason)
    return found


def _home(model: AbstractModel, hook: str) -> type:
    return next(kind for kind in type(model).__mro__ if hook in vars(kind))


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return value.tolist()
    return value if isinstance(value, str | int | float | None) else repr(value)
