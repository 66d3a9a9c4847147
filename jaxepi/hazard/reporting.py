"""Turn fitted hazards into the estimates and tables of a region."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from jaxepi.hazard import verdicts
from jaxepi.hazard.fitting import Pair
from jaxepi.hazard.readout import Figures, Points, Readout, StayFit, whole_days
from jaxepi.hazard.ward import Ward
from jaxepi.numerics.trees import rows_of
from jaxepi.results import Band, Estimate, Finding, RegionFit, Table


class Part(NamedTuple):
    """What one stage adds to a region's outcome, under the names that `RegionFit` has."""

    findings: Sequence[Finding] = ()
    diagnostics: Mapping[str, float] = {}
    estimates: Mapping[str, Estimate] = {}
    series: Mapping[str, Band] = {}
    tables: Mapping[str, Table] = {}
    state: Mapping[str, np.ndarray] = {}


def assembled(*parts: Part) -> RegionFit:
    """The outcome that these parts make up, with its verdict."""
    fields: dict[str, Any] = {
        name: {key: value for part in parts for key, value in getattr(part, name).items()}
        for name in Part._fields[1:]
    }
    return RegionFit(**fields).judged(finding for part in parts for finding in part.findings)


def report_stays(
    ward: Ward,
    points: Points,
    candidates: Sequence[Pair],
    fits: StayFit,
    chosen: int,
    deviance: np.ndarray,
    limits: Sequence[Readout] = (),
) -> Part:
    """The chosen row of `fits` with its lower and upper `limits`, and how the others differ."""
    fit, bandwidth = rows_of(fits, chosen), candidates[chosen]
    supported = _supported_days(ward, bandwidth)
    figures = _figures(ward, points, [fit.readout, *limits], supported)
    table, doubts = verdicts.compare_bandwidths(
        candidates, fits.readout, chosen, deviance, supported
    )
    widths = {
        "entry_bandwidth": Estimate(bandwidth[0]),
        "duration_bandwidth": Estimate(bandwidth[1]),
    }
    admissions = Band(np.where(ward.observed, ward.admissions, np.nan)[1:], start=ward.start + 1)
    hazards = _hazard_table(ward, points, np.asarray(fit.shown), supported)
    return Part(
        findings=[*verdicts.judge_fit(fit, supported), *doubts],
        diagnostics={"iterations": int(fit.convergence.iterations)},
        estimates={**widths, **figures.estimates},
        series={**figures.series, "admissions": admissions},
        tables={**figures.tables, "bandwidths": table, "hazards": hazards},
    )


def _supported_days(ward: Ward, bandwidth: Pair) -> np.ndarray:
    """The entry days with an admission and an observed day within half a bandwidth."""
    width = 2 * int(min(bandwidth[0] / 2, len(ward))) + 1
    return maximum_filter1d((ward.admissions > 0) & ward.observed, width)


def _figures(
    ward: Ward, points: Points, readouts: Sequence[Readout], supported: np.ndarray
) -> Part:
    """Medians and probabilities. `readouts` is the estimate, then any lower and upper limit."""
    estimates, series = {}, {}
    entry, rows = np.unique(points.entry, return_index=True)
    seen = (entry[:, None] + points.day_of_stay <= len(ward)) & supported[entry, None]
    anchor, later = np.nonzero(seen)
    columns: dict[str, list[np.ndarray]] = {}
    for name in Figures._fields:
        overall, by_entry, by_day = (
            _with_limits([getattr(figures, name) for figures in part])
            for part in zip(*readouts, strict=True)
        )
        if name == "median_stay":
            overall, by_entry, by_day = map(whole_days, (_drawn_in(overall), by_entry, by_day))
        estimates[name] = Estimate(*overall)
        estimate, lower, upper = np.where(supported, by_entry[:, : len(ward)], np.nan)
        series[name] = Band(estimate, lower, upper, ward.start)
        block = (np.full(len(anchor), name), *by_day[:, rows[anchor], later])
        for column, values in zip(("quantity", "estimate", "lower", "upper"), block, strict=True):
            columns.setdefault(column, []).append(values)
    table = {
        "date": np.tile(ward.series.dates[ward.start + entry[anchor]], len(Figures._fields)),
        "day_of_stay": np.tile(points.day_of_stay[later], len(Figures._fields)),
        **{column: np.concatenate(parts) for column, parts in columns.items()},
    }
    return Part(estimates=estimates, series=series, tables={"by_day_of_stay": table})


def _hazard_table(ward: Ward, points: Points, shown: np.ndarray, supported: np.ndarray) -> Table:
    entry, duration = np.meshgrid(points.shown_entry, points.shown_duration, indexing="ij")
    seen = (entry + duration < len(ward)) & supported.take(entry, mode="clip")
    return {
        "date": ward.series.dates[ward.start + entry[seen]],
        "day_of_stay": duration[seen] + 1,
        "death": shown[0, seen],
        "recovery": shown[1, seen],
    }


def _with_limits(values: list[np.ndarray]) -> np.ndarray:
    """The estimate, lower and upper limit along a new first axis."""
    stacked = np.stack(values + [np.full_like(values[0], np.nan)] * (3 - len(values)))
    stacked[1], stacked[2] = np.minimum(stacked[1], stacked[0]), np.maximum(stacked[2], stacked[0])
    return stacked


def _drawn_in(median: np.ndarray) -> np.ndarray:
    """Without a whole day that the interval barely enters, which would make it cover too often."""
    estimate, lower, upper = median
    slack = np.minimum((upper - lower) / 8, 0.5)
    return np.array(
        [estimate, np.minimum(lower + slack, estimate), np.maximum(upper - slack, estimate)]
    )
