"""Turn fitted hazards into the estimates, tables and verdict of a region."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d

from jaxepi.hazard.fitting import Pair, Selection
from jaxepi.hazard.iteration import SETTLED, Convergence
from jaxepi.hazard.readout import Figures, Points, Readout, whole_days
from jaxepi.hazard.ward import Ward
from jaxepi.results import Band, Estimate, RegionFit

_SURFACE_ENTRIES = 60
_SURFACE_DURATIONS = 30
_LONGEST_SHOWN = 60
_STRONG_SHIFT = 0.2
"""The median depends strongly on a choice that moves it by this share, and by over a period."""


def supported_days(ward: Ward, bandwidth: Pair) -> np.ndarray:
    """The entry days with an admission and an observed day within half a bandwidth."""
    width = 2 * int(min(bandwidth[0] / 2, len(ward))) + 1
    return maximum_filter1d((ward.admissions > 0) & ward.observed, width)


def record_figures(
    outcome: RegionFit, ward: Ward, bandwidth: Pair, points: Points, readouts: Sequence[Readout]
) -> None:
    """Add medians and probabilities. `readouts` is the estimate, then any lower and upper limit."""
    supported = supported_days(ward, bandwidth)
    outcome.estimates["entry_bandwidth"] = Estimate(bandwidth[0])
    outcome.estimates["duration_bandwidth"] = Estimate(bandwidth[1])
    entry, rows = np.unique(points.entry, return_index=True)
    seen = (entry[:, None] + points.day_of_stay <= len(ward)) & supported[entry, None]
    anchor, later = np.nonzero(seen)
    columns: dict[str, list[np.ndarray]] = {}
    for name in Figures._fields:
        overall, by_entry, by_day = (
            _with_limits(name, [getattr(figures, name) for figures in part])
            for part in zip(*readouts, strict=True)
        )
        outcome.estimates[name] = Estimate(*overall)
        estimate, lower, upper = np.where(supported, by_entry[:, : len(ward)], np.nan)
        outcome.series[name] = Band(estimate, lower, upper, ward.start)
        block = (np.full(len(anchor), name), *by_day[:, rows[anchor], later])
        for column, values in zip(("quantity", "estimate", "lower", "upper"), block, strict=True):
            columns.setdefault(column, []).append(values)
    outcome.tables["by_day_of_stay"] = {
        "date": np.tile(ward.series.dates[ward.start + entry[anchor]], len(Figures._fields)),
        "day_of_stay": np.tile(points.day_of_stay[later], len(Figures._fields)),
        **{column: np.concatenate(parts) for column, parts in columns.items()},
    }
    outcome.series["admissions"] = Band(
        np.where(ward.observed, ward.admissions, np.nan)[1:], start=ward.start + 1
    )
    if not supported.all():
        outcome.notes.append(
            f"{np.sum(~supported)} entry dates are far from any admission and are left blank."
        )
    if np.isnan(outcome.estimates["median_stay"].estimate):
        outcome.concerns.append(
            "Over half of the patients stay longer than can be followed, so there is no median. "
            "A longer series or a larger max_stay would help."
        )


def record_surfaces(
    outcome: RegionFit, ward: Ward, bandwidth: Pair, death: np.ndarray, recovery: np.ndarray
) -> None:
    """Add the two hazards, thinned to a grid that is enough to draw them."""
    longest = min(death.shape[1], _LONGEST_SHOWN)
    entries = np.arange(0, len(ward), -(-len(ward) // _SURFACE_ENTRIES))
    durations = np.arange(0, longest, -(-longest // _SURFACE_DURATIONS))
    entry, duration = (axis.ravel() for axis in np.meshgrid(entries, durations, indexing="ij"))
    seen = (entry + duration < len(ward)) & supported_days(ward, bandwidth)[entry]
    entry, duration = entry[seen], duration[seen]
    outcome.tables["hazards"] = {
        "date": ward.series.dates[ward.start + entry],
        "day_of_stay": duration + 1,
        "death": death[entry, duration],
        "recovery": recovery[entry, duration],
    }


def judge_convergence(outcome: RegionFit, convergence: Convergence) -> None:
    outcome.diagnostics["iterations"] = int(convergence.iterations)
    if not convergence.change <= SETTLED:
        outcome.concerns.append(
            f"The iteration did not settle in {convergence.iterations} steps. A wider bandwidth "
            "would help."
        )


def judge_bandwidth(
    outcome: RegionFit,
    ward: Ward,
    candidates: Sequence[Pair],
    readouts: Sequence[Readout],
    chosen: int,
    deviance: np.ndarray,
) -> None:
    """Tabulate the candidates, and object if one within a factor of two moves the median.

    A candidate's shift is the change in the median that a tenth of the entry days exceed.
    """
    pairs = np.array(candidates, dtype=float)
    supported = supported_days(ward, candidates[chosen])
    medians = np.array([r.by_entry.median_stay[: len(ward)][supported] for r in readouts])
    changes = np.abs(medians - medians[chosen])
    shift, relative = (_upper_decile(x) for x in (changes, changes / medians[chosen]))
    outcome.tables["bandwidths"] = {
        "entry_bandwidth": pairs[:, 0],
        "duration_bandwidth": pairs[:, 1],
        "held_out_deviance": deviance,
        "median_stay": whole_days(np.array([r.overall.median_stay for r in readouts])),
        "median_shift": shift,
        "chosen": np.arange(len(pairs)) == chosen,
    }
    near = (np.abs(np.log2(pairs / pairs[chosen])) <= 1 + 1e-9).all(axis=1)
    if (strong := near & (shift > 1) & (relative > _STRONG_SHIFT)).any():
        rival = np.argmax(np.where(strong, relative, 0.0))
        outcome.concerns.append(
            f"The median stay depends strongly on the bandwidth: with {_words(pairs[rival])} in "
            f"place of {_words(pairs[chosen])} it moves by {relative[rival]:.0%} or more on a "
            "tenth of the entry dates. Rely on the broad trend; records of individual stays "
            "would settle the detail."
        )


def judge_shape(outcome: RegionFit, selection: Selection) -> None:
    """Object if a moderately rising and a moderately falling hazard give different medians."""
    outcome.diagnostics["tilt"] = selection.tilt
    _, rising, flat, falling, _ = np.array(
        [fit.readout.overall.median_stay for fit in selection.tilted]
    )
    if rising - falling > max(_STRONG_SHIFT * flat, 1.0):
        outcome.concerns.append(
            "The totals say little about how the hazard varies over a stay: the median is "
            f"{whole_days(falling):.0f} if it falls and {whole_days(rising):.0f} if it rises. A "
            "series with a whole wave of admissions, or records of individual stays, would help."
        )


def _with_limits(name: str, values: list[np.ndarray]) -> np.ndarray:
    """The estimate, lower and upper limit along a new first axis."""
    stacked = np.stack(values + [np.full_like(values[0], np.nan)] * (3 - len(values)))
    stacked[1], stacked[2] = np.minimum(stacked[1], stacked[0]), np.maximum(stacked[2], stacked[0])
    return whole_days(stacked) if name == "median_stay" else stacked


def _upper_decile(rows: np.ndarray) -> np.ndarray:
    known = [row[~np.isnan(row)] for row in rows]
    return np.array([np.quantile(row, 0.9) if row.size else np.nan for row in known])


def _words(pair: np.ndarray) -> str:
    return f"{pair[0]:g},{pair[1]:g}"
