"""The correlation estimator's forecasts, and whether removing delays improves them."""

from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float

from jaxepi.data import Series
from jaxepi.delays.correlation import correlate, smoothed_reports
from jaxepi.delays.distributions import STREAMS, Delay
from jaxepi.delays.filters import delayed
from jaxepi.delays.screening import period_days, recoveries_stop, stacked, usable_part
from jaxepi.delays.sird_fit import SirdForecast, sird_forecast
from jaxepi.inference.likelihood_model import path_quantiles
from jaxepi.results import Estimate, RegionFit, RegionSkipped

if TYPE_CHECKING:
    from jaxepi.delays.model import ReportingDelays

_SPAN_DAYS = 14
_PATHS = 4000


def correlation_forecast(
    model: "ReportingDelays",
    part: Series,
    delays: Float[np.ndarray, "stream 2"],
    horizon: int,
    seed: int,
) -> dict[str, Float[np.ndarray, "horizon level"]]:
    """Algorithm 2, with outcomes in proportion to its active cases.

    The algorithm gives one curve. The quantiles scatter about it as the latest reports do.
    """
    if recoveries_stop(part) < len(part):
        raise RegionSkipped("The correlation estimator needs recoveries up to the last period.")
    curve = _fitted(model, smoothed_reports(model, part)[0], horizon, Delay(*delays[0]))
    outcomes = (delayed(curve.active, delay, model.family) for delay in delays[1:])
    rng, quantiles = np.random.default_rng(seed), {}
    for name, reports, expected in zip(
        STREAMS, stacked(part), [curve.cases, *outcomes], strict=True
    ):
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


def compare_forecasts(model: "ReportingDelays", series: Series, seed: int, fit: RegionFit) -> None:
    """Add the errors of both algorithms (Eq 6) at evenly spaced origins, and their ratio ε.

    Smoothing, delays and curves see the periods before an origin only.
    """
    horizon, first = _span(series), series.first_event(STREAMS)
    earliest, latest = first + (len(series) - first) * 2 // 5, len(series) - horizon
    stops = np.linspace(latest, earliest, model.compare_origins).round().astype(int)
    rows = []
    for stop in np.unique(stops) if earliest <= latest else ():
        later = series.cases[stop : stop + horizon]
        try:
            part = usable_part(series.as_of(stop))
            if recoveries_stop(part) < len(part) or np.isnan(later).all():
                continue
            found = correlate(model, part, seed)
            curves = [
                _fitted(model, found.smoothed[0], horizon, delay).cases[-horizon:]
                for delay in (None, Delay(*found.delays[0]))
            ]
        except RegionSkipped:
            continue
        rows.append((stop - 1, *np.sqrt(np.nanmean((np.array(curves) - later) ** 2, axis=1))))
    if len(rows) < model.compare_origins:
        fit.notes.append(
            f"{len(rows)} of {model.compare_origins} forecast origins had enough data."
        )
    if rows:
        last_seen, ignored, removed = map(np.array, zip(*rows, strict=True))
        fit.estimates["rmse_ratio"] = Estimate(removed.mean() / ignored.mean())
        fit.tables["forecast_errors"] = {
            "origin": series.dates[last_seen],
            "rmse_delays_ignored": ignored,
            "rmse_delays_removed": removed,
            "ratio": removed / ignored,
        }


def _fitted(
    model: "ReportingDelays", cases: np.ndarray, horizon: int, delay: Delay | None
) -> SirdForecast:
    if np.count_nonzero(cases) < 4:
        raise RegionSkipped("An SIRD curve needs cases in at least 4 periods.")
    return sird_forecast(cases, horizon, delay, model.sird_fit, model.family)


def _span(series: Series) -> int:
    """Two weeks in periods, and at least three."""
    return max(round(_SPAN_DAYS / period_days(series)), 3)
