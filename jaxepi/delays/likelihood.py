"""The likelihood estimator: the forward model's parameters, starts, fit check and forecasts."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray, Scalar
from scipy.interpolate import BSpline
from scipy.linalg import helmert
from scipy.ndimage import uniform_filter1d

from jaxepi.data import Series
from jaxepi.delays import forward
from jaxepi.delays.distributions import STREAMS, Delay, Family
from jaxepi.delays.screening import padded_length, period_days, stacked, usable_part
from jaxepi.inference import AbstractLikelihoodModel, Fit, FitOptions, Parameter, Quantity, Values
from jaxepi.inference.bayes import sample
from jaxepi.inference.curvature import examine
from jaxepi.inference.maximum_likelihood import maximise
from jaxepi.inference.optimiser import optimise
from jaxepi.inference.problem import pose
from jaxepi.numerics.distributions import sample_negative_binomial
from jaxepi.numerics.padding import pad

LEAD = 24
"""Positions before the first report, for the cases that were infected but not yet reported."""

_LEAD_DAYS = 24
_GROWTH_DRIFT = 0.025
"""The prior standard deviation of a day's change in the daily growth rate of incidence."""
_CONTRASTS = helmert(7)
_START_DELAYS = ((6.0, 15.0, 2.0), (2.0, 4.0, 8.0), (15.0, 8.0, 4.0))
_GROWTH_MEMORY_DAYS = 30.0
_RECENT_DAYS = 14


class Reports(NamedTuple):
    """One region on the model's axis: `LEAD` positions, the reports, then padding.

    Attributes:
        basis: cubic B-splines for log incidence, zero wherever `modelled` is false.
        knot_spacing: in periods.
        end: the position after the last report.
        weekday: that of position 0, or -1 for data without weekday effects.
    """

    counts: Float[np.ndarray, "stream position"]
    basis: Float[np.ndarray, "position knot"]
    modelled: Bool[np.ndarray, " position"]
    knot_spacing: Float[np.ndarray, ""]
    period_days: Float[np.ndarray, ""]
    end: Int[np.ndarray, ""]
    weekday: Int[np.ndarray, ""]


class AbstractForwardModel(AbstractLikelihoodModel):
    """Smooth incidence, constant recovery and death rates, delays, weekdays and count noise."""

    family: Family = "polya_aeppli"

    streams: ClassVar[tuple[str, ...]] = STREAMS
    headlines: ClassVar[tuple[str, ...]] = ("recoveries_minus_deaths", "cases_minus_deaths")
    evidence_targets: ClassVar[Mapping[str, str]] = {"active_period": "active_period"}
    advice: ClassVar[str] = "One whole wave, or outside evidence on active_period, would help."

    def fitted_part(self, series: Series) -> Series:
        return usable_part(series)

    def prepare(self, series: Series) -> Reports:
        length, days = padded_length(len(series)), period_days(series)
        knots = min(length // 8 + 12, 96)
        first, end = LEAD - int(np.ceil(_LEAD_DAYS / days)), LEAD + len(series)
        spacing = (end - first) / (knots - 3)
        basis = np.zeros((LEAD + length, knots))
        basis[first:end] = BSpline.design_matrix(
            np.arange(end - first) + 0.5, spacing * np.arange(-3, knots + 1), 3
        ).toarray()
        counts = np.hstack([np.full((3, LEAD), np.nan), pad(stacked(series).T, length).T])
        weekday = (series.weekdays()[0] - LEAD) % 7 if series.spacing.is_daily else -1
        scalars = map(np.asarray, (spacing, days, end, weekday))
        return Reports(counts, basis, basis.any(axis=1), *scalars)

    def parameters(self, data: Reports) -> dict[str, Parameter]:
        days = data.period_days
        at_least_one = dist.transforms.AffineTransform(1.0, 1.0, domain=dist.constraints.positive)
        active = dist.TransformedDistribution(dist.LogNormal(jnp.log(7 / days), 0.7), at_least_one)
        knots = tuple(map(str, range(data.basis.shape[1])))
        contrasts = tuple(f"{name} {index}" for name in STREAMS for index in range(6))
        return {
            "case_delay": Parameter(dist.Exponential(days / 10), step=0.1),
            "recovery_delay": Parameter(dist.Exponential(days / 15), step=0.1),
            "death_delay": Parameter(dist.Exponential(days / 5), step=0.2),
            "shape": Parameter(dist.Beta(1.5, 2.0), STREAMS, step=0.3),
            "active_period": Parameter(active, step=0.1),
            "fatality": Parameter(dist.Beta(1.0, 1.0), step=0.05),
            "dispersion": Parameter(dist.LogNormal(-4.0, 3.0), STREAMS, step=0.3),
            "weekday": Parameter(dist.Normal(0.0, 0.3), contrasts, 0.05, data.weekday >= 0),
            "log_incidence": Parameter(dist.Normal(0.0, 30.0), knots, step=0.15),
        }

    def log_likelihood(self, values: Values, data: Reports) -> Scalar:
        return forward.log_likelihood(_params(values, data), data.counts, self.family)

    def log_penalty(self, values: Values, data: Reports) -> Scalar:
        """The growth rate of incidence is a random walk."""
        scale = _GROWTH_DRIFT * (data.knot_spacing * data.period_days) ** 1.5
        return -0.5 * jnp.sum((jnp.diff(values["log_incidence"], 2) / scale) ** 2)

    def quantities(self, values: Values, data: Reports) -> dict[str, Quantity]:
        params = _params(values, data)
        cases, recoveries, deaths = means = jnp.asarray(params.delays.mean)
        rows = {
            "cases_minus_deaths": Quantity(cases - deaths),
            "recoveries_minus_deaths": Quantity(recoveries - deaths),
            "active_period": Quantity(values["active_period"], "log"),
            "recovery_rate": Quantity(params.recovery, "logit"),
            "death_rate": Quantity(params.death, "logit"),
        }
        for index, name in enumerate(STREAMS):
            rows[f"mean_delay[{name}]"] = Quantity(means[index], "log")
            rows[f"shape[{name}]"] = Quantity(values["shape"][index], "logit")
            rows[f"dispersion[{name}]"] = Quantity(values["dispersion"][index], "log")
        return rows

    def curves(self, values: Values, data: Reports) -> dict[str, Float[Array, " period"]]:
        params = _params(values, data)
        rows = [*forward.true_events(params), *forward.expected_reports(params, self.family)]
        names = [*STREAMS, *(f"fitted_{name}" for name in STREAMS)]
        return {name: row[LEAD:] for name, row in zip(names, rows, strict=True)}

    def starts(self, data: Reports) -> list[Values]:
        """Three orders of the delays, each brought near its optimum with the Hessian's help.

        A longer delay needs an earlier curve, so the optimum lies in a narrow, bent valley,
        along which an unscaled search crawls.
        """
        problem, starts = pose(self, data, bayesian=True), []
        for delays in _START_DELAYS:
            point = problem.layout.unconstrain(_first_guess(data, np.array(delays)))
            (found,) = optimise(problem, [point], max_steps=30)
            for _ in range(4):
                if not np.isfinite(found.loss):
                    break
                basis = examine(problem, found.point, found.loss).search_basis()
                (found,) = optimise(problem, [found.point], basis, 40, 1e-3)
                if found.converged:
                    break
            starts.append(problem.layout.constrain(found.point))
        return starts

    def infer(self, data: Any, options: FitOptions) -> Fit:
        """The priors count under both methods: the data say almost nothing of a shared delay."""
        problem = pose(self, data, options.evidence, bayesian=True)
        return (sample if options.method == "nuts" else maximise)(problem, options)

    def sample_future(
        self, key: PRNGKeyArray, values: Values, data: Reports, horizon: int
    ) -> dict[str, Float[Array, " horizon"]]:
        """Growth drifts as it has lately, and fades. Each stream keeps its recent level."""
        drift_key, level_key, count_key = jax.random.split(key, 3)
        incidence = jnp.pad(jnp.asarray(_params(values, data).incidence), (0, horizon))
        future = data.end + jnp.arange(horizon)
        incidence = incidence.at[future].set(_continued(drift_key, values, data, horizon))
        params = _params(values, data, horizon)._replace(incidence=incidence)
        expected = forward.expected_reports(params, self.family) + forward.BACKGROUND

        past, dispersion = expected[:, :-horizon], values["dispersion"][:, None]
        since = data.end - jnp.maximum(_RECENT_DAYS / data.period_days, 3)
        recent = jnp.isfinite(data.counts) & (jnp.arange(past.shape[1]) >= since)
        weight = jnp.where(recent, 1 / (1 + dispersion * past), 0.0)
        seen = 2 + jnp.sum(weight * jnp.nan_to_num(data.counts), axis=1)
        level = jax.random.gamma(level_key, seen) / (2 + jnp.sum(weight * past, axis=1))
        mean = level[:, None] * expected[:, future]
        return dict(
            zip(STREAMS, sample_negative_binomial(count_key, mean, dispersion), strict=True)
        )


def _params(values: Values, data: Reports, horizon: int = 0) -> forward.Params:
    exit_rate = 1 / values["active_period"]
    means = jnp.stack([values["case_delay"], values["recovery_delay"], values["death_delay"]])
    effects = 7 * jax.nn.softmax(values["weekday"].reshape(3, 6) @ _CONTRASTS)
    weekdays = (data.weekday + jnp.arange(len(data.basis) + horizon)) % 7
    return forward.Params(
        incidence=jnp.where(data.modelled, jnp.exp(data.basis @ values["log_incidence"]), 0.0),
        recovery=exit_rate * (1 - values["fatality"]),
        death=exit_rate * values["fatality"],
        delays=Delay(means, values["shape"]),
        dispersion=values["dispersion"],
        reporting=effects @ jax.nn.one_hot(weekdays, 7).T,
    )


def _continued(
    key: PRNGKeyArray, values: Values, data: Reports, horizon: int
) -> Float[Array, " horizon"]:
    """One path of incidence after the last report, at most 100 times the highest report."""
    curve = data.basis @ values["log_incidence"]
    bends = jnp.diff(values["log_incidence"], 2)[-10:]
    drift = jnp.sqrt(jnp.mean(bends**2) / data.knot_spacing**3)
    memory = jnp.exp(-data.period_days / _GROWTH_MEMORY_DAYS)

    def step(growth: Array, shock: Array) -> tuple[Array, Array]:
        growth = memory * growth + drift * shock
        return growth, growth

    last = curve[data.end - 1]
    _, growth = jax.lax.scan(step, last - curve[data.end - 2], jax.random.normal(key, (horizon,)))
    return jnp.minimum(jnp.exp(last + jnp.cumsum(growth)), 100 * jnp.nanmax(data.counts))


def _first_guess(data: Reports, delay_days: Float[np.ndarray, " stream"]) -> Values:
    """Incidence from the smoothed cases, moved earlier by half of their delay."""
    means, positions = delay_days / data.period_days, np.arange(len(data.basis))
    seen = np.isfinite(data.counts[0])
    smooth = uniform_filter1d(data.counts[0, seen], int(np.ceil(7 / data.period_days)))
    target = np.interp(positions + means[0] / 2, positions[seen], np.log(smooth + 0.1))
    bends = np.diff(np.eye(data.basis.shape[1]), 2, axis=0)
    normal = data.basis.T @ data.basis + bends.T @ bends
    _, recoveries, deaths = np.nansum(data.counts, axis=1)
    return {
        **dict(zip(("case_delay", "recovery_delay", "death_delay"), means, strict=True)),
        "shape": 0.3,
        "active_period": 1 + 7 / data.period_days,
        "fatality": deaths / (recoveries + deaths),
        "dispersion": 0.1,
        "weekday": 0.0,
        "log_incidence": np.linalg.solve(normal, data.basis.T @ target),
    }
