"""The likelihood estimator: the forward model's parameters, priors, starts and forecasts."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, Float, PRNGKeyArray, Scalar

from jaxepi.data import Series
from jaxepi.delays import forward, futures
from jaxepi.delays.checking import check_curves
from jaxepi.delays.distributions import STREAMS, Family
from jaxepi.delays.guesses import first_guess, lagged_delays
from jaxepi.delays.judging import judged
from jaxepi.delays.laplace import Staged, solve_in_stages, with_curves
from jaxepi.delays.timeline import (
    Timeline,
    by_day,
    drift_factors,
    drift_steps,
    fixed_innovations,
    has_recoveries,
    report_means,
    timeline,
)
from jaxepi.inference import AbstractLikelihoodModel, FitOptions, Parameter, Quantity, Values
from jaxepi.inference.evidence import evidence_for
from jaxepi.inference.findings import NO_LIKELIHOOD
from jaxepi.inference.likelihood_model import Region
from jaxepi.inference.model import Forecast, State
from jaxepi.inference.problems import pose_cohort
from jaxepi.inference.solution import Solution
from jaxepi.numerics.distributions import negative_binomial_log_pmf
from jaxepi.results import RegionFailed, RegionFit

_DELAYS = ("case_delay", "recovery_delay", "death_delay")
_DELAY_DAYS = 20.0
"""The prior mean of each delay. It is long, so that the priors hardly shrink a difference."""
_SHARED_DAYS = 2.5
"""The prior scale of the delay that cases and deaths share, which the data do not show."""
_BUILT_IN = ("parameters", "log_likelihood", "log_penalty", "starts", "curves", "solve", "compare")
"""The hooks that the fit in stages relies on, or bypasses."""


class AbstractForwardModel(AbstractLikelihoodModel):
    """Smooth incidence, drifting recovery and death rates, delays, weekdays and count noise."""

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

    def prepare(self, series: Series) -> Timeline:
        return timeline(series)

    def parameters(self, data: Timeline) -> dict[str, Parameter]:
        days = data.days
        over_a_day = dist.transforms.AffineTransform(1 / days, 1 / days, dist.constraints.positive)
        active = dist.TransformedDistribution(dist.LogNormal(np.log(7), 0.7), over_a_day)
        delay = dist.Exponential(days / _DELAY_DAYS)
        knots = tuple(map(str, range(data.basis.shape[1])))
        contrasts = tuple(f"{name} {index}" for name in STREAMS for index in range(6))
        drifts = tuple(
            f"{name} {k}" for name in STREAMS[1:] for k in range(data.drift.basis.shape[1])
        )
        return {
            "case_delay": Parameter(delay, step=0.1),
            "recovery_delay": Parameter(delay, step=0.1),
            "death_delay": Parameter(delay, step=0.2),
            "shape": Parameter(dist.Beta(1.5, 2.0), STREAMS, step=0.3),
            "active_period": Parameter(active, step=0.1),
            "fatality": Parameter(dist.Beta(1.0, 1.0), step=0.05),
            "dispersion": Parameter(dist.LogNormal(-4.0, 3.0), STREAMS, step=0.3),
            "batching": Parameter(dist.LogNormal(-1.0, 3.0), STREAMS, step=0.3),
            "weekday": Parameter(dist.Normal(0.0, 0.3), contrasts, 0.05, data.weekday >= 0),
            "log_incidence": Parameter(dist.Normal(0.0, 30.0), knots, step=0.15),
            "drift": Parameter(dist.Normal(0.0, 3.0), drifts, step=0.05),
        }

    def log_likelihood(self, values: Values, data: Timeline) -> Scalar:
        totals, mean = data.reports.totals, report_means(values, data, self.family)
        dispersion = values["dispersion"][:, None] + values["batching"][:, None] / mean
        terms = negative_binomial_log_pmf(jnp.nan_to_num(totals), mean, dispersion)
        return jnp.sum(jnp.where(jnp.isnan(totals), 0.0, terms))

    def log_penalty(self, values: Values, data: Timeline) -> Scalar:
        """The growth rate of incidence and the logs of the outcomes' rates are random walks."""
        drifts = drift_steps(values, data) / data.drift.walk[:, None]
        return -0.5 * (jnp.sum(self.innovations(values, data) ** 2) + jnp.sum(drifts**2))

    def innovations(self, values: Values, data: Timeline) -> Float[Array, " innovation"]:
        """The penalty's standard normals. A user's prior on a delay replaces the shared one's."""
        fixed = fixed_innovations(values, data)
        if self.priors.keys() & set(_DELAYS):
            return fixed
        shared = data.days / (1 / values["case_delay"] + 1 / values["death_delay"])
        return jnp.append(fixed, shared / _SHARED_DAYS)

    def quantities(self, values: Values, data: Timeline) -> dict[str, Quantity]:
        params = by_day(values, data)
        cases, recoveries, deaths = means = jnp.asarray(params.delays.mean) / data.days
        rows = {
            "cases_minus_deaths": Quantity(cases - deaths),
            "recoveries_minus_deaths": Quantity(recoveries - deaths),
            "deaths_after_cases": Quantity(values["active_period"] + deaths - cases),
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
        days = jnp.arange(len(data.basis), dtype=float)
        when_reported = days + jnp.asarray(params.delays.mean)[:, None]
        factors = drift_factors(values, data)
        drifts = jax.vmap(jnp.interp, (0, None, 0))(when_reported, days, factors)
        daily = [
            forward.true_events(params) * drifts,
            forward.expected_reports(params, self.family),
        ]
        rows = forward.pooled(jnp.concatenate(daily), data.days)[:, data.lead :]
        names = [*STREAMS, *(f"fitted_{name}" for name in STREAMS)]
        fatality = values["fatality"] * forward.pooled(factors, data.days)[2, data.lead :]
        return dict(zip(names, rows, strict=True)) | {"fatality": fatality / data.days}

    def starts(self, data: Timeline) -> list[Values]:
        return [first_guess(data, lagged_delays(data))]

    def fit_prepared(self, regions: Sequence[Region], options: FitOptions) -> list[RegionFit]:
        """In stages. Another optimiser, or a subclass's own mathematics, gets one joint search."""
        if options.optimiser is not None or any(
            self.overrides(x, "fit_prepared") for x in _BUILT_IN
        ):
            return super().fit_prepared(regions, options)
        evidence = [evidence_for(one.series.region, options.evidence) for one in regions]
        problems = pose_cohort(self, [one.data for one in regions], evidence)
        solution = solve_in_stages(problems, [one.part.dates for one in regions], evidence, options)
        failure = RegionFit.stopped_by(RegionFailed(NO_LIKELIHOOD()))
        fits = self.report(regions, solution, options).outcomes()
        return [
            fit if ok else failure for fit, ok in zip(fits, solution.rivals.finite, strict=True)
        ]

    def report(
        self, regions: Sequence[Region], solution: Solution, options: FitOptions
    ) -> Solution:
        """Add the curves, and a verdict on each delay."""
        staged = solution.rivals if isinstance(solution.rivals, Staged) else None
        if staged and not solution.posterior:
            solution = with_curves(regions, solution, staged)
        else:
            solution = super().report(regions, solution, options)
        checks = staged.checks if staged else check_curves(regions, solution, options.seed)
        return judged(regions, solution, checks)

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
            # The states of release 0.1.0 end before the drift, and had none.
            absent = problems.layout.step.shape[1] - draws.shape[2]
            draws = np.pad(draws, ((0, 0), (0, 0), (0, absent)))
            found = futures.forecasts(problems, draws, horizon, seed, self.family)
            for one, targets in zip(alike, found, strict=True):
                if not has_recoveries(one.data):
                    del targets["recoveries"]
            return found

        return self.forecast_alike(regions, states, forecast)
