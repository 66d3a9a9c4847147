"""The N-mixture model, as the engine fits it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Scalar

from jaxepi.data import Counts, InputError, Series
from jaxepi.inference import (
    AbstractLikelihoodModel,
    Evidence,
    FitOptions,
    Parameter,
    Quantity,
    Values,
    verdicts,
)
from jaxepi.inference.cohorts import in_screened_cohorts
from jaxepi.inference.likelihood_model import Region
from jaxepi.inference.model import Forecast, State
from jaxepi.inference.modes import Search
from jaxepi.inference.options import check_whole
from jaxepi.inference.problems import pose_cohort
from jaxepi.inference.solution import Solution
from jaxepi.nmixture import (
    checks,
    choosing,
    declarations,
    findings,
    forecasting,
    moment_report,
    moments,
    notes,
    paper,
    preparation,
    reconstruction,
    regression,
    ridge,
    weighting,
)
from jaxepi.nmixture.likelihoods import marginal_log_likelihood
from jaxepi.nmixture.noise import NOISE_CHOICES, NoiseChoice, noise_in
from jaxepi.nmixture.params import LIKELIHOODS, SHARES, Likelihood, Params, family, hidden_survival
from jaxepi.nmixture.preparation import Data, InitialActive
from jaxepi.numerics.filtering.ladder import WIDEST_WINDOW
from jaxepi.numerics.trees import unstack
from jaxepi.results import RegionFit, RegionSkipped


def _as_initial_active(value: Any) -> InitialActive:
    if value is None or value == "least":
        return value
    if not isinstance(value, Mapping | tuple | list):
        if not isinstance(value, Integral) or int(value) < 0:
            raise InputError(
                f"initial_active must be a count, counts by region or 'least', not {value!r}."
            )
        return int(value)
    for count in dict(value).values():
        check_whole("initial_active", count, 0, 10**9)
    return tuple((str(region), int(count)) for region, count in dict(value).items())


class NMixture(AbstractLikelihoodModel):
    """Under-reporting from cases, recoveries and deaths (Parker et al. 2021).

    The first six fields are formulas, such as "C(phase)", on the log scale for rates and the
    logit scale for probabilities. That of `recovery` is among those who do not die.
    `importation="0"` means no imported cases.

    Attributes:
        likelihood: one of `LIKELIHOODS`. Under NUTS, "published" stands for the published sampler.
        max_count, window: a fixed size for the sum over hidden counts. By default it grows until
            it no longer matters, except that "published" has the paper's bound of 200.
        initial_active: the reported cases that were active before the first period, for all
            regions or by region. "least" takes the fewest that the reports allow.
        population: a cap on everyone ever infected, for forecasts.
        noise: whether rates drift and reports vary beyond chance. "extra" allows it in all three
            streams, and "auto" in those that show it. Only the `cohort` likelihoods can have it,
            and not with `max_count` or `window`.
    """

    initial_size: str = "1"
    importation: str = "1"
    spread: str = "1"
    detection: str = "1"
    mortality: str = "1"
    recovery: str = "1"
    likelihood: Likelihood = "cohort"
    max_count: int | None = None
    window: int | None = None
    initial_active: InitialActive = eqx.field(default=None, converter=_as_initial_active)
    population: int | None = None
    noise: NoiseChoice = "auto"

    streams: ClassVar[tuple[str, ...]] = preparation.STREAMS
    headlines: ClassVar[tuple[str, ...]] = ("detection",)
    formula_fields: ClassVar[tuple[str, ...]] = Params._fields
    also_profiled: ClassVar[tuple[str, ...]] = ("importation", "mortality")
    evidence_targets: ClassVar[Mapping[str, str]] = {"detection": "detection"}
    advice: ClassVar[str] = (
        "Outside evidence on detection (--evidence), pooling with other regions or fewer "
        "covariates would help."
    )
    target_acceptance: ClassVar[float] = 0.8
    cohort_size: ClassVar[int] = 8
    confounded: ClassVar[tuple[str, ...]] = Params._fields

    @property
    def always_profiled(self) -> tuple[str, ...]:
        """Importation is skewed toward zero even where its standard error is small."""
        return () if self.likelihood.startswith("published") else ("importation",)

    @classmethod
    def paper(cls, **settings: Any) -> "NMixture":
        """The published likelihood at K = 200, and under NUTS the published sampler and priors."""
        priors = paper.PRIORS | dict(settings.pop("priors", None) or {})
        return cls(**{"likelihood": "published", **settings}, priors=priors)

    def __check_init__(self) -> None:
        if self.likelihood not in LIKELIHOODS:
            raise InputError(
                f"likelihood must be one of {', '.join(LIKELIHOODS)}, not {self.likelihood!r}."
            )
        for name in Params._fields:
            if not isinstance(formula := getattr(self, name), str) or not formula.strip():
                raise InputError(f"{name} must be a formula, such as '1', not {formula!r}.")
        limits = {
            "max_count": (1, preparation.MAX_BOUND),
            "window": (64, WIDEST_WINDOW),
            "population": (1, 10**11),
        }
        for name, (least, most) in limits.items():
            if getattr(self, name) is not None:
                check_whole(name, getattr(self, name), least, most)
        if self.window and (self.max_count or self.likelihood == "published"):
            raise InputError("window goes with neither max_count nor the published likelihood.")
        if self.noise not in NOISE_CHOICES:
            raise InputError(
                f"noise must be one of {', '.join(NOISE_CHOICES)}, not {self.noise!r}."
            )
        if self.noise == "extra" and self._is_exact:
            raise InputError(
                "noise='extra' needs a cohort likelihood, and goes with neither max_count nor "
                "window."
            )

    def check(self, counts: Counts, options: FitOptions) -> None:
        if isinstance(self.initial_active, tuple):
            unknown = sorted(dict(self.initial_active).keys() - set(counts))
            if unknown:
                raise InputError(f"initial_active names {unknown[0]!r}, which is not a region.")
        # The moment filter refuses no region for its size, so it finds a bad formula in any.
        AbstractLikelihoodModel.check(self._at_any_size, counts, options)

    def fitted_part(self, series: Series) -> Series:
        """From the first report, unless cases are known to have been active before it."""
        first = series.first_event(self.streams)
        if first < len(series) and not preparation.stated_active(series, self.initial_active):
            series = series.window(first)
        super().fitted_part(series)
        if not np.nansum(series.cases):
            raise RegionSkipped(findings.NO_CASES())
        if not np.isfinite(series.counts["recoveries"] + series.counts["deaths"])[1:].any():
            raise RegionSkipped(findings.NO_REMOVALS())
        return series

    def prepare(self, series: Series) -> Data:
        """For the exact sum, unless `noise` is "extra". `fit_cohort` chooses for each region."""
        return self.prepare_as(series, self.noise == "extra")

    def prepare_as(self, series: Series, by_moments: bool) -> Data:
        length = preparation.padded_length(series, by_moments)
        reported = preparation.consistent_cases(series, self.initial_active, length)
        imports = np.asarray(self.importation != "0")
        data = Data(reported, self.terms(series, length), None, None, imports, np.asarray(False))
        if by_moments:
            return data._replace(noisy=np.full(len(self.streams), self.noise != "none"))
        states = preparation.first_states(
            series, reported, self.likelihood, self._fixed_bound, self.window
        )
        return data._replace(regimes=preparation.group_periods(reported, data.terms), states=states)

    def fit_cohort(self, regions: Sequence[Series], options: FitOptions) -> list[RegionFit]:
        if self._is_exact or self.noise == "extra" or self.overrides("prepare", "prepare_as"):
            return super().fit_cohort(regions, options)
        return choosing.fit_as_needed(self, regions, options)

    def terms(self, series: Series, length: int, horizon: int = 0) -> dict[str, regression.Terms]:
        """Each formula on `series` and a `horizon`, padded to `length` periods."""
        formulas = {name: getattr(self, name) for name in Params._fields}
        return {
            name: regression.evaluate(name, formula, series, length, horizon)
            for name, formula in formulas.items()
            if formula != "1" and (name, formula) != ("importation", "0")
        }

    def parameters(self, data: Data) -> dict[str, Parameter]:
        return declarations.parameters(data)

    def starts(self, data: Data) -> list[Values]:
        return declarations.starts(data, self.likelihood)

    def fuses(self, data: Data) -> bool:
        """A prior may do anything, and so may a formula's product of matrices."""
        return data.states is None and not self.priors and not data.terms

    def log_penalty(self, values: Values, data: Data) -> ArrayLike:
        return declarations.log_penalty(values, data.noisy) if data.states is None else 0.0

    def log_likelihood(self, values: Values, data: Data) -> Scalar:
        params = regression.rates(values, data.terms, jnp)
        if data.states is None:
            noise = None if data.noisy is None else noise_in(values)
            return moments.log_likelihood(params, noise, data.reported, self.likelihood)
        return marginal_log_likelihood(
            params, data.reported, data.states, self.likelihood, data.regimes
        )

    def quantities(self, values: Values, data: Data) -> dict[str, Quantity]:
        """The six parameters at the average covariates, and each formula's coefficients."""
        typical: Any = regression.rates(values, {}, jnp)
        found = {
            name: Quantity(value, "logit" if name in SHARES else "log")
            for name, value in typical._asdict().items()
            if name != "importation" or self.importation != "0"
        }
        if family(self.likelihood) == "cohort":
            missed_again = (1 - typical.detection) * hidden_survival(typical, self.likelihood)
            found["ascertainment"] = Quantity(typical.detection / (1 - missed_again), "logit")
        for name, terms in sorted(data.terms.items()):
            level = regression.on_link_scale(name, values[name], jnp)
            effects = jnp.append(level, values.get(f"{name}_effects", jnp.zeros(0)))
            for label, value in zip(terms.labels, terms.to_coefficients @ effects, strict=True):
                found[f"{name}[{label}]"] = Quantity(value)
        return found

    def curves(self, values: Values, data: Data) -> dict[str, Float[Array, " period"]]:
        params, reported = regression.rates(values, data.terms, jnp)._asdict(), data.reported
        names = dict.fromkeys(
            ["detection", "spread", *sorted(data.terms.keys() - {"initial_size"})]
        )
        curves = {name: jnp.broadcast_to(params[name], len(reported.cases)) for name in names}
        ratio = jnp.where(reported.cases_seen, reported.cases / curves["detection"], jnp.nan)
        return curves | {"cases_over_detection": ratio}

    def bound(self, data: Data) -> int | None:
        if (states := data.states) is None:
            return None
        if states.moving:
            return int(preparation.largest_report(data.reported, self.likelihood)) + states.width
        return int(np.asarray(states.max_count))

    def widen(self, data: Data) -> Data:
        states = preparation.next_states(data.exact, self.likelihood)
        return data._replace(states=states, widened=np.asarray(True))

    def may_widen(self, data: Data) -> bool:
        automatic = self._fixed_bound is None and self.window is None
        if data.states is None or not automatic:
            return False
        return preparation.affordable(data.states, data.reported, self.likelihood)

    def for_pooling(self, names: tuple[str, ...]) -> Self:
        if self.likelihood.startswith("published"):
            raise InputError(
                "The published likelihoods (--paper) are for one region at a time. Pool with "
                "'cohort' or 'joint'."
            )
        if any("_effects" in name or "[" in name for name in names):
            raise InputError(
                "A formula's coefficients cannot be pooled. Pool the parameter itself, such as "
                "detection, which is its value at each region's average covariates."
            )
        return self

    def for_method(self, method: str) -> Self:
        """The model that `method` fits: the paper's sampler and optimiser had different ones."""
        if method == "nuts" and self.likelihood == "published":
            return replace(self, likelihood="published_sampler")
        return self

    def solve(
        self, found: Search, evidence: Sequence[Iterable[Evidence]], options: FitOptions
    ) -> Solution:
        if self._is_weighted(found.problems.data[0], options):
            return weighting.sample(found, evidence, options)
        solution = super().solve(found, evidence, options)
        if solution.is_posterior:
            return solution
        solution = ridge.follow_detection(solution)
        if family(self.likelihood) != "cohort":
            return solution
        return ridge.profile_ascertainment(ridge.open_endless_ridges(solution))

    def report(
        self, regions: Sequence[Region], solution: Solution, options: FitOptions
    ) -> Solution:
        solution = super().report(regions, solution, options)
        fitted_by = [np.asarray(LIKELIHOODS.index(self.likelihood))] * len(regions)
        solution = solution.adding(states={"likelihood": fitted_by})
        if solution.problems.is_bounded:
            solution = reconstruction.with_active_cases(regions, solution, options.seed)
            each = zip(unstack(solution.drawn_values), regions, strict=True)
            by_draw = [regression.rates(drawn, one.data.terms, np) for drawn, one in each]
        else:
            solution, by_draw = moment_report.with_past(regions, solution, options.seed)
        solution = checks.with_checks(regions, solution, by_draw, options.seed)
        uncapped = [0 if self._cap(one.series) else options.horizon for one in regions]
        solution = solution.adding(notes.on_reports(one.part, one.data) for one in regions).adding(
            notes.on_growth(one.data, rates, self.likelihood, horizon)
            for one, rates, horizon in zip(regions, by_draw, uncapped, strict=True)
        )
        return verdicts.judge_scale(solution)

    def forecast_cohort(
        self, regions: Sequence[Series], states: Sequence[State], horizon: int, seed: int
    ) -> list[Forecast | Exception]:
        """With the likelihood that the fit used, which under NUTS may not be the model's own."""
        model = replace(self, likelihood=LIKELIHOODS[int(states[0]["likelihood"])])

        def prepare(pair: tuple[Series, State]) -> tuple[tuple[Region, State], Any]:
            (series, state), part = pair, model.fitted_part(pair[0])
            data = model.prepare_as(part, "noisy" in state)._replace(noisy=state.get("noisy"))
            return (Region(series, part, data), state), (model.quick(data), dict(state))

        def forecast(alike: list[tuple[Region, State]], _: Any) -> list[Forecast | Exception]:
            layout = pose_cohort(model, [one.data for one, _ in alike]).layout
            drawn = unstack(layout.constrain(np.array([own["last_draws"] for _, own in alike])))
            each = zip(alike, drawn, strict=True)
            return [model._ahead(*pair, values, horizon, seed) for pair, values in each]

        pairs = list(zip(regions, states, strict=True))
        return in_screened_cohorts(pairs, prepare, forecast, lambda reason: reason)

    def _ahead(
        self, region: Region, state: State, drawn: Values, horizon: int, seed: int
    ) -> Forecast | Exception:
        stop, data, cap = len(region.part) + horizon, region.data, self._cap(region.series)
        if data.states is None:
            active, drift = forecasting.last_state(drawn, data, self.likelihood, seed)
        else:
            active, drift = state["last_active"], None
        try:
            rates = regression.rates(drawn, self.terms(region.part, stop, horizon), np)
            paths = forecasting.future_paths(
                rates, active, data.reported, stop, self.likelihood, cap, seed, drift
            )
        except RegionSkipped as reason:
            return reason
        return forecasting.forecast_quantiles(paths, horizon)

    def _search(
        self, data: Sequence[Data], evidence: Sequence[Iterable[Evidence]], options: FitOptions
    ) -> Search:
        if not self._is_weighted(data[0], options):
            return super()._search(data, evidence, options)
        problems = pose_cohort(self, data, evidence, bayesian=True)
        return weighting.search_by_moments(problems, options.optimiser)

    def _is_weighted(self, data: Data, options: FitOptions) -> bool:
        is_cohort = family(self.likelihood) == "cohort"
        return options.method == "nuts" and is_cohort and data.states is not None

    def _cap(self, series: Series) -> int | None:
        return self.population or (int(series.population) if series.population else None)

    @property
    def _is_exact(self) -> bool:
        """Whether the settings ask for the exact sum, whatever the counts."""
        return bool(self.max_count or self.window) or family(self.likelihood) != "cohort"

    @property
    def _at_any_size(self) -> Self:
        return self if self._is_exact else replace(self, noise="extra")

    @property
    def _fixed_bound(self) -> int | None:
        return self.max_count or (paper.MAX_COUNT if self.likelihood == "published" else None)
