"""The hidden INAR model: its settings, parameters and place in the engine."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Literal, Self

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, ArrayLike, Bool, Float, Scalar

from jaxepi.data import Counts, InputError, Series
from jaxepi.inar import banded, findings, forecasting, paper, reconstruction, rivals, totals
from jaxepi.inar.arrivals import (
    logistic_arrivals,
    logistic_midpoint,
    spline_arrivals,
    spline_penalty,
    spline_terms,
)
from jaxepi.inar.checking import judge_degeneracy, process_at, with_fit_check
from jaxepi.inar.fixed_bound import judge_fixed_bound
from jaxepi.inar.intervals import (
    allowing_for_low_carry_over,
    spanning_the_ridge,
    trading_with_carry_over,
    withholding_arrivals,
)
from jaxepi.inar.prepared import Predictor, Prepared, reporting_design
from jaxepi.inar.process import Params, as_chain, expected_counts, reported_share
from jaxepi.inar.starts import starting_values
from jaxepi.inference import (
    AbstractLikelihoodModel,
    Evidence,
    FitOptions,
    Parameter,
    Quantity,
    Values,
)
from jaxepi.inference.curvature import Curvature
from jaxepi.inference.design import design
from jaxepi.inference.likelihood_model import Region
from jaxepi.inference.model import Forecast, State
from jaxepi.inference.modes import Search
from jaxepi.inference.options import check_whole
from jaxepi.inference.problems import Problems, quantities_at
from jaxepi.inference.profile import PATH_ROOM
from jaxepi.inference.solution import Comparison, Solution
from jaxepi.inference.verdicts import judge_scale
from jaxepi.numerics import filtering
from jaxepi.numerics.filtering import States, ladder
from jaxepi.numerics.machine import current_machine
from jaxepi.numerics.padding import bucket, pad
from jaxepi.results import RegionFit, RegionSkipped, Table

LARGEST_REPORT = 60_000
"""The most cases in one period that the model takes on."""
_LARGEST_FIXED_BOUND = 5_000


class HiddenINAR(AbstractLikelihoodModel):
    """Under-reporting from one series of cases, by a hidden INAR(1) process.

    Attributes:
        arrivals: the law of new cases W_n. Poisson arrivals mistake noise for missed cases.
        curve: their mean λ_n: one logistic wave, or a penalised spline for several.
        reporting: a formula for logit q_n. By default a constant, with trend and weekday terms
            for daily data.
        miss_frequency: a formula for logit ω_n. By default ω is constant.
        select_terms: keep the default trend and weekday terms only where AIC prefers them.
        knot_spacing: periods between the spline's knots; by default 7 for daily data, else 4.
        max_count: a fixed bound on hidden counts, in place of the automatic one.
        sir: also report the SIR parameters that the logistic curve implies.
        published: use the conventions in `jaxepi.inar.paper`. `HiddenINAR.paper()` sets it.
    """

    arrivals: Literal["negative_binomial", "poisson"] = "negative_binomial"
    curve: Literal["logistic", "spline"] = "logistic"
    reporting: str | None = None
    miss_frequency: str | None = None
    select_terms: bool = False
    knot_spacing: int | None = None
    max_count: int | None = None
    sir: bool = False
    published: bool = False

    headlines = ("ascertainment",)
    formula_fields = ("reporting", "miss_frequency")
    evidence_targets: ClassVar[Mapping[str, str]] = {
        "true_total": "expected_total",
        "ascertainment": "ascertainment",
    }
    advice = "Outside evidence on the true total or on ascertainment (--evidence) would settle it."
    min_periods = 10
    uncertainty_draws = 48
    cohort_size = 128
    confounded = ("carry_over", "dispersion", "miss_frequency", "reporting")

    @classmethod
    def paper(cls, **settings: Any) -> "HiddenINAR":
        """The published model, with any other `settings`."""
        return cls(**(paper.SETTINGS | settings))  # type: ignore[arg-type]

    def __check_init__(self) -> None:
        if self.arrivals not in ("negative_binomial", "poisson"):
            raise InputError(
                f"arrivals is 'negative_binomial' or 'poisson', not {self.arrivals!r}."
            )
        if self.curve not in ("logistic", "spline"):
            raise InputError(f"curve is 'logistic' or 'spline', not {self.curve!r}.")
        if self.curve == "spline" and (self.sir or self.published):
            raise InputError("The published model and the SIR parameters need the logistic curve.")
        if self.select_terms and self.reporting is not None:
            raise InputError(
                "select_terms chooses among the default terms, so it takes no formula."
            )
        if self.max_count is not None:
            check_whole("max_count", self.max_count, 1, _LARGEST_FIXED_BOUND)
        if self.knot_spacing is not None:
            check_whole("knot_spacing", self.knot_spacing, 2, 1000)

    def fitted_part(self, series: Series) -> Series:
        first = 0 if self.published else series.first_event() % len(series)
        return super().fitted_part(series.window(first))

    def prepare(self, series: Series, horizon: int = 0) -> Prepared:
        """The arrays to fit. With a `horizon`, the designs reach that far past the data."""
        length, peak = bucket(len(series) + horizon, 32, 3), float(np.nanmax(series.cases))
        daily = series.spacing.is_daily or (self.published and series.spacing.days is None)
        missed = None
        if self.miss_frequency is not None:
            missed = Predictor.of(design(self.miss_frequency, series, horizon), length)
        return Prepared(
            cases=pad(series.cases, length),
            periods=np.asarray(len(series)),
            reporting=Predictor.of(
                reporting_design(self.reporting, series, daily, horizon), length
            ),
            miss_frequency=missed,
            states=self._first_states(peak),
            ceiling=np.asarray(max(6 * peak, min(32 * peak, 256.0))),
            inflation=np.asarray(1.0),
            hidden=np.asarray(True),
            knot_spacing=self.knot_spacing or (7 if daily else 4),
        )

    def _first_states(self, peak: float) -> States:
        fixed = self.max_count or (paper.max_count(peak) if self.published else None)
        limit = LARGEST_REPORT if fixed is None else _LARGEST_FIXED_BOUND / 1.5
        if peak > limit and self.max_count is None:
            raise RegionSkipped(findings.TOO_MANY_CASES(peak=peak, limit=limit))
        if fixed is None:
            room = 4.0 if self.arrivals == "poisson" else 1.25
            return ladder.states_for(room * peak + 3 * np.sqrt(peak), np.sqrt(peak))
        if fixed < peak:
            raise RegionSkipped(findings.ABOVE_MAX_COUNT(peak=peak, max_count=fixed))
        return ladder.shared_states(fixed)

    def parameters(self, data: Prepared) -> dict[str, Parameter]:
        declared = {"carry_over": Parameter(dist.Beta(1.0, 1.0))}
        if self.curve == "spline":
            used = self.used_terms(data)
            labels = tuple(map(str, range(len(used))))
            declared["spline"] = Parameter(dist.Normal(0.0, 10.0), labels, 0.5, used)
        else:
            log_total = jnp.log(jnp.nansum(data.cases))
            declared["capacity"] = Parameter(dist.LogNormal(log_total, 2.0), step=0.5)
            declared["growth_rate"] = Parameter(dist.LogNormal(-1.5, 1.5), step=0.3)
            if not self.published:
                timing = dist.Normal(data.periods / 2, data.periods)
                declared["midpoint"] = Parameter(timing, step=data.periods / 20)
        if self.arrivals == "negative_binomial":
            declared["dispersion"] = Parameter(dist.Exponential(1.0), step=2.0)
        declared["miss_frequency"] = Parameter(dist.Beta(1.0, 1.0), step=2.0, free=data.hidden)
        for name in ("miss_frequency", "reporting"):
            if (terms := getattr(data, name)) is not None:
                prior = dist.Normal(0.0, 1.5 * terms.steps)
                declared[name] = Parameter(
                    prior, terms.labels, terms.steps, terms.free & data.hidden
                )
        return declared

    def used_terms(self, data: Prepared) -> Bool[Array, " term"]:
        """The spline's coefficients that touch a real period."""
        terms = jnp.arange(spline_terms(len(data.cases), data.knot_spacing))
        return terms < spline_terms(data.periods, data.knot_spacing)  # type: ignore[arg-type]

    def starts(self, data: Prepared) -> list[Values]:
        starts = starting_values(data, self.arrivals == "poisson", self.curve == "spline")
        if self.published:
            return [start | {"growth_rate": start["published_growth_rate"]} for start in starts]
        return starts

    def process(self, values: Values, data: Prepared) -> Params:
        """The per-period arrays that these parameter values stand for."""
        length, missed = len(data.cases), values["miss_frequency"]
        if self.curve == "spline":
            mean = spline_arrivals(values["spline"], data.knot_spacing, length)
        else:
            mean = logistic_arrivals(
                values["capacity"], values["growth_rate"], self._midpoint(values), length
            )
        if data.miss_frequency is not None:
            missed = _share(data.miss_frequency.matrix @ missed)
        reporting = _share(data.reporting.matrix @ values["reporting"])
        dispersion = values.get("dispersion", 0.0)
        return Params(values["carry_over"], mean, missed * data.hidden, reporting, dispersion)

    def _midpoint(self, values: Values) -> Scalar:
        if not self.published:
            return values["midpoint"]
        return logistic_midpoint(values["capacity"], values["growth_rate"], paper.INITIAL_SIZE)

    def chain(self, values: Values, data: Prepared) -> filtering.Chain:
        return as_chain(self.process(values, data), data.cases, data.periods)

    def log_likelihood(self, values: Values, data: Prepared) -> Scalar:
        if isinstance(data.states, banded.Banded):
            inputs = (data.cases, data.periods, data.states)
            return banded.log_likelihood(self.process(values, data), *inputs)
        return filtering.log_likelihood(self.chain(values, data), data.states)

    def fuses(self, data: Prepared) -> bool:
        """A spline's gradient scatters, and a subclass or a prior may do anything."""
        is_plain = type(self) is HiddenINAR and self.curve == "logistic" and not self.priors
        return is_plain and isinstance(data.states, banded.Banded)

    def log_penalty(self, values: Values, data: Prepared) -> ArrayLike:
        if self.curve == "logistic":
            return 0.0
        return spline_penalty(values["spline"], self.used_terms(data))

    def quantities(self, values: Values, data: Prepared) -> dict[str, Quantity]:
        declared = super().quantities(values, data)
        found = {name: value for name, value in declared.items() if not name.startswith("spline")}
        if "midpoint" in values:
            phase = -values["growth_rate"] * values["midpoint"]
            found["initial_size"] = Quantity(values["capacity"] * jax.nn.sigmoid(phase), "log")
        params = self.process(values, data)
        expected = expected_counts(params, len(data.cases))
        observed = jnp.where(jnp.isnan(data.cases), 0.0, expected)
        real = jnp.arange(len(expected)) < data.periods
        return found | {
            "expected_total": Quantity(jnp.sum(jnp.where(real, expected, 0.0)), "log"),
            "ascertainment": Quantity(observed @ reported_share(params) / observed.sum(), "logit"),
        }

    def curves(self, values: Values, data: Prepared) -> dict[str, Float[Array, " period"]]:
        params = self.process(values, data)
        return {
            "reporting": jnp.asarray(params.reporting),
            "arrivals": jnp.asarray(params.arrivals),
        }

    def bound(self, data: Prepared) -> int:
        states = data.states
        if states.moving:
            return int(np.nanmax(data.cases)) + states.width
        return int(np.asarray(states.max_count))

    def widen(self, data: Prepared) -> Prepared:
        return replace(data, states=ladder.wider(data.states))

    def has_moving_window(self, data: Prepared) -> bool:
        return data.states.moving

    def quick(self, data: Prepared) -> Prepared:
        """The banded filter suits a core. Side by side, the general one's matrix products do."""
        if current_machine().lanes > 1:
            return super().quick(data)
        return replace(data, states=banded.Banded.covering(data.states, np.nanmax(data.cases)))

    def may_widen(self, data: Prepared) -> bool:
        if self.published or self.max_count is not None:
            return False
        return ladder.affordable(ladder.wider(data.states), float(data.ceiling))

    @property
    def pooled_by_default(self) -> tuple[str, ...]:
        """Not the default weekday terms, whose phase starts at each region's own first case."""
        if self.reporting is None:
            return ("miss_frequency", "reporting[Intercept]", "reporting[t]")
        return ("miss_frequency", "reporting")

    def for_pooling(self, names: tuple[str, ...]) -> Self:
        if self.published or self.select_terms:
            raise InputError(
                "The published conventions (--paper) and select_terms are for one region at a "
                "time. Leave them out to pool."
            )
        return self

    def prepare_fit(self, series: Series, options: FitOptions) -> Prepared:
        return self._scaled_to(super().prepare_fit(series, options), options)

    def compare(self, found: Search, curvature: Curvature, options: FitOptions) -> Comparison:
        return rivals.compare(found, curvature)

    def solve(
        self, found: Search, evidence: Sequence[Iterable[Evidence]], options: FitOptions
    ) -> Solution:
        ranked = rivals.rank_anew(found) if options.method == "nuts" or self.select_terms else None
        if self.select_terms:
            found = rivals.with_preferred_terms(found, ranked, options.optimiser)
        solution = super().solve(found, evidence, options)
        if "ascertainment" in solution.profiles and not self.published:
            cutoff = rivals.cutoff_for(solution.problems, solution.rivals)
            solution = trading_with_carry_over(spanning_the_ridge(solution, cutoff))
            solution = withholding_arrivals(allowing_for_low_carry_over(solution))
        solution = rivals.judge(solution, ranked or solution.rivals, self.select_terms)
        if self.published or self.max_count is not None:
            solution = judge_fixed_bound(solution)
        if self.arrivals == "poisson":
            solution = solution.adding([[findings.POISSON_ARRIVALS()]] * len(solution))
        return solution

    def _scaled_to(self, data: Prepared, options: FitOptions) -> Prepared:
        """Make room for the hidden counts that outside evidence implies."""
        if not options.evidence:
            return data
        item, peak = options.evidence[0], float(np.nanmax(data.cases))
        total = item.estimate / np.nansum(data.cases)
        inflation = max(total if item.quantity == "true_total" else 1 / item.estimate, 1.0)
        states, largest = data.states, inflation * peak
        if not (self.published or self.max_count):
            states = ladder.states_for(
                1.2 * largest + 3 * np.sqrt(largest), np.sqrt(largest * inflation)
            )
            if states.width > ladder.WIDEST_WINDOW:
                raise RegionSkipped(findings.TOO_MANY_HIDDEN(largest=largest))
        ceiling = np.maximum(data.ceiling, 6 * largest)
        return replace(
            data, states=states, ceiling=np.asarray(ceiling), inflation=np.asarray(inflation)
        )

    def report(
        self, regions: Sequence[Region], solution: Solution, options: FitOptions
    ) -> Solution:
        solution = super().report(regions, solution, options)
        solution = reconstruction.with_hidden_counts(
            solution, regions, options.seed, self.published
        )
        solution = reconstruction.with_lethality(solution, [one.series for one in regions])
        solution = reconstruction.with_sir(solution) if self.sir else solution
        if self.published and options.horizon and not solution.is_posterior:
            tables = forecasting.mean_tables(
                solution, [one.part for one in regions], options.horizon
            )
            solution = solution.adding(tables={"mean_forecast": tables})
        if not self.published:
            solution = with_fit_check(judge_degeneracy(solution), regions, options.seed)
        return judge_scale(solution)

    def warm_up(self, problems: Problems, point: np.ndarray) -> None:
        super().warm_up(problems, point)
        reconstruction.warm_up(problems, point)
        problems.map(process_at, (point,))
        quantities_at(problems, np.repeat(point[:, None], 2 * PATH_ROOM, axis=1))

    def forecast_cohort(
        self, regions: Sequence[Series], states: Sequence[State], horizon: int, seed: int
    ) -> list[Forecast | Exception]:
        return self.forecast_alike(
            regions,
            states,
            lambda alike, own, data: forecasting.quantiles(self, alike, own, data, horizon, seed),
            lambda part: forecasting.ahead(self, part, horizon),
        )

    def across_regions(self, fits: Mapping[str, RegionFit], counts: Counts) -> dict[str, Table]:
        return totals.summed(fits, counts)


def _share(logit: Array) -> Array:
    return jax.nn.sigmoid(jnp.clip(logit, -30.0, 30.0))
