"""Let a method that knows nothing of report dates fit counts whose last periods are incomplete.

Each count is divided by its share, which is unbiased whatever the course. The method is then
fitted again to counts that err in the ways that matter most, and its limits widen accordingly.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import ndtri

from jaxepi.completion.estimation import complete
from jaxepi.completion.shares import Completion
from jaxepi.data import Series
from jaxepi.results import QUANTILE_LEVELS, Band, Estimate, Finding, RegionFit
from jaxepi.results.findings import concern, remark

LATE_REPORTS = remark(
    "late_reports",
    "The counts from {first} on are not final. The fit allows for the reports still to come.",
)
TOO_EARLY = remark("too_few_reports", "Too little is reported from {first} on to use it yet.")
YOUNG_FILE = concern(
    "short_history",
    "The file is too young to show its longest delays, so the reports still to come are partly an "
    "assumption.",
)
TAKEN_AS_EXACT = concern(
    "completed_as_exact",
    "A pooled fit takes the completed counts as exact, so its limits are too narrow.",
)

_HORIZONS = (2.0, 6.0, 20.0)
"""The errors that are tried are those of averages over about this many of the last periods."""
_LIMIT = float(ndtri(0.975))
_MOST_OWN_ERROR, _MOST_COMMON_ERROR = 0.35, 0.7


class Completed(NamedTuple):
    """A series with its cases scaled up to their final size.

    Attributes:
        errors: independent errors of the log counts, each of one standard deviation.
        stop: the periods from here on have too few reports to use, and are unobserved.
    """

    series: Series
    errors: Float[np.ndarray, "direction period"]
    stop: int
    findings: list[Finding]

    def with_error(self, error: Float[np.ndarray, " period"] | float, trim: bool) -> Series:
        cases = np.round(self.series.cases * np.exp(error))
        series = replace(self.series, counts={**self.series.counts, "cases": cases})
        return series.window(0, self.stop) if trim else series

    def judged_as_exact(self, fit: RegionFit, reported: Series) -> RegionFit:
        """The outcome of one fit to `series`, whose limits were not widened."""
        bands = {"reported": Band(reported.cases), "completed": Band(self.series.cases)}
        shown = fit if fit.stopped else replace(fit, series=fit.series | bands)
        return shown.judged([*self.findings, TAKEN_AS_EXACT()] if self.findings else [])


def completed(series: Series) -> Completed | None:
    """None for counts that are final, as far as the file shows."""
    (completion,) = complete([series])
    if completion is None or not completion.incomplete:
        return None
    share, known = completion.share, np.isfinite(series.cases)
    own = _own_variance(series.cases, completion)
    usable = known & _usable(completion, own)
    cases = np.round(np.divide(series.cases, share, np.full(len(series), np.nan), where=usable))
    stop = len(series) - int(np.argmax(usable[::-1])) if usable.any() else 0

    common = (completion.leverage * usable)[:, None] * completion.loadings
    errors: list[np.ndarray] = []
    for horizon in _HORIZONS:
        weights = usable * np.exp(-np.abs(np.arange(len(series)) - stop) / horizon)
        error = common @ (weights @ common) + own * weights
        error -= sum(earlier * (earlier @ weights) for earlier in errors)
        errors.append(error / np.sqrt(max(error @ weights, 1e-12)))
    found = findings_for(series, completion)
    if known[stop:].any():
        found.append(TOO_EARLY(first=series.dates[stop]))
    whole = replace(series, counts={**series.counts, "cases": cases}, triangles={}, history=None)
    return Completed(whole, np.array(errors), stop, found)


def _usable(completion: Completion, own: np.ndarray) -> Bool[np.ndarray, " period"]:
    """Those of which half is known, or whose scaled count is precise enough all the same."""
    precise = (own <= _MOST_OWN_ERROR**2) & (completion.log_sd <= _MOST_COMMON_ERROR)
    return (completion.share >= 0.5) | precise


def findings_for(series: Series, completion: Completion) -> list[Finding]:
    """What any method that allows for late reports says about them."""
    changing = np.flatnonzero(np.abs(1 - completion.share) > 0.02)
    found = [LATE_REPORTS(first=series.dates[changing[0]])] if changing.size else []
    return found + [YOUNG_FILE()] * completion.is_young


def fit_allowing(
    regions: Sequence[Series],
    fit: Callable[[list[Series]], list[RegionFit]],
    refit: Callable[[list[Series]], list[RegionFit]] | None = None,
    trim: bool = False,
) -> list[RegionFit]:
    """`fit(regions)`, allowing for late reports in those that have report dates.

    Args:
        refit: a quicker `fit`, for the counts with errors.
        trim: whether the series end before the periods that are too early to use.
    """
    late = {i: found for i, series in enumerate(regions) if (found := completed(series))}
    fits = fit([late[i].with_error(0.0, trim) if i in late else s for i, s in enumerate(regions)])
    fitted = [i for i in late if not fits[i].stopped]
    erring = [
        late[i].with_error(side * _LIMIT * error, trim)
        for i in fitted
        for error in late[i].errors
        for side in (-1, 1)
    ]
    others = iter((refit or fit)(erring) if erring else ())
    for i in fitted:
        pairs = [(next(others), next(others)) for _ in _HORIZONS]
        wider = _widened(fits[i], pairs)
        wider.series |= {
            "reported": Band(regions[i].cases),
            "completed": Band(late[i].series.cases),
        }
        fits[i] = wider
    return [one.judged(late[i].findings) if i in late else one for i, one in enumerate(fits)]


def forecast_allowing(
    regions: Sequence[Series], forecast: Callable[[list[Series]], Sequence[Any]]
) -> list[Any]:
    """`forecast(regions)` from the completed counts. An exception in its place is passed on."""
    late = [completed(series) for series in regions]
    found = forecast([one.series if one else s for one, s in zip(late, regions, strict=True)])
    return [
        own if one is None or isinstance(own, Exception) else _widened_forecast(own, one)
        for one, own in zip(late, found, strict=True)
    ]


def _widened_forecast(
    quantiles: Mapping[str, Float[np.ndarray, "horizon level"]], late: Completed
) -> dict[str, Float[np.ndarray, "horizon level"]]:
    """A forecast from `late.series`, with the uncertainty of the level that it starts from."""
    cases, middle = np.nan_to_num(late.series.cases), QUANTILE_LEVELS.index(0.5)
    recent = cases * np.exp(-np.abs(np.arange(len(cases)) - late.stop) / _HORIZONS[0])
    level = np.linalg.norm(late.errors @ recent) / max(recent.sum(), 1e-9)
    so_far, z = late.series.earlier_totals.get("cases", 0.0) + cases.sum(), ndtri(QUANTILE_LEVELS)
    wider = {}
    for target, values in quantiles.items():
        logs = np.log1p(values)
        centre, error = logs[:, middle, None], np.asarray(level)
        if target.startswith("cumulative_"):
            ahead = np.maximum(values[:, middle, None] - so_far, 0)
            error = (np.linalg.norm(late.errors @ cases) + level * ahead) / np.exp(centre)
        logs = centre + np.sign(z) * np.hypot(logs - centre, z * error)
        wider[target] = np.round(np.maximum(np.expm1(logs), 0))
    return wider


def _own_variance(cases: np.ndarray, completion: Completion) -> Float[np.ndarray, " period"]:
    """Of each log scaled count. The level that sets its chance is that of the last periods."""
    recent = np.isfinite(cases) * 0.9 ** np.arange(len(cases))[::-1]
    level = (np.nan_to_num(cases) @ recent + 0.5) / (completion.share @ recent + 0.1)
    chance = completion.leverage / np.maximum(completion.share * level, 1e-9)
    return np.minimum(chance, 1.0) + (completion.leverage * completion.scatter) ** 2


def _widened(fit: RegionFit, pairs: list[tuple[RegionFit, RegionFit]]) -> RegionFit:
    estimates, bands = {}, dict(fit.series)
    for name, (value, lower, upper, error) in fit.estimates.items():
        ends = [[one.estimates.get(name, Estimate(np.nan))[0] for one in pair] for pair in pairs]
        low, high = _limits(value, lower, upper, np.array(ends, float))
        with np.errstate(all="ignore"):
            growth = np.nan_to_num((high - low) / np.float64(upper - lower), nan=1.0)
        estimates[name] = Estimate(value, float(low), float(high), error * float(growth))
    for name, band in fit.series.items():
        if band.lower is not None and band.upper is not None:
            curves = [[_aligned(one.series.get(name), band) for one in pair] for pair in pairs]
            limits = _limits(band.estimate, band.lower, band.upper, np.array(curves))
            bands[name] = Band(band.estimate, *limits, band.start)
    return replace(fit, estimates=estimates, series=bands)


def _aligned(other: Band | None, band: Band) -> np.ndarray:
    if other is None or (other.start, len(other.estimate)) != (band.start, len(band.estimate)):
        return np.full(len(band.estimate), np.nan)
    return other.estimate


def _limits(
    value: np.ndarray | float,
    lower: np.ndarray | float,
    upper: np.ndarray | float,
    ends: Float[np.ndarray, "direction 2 ..."],
) -> tuple[np.ndarray, np.ndarray]:
    """Add half of each pair's distance in quadrature, on the log scale where all are over 0."""
    with np.errstate(all="ignore"):
        positive = (np.asarray(lower) >= 0) & (np.asarray(value) > 0) & ~(ends <= 0).any((0, 1))
        value, lower, upper, ends = (
            np.where(positive, np.log(x), x) for x in (value, lower, upper, ends)
        )
        halves = (ends[:, 1] - ends[:, 0]) / 2
        added = np.sqrt(np.sum(np.where(np.isfinite(halves), halves, 0) ** 2, axis=0))
        limits = value - np.hypot(value - lower, added), value + np.hypot(upper - value, added)
        kept = (
            np.where(np.isfinite(value), new, old)
            for new, old in zip(limits, (lower, upper), strict=True)
        )
        low, high = (np.where(positive, np.exp(limit), limit) for limit in kept)
    return low, high
