"""What the batch runner asks of any method, with or without a likelihood."""

import abc
import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar

import equinox as eqx
import numpy as np
from jaxtyping import Float

from jaxepi.data import Counts, InputError, Series
from jaxepi.inference.options import FitOptions
from jaxepi.results import RegionFit, Table


class AbstractModel(eqx.Module):
    """An immutable description of a method. Its fields are its settings.

    Class attributes:
        streams: the kinds of count that it cannot do without.
        headlines: the estimates that answer its question. The verdict is about them.
        whole_counts: whether it refuses fractions.
        formula_fields: the fields that hold formulas. Formulas run Python, so a saved result
            never supplies them.
    """

    streams: ClassVar[tuple[str, ...]] = ("cases",)
    headlines: ClassVar[tuple[str, ...]] = ()
    whole_counts: ClassVar[bool] = True
    formula_fields: ClassVar[tuple[str, ...]] = ()

    # Equinox wraps each method lookup in a pytree, which doubles a region's interpreter time.
    __getattribute__ = object.__getattribute__

    def check(self, counts: Counts, options: FitOptions) -> None:
        """Raise `InputError` for input or options that are unusable as a whole."""
        name = type(self).__name__
        for stream in self.streams:
            if stream not in counts.streams:
                raise InputError(
                    f"{name} needs a column of {stream}, and the input has "
                    f"{', '.join(counts.streams)}. Name it with --{stream}."
                )
            for series in counts.values() if self.whole_counts else ():
                values = series.counts[stream]
                if (fractions := np.flatnonzero(values % 1 > 0)).size:
                    raise InputError(
                        f"{name} needs whole counts, but {series.region} has "
                        f"{values[fractions[0]]:g} {stream} on {series.dates[fractions[0]]}. "
                        "Use the counts as reported, not rates or averages."
                    )
        if options.horizon and not self.can_forecast:
            raise InputError(f"{name} does not forecast. Leave out the horizon.")

    @abc.abstractmethod
    def fit_series(self, series: Series, options: FitOptions) -> RegionFit:
        """Fit one region. Raise `RegionSkipped` or `RegionFailed` to give a reason instead."""

    @property
    def can_forecast(self) -> bool:
        return type(self).forecast is not AbstractModel.forecast

    def forecast(
        self, series: Series, state: Mapping[str, np.ndarray], horizon: int, seed: int
    ) -> dict[str, Float[np.ndarray, "horizon level"]]:
        """Quantiles at `QUANTILE_LEVELS` by target, from the `state` that the fit recorded.

        A target is named after a stream ("cases"), or is its running total ("cumulative_cases").
        """
        raise InputError(f"{type(self).__name__} does not forecast.")

    def across_regions(self, fits: Mapping[str, RegionFit], counts: Counts) -> dict[str, Table]:
        """Tables that combine the regions, such as totals."""
        return {}

    def settings(self) -> dict[str, Any]:
        """The fields as JSON values, from which the constructor rebuilds the model."""
        return {field.name: _plain(getattr(self, field.name)) for field in dataclasses.fields(self)}


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return value.tolist()
    return value if isinstance(value, str | int | float | None) else repr(value)
