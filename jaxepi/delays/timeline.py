"""One region's reports and parameters on the forward model's axis of days, and first guesses."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.ndimage import uniform_filter1d

from jaxepi.data import Series
from jaxepi.delays.distributions import Delay
from jaxepi.delays.forward import Params
from jaxepi.delays.screening import period_days, stacked
from jaxepi.inference import Values
from jaxepi.numerics.latent.curves import spline_basis
from jaxepi.numerics.latent.delays import weekday_effects
from jaxepi.numerics.padding import bucket, pad

_LEAD_DAYS = 24
_MOST_KNOTS = 96


class Timeline(NamedTuple):
    """A lead-in for the cases that came before the first report, the reports, then padding.

    The model runs by day whatever the period, because much happens within a week of a wave.

    Attributes:
        basis: cubic B-splines for log incidence, zero wherever `modelled` is false.
        knot_spacing: in days.
        end: the period after the last report.
        weekday: that of day 0, or -1 for data without weekday effects.
        days: in a period. It is static.
    """

    counts: Float[np.ndarray, "stream period"]
    basis: Float[np.ndarray, "day knot"]
    modelled: Bool[np.ndarray, " day"]
    knot_spacing: Float[np.ndarray, ""]
    end: Int[np.ndarray, ""]
    weekday: Int[np.ndarray, ""]
    days: int

    @property
    def lead(self) -> int:
        """The period of the first report."""
        return _periods(_LEAD_DAYS, self.days)


def whole_days(series: Series) -> int:
    return round(period_days(series))


def timeline(series: Series) -> Timeline:
    days = whole_days(series)
    lead, span = _periods(_LEAD_DAYS, days), len(series) * days
    # Few sizes, because the programs cost far more to compile than to run.
    length = bucket(span, smallest=96 if span <= 96 else 256)
    periods, end = _periods(length, days), lead + len(series)
    knots = min(length // 8 + 12, _MOST_KNOTS)
    spacing = end * days / (knots - 3)
    splines = spline_basis((np.arange(end * days) + 0.5) / spacing, knots)
    basis = pad(splines, (lead + periods) * days, 0.0)
    counts = np.hstack([np.full((3, lead), np.nan), pad(stacked(series).T, periods).T])
    weekday = (series.weekdays()[0] - lead) % 7 if series.spacing.is_daily else -1
    scalars = np.asarray(spacing), np.asarray(end), np.asarray(weekday)
    return Timeline(counts, basis, basis.sum(axis=1) > 0, *scalars, days)


def by_day(values: Values, data: Timeline, ahead: int = 0) -> Params:
    """The forward model at these parameter values. Weekday effects cover `ahead` more days."""
    exit_rate = 1 / (values["active_period"] * data.days)
    means = jnp.stack([values["case_delay"], values["recovery_delay"], values["death_delay"]])
    effects = weekday_effects(values["weekday"].reshape(3, 6))
    weekdays = (data.weekday + jnp.arange(len(data.basis) + ahead)) % 7
    return Params(
        incidence=jnp.where(data.modelled, jnp.exp(data.basis @ values["log_incidence"]), 0.0),
        recovery=exit_rate * (1 - values["fatality"]),
        death=exit_rate * values["fatality"],
        delays=Delay(means * data.days, values["shape"]),
        dispersion=values["dispersion"],
        batching=values["batching"],
        reporting=effects @ jax.nn.one_hot(weekdays, 7).T,
    )


def first_guess(data: Timeline, delay_days: tuple[float, float, float]) -> Values:
    """Incidence from the smoothed cases, moved earlier by half of their delay."""
    seen = [np.isfinite(row) for row in data.counts]
    rows = [row[used] for row, used in zip(data.counts, seen, strict=True)]
    means = [uniform_filter1d(row, max(7 // data.days, 1)).clip(0) + 0.1 for row in rows]
    target = np.interp(
        np.arange(len(data.basis)) + 0.5 + delay_days[0] / 2,
        (np.flatnonzero(seen[0]) + 0.5) * data.days,
        np.log(means[0] / data.days),
    )
    bends = np.diff(np.eye(data.basis.shape[1]), 2, axis=0)
    normal = data.basis.T @ data.basis + bends.T @ bends
    scatter = [np.median((row - mean) ** 2 / mean) for row, mean in zip(rows, means, strict=True)]
    names = ("case_delay", "recovery_delay", "death_delay")
    return {name: mean / data.days for name, mean in zip(names, delay_days, strict=True)} | {
        "shape": 0.3,
        "active_period": 8 / data.days,
        "fatality": rows[2].sum() / (rows[1].sum() + rows[2].sum()),
        "dispersion": 0.1,
        "batching": np.maximum(scatter, 0.5),
        "weekday": 0.0,
        "log_incidence": np.linalg.solve(normal, data.basis.T @ target),
    }


def _periods(span: int, days: int) -> int:
    return -(-span // days)
