"""The correlation estimator's forecasts, and whether removing delays improves them."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxepi.data import Series
from jaxepi.delays import findings
from jaxepi.delays.correlation import SearchSettings, correlate, smoothed_reports
from jaxepi.delays.distributions import STREAMS
from jaxepi.delays.filters import delayed
from jaxepi.delays.screening import period_days, recoveries_stop, stacked, usable_part
from jaxepi.delays.sird_fit import SirdFit, SirdProblem, fit_sird
from jaxepi.inference.cohorts import in_screened_cohorts
from jaxepi.inference.drawing import path_quantiles
from jaxepi.inference.model import Forecast, State
from jaxepi.results import Estimate, RegionFit, RegionSkipped

_SPAN_DAYS = 14
_PATHS = 4000
_FEWEST_CASE_PERIODS = 4


def correlation_forecasts(
    settings: SearchSettings,
    sird_fit: SirdFit,
    regions: Sequence[Series],
    states: Sequence[State],
    horizon: int,
    seed: int,
) -> list[Forecast | Exception]:
    """Algorithm 2, with outcomes in proportion to its active cases."""

    def screen(region: tuple[Series, State]) -> tuple[tuple[Series, SirdProblem], np.ndarray]:
        part, delays = usable_part(region[0]), np.asarray(region[1]["delays"])
        if recoveries_stop(part) < len(part):
            raise RegionSkipped(findings.NEEDS_RECOVERIES())
        cases = smoothed_reports(settings, part)[0]
        if np.count_nonzero(cases) < _FEWEST_CASE_PERIODS:
            raise RegionSkipped(findings.NEEDS_CASES())
        return (part, SirdProblem(cases, horizon, delays[0])), delays

    def run(screened: list, delays: np.ndarray) -> list[Forecast | Exception]:
        parts, problems = zip(*screened, strict=True)
        curves = fit_sird(problems, sird_fit, settings.family)
        active = [curve.active for curve in curves]
        recoveries, deaths = (delayed(active, delays[:, k], settings.family) for k in (1, 2))
        expected = zip((curve.cases for curve in curves), recoveries, deaths, strict=True)
        return [_scattered(*pair, seed) for pair in zip(parts, expected, strict=True)]

    pairs = list(zip(regions, states, strict=True))
    return in_screened_cohorts(pairs, screen, run, lambda reason: reason)


def _scattered(part: Series, curves: Sequence[Float[np.ndarray, " period"]], seed: int) -> Forecast:
    """The algorithm gives one curve a stream. Quantiles scatter about it as the last reports do."""
    rng, quantiles, horizon = np.random.default_rng(seed), {}, len(curves[0]) - len(part)
    for name, reports, expected in zip(STREAMS, stacked(part), curves, strict=True):
        recent = np.flatnonzero(np.isfinite(reports))[-_span(part) :]
        if name != "cases":
            expected = expected * reports[recent].sum() / max(expected[recent].sum(), 1e-300)
        seen, fitted = reports[recent], expected[recent]
        whole = not np.any(reports % 1 > 0)
        excess = np.sum((seen - fitted) ** 2 - whole * fitted) / max(fitted @ fitted, 1e-300)
        dispersion = np.clip(excess, 1e-6, 10.0)
        paths = rng.gamma(1 / dispersion, dispersion, (_PATHS, horizon)) * expected[len(part) :]
        paths = np.clip(paths, 0.0, 100 * np.nanmax(stacked(part)))
        quantiles[name] = path_quantiles(rng.poisson(paths).astype(float) if whole else paths)
    return quantiles


class _Origin(NamedTuple):
    """The periods of one region before `stop`, and the cases that came next."""

    region: int
    stop: int
    part: Series
    later: Float[np.ndarray, " horizon"]


def forecast_errors(
    settings: SearchSettings, sird_fit: SirdFit, regions: Sequence[Series], origins: int, seed: int
) -> list[Float[np.ndarray, "origin 3"]]:
    """For each region's usable origins: the last period seen, and both algorithms' errors (Eq 6).

    Smoothing, delays and curves see the periods before an origin only.
    """
    tried = [one for row, series in enumerate(regions) for one in _origins(row, series, origins)]
    searched = zip(tried, correlate(settings, [one.part for one in tried], seed), strict=True)
    usable = [
        (origin, found)
        for origin, found in searched
        if not isinstance(found, Exception)
        and np.count_nonzero(found.smoothed[0]) >= _FEWEST_CASE_PERIODS
    ]
    problems = [
        SirdProblem(found.smoothed[0], len(origin.later), delay)
        for origin, found in usable
        for delay in (None, found.delays[0])
    ]
    curves = fit_sird(problems, sird_fit, settings.family)
    rows: list[list[tuple[float, ...]]] = [[] for _ in regions]
    for (origin, _), *both in zip(usable, curves[::2], curves[1::2], strict=True):
        misses = [curve.cases[-len(origin.later) :] - origin.later for curve in both]
        rows[origin.region].append((origin.stop - 1, *np.sqrt(np.nanmean(np.square(misses), 1))))
    return [np.reshape(own, (-1, 3)) for own in rows]


def with_errors(fit: RegionFit, series: Series, errors: np.ndarray, origins: int) -> RegionFit:
    """A copy of `fit` with the table of `forecast_errors`, and their ratio ε."""
    if len(errors) < origins:
        fit = fit.judged([findings.FEW_ORIGINS(used=len(errors), asked=origins)])
    if not len(errors):
        return fit
    last_seen, ignored, removed = errors.T
    table = {
        "origin": series.dates[last_seen.astype(int)],
        "rmse_delays_ignored": ignored,
        "rmse_delays_removed": removed,
        "ratio": removed / ignored,
    }
    ratio = {"rmse_ratio": Estimate(removed.mean() / ignored.mean())}
    return replace(
        fit, estimates=fit.estimates | ratio, tables=fit.tables | {"forecast_errors": table}
    )


def _origins(region: int, series: Series, count: int) -> Iterator[_Origin]:
    """Those of `count` evenly spaced origins that have enough data before and after them."""
    horizon, first = _span(series), series.first_event(STREAMS)
    earliest, latest = first + (len(series) - first) * 2 // 5, len(series) - horizon
    stops = np.linspace(latest, earliest, count).round().astype(int)
    for stop in np.unique(stops) if earliest <= latest else ():
        later = series.cases[stop : stop + horizon]
        with suppress(RegionSkipped):
            part = usable_part(series.as_of(stop))
            if recoveries_stop(part) == len(part) and not np.isnan(later).all():
                yield _Origin(region, stop, part, later)


def _span(series: Series) -> int:
    """Two weeks in periods, and at least three."""
    return max(round(_SPAN_DAYS / period_days(series)), 3)
