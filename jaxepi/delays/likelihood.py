"""The likelihood estimator: the forward model's parameters, starts, fit check and forecasts."""

from collections.abc import Mapping
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, Float, PRNGKeyArray, Scalar

from jaxepi.data import Series
from jaxepi.delays import forward
from jaxepi.delays.distributions import STREAMS, Delay, Family
from jaxepi.delays.screening import usable_part
from jaxepi.delays.timeline import Timeline, first_guess, timeline
from jaxepi.inference import AbstractLikelihoodModel, Fit, FitOptions, Parameter, Quantity, Values
from jaxepi.inference.bayes import sample
from jaxepi.inference.curvature import examine
from jaxepi.inference.maximum_likelihood import maximise
from jaxepi.inference.optimiser import optimise
from jaxepi.inference.problem import pose
from jaxepi.numerics.distributions import sample_negative_binomial
from jaxepi.numerics.latent.curves import growth_innovations
from jaxepi.numerics.latent.delays import weekday_effects

_END_DRIFT, _INNER_DRIFT, _END_DAYS = 0.025, 0.1, 35.0
"""The prior standard deviation of a day's change in the growth rate, at the ends and between."""
_START_DELAYS = ((6.0, 15.0, 2.0), (2.0, 4.0, 8.0), (15.0, 8.0, 4.0))
_GROWTH_MEMORY_DAYS = 30.0
_RECENT_DAYS = 14


class AbstractForwardModel(AbstractLikelihoodModel):
    """Smooth incidence, constant recovery and death rates, delays, weekdays and count noise."""

    family: Family = "polya_aeppli"

    streams: ClassVar[tuple[str, ...]] = STREAMS
    headlines: ClassVar[tuple[str, ...]] = ("recoveries_minus_deaths", "cases_minus_deaths")
    evidence_targets: ClassVar[Mapping[str, str]] = {"active_period": "active_period"}
    target_acceptance: ClassVar[float] = 0.9
    advice: ClassVar[str] = "One whole wave, or outside evidence on active_period, would help."

    def fitted_part(self, series: Series) -> Series:
        return usable_part(series)

    def prepare(self, series: Series) -> Timeline:
        return timeline(series)

    def parameters(self, data: Timeline) -> dict[str, Parameter]:
        days = data.days
        over_a_day = dist.transforms.AffineTransform(1 / days, 1 / days, dist.constraints.positive)
        active = dist.TransformedDistribution(dist.LogNormal(np.log(7), 0.7), over_a_day)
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
            "batching": Parameter(dist.LogNormal(-1.0, 3.0), STREAMS, step=0.3),
            "weekday": Parameter(dist.Normal(0.0, 0.3), contrasts, 0.05, data.weekday >= 0),
            "log_incidence": Parameter(dist.Normal(0.0, 30.0), knots, step=0.15),
        }

    def log_likelihood(self, values: Values, data: Timeline) -> Scalar:
        return forward.log_likelihood(_params(values, data), data.counts, self.family)

    def log_penalty(self, values: Values, data: Timeline) -> Scalar:
        """The growth rate of incidence is a random walk, held tight only where data are lacking.

        A longer delay implies a sharper wave, so a tight walk through the peak shortens delays.
        """
        knots = jnp.arange(data.basis.shape[1] - 2)
        from_an_end = jnp.minimum(knots, knots[::-1]) * data.knot_spacing
        inward = jnp.minimum(from_an_end / _END_DAYS, 1.0) ** 2
        scale = _END_DRIFT + inward * (_INNER_DRIFT - _END_DRIFT)
        steps = growth_innovations(values["log_incidence"], data.knot_spacing)
        return -0.5 * jnp.sum((steps / scale) ** 2)

    def quantities(self, values: Values, data: Timeline) -> dict[str, Quantity]:
        params = _params(values, data)
        cases, recoveries, deaths = means = jnp.asarray(params.delays.mean) / data.days
        rows = {
            "cases_minus_deaths": Quantity(cases - deaths),
            "recoveries_minus_deaths": Quantity(recoveries - deaths),
            "active_period": Quantity(values["active_period"], "log"),
            "recovery_rate": Quantity(params.recovery * data.days, "log"),
            "death_rate": Quantity(params.death * data.days, "log"),
        }
        for index, name in enumerate(STREAMS):
            rows[f"mean_delay[{name}]"] = Quantity(means[index], "log")
            rows[f"shape[{name}]"] = Quantity(values["shape"][index], "logit")
            rows[f"dispersion[{name}]"] = Quantity(values["dispersion"][index], "log")
            rows[f"batching[{name}]"] = Quantity(values["batching"][index], "log")
        return rows

    def curves(self, values: Values, data: Timeline) -> dict[str, Float[Array, " period"]]:
        params = _params(values, data)
        daily = [forward.true_events(params), forward.expected_reports(params, self.family)]
        rows = forward.pooled(jnp.concatenate(daily), data.days)[:, data.lead :]
        names = [*STREAMS, *(f"fitted_{name}" for name in STREAMS)]
        return dict(zip(names, rows, strict=True))

    def starts(self, data: Timeline) -> list[Values]:
        """Three orders of the delays, each brought near its optimum with the Hessian's help.

        A longer delay needs an earlier curve, so the optimum lies in a narrow, bent valley,
        along which an unscaled search crawls.
        """
        problem, starts = pose(self, data, bayesian=True), []
        for delays in _START_DELAYS:
            point = problem.layout.unconstrain(first_guess(data, delays))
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
        self, key: PRNGKeyArray, values: Values, data: Timeline, horizon: int
    ) -> dict[str, Float[Array, " horizon"]]:
        """Growth drifts as it has lately, and fades. Each stream keeps its recent level."""
        drift_key, level_key, count_key = jax.random.split(key, 3)
        ahead = horizon * data.days
        params = _params(values, data, ahead)
        incidence = jax.lax.dynamic_update_slice(
            jnp.pad(jnp.asarray(params.incidence), (0, ahead)),
            _continued(drift_key, values, data, ahead),
            [data.end * data.days],
        )
        daily = forward.expected_reports(params._replace(incidence=incidence), self.family)
        expected = forward.pooled(daily, data.days) + forward.BACKGROUND

        past, future = expected[:, :-horizon], data.end + jnp.arange(horizon)
        since = data.end - max(_RECENT_DAYS // data.days, 3)
        recent = jnp.isfinite(data.counts) & (jnp.arange(past.shape[1]) >= since)
        weight = jnp.where(recent, 1 / (1 + params.total_dispersion(past) * past), 0.0)
        seen = 2 + jnp.sum(weight * jnp.nan_to_num(data.counts), axis=1)
        level = jax.random.gamma(level_key, seen) / (2 + jnp.sum(weight * past, axis=1))
        mean = level[:, None] * expected[:, future]
        dispersion = params.total_dispersion(mean)
        return dict(
            zip(STREAMS, sample_negative_binomial(count_key, mean, dispersion), strict=True)
        )


def _params(values: Values, data: Timeline, ahead: int = 0) -> forward.Params:
    """The model by day. Weekday effects cover `ahead` more days."""
    exit_rate = 1 / (values["active_period"] * data.days)
    means = jnp.stack([values["case_delay"], values["recovery_delay"], values["death_delay"]])
    effects = weekday_effects(values["weekday"].reshape(3, 6))
    weekdays = (data.weekday + jnp.arange(len(data.basis) + ahead)) % 7
    return forward.Params(
        incidence=jnp.where(data.modelled, jnp.exp(data.basis @ values["log_incidence"]), 0.0),
        recovery=exit_rate * (1 - values["fatality"]),
        death=exit_rate * values["fatality"],
        delays=Delay(means * data.days, values["shape"]),
        dispersion=values["dispersion"],
        batching=values["batching"],
        reporting=effects @ jax.nn.one_hot(weekdays, 7).T,
    )


def _continued(
    key: PRNGKeyArray, values: Values, data: Timeline, ahead: int
) -> Float[Array, " ahead"]:
    """One path of daily incidence after the last report, at most 100 times the highest report."""
    curve = data.basis @ values["log_incidence"]
    drift = jnp.sqrt(
        jnp.mean(growth_innovations(values["log_incidence"], data.knot_spacing)[-6:] ** 2)
    )
    memory = np.exp(-1 / _GROWTH_MEMORY_DAYS)

    def step(growth: Array, shock: Array) -> tuple[Array, Array]:
        growth = memory * growth + drift * shock
        return growth, growth

    before, last = (curve[data.end * data.days - back] for back in (2, 1))
    _, growth = jax.lax.scan(step, last - before, jax.random.normal(key, (ahead,)))
    ceiling = 100 * jnp.nanmax(data.counts) / data.days
    return jnp.minimum(jnp.exp(last + jnp.cumsum(growth)), ceiling)
