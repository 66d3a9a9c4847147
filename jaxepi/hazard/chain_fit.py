"""Fit the two rates of the forecast chain, and measure how much they drift."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Float

from jaxepi.data import Series
from jaxepi.hazard.chain import ChainStart, chain_start
from jaxepi.hazard.fitting import Pair, in_periods, week_length
from jaxepi.hazard.rates import Rate, fit_rate
from jaxepi.hazard.smoother import Mesh
from jaxepi.hazard.stay import StayHazards
from jaxepi.hazard.ward import Ward, padded
from jaxepi.hazard.weekdays import Vector, adjusted, excess_variance, weekday_factors
from jaxepi.numerics.gaps import interpolated
from jaxepi.numerics.padding import bucket
from jaxepi.numerics.programs import compiled
from jaxepi.results import Band, RegionFit

MAX_LAG = 14
_RATE_BANDWIDTHS = (21, 42, 84)
_ENOUGH_EVENTS = 200
_RECENT_WEEKS = 12
_LEAST_DRIFT = 0.03**2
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


def fit_chain(
    outcome: RegionFit, ward: Ward, stays: StayHazards, bandwidth: Pair, settings: RateSettings
) -> None:
    """Add the rates and the forecast's state to `outcome`.

    Without usable cases, admissions take their place: they follow their own infection rate.
    """
    series, week = ward.series, week_length(ward)
    profile = np.asarray(settings.lag_profile or (), dtype=float)
    default_lag = min(math.ceil(in_periods(MAX_LAG, series.spacing)), len(ward) // 3)
    lags = len(profile) or settings.max_lag or default_lag
    if len(ward) < lags + 2 * week + 1 or not ward.observed[-2 * week :].any():
        outcome.notes.append("There are too few recent periods to estimate rates and forecast.")
        return
    first = _first_usable_case(ward, lags + 2 * week + 1, week)
    has_cases = first is not None
    if not has_cases and "cases" in series.counts:
        outcome.notes.append("Too few recent cases are reported, so admissions drive the forecast.")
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
    sources = interpolated(cases)
    yesterday = np.append(sources[0], sources[:-1])
    pairs = [
        given or _rate_bandwidth(events, lags, series)
        for given, events in (
            (settings.infection_bandwidth, cases),
            (settings.hospitalisation_bandwidth, admissions),
        )
    ]
    profile = profile if len(profile) else np.ones(lags)
    infection = _fit_rate(yesterday, cases, pairs[0], profile)
    hospitalisation = infection
    if has_cases:
        hospitalisation = _fit_rate(sources, admissions, pairs[1], np.ones(lags))
    start = chain_start(sources, infection, hospitalisation, stays)  # type: ignore[arg-type]
    if not has_cases:
        start = start._replace(hospitalisation=np.eye(lags)[0])  # type: ignore[arg-type]

    at_risk = ward.at_risk[first - ward.start :]
    bases = (
        _expected(yesterday, start.infection),
        _expected(sources, start.hospitalisation),
        at_risk,
        at_risk,
    )
    windows = (pairs[0][0], pairs[1][0], bandwidth[0], bandwidth[0])
    noise = [
        _noise(flows[name], base, weekday, window, week)
        for name, base, window in zip(FLOWS, bases, windows, strict=True)
    ]
    for index, fitted in ((2, stays.fitted_deaths), (3, stays.fitted_recoveries)):
        noise[index][0] += _recent_misfit(flows[FLOWS[index]], np.asarray(fitted), weekday, week)
    if not has_cases:
        noise[1] = np.array([0.0, 0.0, noise[0][2]])
    outcome.state |= save_start(start) | {
        "has_cases": np.asarray(has_cases),
        "weekday_factors": np.stack([flows[name].factors for name in FLOWS]),
        "noise": np.array(noise),
    }
    outcome.series["fitted_admissions"] = Band(np.asarray(hospitalisation.fitted), start=first)
    if has_cases:
        outcome.series["fitted_cases"] = Band(np.asarray(infection.fitted), start=first)
        record_rates(outcome, start, lags)


def save_start(start: ChainStart) -> dict[str, np.ndarray]:
    return {name: np.asarray(values, dtype=float) for name, values in start._asdict().items()}


def record_rates(outcome: RegionFit, start: ChainStart, lags: int) -> None:
    """The table of the two frozen rates, by lag."""
    outcome.tables["last_rates"] = {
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


def _fit_rate(sources: Vector, events: Vector, bandwidth: Pair, profile: np.ndarray) -> Rate:
    days, mesh = len(sources), Mesh(reach=bucket(math.ceil(bandwidth[0]), smallest=96))
    rate = _rate(
        padded(sources), padded(events), np.asarray(days), np.asarray(bandwidth), profile, mesh
    )
    return rate._replace(surface=rate.surface[:days], fitted=rate.fitted[:days])


def _expected(sources: Vector, profile: Array) -> Vector:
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
) -> Rate:
    return fit_rate(sources, events, days, bandwidth, profile, mesh)
