"""Fit the two rates of the forecast chain, and measure how much they drift."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Float

from jaxepi.data import Series
from jaxepi.hazard import findings
from jaxepi.hazard.chain import ChainStart, frozen
from jaxepi.hazard.fitting import Pair, in_periods, week_length
from jaxepi.hazard.rates import fit_rate
from jaxepi.hazard.readout import StayFit
from jaxepi.hazard.reporting import Part
from jaxepi.hazard.smoother import Mesh
from jaxepi.hazard.ward import Ward
from jaxepi.hazard.weekdays import Vector, adjusted, excess_variance, weekday_factors
from jaxepi.inference.cohorts import in_screened_cohorts
from jaxepi.numerics.crossing import crossed
from jaxepi.numerics.gaps import interpolated
from jaxepi.numerics.padding import bucket
from jaxepi.numerics.programs import compiled
from jaxepi.numerics.trees import unstack
from jaxepi.results import Band, RegionSkipped, Table

MAX_LAG = 14
_RATE_BANDWIDTHS = (21, 42, 84)
_ENOUGH_EVENTS = 200
_RECENT_WEEKS = 12
_LEAST_DRIFT = 0.03**2
RATES_IN_A_CALL = 8
FLOWS = ("cases", "admissions", "deaths", "recoveries")


class RateSettings(NamedTuple):
    max_lag: int | None
    lag_profile: tuple[float, ...] | None
    infection_bandwidth: Pair | None
    hospitalisation_bandwidth: Pair | None
    weekdays: bool


class _Flow(NamedTuple):
    """One stream, with weekday factors taken from its recent weeks, and its counts without them."""

    factors: Float[np.ndarray, " 7"]
    level: Vector
    counts: Vector


class _Drivers(NamedTuple):
    """What one ward's rates are fitted to, from position `first` of its series.

    Attributes:
        has_cases: without usable cases, admissions take their place, and follow their own
            infection rate.
        sources: the cases that cause each day's cases, and those that cause its admissions.
        bandwidths: of the infection rate and the hospitalisation rate.
    """

    ward: Ward
    first: int
    has_cases: bool
    flows: dict[str, _Flow]
    sources: Float[np.ndarray, "rate day"]
    bandwidths: list[Pair]


class Rates(NamedTuple):
    """One ward's two rates on the last day, and the events that they imply on each day."""

    drivers: _Drivers
    last: Float[np.ndarray, "rate lag"]
    fitted: Float[np.ndarray, "rate day"]


def fit_rates(wards: Sequence[Ward], settings: RateSettings) -> list[Rates | None]:
    """Each ward's two rates, or None if it has too few recent periods."""

    def run(drivers: list[_Drivers], lanes: tuple) -> list[Rates | None]:
        fits = unstack(crossed(_rate, lanes, capacity=RATES_IN_A_CALL))
        return [Rates(one, *map(np.asarray, fit)) for one, fit in zip(drivers, fits, strict=True)]

    return in_screened_cohorts(wards, lambda ward: _prepare(ward, settings), run, lambda _: None)


def report_chain(rates: Rates | None, stays: StayFit, bandwidth: Pair) -> Part:
    """The rates, and the state that a forecast starts from."""
    if rates is None:
        return Part([findings.NO_RATES()])
    ward, first, has_cases, flows, sources, bandwidths = rates.drivers
    week, weekday, lags = week_length(ward), ward.series.weekdays()[first:], rates.last.shape[1]
    admitting = rates.last[1] if has_cases else np.eye(lags)[0]
    start = ChainStart._make([sources[1, ::-1][:lags], rates.last[0], admitting, *stays.start])

    at_risk = ward.at_risk[first - ward.start :]
    bases = (
        _expected(sources[0], rates.last[0]),
        _expected(sources[1], admitting),
        at_risk,
        at_risk,
    )
    windows = (bandwidths[0][0], bandwidths[1][0], bandwidth[0], bandwidth[0])
    noise = [
        _noise(flows[name], base, weekday, window, week)
        for name, base, window in zip(FLOWS, bases, windows, strict=True)
    ]
    for index, exits in enumerate(np.asarray(stays.fitted)[:, : len(ward)], start=2):
        noise[index][0] += _recent_misfit(flows[FLOWS[index]], exits, weekday, week)
    if not has_cases:
        noise[1] = np.array([0.0, 0.0, noise[0][2]])
    state = saved_start(start) | {
        "has_cases": np.asarray(has_cases),
        "weekday_factors": np.stack([flows[name].factors for name in FLOWS]),
        "noise": np.array(noise),
    }
    cases, admissions = (Band(fitted[: len(weekday)], start=first) for fitted in rates.fitted)
    if not has_cases:
        found = [findings.ADMISSIONS_DRIVE()] if "cases" in ward.series.counts else []
        return Part(found, series={"fitted_admissions": cases}, state=state)
    series = {"fitted_admissions": admissions, "fitted_cases": cases}
    return Part(series=series, tables={"last_rates": rate_table(start, lags)}, state=state)


def _prepare(ward: Ward, settings: RateSettings) -> tuple[_Drivers, tuple]:
    """The drivers, and the arguments of `_rate` with a row for each rate."""
    series, week = ward.series, week_length(ward)
    profile = np.asarray(settings.lag_profile or (), dtype=float)
    default_lag = min(math.ceil(in_periods(MAX_LAG, series.spacing)), len(ward) // 3)
    lags = len(profile) or settings.max_lag or default_lag
    if len(ward) < lags + 2 * week + 1 or not ward.observed[-2 * week :].any():
        raise RegionSkipped(findings.NO_RATES())
    first = _first_usable_case(ward, lags + 2 * week + 1, week)
    has_cases = first is not None
    first = ward.start if first is None else first

    reported = {
        name: np.where(ward.observed, getattr(ward, name), np.nan)[first - ward.start :]
        for name in FLOWS[1:]
    }
    if first == ward.start and "admissions" not in series.counts:
        reported["admissions"][0] = np.nan
    reported["cases"] = series.cases[first:] if has_cases else reported["admissions"]
    weekday, recent = series.weekdays()[first:], slice(-_RECENT_WEEKS * week, None)
    flows = {}
    for name in FLOWS:
        factors = np.ones(7)
        if settings.weekdays and series.spacing.is_daily:
            factors = weekday_factors(reported[name][recent], weekday[recent])
        flows[name] = _Flow(factors, adjusted(reported[name], factors[weekday]), reported[name])

    cases, admissions = flows["cases"].level, flows["admissions"].level
    today = interpolated(cases)
    sources = np.stack([np.append(today[0], today[:-1]), today])
    pairs = [
        given or _rate_bandwidth(events, lags, series)
        for given, events in (
            (settings.infection_bandwidth, cases),
            (settings.hospitalisation_bandwidth, admissions),
        )
    ]
    arguments = (
        ward.padded(sources),
        ward.padded(np.stack([cases, admissions])),
        np.full(2, len(cases)),
        np.array(pairs, dtype=float),
        np.stack([profile if len(profile) else np.ones(lags), np.ones(lags)]),
        Mesh(reach=bucket(math.ceil(max(entry for entry, _ in pairs)), smallest=96)),
    )
    return _Drivers(ward, first, has_cases, flows, sources, pairs), arguments


def saved_start(start: ChainStart) -> dict[str, np.ndarray]:
    return {name: np.asarray(values, dtype=float) for name, values in start._asdict().items()}


def rate_table(start: ChainStart, lags: int) -> Table:
    """The two frozen rates, by lag."""
    return {
        "lag": np.arange(lags + 1),
        "infection": np.append(0.0, start.infection[:lags]),
        "hospitalisation": np.append(start.hospitalisation[:lags], 0.0),
    }


def _first_usable_case(ward: Ward, needed: int, week: int) -> int | None:
    """Where the cases begin, if there are enough of them up to the end."""
    series = ward.series
    if "cases" not in series.counts:
        return None
    first = max(series.first_event(), ward.start)
    reported = np.sum(~np.isnan(series.cases[first:]))
    return first if reported >= needed and (series.cases[-week:] > 0).any() else None


def _rate_bandwidth(events: Vector, lags: int, series: Series) -> Pair:
    """The narrowest default that has enough events under the last day's kernel."""
    for days in _RATE_BANDWIDTHS:
        entry = in_periods(days, series.spacing)
        if np.nansum(events[-math.ceil(entry / 3) :]) >= _ENOUGH_EVENTS:
            break
    return entry, float(max(lags, 2))


def _expected(sources: Vector, profile: np.ndarray) -> Vector:
    """The events that one fixed lag profile implies, where all its lags are observed."""
    complete = np.convolve(sources, profile, "valid")
    return np.append(np.full(len(profile) - 1, np.nan), complete)


def _noise(
    flow: _Flow, base: Vector, weekday: np.ndarray, bandwidth: float, week: int
) -> Float[np.ndarray, " 3"]:
    """Log variances of a rate at the origin and of its daily drift, and the daily dispersion."""
    recent = slice(-_RECENT_WEEKS * week, None)
    counts, base = flow.counts[recent], (base * flow.factors[weekday])[recent]
    weekly_drift = max(excess_variance(counts, base, week, order=1), _LEAST_DRIFT)
    sampling = 1 / (np.nansum(flow.counts[-math.ceil(bandwidth / 4) :]) + 2)
    scatter = excess_variance(counts, base, 1, order=2) / 6
    return np.array([weekly_drift / 4 + sampling, weekly_drift / week, scatter])


def _recent_misfit(flow: _Flow, fitted: Vector, weekday: np.ndarray, week: int) -> float:
    """The squared log error of the last two weeks, where a wide bandwidth lags behind a change."""
    counts = flow.counts[-2 * week :]
    expected = fitted[-2 * week :] * flow.factors[weekday[-2 * week :]]
    return float(np.log((np.nansum(counts) + 1) / (expected[~np.isnan(counts)].sum() + 1)) ** 2)


@compiled
def _rate(
    sources: Array, events: Array, days: Array, bandwidth: Array, profile: Array, mesh: Mesh
) -> tuple[Float[Array, " lag"], Float[Array, " day"]]:
    rate = fit_rate(sources, events, days, bandwidth, profile, mesh)
    return frozen(rate.surface, days), rate.fitted
