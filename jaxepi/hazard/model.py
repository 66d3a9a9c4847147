"""The model that `jaxepi.fit` runs."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Literal

import equinox as eqx
import numpy as np

from jaxepi.data import Counts, InputError, Series
from jaxepi.hazard.chain import ramp
from jaxepi.hazard.chain_fit import RateSettings
from jaxepi.hazard.default_fit import fit_by_default
from jaxepi.hazard.fitting import MIN_BANDWIDTH, Pair
from jaxepi.hazard.forecasting import Expected, draw_forecasts, project
from jaxepi.hazard.paper_fit import fit_as_published, with_observed_occupancy
from jaxepi.hazard.ward import STREAMS, WITHOUT_EXITS
from jaxepi.hazard.withholding import known_targets
from jaxepi.inference import AbstractModel, FitOptions
from jaxepi.inference.model import Forecast, State
from jaxepi.inference.options import check_whole
from jaxepi.results import QUANTILE_LEVELS, RegionFit

_MAX_BANDWIDTH = 1e6
_MAX_TRANSMISSION = 100
_MIN_REPLICATES = 10


def _numbers(values: Iterable[float] | None) -> Any:
    """A tuple of floats, or the value as it is for `__check_init__` to refuse."""
    try:
        return values if values is None or isinstance(values, str) else tuple(map(float, values))
    except (TypeError, ValueError):
        return values


class HospitalStay(AbstractModel):
    """How long patients stay in hospital and how their stays end, from daily totals alone.

    It needs occupancy, deaths and recoveries. Admissions are derived if they are absent, and
    cases, if present, drive the forecast. Occupancy and admissions alone give the stay without its
    outcomes. Lengths are in periods of the series.

    Attributes:
        bandwidth: the kernel's half-widths (b_z, b_t) along entry date and day of stay. By
            default it is chosen on held-out weeks.
        max_stay: the longest stay with a hazard of its own; by default 90 days.
        bootstrap: replicates behind the intervals, or 0 for none.
        weekdays: whether to adjust daily data for the day of the week.
        transmission: C, the multiple of today's infection rate reached at the forecast's end.
        scenarios: further values of C, whose expected counts go in the table `scenarios`.
        max_lag: the longest lag from a case to a later case or admission; by default 14 days.
        lag_profile: relative weights of the lags 1, 2, ... between cases; by default flat.
        infection_bandwidth, hospitalisation_bandwidth: those of the forecast's two rates.
        conventions: "paper" for the published ones. See `HospitalStay.paper`.
        derive_exits: fit from occupancy and admissions, even if there are deaths and recoveries.
    """

    bandwidth: Pair | None = eqx.field(default=None, converter=_numbers)
    max_stay: int | None = None
    bootstrap: int = 50
    weekdays: bool = True
    transmission: float = 1.0
    scenarios: tuple[float, ...] = eqx.field(default=(), converter=_numbers)
    max_lag: int | None = None
    lag_profile: tuple[float, ...] | None = eqx.field(default=None, converter=_numbers)
    infection_bandwidth: Pair | None = eqx.field(default=None, converter=_numbers)
    hospitalisation_bandwidth: Pair | None = eqx.field(default=None, converter=_numbers)
    conventions: Literal["default", "paper"] = "default"
    derive_exits: bool = False

    streams: ClassVar[tuple[str, ...]] = STREAMS
    headlines: ClassVar[tuple[str, ...]] = ("median_stay", "p_death")
    cohort_size: ClassVar[int] = 4

    @classmethod
    def paper(cls, bandwidth: Pair | None = None, **settings: Any) -> "HospitalStay":
        """The published conventions, at fixed bandwidths and without intervals.

        The bandwidths default to (150, 150) for stays and admissions, and (5, 10) for infections.
        """
        fixed: dict[str, Any] = {"bootstrap": 0, "weekdays": False, "conventions": "paper"}
        return cls(bandwidth, **(fixed | settings))

    def __check_init__(self) -> None:
        for name in ("bandwidth", "infection_bandwidth", "hospitalisation_bandwidth"):
            pair = getattr(self, name)
            if pair is not None and not (
                _within(pair, MIN_BANDWIDTH, _MAX_BANDWIDTH) and len(pair) == 2
            ):
                raise InputError(
                    f"{name} must be two numbers, for entry date and duration, each from "
                    f"{MIN_BANDWIDTH:g} to {_MAX_BANDWIDTH:,.0f}; not {pair!r}."
                )
        for name, least in (("max_stay", 2), ("max_lag", 1)):
            if getattr(self, name) is not None:
                check_whole(name, getattr(self, name), least, 1000)
        if self.bootstrap != 0:
            check_whole("bootstrap, unless it is 0,", self.bootstrap, _MIN_REPLICATES, 10_000)
        for name, values in (("transmission", (self.transmission,)), ("scenarios", self.scenarios)):
            if not _within(values, 0, _MAX_TRANSMISSION):
                raise InputError(
                    f"{name} must be from 0 to {_MAX_TRANSMISSION}, not {getattr(self, name)!r}."
                )
        if (profile := self.lag_profile) is not None:
            if not (_within(profile, 0, 1e15) and sum(profile) > 0):
                raise InputError(f"lag_profile must be weights, not all zero; not {profile!r}.")
            if self.max_lag not in (None, len(profile)):
                raise InputError(
                    f"lag_profile has {len(profile)} weights, but max_lag is {self.max_lag}."
                )
        if self.conventions not in ("default", "paper"):
            raise InputError(f"conventions must be 'default' or 'paper', not {self.conventions!r}.")
        for name in ("max_stay", "max_lag", "lag_profile", "bootstrap", "weekdays", "derive_exits"):
            if self.conventions == "paper" and getattr(self, name):
                raise InputError(f"The published conventions have no {name}. Leave it out.")

    def check(self, counts: Counts, options: FitOptions) -> None:
        if options.method == "nuts":
            raise InputError(
                "HospitalStay has no likelihood, so NUTS cannot sample it. Leave out "
                "--method nuts: its intervals come from a bootstrap."
            )
        if self.scenarios and not options.horizon:
            raise InputError("Scenarios need a horizon to run to. Give one with --horizon.")
        lacks_exits = "admissions" in counts.streams and not set(STREAMS) <= set(counts.streams)
        if self.conventions == "paper" or not (self.derive_exits or lacks_exits):
            return super().check(counts, options)
        for stream in WITHOUT_EXITS:
            if stream not in counts.streams:
                raise InputError(
                    f"HospitalStay needs a column of {stream} to derive the exits, and the input "
                    f"has {', '.join(counts.streams)}. Name it with --{stream}."
                )
        self.check_whole_counts(counts, WITHOUT_EXITS)

    def fit_cohort(self, regions: Sequence[Series], options: FitOptions) -> list[RegionFit]:
        if self.conventions == "paper":
            pairs = (self.infection_bandwidth, self.hospitalisation_bandwidth)
            fits = fit_as_published(regions, self.bandwidth, *pairs)
        else:
            rates = RateSettings._make(getattr(self, name) for name in RateSettings._fields)
            stays = self.bandwidth, self.max_stay, self.bootstrap
            fits = fit_by_default(regions, *stays, rates, options.seed, self.derive_exits)
        if self.scenarios and options.horizon:
            return self._with_scenarios(regions, fits, options.horizon)
        return fits

    def forecast_cohort(
        self, regions: Sequence[Series], states: Sequence[State], horizon: int, seed: int
    ) -> list[Forecast | Exception]:
        """The published forecast is one path, so under its conventions all quantiles are equal."""
        if self.conventions == "default":
            return draw_forecasts(regions, states, horizon, self.transmission, seed)
        return [
            expected
            if isinstance(expected, Exception)
            else {name: np.tile(path.T, len(QUANTILE_LEVELS)) for name, path in expected.items()}
            for expected in self._expected(states, [self.transmission], horizon)
        ]

    def _expected(
        self, states: Sequence[State], scenarios: Iterable[float], horizon: int
    ) -> list[Expected | Exception]:
        """Each ward's expected counts, with a path for each scenario."""
        ramps = np.array([ramp(factor, horizon) for factor in scenarios])

        def reported(expected: Expected, state: State) -> Expected:
            if self.conventions == "paper":
                return with_observed_occupancy(expected, state)
            return known_targets(expected, state)

        projected = project(states, [(ramps, 1.0)] * len(states))
        return [
            expected if isinstance(expected, Exception) else reported(expected, state)
            for expected, state in zip(projected, states, strict=True)
        ]

    def _with_scenarios(
        self, regions: Sequence[Series], fits: Sequence[RegionFit], horizon: int
    ) -> list[RegionFit]:
        factors = sorted({float(self.transmission), *self.scenarios})

        def tabulated(series: Series, fit: RegionFit, expected: Expected | Exception) -> RegionFit:
            if isinstance(expected, Exception):
                return fit
            table = {
                "transmission": np.repeat(factors, horizon),
                "date": np.tile(series.future_dates(horizon), len(factors)),
                **{name: paths.ravel() for name, paths in expected.items()},
            }
            return replace(fit, tables=fit.tables | {"scenarios": table})

        projected = self._expected([fit.state for fit in fits], factors, horizon)
        return list(map(tabulated, regions, fits, projected))


def _within(values: object, least: float, most: float) -> bool:
    return isinstance(values, tuple) and all(
        isinstance(value, int | float) and least <= value <= most for value in values
    )
