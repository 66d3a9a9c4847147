"""The likelihood estimator: the forward model's parameters, priors, starts and forecasts."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, Float, PRNGKeyArray, Scalar

from jaxepi.data import Series
from jaxepi.delays import forward, futures
from jaxepi.delays.distributions import STREAMS, Family
from jaxepi.delays.screening import usable_part
from jaxepi.delays.timeline import Timeline, by_day, first_guess, timeline
from jaxepi.inference import AbstractLikelihoodModel, Parameter, Quantity, Values
from jaxepi.inference.likelihood_model import Region
from jaxepi.inference.model import Forecast, State
from jaxepi.inference.problems import pose_cohort
from jaxepi.numerics.latent.curves import growth_innovations

_END_DRIFT, _INNER_DRIFT, _END_DAYS = 0.025, 0.1, 35.0
"""The prior standard deviation of a day's change in the growth rate, at the ends and between."""
_START_DELAYS = ((6.0, 15.0, 2.0), (2.0, 4.0, 8.0), (15.0, 8.0, 4.0))


class AbstractForwardModel(AbstractLikelihoodModel):
    """Smooth incidence, constant recovery and death rates, delays, weekdays and count noise."""

    family: Family = "polya_aeppli"

    streams: ClassVar[tuple[str, ...]] = STREAMS
    headlines: ClassVar[tuple[str, ...]] = ("recoveries_minus_deaths", "cases_minus_deaths")
    evidence_targets: ClassVar[Mapping[str, str]] = {"active_period": "active_period"}
    # The data say almost nothing of a delay that all streams share, so the priors always count.
    always_bayesian: ClassVar[bool] = True
    # A longer delay needs an earlier curve, so the optimum lies in a narrow, bent valley.
    preconditioned: ClassVar[bool] = True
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
        return forward.log_likelihood(by_day(values, data), data.counts, self.family)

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
        params = by_day(values, data)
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
        params = by_day(values, data)
        daily = [forward.true_events(params), forward.expected_reports(params, self.family)]
        rows = forward.pooled(jnp.concatenate(daily), data.days)[:, data.lead :]
        names = [*STREAMS, *(f"fitted_{name}" for name in STREAMS)]
        return dict(zip(names, rows, strict=True))

    def starts(self, data: Timeline) -> list[Values]:
        """Three orders of the delays."""
        return [first_guess(data, delays) for delays in _START_DELAYS]

    def sample_future(
        self, key: PRNGKeyArray, values: Values, data: Timeline, horizon: int
    ) -> dict[str, Float[Array, " horizon"]]:
        """One path of what `forecast_cohort` draws, for traced code and subclasses."""
        return futures.sample_path(key, values, data, horizon, self.family)

    def forecast_cohort(
        self, regions: Sequence[Series], states: Sequence[State], horizon: int, seed: int
    ) -> list[Forecast | Exception]:
        if type(self).sample_future is not AbstractForwardModel.sample_future:
            return super().forecast_cohort(regions, states, horizon, seed)

        def forecast(alike: list[Region], own: list[State], _: None) -> list[Forecast]:
            problems = pose_cohort(self, [one.data for one in alike])
            draws = np.array([state["draws"] for state in own])
            return futures.forecasts(problems, draws, horizon, seed, self.family)

        return self.forecast_alike(regions, states, forecast)
