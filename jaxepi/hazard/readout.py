"""The figures that a result reports of one fit, computed in the same program as the fit."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxepi.hazard.cells import Daily, Surface, ratio, survivors
from jaxepi.hazard.chain import WardStart
from jaxepi.hazard.iteration import Convergence
from jaxepi.hazard.summaries import Outcomes, median_stay

_ANCHORS = 24
_SHOWN_ENTRIES, _SHOWN_DURATIONS, _LONGEST_SHOWN = 60, 30, 60
_DAYS_OF_STAY = (1, 2, 3, 5, 7, 10, 14, 21, 28, 42, 60)


class Points(NamedTuple):
    """Where one ward's tables have rows.

    Attributes:
        entry, day_of_stay: those of the table by day of stay, from 0 and from 1.
        shown_entry, shown_duration: a grid of cells that is enough to draw the hazards. Its last
            entry days may lie beyond the series.
    """

    entry: Int[np.ndarray, " anchor"]
    day_of_stay: Int[np.ndarray, " later"]
    shown_entry: Int[np.ndarray, " row"]
    shown_duration: Int[np.ndarray, " column"]


class Figures(NamedTuple):
    """The interpolated median stay and the three outcome probabilities, in arrays of one shape."""

    median_stay: Float[Array, "..."]
    p_death: Float[Array, "..."]
    p_recovery: Float[Array, "..."]
    p_unresolved: Float[Array, "..."]


class Readout(NamedTuple):
    """Figures for all admissions together, by entry day, and at the `Points`."""

    overall: Figures
    by_entry: Figures
    by_day_of_stay: Figures


class StayFit(NamedTuple):
    """What leaves the device of one fit. Whole surfaces would be too large to keep for every lane.

    Attributes:
        shown: the hazards of death and recovery on the grid of the `Points`.
        fitted: the deaths and recoveries that the hazards imply.
        profile: the total hazard by day of stay, from which another fit can start.
    """

    readout: Readout
    shown: Float[Array, "cause row column"]
    fitted: Float[Array, "cause day"]
    start: WardStart
    convergence: Convergence
    profile: Float[Array, " duration+1"] | None = None


def choose_points(days: int, max_stay: int, durations: int) -> Points:
    """The points for `days` entry days, on surfaces with `durations` columns."""
    longest = min(durations, _LONGEST_SHOWN)
    return Points(
        np.linspace(0, days - 1, _ANCHORS).round().astype(int),
        np.array([day for day in _DAYS_OF_STAY if day <= max_stay]),
        np.arange(_SHOWN_ENTRIES) * -(-days // _SHOWN_ENTRIES),
        np.arange(0, longest, -(-longest // _SHOWN_DURATIONS)),
    )


def shown_cells(death: Surface, recovery: Surface, points: Points) -> Array:
    return jnp.stack([death, recovery])[:, points.shown_entry[:, None], points.shown_duration]


def read_out(hazard: Surface, outcomes: Outcomes, admissions: Daily, points: Points) -> Readout:
    """Summarise a total hazard and its outcomes. Overall figures weigh days by `admissions`."""
    leaving = jnp.clip(jnp.nan_to_num(hazard.T), 0.0, 1.0)
    present = survivors(admissions, leaving)[0] * ~jnp.isnan(hazard.T)
    pooled = ratio(jnp.sum(present * leaving, axis=1), present.sum(axis=1))
    # One pass finds every median: by entry day, overall, and from each later day of stay.
    entries, table = len(hazard), (len(points.entry), len(points.day_of_stay))
    rows = jnp.vstack([hazard, pooled, jnp.repeat(hazard[points.entry], table[1], axis=0)])
    since = jnp.append(jnp.ones(entries + 1, int), jnp.tile(points.day_of_stay, table[0]))
    medians = median_stay(rows, since[:, None], interpolate=True)
    chances = jnp.stack(outcomes)
    on_entry = chances[:, :, 0]
    weights = admissions * ~jnp.isnan(on_entry[0])
    later = chances[:, points.entry[:, None], points.day_of_stay - 1]
    return Readout(
        overall=Figures(medians[entries], *jnp.nan_to_num(on_entry) @ weights / weights.sum()),
        by_entry=Figures(medians[:entries], *on_entry),
        by_day_of_stay=Figures(medians[entries + 1 :].reshape(table), *later),
    )


def whole_days(median: np.ndarray) -> np.ndarray:
    """The first day of stay after which fewer than half remain, from the interpolated median."""
    return np.floor(median) + 1
