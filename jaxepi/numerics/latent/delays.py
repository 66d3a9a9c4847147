"""From events to reports: delays, weekday effects, and sums over periods."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int
from scipy.special import gammainc

_TILE = 24

WEEKDAY_CONTRASTS = np.array(
    [np.r_[np.ones(k), -k, np.zeros(6 - k)] / np.sqrt(k * (k + 1)) for k in range(1, 7)]
)
"""Helmert's six orthonormal contrasts between the days of the week."""


def gamma_delay(mean: float, sd: float, length: int, least: int = 0) -> Float[np.ndarray, " lag"]:
    """Pr[a delay of 0 to `length - 1` whole days], not renormalised, in NumPy.

    The delay is `least` days plus a gamma variable, and the first event falls anywhere in its
    day, which keeps the mean exact. `least=1` gives the serial interval of Cori et al. (2013).
    """
    excess = mean - least
    shape, scale = (excess / sd) ** 2, sd**2 / excess
    days = np.maximum(np.arange(-1.0, length + 1) - least, 0.0)
    area = days * gammainc(shape, days / scale) - excess * gammainc(shape + 1, days / scale)
    return np.maximum(np.diff(area, 2), 0.0)


def delay_matrix(
    pmf: Float[np.ndarray, "... lag"], events: int, reports: int | None = None
) -> Float[np.ndarray, "... reports events"]:
    """The matrix that takes `events` days of events to the last `reports` days of reports."""
    lags = np.arange(events - (reports or events), events)[:, None] - np.arange(events)
    possible = (lags >= 0) & (lags < pmf.shape[-1])
    return np.where(possible, pmf[..., np.where(possible, lags, 0)], 0.0)


def delayed(
    events: Float[np.ndarray, "day ..."], pmf: Float[np.ndarray, " lag"]
) -> Float[np.ndarray, "day ..."]:
    """The expected reports of `events`, in NumPy, at a cost in proportion to the days."""
    reach, flat = len(pmf) - 1, events.reshape(len(events), -1)
    matrix, reports = delay_matrix(pmf, reach + _TILE, _TILE), np.empty(flat.shape)
    for first in range(0, len(events), _TILE):
        tile, before = reports[first : first + _TILE], min(first, reach)
        weights = matrix[: len(tile), reach - before : reach + len(tile)]
        np.matmul(weights, flat[first - before : first + len(tile)], out=tile)
    return reports.reshape(events.shape)


def weekday_effects(contrasts: Float[ArrayLike, "... 6"]) -> Float[Array, "... 7"]:
    """Factors for Monday to Sunday that average one, so that they leave a week's total alone."""
    return 7 * jax.nn.softmax(jnp.asarray(contrasts) @ WEEKDAY_CONTRASTS)


def period_sums(
    daily: Float[ArrayLike, "... day"],
    first: Int[ArrayLike, "... period"],
    stop: Int[ArrayLike, "... period"],
) -> Float[Array, "... period"]:
    """Totals over the days `first` to `stop - 1`: weekly, irregular or accumulated reports."""
    days = jnp.arange(jnp.shape(daily)[-1])
    inside = (days >= jnp.asarray(first)[..., None]) & (days < jnp.asarray(stop)[..., None])
    return jnp.einsum("...pd,...d->...p", inside.astype(float), jnp.asarray(daily))
