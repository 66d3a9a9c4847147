"""The figures that a result reports of one fit, computed in the same program as the fit."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxepi.hazard.cells import Daily, Surface, ratio, survivors
from jaxepi.hazard.summaries import Outcomes, median_stay

_ANCHORS = 24
_DAYS_OF_STAY = (1, 2, 3, 5, 7, 10, 14, 21, 28, 42, 60)


class Points(NamedTuple):
    """The entry days, from 0, and the days of stay, from 1, of the table by day of stay."""

    entry: Int[np.ndarray, " anchor"]
    day_of_stay: Int[np.ndarray, " later"]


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


def choose_points(days: int, max_stay: int) -> Points:
    later = [day for day in _DAYS_OF_STAY if day <= max_stay]
    return Points(np.linspace(0, days - 1, _ANCHORS).round().astype(int), np.array(later))


def read_out(hazard: Surface, outcomes: Outcomes, admissions: Daily, points: Points) -> Readout:
    """Summarise a total hazard and its outcomes. Overall figures weigh days by `admissions`."""
    leaving = jnp.clip(jnp.nan_to_num(hazard.T), 0.0, 1.0)
    present = survivors(admissions, leaving)[0] * ~jnp.isnan(hazard.T)
    pooled = ratio(jnp.sum(present * leaving, axis=1), present.sum(axis=1))
    medians = median_stay(jnp.vstack([hazard, pooled]), interpolate=True)
    on_entry = jnp.stack([chance[:, 0] for chance in outcomes])
    weights = admissions * ~jnp.isnan(on_entry[0])
    later = jax.vmap(
        lambda day: median_stay(hazard[points.entry], day, interpolate=True), out_axes=1
    )(jnp.asarray(points.day_of_stay))
    return Readout(
        overall=Figures(medians[-1], *jnp.nan_to_num(on_entry) @ weights / weights.sum()),
        by_entry=Figures(medians[:-1], *on_entry),
        by_day_of_stay=Figures(
            later, *(chance[points.entry][:, points.day_of_stay - 1] for chance in outcomes)
        ),
    )


def whole_days(median: np.ndarray) -> np.ndarray:
    """The first day of stay after which fewer than half remain, from the interpolated median."""
    return np.floor(median) + 1
