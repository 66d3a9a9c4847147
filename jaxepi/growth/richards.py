"""The Richards growth model."""

import dataclasses
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, ClassVar, Literal, Self

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, ArrayLike, Float, Scalar

from jaxepi.completion.allowance import fit_allowing, forecast_allowing
from jaxepi.data import Counts, InputError, Series
from jaxepi.data.limits import MAX_PERIODS
from jaxepi.growth import coordinates, findings, forecasting, paper, summary, verdicts
from jaxepi.growth.curve import GOMPERTZ_SHAPE, Curve, increments, natural_curve
from jaxepi.growth.likelihood import observed_log_likelihood
from jaxepi.growth.prepared import Prepared, assemble, cases_so_far, clock
from jaxepi.growth.quantities import curve_quantities
from jaxepi.growth.reporting import reports_of
from jaxepi.growth.solver import gaps_at
from jaxepi.inference import AbstractLikelihoodModel, FitOptions, Parameter, Quantity, Values
from jaxepi.inference.likelihood_model import Region
from jaxepi.inference.model import Forecast, State
from jaxepi.inference.optimiser import Points
from jaxepi.inference.options import check_whole
from jaxepi.inference.problems import Problems, pose_cohort, quantities_at
from jaxepi.inference.solution import Solution
from jaxepi.numerics.gaps import interpolated
from jaxepi.results import RegionFit, RegionSkipped

_FIXED_SHAPES = {"richards": None, "generalised": None, "logistic": 1.0, "gompertz": 0.0}
_EVERYBODY = 1e10
_TOTAL_DRAWS = 800
_MIN_PERIODS_WITH_CASES = 3


class Richards(AbstractLikelihoodModel):
    """One wave, C' = r C^p (1 - (C / K)^a), with negative-binomial counts in each period.

    Attributes:
        curve: "richards" has p = 1, "logistic" has a = 1 too, and "gompertz" is the limit of a
            vanishing shape. "generalised" estimates p, and solves the equation with diffrax.
        growth_rate: a formula for log r, such as "1 + lockdown".
        population: the ceiling on the final size and on forecasts, or the covariate that has it.
        window: fit only this many of the latest periods.
        drift: whether forecasts follow recent departures from the curve, and allow for more.
        published, origin: set by `paper`.
    """

    curve: Literal["richards", "logistic", "gompertz", "generalised"] = "richards"
    growth_rate: str = "1"
    population: float | str | None = None
    window: int | None = None
    drift: bool = True
    published: bool = False
    origin: str | int | None = None

    headlines = ("final_size",)
    formula_fields = ("growth_rate",)
    evidence_targets: ClassVar[Mapping[str, str]] = {"final_size": "final_size"}
    advice = "More periods past the peak, or outside evidence on the final size, would help."
    target_acceptance = 0.9
    completes_counts = True
    additive = ("final_size",)
    cohort_size = 512

    @classmethod
    def paper(
        cls, *, population: float | str, origin: str | int | None = None, priors: Any = None
    ) -> "Richards":
        """The report's likelihood on running totals, with its priors.

        Args:
            population: the final size is at most 1% of it.
            origin: when C equals the window's first total. By default, the window's first period.
        """
        origin = origin if origin is None or isinstance(origin, int) else str(origin)
        return cls(population=population, drift=False, published=True, origin=origin, priors=priors)

    def __check_init__(self) -> None:
        if self.curve not in _FIXED_SHAPES:
            raise InputError(f"curve must be one of {', '.join(_FIXED_SHAPES)}: {self.curve!r}.")
        if not isinstance(self.growth_rate, str):
            raise InputError(
                f"growth_rate is a formula, such as '1 + lockdown', not {self.growth_rate!r}."
            )
        size = self.population
        if not isinstance(size, str | None) and not (isinstance(size, Real) and 1 <= size < np.inf):
            raise InputError(f"population must be a number from 1 or a column, not {size!r}.")
        if self.window is not None:
            check_whole("window", self.window, self.min_periods, MAX_PERIODS)
        if not self.published:
            if self.origin is not None:
                raise InputError("An origin belongs to the report's conventions. Add --paper.")
        elif size is None:
            raise InputError("The report's prior on the final size needs --population.")
        elif self.curve != "richards" or self.growth_rate != "1" or self.drift:
            raise InputError("The report's model is the plain curve, with no formula and no drift.")

    def check(self, counts: Counts, options: FitOptions) -> None:
        covariates = next(iter(counts.values())).covariates
        if isinstance(self.population, str) and self.population not in covariates:
            raise InputError(
                f"The population {self.population!r} is neither a number nor a column. "
                f"The other columns are: {', '.join(covariates) or 'none'}."
            )
        super().check(counts, options)

    @property
    def uncertainty_draws(self) -> int:  # type: ignore[override]
        return paper.DRAWS if self.published else 200

    @property
    def lanes(self) -> int:  # type: ignore[override]
        return 1 if self.curve == "generalised" else 8

    @property
    def pooled_by_default(self) -> tuple[str, ...]:
        return ("growth_rate", "shape")

    def for_pooling(self, names: tuple[str, ...]) -> Self:
        """Stating the default prior on the growth rate makes that rate a coordinate."""
        if self.published:
            raise InputError("The report's model (--paper) is for one region at a time.")
        if set(names) <= {"shape", "deceleration", "dispersion"}:
            return self
        return dataclasses.replace(
            self, priors={"growth_rate": coordinates.RATE_PRIOR} | self.priors
        )

    def fitted_part(self, series: Series) -> Series:
        """From the first case on, within the window."""
        part = series.window(-self.window) if self.window else series
        if (first := part.first_event()) < len(part):
            first = paper.first_period(part) if self.published else first
            part = part.window(first) if first else part
        part = super().fitted_part(part)
        if (active := np.count_nonzero(part.cases > 0)) < _MIN_PERIODS_WITH_CASES:
            needed = _MIN_PERIODS_WITH_CASES
            raise RegionSkipped(findings.FEW_PERIODS_WITH_CASES(active=active, needed=needed))
        return part

    def prepare(self, series: Series, horizon: int = 0) -> Prepared:
        ceiling = self._ceiling(series)
        if self.published:
            return paper.prepare(series, self.origin, ceiling, horizon)
        reports = reports_of(series)
        if "weekday" in self.growth_rate:
            reports = reports._replace(week=np.ones_like(reports.week))
        filled = interpolated(reports.counts)
        ceiling -= series.earlier_totals.get("cases", 0.0)
        sizes = {"total": filled.sum(), "first": filled[:3].sum(), "ceiling": ceiling}
        return assemble(series, reports, self.growth_rate, horizon, **sizes)

    def quick(self, data: Prepared) -> Prepared:
        """There is no filter to look for, which would cost more than preparing the region."""
        return data

    def parameters(self, data: Prepared) -> dict[str, Parameter]:
        natural = not coordinates.NATURAL.isdisjoint(self.priors)
        if self.published:
            return paper.parameters(data, "growth_rate" in self.priors)
        declared = coordinates.size_parameters(data, natural)
        if _FIXED_SHAPES[self.curve] is None:
            declared["shape"] = coordinates.shape_parameter()
        if self.curve == "generalised":
            declared["deceleration"] = Parameter(dist.Uniform(0.0, 1.0))
        if data.labels:
            prior = dist.Normal(0.0, data.steps)
            declared["growth_effect"] = Parameter(prior, data.labels, 0.3 * data.steps)
        return declared | {"dispersion": Parameter(dist.Exponential(1.0))}

    def starts(self, data: Prepared) -> list[Values]:
        if self.published:
            return paper.starting_values(data)
        return coordinates.starting_values(data, _FIXED_SHAPES[self.curve])

    def log_likelihood(self, values: Values, data: Prepared) -> Scalar:
        means = self.curves(values, data)["fitted_cumulative" if self.published else "fitted"]
        means *= data.factors
        counts = jnp.asarray(data.counts)
        return observed_log_likelihood(counts, means, values["dispersion"], data.log_factorials)

    def fuses(self, data: Prepared) -> bool:
        """The solver, a formula's product of matrices, a subclass or a prior may do anything."""
        is_plain = type(self) is Richards and not (self.published or self.priors)
        return is_plain and self.curve != "generalised" and not data.labels

    def log_penalty(self, values: Values, data: Prepared) -> ArrayLike:
        return paper.log_growth_prior(values, data) if self.published else 0.0

    def curves(self, values: Values, data: Prepared) -> dict[str, Float[Array, " period"]]:
        curve = self._curve(values, data)
        gaps = gaps_at(curve, clock(data, values.get("growth_effect")).times)
        return {
            "fitted": increments(curve, gaps),
            "fitted_cumulative": self._running_total(curve, gaps[1:], data),
        }

    def quantities(self, values: Values, data: Prepared) -> dict[str, Quantity]:
        curve = self._curve(values, data)
        final_size = self._running_total(curve, jnp.zeros(()), data)
        return curve_quantities(curve, values, data, final_size, self.curve == "gompertz")

    def prepare_fit(self, series: Series, options: FitOptions) -> Prepared:
        data = super().prepare_fit(series, options)
        return dataclasses.replace(data, sampling=np.asarray(options.method == "nuts", float))

    def warm_up(self, problems: Problems, point: Points) -> None:
        super().warm_up(problems, point)
        quantities_at(problems, np.repeat(point[:, None], self.uncertainty_draws, axis=1))

    def report(
        self, regions: Sequence[Region], solution: Solution, options: FitOptions
    ) -> Solution:
        solution, parts = super().report(regions, solution, options), [one.part for one in regions]
        so_far, ceilings = (np.array(list(map(f, parts))) for f in (cases_so_far, self._ceiling))
        capped = np.array([(self.population or part.population) is not None for part in parts])
        share = np.where(capped, paper.ATTACK_RATE if self.published else 1.0, np.inf)
        draws, sizes = summary.drawn_quantities(solution), (so_far, share * ceilings)
        if not solution.is_posterior:
            solution = summary.complete_intervals(solution, draws, sizes[1])
            solution = solution if self.published else summary.allow_for_fitted_means(solution)
        to_come = (solution.estimates["cases_to_come"], draws["cases_to_come"])
        samples = paper.DRAWS if self.published or solution.is_posterior else _TOTAL_DRAWS
        total = summary.final_total(*to_come, *sizes, options.seed, samples)
        solution = solution.adding(
            estimates={"final_total": total} | summary.wave_totals(total, parts),
            tables={"peak": summary.peak_dates(solution.estimates["peak_time"], parts)},
        )
        if solution.totals is not None:
            totals = summary.drawn_totals(solution, parts, *sizes, options.seed)
            solution = solution.adding(totals={"final_total": totals})
        if not self.published:
            solution = verdicts.judge_counts(solution, regions)
        return verdicts.judge_curve(solution, parts, ceilings, options)

    def fit_cohort(self, regions: Sequence[Series], options: FitOptions) -> list[RegionFit]:
        fit, quickly = super().fit_cohort, dataclasses.replace(options, method="mle")
        fits = fit_allowing(regions, lambda x: fit(x, options), lambda x: fit(x, quickly))
        for series, one in zip(regions, fits, strict=True):
            if "completed" in one.series:
                peak = np.array([one.estimates["peak_time"]])
                (one.tables["peak"],) = summary.peak_dates(peak, [series])
        return fits

    def forecast_cohort(
        self, regions: Sequence[Series], states: Sequence[State], horizon: int, seed: int
    ) -> list[Forecast | Exception]:
        return forecast_allowing(regions, lambda x: self._forecasts(x, states, horizon, seed))

    def _forecasts(
        self, regions: Sequence[Series], states: Sequence[State], horizon: int, seed: int
    ) -> list[Forecast | Exception]:
        def forecast(alike: list[Region], own: list[State], ahead: Prepared) -> Sequence[Any]:
            parts, layout = (
                [one.part for one in alike],
                pose_cohort(self, [one.data for one in alike]).layout,
            )
            values = layout.constrain(np.array([[one["point"], *one["draws"]] for one in own]))
            curves = forecasting.drawn_curves.map((values, ahead), self, capacity=8)
            inputs = (parts, ahead, curves, values["dispersion"], list(map(self._ceiling, parts)))
            return forecasting.continue_curves(
                *inputs, horizon, seed, drifts=self.drift, published=self.published
            )

        return self.forecast_alike(regions, states, forecast, lambda x: self.prepare(x, horizon))

    def _curve(self, values: Values, data: Prepared) -> Curve:
        if self.published:
            return paper.curve(values, data)
        shape = jnp.asarray(values.get("shape", _FIXED_SHAPES[self.curve] or GOMPERTZ_SHAPE))
        if "slowing" in values:
            return coordinates.windowed_curve(values, shape, data)
        rate = values["growth_rate"] / clock(data, values.get("growth_effect")).base_speed
        return natural_curve(
            rate if self.curve == "gompertz" else rate * shape,
            values["final_size"] - data.earlier + values["initial_size"],
            shape,
            values["initial_size"],
            values.get("deceleration"),
        )

    def _running_total(self, curve: Curve, gaps: Array, data: Prepared) -> Array:
        """The expected reported total where log(K / C) is `gaps`.

        By default the curve's own size at the start is only notional, and can be huge when the
        counts begin high. The cases reported before then take its place.
        """
        size = jnp.exp(curve.log_final_size - gaps)
        return size if self.published else data.earlier - size * jnp.expm1(gaps - curve.gap)

    def _ceiling(self, series: Series) -> float:
        so_far = cases_so_far(series)
        if (size := self.population or series.population) is None:
            return max(_EVERYBODY, 100 * so_far)
        if isinstance(size, str):
            column = series.covariates[size]
            if column.dtype.kind not in "fiu" or not np.isfinite(column).any():
                raise RegionSkipped(findings.NO_POPULATION(column=size))
            size = float(column[np.isfinite(column)][-1])
        if size <= so_far:
            raise RegionSkipped(findings.SMALL_POPULATION(size=size, total=so_far))
        return float(size)
