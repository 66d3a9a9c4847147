"""One region's reports and parameters on the forward model's axis of days."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxepi.data import Series
from jaxepi.delays import forward
from jaxepi.delays.batches import Reports, as_reported
from jaxepi.delays.distributions import Delay, Family
from jaxepi.delays.screening import period_days, stacked
from jaxepi.inference import Values
from jaxepi.numerics.latent.curves import growth_innovations, level_innovations, spline_basis
from jaxepi.numerics.latent.delays import weekday_effects
from jaxepi.numerics.padding import bucket, pad

USUAL_DRIFT = 0.04
"""The prior median of a day's change in the log of an outcome's rate."""

_LEAD_DAYS = 24
_MOST_KNOTS = 96
_MIDDLE_DAYS = 176
"""Room for most single waves."""
_END_WALK, _INNER_WALK, _END_DAYS = 0.025, 0.1, 35.0
"""The prior standard deviation of a day's change in the growth rate, at the ends and between."""
_DRIFT_DAYS, _MOST_DRIFT_KNOTS = 14, 48
_MEAN_DRIFT = np.array([0.3, 0.02])
"""How far the average of each log drift may be from zero. Recoveries may be incomplete, whereas
`fatality` sets the level of deaths."""


class Drift(NamedTuple):
    """The slow changes in the rates of recovery and death, as log factors on their reports.

    Attributes:
        basis: quadratic B-splines, level before the first report and after the last.
        weights: what averages a curve's coefficients over that stream's reports.
        spacing: of the knots, in days.
        walk: the standard deviation of a day's change.
    """

    basis: Float[np.ndarray, "day drift_knot"]
    weights: Float[np.ndarray, "outcome drift_knot"]
    spacing: Float[np.ndarray, ""]
    walk: Float[np.ndarray, " outcome"]


class Timeline(NamedTuple):
    """A lead-in for the cases that came before the first report, the reports, then padding.

    The model runs by day whatever the period, because much happens within a week of a wave.

    Attributes:
        counts: by period, without the backlogs.
        reports: what is fitted.
        basis: cubic B-splines for log incidence, zero wherever `modelled` is false.
        drift: of the rates of recovery and death.
        knot_spacing: in days.
        end: the period after the last report.
        weekday: that of day 0, or -1 for data without weekday effects.
        days: in a period. It is static.
    """

    counts: Float[np.ndarray, "stream period"]
    reports: Reports
    basis: Float[np.ndarray, "day knot"]
    modelled: Bool[np.ndarray, " day"]
    drift: Drift
    knot_spacing: Float[np.ndarray, ""]
    end: Int[np.ndarray, ""]
    weekday: Int[np.ndarray, ""]
    days: int

    @property
    def lead(self) -> int:
        """The period of the first report."""
        return _periods(_LEAD_DAYS, self.days)


def has_recoveries(data: Timeline) -> bool:
    return bool(np.isfinite(data.counts[1]).any())


def whole_days(series: Series) -> int:
    return round(period_days(series))


def timeline(series: Series) -> Timeline:
    days = whole_days(series)
    lead, span = _periods(_LEAD_DAYS, days), len(series) * days
    # Few sizes, because the programs cost far more to compile than to run.
    length = bucket(span, smallest=96 if span <= 96 else 256)
    knots = min(length // 8 + 12, _MOST_KNOTS)
    length = min(length, _MIDDLE_DAYS) if span <= _MIDDLE_DAYS else length
    periods, end = _periods(length, days), lead + len(series)
    spacing = end * days / (knots - 3)
    splines = spline_basis((np.arange(end * days) + 0.5) / spacing, knots)
    basis = pad(splines, (lead + periods) * days, 0.0)

    def placed(rows: object, fill: object) -> np.ndarray:
        edges = (0, 0), (lead, periods - len(series))
        return np.pad(np.array(rows), edges, constant_values=fill)  # type: ignore[call-overload]

    streams = zip(*map(as_reported, stacked(series)), strict=True)
    reports = Reports(*map(placed, streams, (np.nan, 1, False)))
    counts = np.where(reports.backlog, np.nan, placed(stacked(series), np.nan))
    weekday = (series.weekdays()[0] - lead) % 7 if series.spacing.is_daily else -1
    scalars = np.asarray(spacing), np.asarray(end), np.asarray(weekday)
    drift = _drift(counts[1:], np.clip(np.arange(len(basis)) - lead * days, 0, span), length)
    return Timeline(counts, reports, basis, basis.sum(axis=1) > 0, drift, *scalars, days)


def by_day(values: Values, data: Timeline, ahead: int = 0) -> forward.Params:
    """The forward model at these parameter values. Reporting factors cover `ahead` more days."""
    exit_rate = 1 / (values["active_period"] * data.days)
    means = jnp.stack([values["case_delay"], values["recovery_delay"], values["death_delay"]])
    effects = weekday_effects(values["weekday"].reshape(3, 6))
    weekdays = (data.weekday + jnp.arange(len(data.basis) + ahead)) % 7
    drifts = jnp.pad(drift_factors(values, data), ((0, 0), (0, ahead)), "edge")
    return forward.Params(
        incidence=jnp.where(data.modelled, jnp.exp(data.basis @ values["log_incidence"]), 0.0),
        recovery=exit_rate * (1 - values["fatality"]),
        death=exit_rate * values["fatality"],
        delays=Delay(means * data.days, values["shape"]),
        dispersion=values["dispersion"],
        batching=values["batching"],
        reporting=drifts * (effects @ jax.nn.one_hot(weekdays, 7).T),
    )


def drift_factors(values: Values, data: Timeline) -> Float[Array, "stream day"]:
    """By the day of report. Those of cases are one."""
    coefficients = jnp.pad(values["drift"].reshape(2, -1), ((1, 0), (0, 0)))
    return jnp.exp(coefficients @ data.drift.basis.T)


def report_means(values: Values, data: Timeline, family: Family) -> Float[Array, "stream period"]:
    """The expected `totals` of `data.reports`."""
    expected = forward.expected_reports(by_day(values, data), family)
    means = forward.pooled(expected, data.days) + forward.BACKGROUND
    # A loop is far quicker than XLA's cumulative sum on a CPU.
    running = jax.lax.scan(lambda total, mean: (total + mean, total), jnp.zeros(3), means.T)[1].T
    first = jnp.arange(means.shape[1]) + 1 - data.reports.spans
    return means + (running - jnp.take_along_axis(running, first, axis=1))


def fixed_innovations(values: Values, data: Timeline) -> Float[Array, " innovation"]:
    """Standard normals under the prior: the steps of the growth rate, and each average drift.

    The growth rate is held tight only where data are lacking. A longer delay implies a sharper
    wave, so a tight walk through the peak shortens delays.
    """
    knots = jnp.arange(data.basis.shape[1] - 2)
    from_an_end = jnp.minimum(knots, knots[::-1]) * data.knot_spacing
    inward = jnp.minimum(from_an_end / _END_DAYS, 1.0) ** 2
    scale = _END_WALK + inward * (_INNER_WALK - _END_WALK)
    steps = growth_innovations(values["log_incidence"], data.knot_spacing)
    averages = jnp.sum(data.drift.weights * values["drift"].reshape(2, -1), axis=1)
    return jnp.concatenate([steps / scale, averages / _MEAN_DRIFT])


def drift_steps(values: Values, data: Timeline) -> Float[Array, "outcome step"]:
    """Normals with the standard deviations `data.drift.walk` under the prior."""
    return level_innovations(values["drift"].reshape(2, -1), data.drift.spacing)


def _drift(
    outcomes: Float[np.ndarray, "outcome period"], day: Int[np.ndarray, " day"], length: int
) -> Drift:
    knots = min(_periods(length, _DRIFT_DAYS) + 2, _MOST_DRIFT_KNOTS)
    spacing = max(_DRIFT_DAYS, day.max() / (knots - 2))
    basis = spline_basis(day / spacing, knots, degree=2)
    weights = (np.nan_to_num(outcomes) + 1e-6) @ basis[:: len(basis) // outcomes.shape[1]]
    weights /= weights.sum(axis=1, keepdims=True)
    return Drift(basis, weights, np.asarray(spacing, float), np.full(2, USUAL_DRIFT))


def _periods(span: int, days: int) -> int:
    return -(-span // days)
