"""The Richards growth model."""

import dataclasses
from collections.abc import Mapping
from numbers import Real
from typing import Any, ClassVar, Literal, Self

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, ArrayLike, Float, Scalar

from jaxepi.data import Counts, InputError, Series
from jaxepi.data.limits import MAX_PERIODS
from jaxepi.growth import coordinates, forecasting, paper, summary, verdicts
from jaxepi.growth.curve import GOMPERTZ_SHAPE, Curve, increments, natural_curve
from jaxepi.growth.likelihood import observed_log_likelihood
from jaxepi.growth.prepared import Prepared, assemble, clock
from jaxepi.growth.quantities import curve_quantities
from jaxepi.growth.solver import gaps_at
from jaxepi.inference import AbstractLikelihoodModel, Fit, FitOptions, Parameter, Quantity, Values
from jaxepi.inference.likelihood_model import drawn_curves, path_quantiles
from jaxepi.inference.options import check_whole
from jaxepi.inference.problem import pose
from jaxepi.numerics.gaps import interpolated
from jaxepi.results import RegionFit, RegionSkipped

_FIXED_SHAPES = {"richards": None, "generalised": None, "logistic": 1.0, "gompertz": 0.0}
_EVERYBODY = 1e10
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
    additive = ("final_size",)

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
        if part.first_event() < len(part):
            part = part.window(paper.first_period(part) if self.published else part.first_event())
        part = super().fitted_part(part)
        if (active := np.count_nonzero(part.cases > 0)) < _MIN_PERIODS_WITH_CASES:
            raise RegionSkipped(
                f"There is no curve to fit: cases fall in only {active} of the periods, and the "
                f"model needs {_MIN_PERIODS_WITH_CASES}."
            )
        return part

    def prepare(self, series: Series, horizon: int = 0) -> Prepared:
        ceiling = self._ceiling(series)
        if self.published:
            return paper.prepare(series, self.origin, ceiling, horizon)
        filled = interpolated(series.cases)
        ceiling -= series.earlier_totals.get("cases", 0.0)
        sizes = {"total": filled.sum(), "first": filled[:3].sum(), "ceiling": ceiling}
        return assemble(series, series.cases, self.growth_rate, horizon, **sizes)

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
        return observed_log_likelihood(jnp.asarray(data.counts), means, values["dispersion"])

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

    def infer(self, data: Prepared, options: FitOptions) -> Fit:
        sampling = np.asarray(options.method == "nuts", float)
        return super().infer(dataclasses.replace(data, sampling=sampling), options)

    def summarise(self, series: Series, fit: Fit, options: FitOptions) -> RegionFit:
        outcome, part = super().summarise(series, fit, options), self.fitted_part(series)
        draws, largest = summary.drawn_quantities(fit), self._largest_size(part)
        if options.method == "mle":
            summary.complete_intervals(fit, draws, largest)
        to_come = (outcome.estimates["cases_to_come"], draws["cases_to_come"])
        total = summary.final_total(*to_come, _so_far(part), largest, options.seed)
        outcome.estimates["final_total"] = total
        if fit.totals is not None:
            fit.totals["final_total"] = summary.drawn_totals(
                fit, part, _so_far(part), largest, options.seed
            )
        outcome.tables["peak"] = summary.peak_dates(outcome.estimates["peak_time"], series)
        verdicts.judge_peak(outcome, part, options)
        verdicts.judge_waves(outcome, part)
        verdicts.judge_horizon(outcome, part, options.horizon, self._ceiling(part))
        return outcome

    def forecast(
        self, series: Series, state: Mapping[str, np.ndarray], horizon: int, seed: int
    ) -> dict[str, Float[np.ndarray, "horizon level"]]:
        part, rng = self.fitted_part(series), np.random.default_rng(seed)
        layout = pose(self, self.prepare(part)).layout
        values = layout.constrain(np.vstack([state["point"], state["draws"]]))
        curves = drawn_curves(self, values, self.prepare(part, horizon))
        means = np.asarray(curves["fitted"])[:, : len(part) + horizon]
        usable = np.isfinite(means).all(axis=1)  # The solver can fail on an extreme draw.
        if not usable[0] or usable.mean() < 0.9:
            raise RegionSkipped("The curve cannot be computed that far ahead.")
        dispersions, ahead = values["dispersion"][usable][1:], slice(len(part), len(part) + horizon)
        if self.drift:
            counts = forecasting.drifting_counts(part, means[usable], rng)
        else:
            counts = forecasting.bare_counts(means[usable][1:, ahead], dispersions, rng)
        quantiles = forecasting.capped_quantiles(counts, _so_far(part), self._ceiling(part))
        if self.published:
            totals = np.asarray(curves["fitted_cumulative"])[usable][1:, ahead]
            paths = np.transpose(list(forecasting.bare_counts(totals, dispersions, rng)))
            quantiles["cumulative_cases"] = path_quantiles(paths)
        return quantiles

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

    def _largest_size(self, series: Series) -> float:
        if self.population is None and series.population is None:
            return np.inf
        return self._ceiling(series) * (paper.ATTACK_RATE if self.published else 1.0)

    def _ceiling(self, series: Series) -> float:
        so_far = _so_far(series)
        if (size := self.population or series.population) is None:
            return max(_EVERYBODY, 100 * so_far)
        if isinstance(size, str):
            column = series.covariates[size]
            if column.dtype.kind not in "fiu" or not np.isfinite(column).any():
                raise RegionSkipped(f"The column {size} has no number for the population.")
            size = float(column[np.isfinite(column)][-1])
        if size <= so_far:
            raise RegionSkipped(
                f"The population ({size:,.0f}) is not above the {so_far:,.0f} cases so far."
            )
        return float(size)


def _so_far(series: Series) -> float:
    return series.earlier_totals.get("cases", 0.0) + float(np.nansum(series.cases))
