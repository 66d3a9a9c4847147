"""A region's track record: the forecasts from its past steps, beside a flat baseline's."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxepi.forecast.timeline import advanced
from jaxepi.results import QUANTILE_LEVELS
from jaxepi.results.scores import covers, weighted_interval_score

PAST_ORIGINS = 52
_FEWEST_ERRORS = 3

Trials = Float[np.ndarray, "origin ahead"]


class TrackRecord(NamedTuple):
    """Past forecasts of steps. The scores are NaN where one could not be scored.

    Attributes:
        age: how many steps before the region's last each origin is.
    """

    age: Int[np.ndarray, " origin"]
    quantiles: Float[np.ndarray, "origin ahead level"]
    observed: Trials
    wis: Trials
    baseline_wis: Trials

    @property
    def forecasts(self) -> int:
        return int(np.isfinite(self.wis).sum())

    @property
    def relative_wis(self) -> float:
        """Below 1 beats the baseline. It is NaN if the baseline has made no error."""
        own, baseline = float(np.nansum(self.wis)), float(np.nansum(self.baseline_wis))
        return own / baseline if baseline else np.nan

    @property
    def is_worse_than_baseline(self) -> bool:
        return bool(np.nansum(self.wis) > np.nansum(self.baseline_wis))

    def coverage(self, probability: float) -> float:
        held = covers(self.quantiles, self.observed, probability)[np.isfinite(self.wis)]
        return float(held.mean()) if held.size else np.nan

    def at(self, ahead: int) -> "TrackRecord":
        """Only the forecasts for so many steps ahead."""
        return TrackRecord(self.age, *(one[:, ahead - 1 : ahead] for one in self[1:]))


def track_record(
    reported: Float[np.ndarray, " step"],
    origins: Int[np.ndarray, " origin"],
    quantiles: Float[np.ndarray, "origin ahead level"],
) -> TrackRecord:
    """Score the `quantiles` from `origins`, as far as `reported` has their outcomes."""
    horizons = range(1, quantiles.shape[1] + 1)
    observed = np.column_stack([advanced(reported, ahead)[origins] for ahead in horizons])
    baseline_wis = np.full_like(observed, np.nan)
    for ahead in horizons[: len(origins)]:
        baseline = rolling_baseline(reported, origins, ahead)
        baseline_wis[:, ahead - 1] = weighted_interval_score(baseline, observed[:, ahead - 1])
    wis = np.where(np.isnan(baseline_wis), np.nan, weighted_interval_score(quantiles, observed))
    return TrackRecord(len(reported) - 1 - origins, quantiles, observed, wis, baseline_wis)


def rolling_baseline(
    reported: Float[np.ndarray, " step"], origins: Int[np.ndarray, " origin"], ahead: int
) -> Float[np.ndarray, "origin level"]:
    """`scoring.flat_baseline` at all origins at once. It is NaN until it has errors to go by."""
    sizes = np.abs(advanced(reported, ahead) - reported)
    sizes[np.cumsum(reported > 0) == 0] = np.nan
    known = np.where(np.arange(len(sizes)) + ahead <= origins[:, None], sizes, np.nan)
    known.sort(axis=1)
    count = np.isfinite(known).sum(axis=1, keepdims=True)

    def signed(rank: np.ndarray) -> np.ndarray:
        """The errors with both signs, in order: the sizes mirrored, then the sizes."""
        place = np.clip(np.where(rank < count, count - 1 - rank, rank - count), 0, len(sizes) - 1)
        return np.where(rank < count, -1, 1) * np.take_along_axis(known, place, axis=1)

    whole, part = np.divmod(np.array(QUANTILE_LEVELS) * (2 * count - 1), 1)
    spread = (1 - part) * signed(whole.astype(int)) + part * signed(whole.astype(int) + 1)
    return np.where(count < _FEWEST_ERRORS, np.nan, np.maximum(reported[origins, None] + spread, 0))
