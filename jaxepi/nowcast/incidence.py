"""The smooth curve of final counts, seen through the shares reported so far.

The errors of those shares are coefficients of the same fit. A recent fall can therefore be put
down to slower reporting, as far as the file's past revisions make that plausible.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxepi.completion import Completion
from jaxepi.data import Series
from jaxepi.inference.fit_check import FitCheck, check_counts
from jaxepi.numerics.latent.curves import growth_innovations, spline_basis
from jaxepi.numerics.latent.delays import WEEKDAY_CONTRASTS
from jaxepi.numerics.latent.fitting import FIXED, LogNormal, Observed, fit_counts
from jaxepi.numerics.latent.structures import Dense, Terms
from jaxepi.numerics.programs import compiled

WINDOW = 56
"""The curve covers at most this many of the last periods."""

_DAILY, _OTHER = (WINDOW, 3.5, 0.95), (25, 1.5, 0.6)
"""The periods on the curve, those between knots, and the share of growth left a knot later."""
_KNOTS = 19
_DISPERSION = LogNormal([0.02], [1.5])
_BENDS_AND_WEEKDAYS = LogNormal([0.06, 0.2], [1.0, 1.0])
_LEVEL_SD, _GROWTH_SD, _OPENING_GROWTH_SD = 2.0, 0.5, 2.0


class Window(NamedTuple):
    """One region's last periods. Coefficients are knots, weekday contrasts, then share errors.

    Attributes:
        counts: NaN where a period is unobserved, has had no report, or is before the curve.
        curve: the rows of the log of each final count's mean, less `level`.
        errors: the rows of the log share's errors.
        scatter: the variance of each log share's own error.
        prior, groups: the rows of the knots' innovations, and the walk group of each.
    """

    counts: Float[Any, " period"]
    log_share: Float[Any, " period"]
    curve: Float[Any, "period smooth"]
    errors: Float[Any, "period factor"]
    scatter: Float[Any, " period"]
    level: Float[Any, ""]
    prior: Float[Any, "innovation knot"]
    groups: Int[Any, " innovation"]


class Incidence(NamedTuple):
    """The coefficients' mode, a root of their covariance, and the noise of the final counts."""

    mode: Float[Any, " coefficient"]
    root: Float[Any, "coefficient coefficient"]
    dispersion: Float[Any, ""]
    converged: Bool[Any, ""]


def covered(series: Series) -> int:
    """How many of the last periods the curve covers."""
    return min(len(series), (_DAILY if series.spacing.is_daily else _OTHER)[0])


def window_of(series: Series, counts: np.ndarray, completion: Completion) -> Window:
    daily, length = series.spacing.is_daily, covered(series)
    _, spacing, persistence = _DAILY if daily else _OTHER

    def last(values: np.ndarray, fill: float = 0.0) -> np.ndarray:
        padding = np.full((WINDOW - length, *values.shape[1:]), fill)
        return np.concatenate([padding, values[len(values) - length :]])

    share = last(completion.share)
    counts = np.where(share > 0, last(counts, np.nan), np.nan)
    seen = np.isfinite(counts)
    basis = spline_basis(_KNOTS - 3 - np.arange(length)[::-1] / spacing, _KNOTS)
    weekdays = WEEKDAY_CONTRASTS.T[series.weekdays()[-length:]] * daily
    recent = seen * 0.9 ** np.arange(WINDOW)[::-1]
    return Window(
        counts,
        np.log(np.where(seen, share, 1.0)),
        last(np.hstack([basis, weekdays])),
        last(completion.leverage[:, None] * completion.loadings),
        last(completion.leverage * completion.scatter) ** 2,
        np.log((np.nan_to_num(counts) @ recent + 0.5) / (share @ recent + 0.1)),
        *_prior(int(np.argmax(basis[0] > 0)), persistence),
    )


def check_curves(
    regions: Sequence[Series], windows: Window, curves: Incidence, stream: str
) -> list[FitCheck]:
    """The test of fit, of the counts so far. `windows` and `curves` have a row for each region."""
    design = np.concatenate([windows.curve, windows.errors], axis=-1)
    logs = windows.level[:, None] + windows.log_share + np.vecdot(design, curves.mode[:, None])
    mean = np.exp(logs)
    variance = mean + (curves.dispersion[:, None] + windows.scatter) * mean**2
    dates = [one.dates.take(np.arange(-WINDOW, 0) + len(one), mode="clip") for one in regions]
    return check_counts(dates, windows.counts, mean, variance, stream)


def _prior(first: int, persistence: float) -> tuple[np.ndarray, np.ndarray]:
    """The knots' innovations and their walk groups. Knots before `first` are padding."""
    knots = np.eye(_KNOTS)
    padding = np.arange(_KNOTS - 2) < first
    bends = growth_innovations(knots, persistence=persistence).T
    ends = [
        knots[-3] / _LEVEL_SD,
        (knots[-2] - knots[-3]) / _GROWTH_SD,
        (knots[first + 1] - knots[first]) / _OPENING_GROWTH_SD,
    ]
    rows = np.vstack([np.where(padding[:, None], knots[:-2], bends), *ends])
    return rows, np.append(np.where(padding, FIXED, 0), [FIXED] * len(ends))


@compiled
def fit_incidence(window: Window) -> Incidence:
    design = jnp.concatenate([window.curve, window.errors], axis=1)
    others = np.repeat([1, FIXED], [len(WEEKDAY_CONTRASTS), window.errors.shape[1]])

    def terms(x: Array) -> Terms:
        innovations = jnp.append(window.prior @ x[:_KNOTS], x[_KNOTS:])
        return Terms(window.level + window.log_share + design @ x, innovations)

    observed = Observed(window.counts, 0, jnp.append(window.groups, others), window.scatter)
    start = jnp.zeros(design.shape[1])
    fit = fit_counts(Dense(terms), observed, start, _DISPERSION, _BENDS_AND_WEEKDAYS)
    return Incidence(fit.mode, fit.spread.root, fit.variances.dispersion[0], fit.converged)
