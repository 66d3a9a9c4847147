"""The N-mixture model, as the engine fits it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, Float, Scalar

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
from jaxepi.inference.likelihood_model import Region
from jaxepi.inference.model import Forecast, State
from jaxepi.inference.modes import Search
from jaxepi.inference.options import check_whole
from jaxepi.inference.problems import pose_cohort
from jaxepi.inference.solution import Solution
from jaxepi.nmixture import (
    checks,
    findings,
    forecasting,
    notes,
    paper,
    preparation,
    reconstruction,
    regression,
    ridge,
)
from jaxepi.nmixture.likelihoods import marginal_log_likelihood
from jaxepi.nmixture.params import LIKELIHOODS, SHARES, Likelihood, Params, family, hidden_survival
from jaxepi.nmixture.preparation import Data, InitialActive
from jaxepi.numerics.filtering.ladder import WIDEST_WINDOW
from jaxepi.numerics.trees import unstack
from jaxepi.results import RegionSkipped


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

    def check(self, counts: Counts, options: FitOptions) -> None:
        if isinstance(self.initial_active, tuple):
            unknown = sorted(dict(self.initial_active).keys() - set(counts))
            if unknown:
                raise InputError(f"initial_active names {unknown[0]!r}, which is not a region.")
        super().check(counts, options)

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
        reported = preparation.consistent_cases(series, self.initial_active)
        terms = self.terms(series, len(reported.cases))
        states = preparation.first_states(
            series, reported, self.likelihood, self._fixed_bound, self.window
        )
        imports = np.asarray(self.importation != "0")
        regimes = preparation.group_periods(reported, terms)
        return Data(reported, terms, regimes, states, imports, np.asarray(False))

    def terms(self, series: Series, length: int, horizon: int = 0) -> dict[str, regression.Terms]:
        """Each formula on `series` and a `horizon`, padded to `length` periods."""
        formulas = {name: getattr(self, name) for name in Params._fields}
        return {
            name: regression.evaluate(name, formula, series, length, horizon)
            for name, formula in formulas.items()
            if formula != "1" and (name, formula) != ("importation", "0")
        }

    def parameters(self, data: Data) -> dict[str, Parameter]:
        """The priors are wide for the size of the region. Steps are about three standard errors."""
        reported = data.reported

        def step(events: Array) -> Array:
            return jnp.minimum(4 / jnp.sqrt(jnp.sum(events * reported.cases_seen) + 1.0), 1.0)

        first = jnp.maximum(jnp.maximum(reported.active[0], reported.cases[0]), 10.0)
        usual = jnp.sum(reported.cases * reported.cases_seen) / jnp.sum(reported.cases_seen)
        share = dist.Uniform(0.0, 1.0)
        declared = {
            "initial_size": Parameter(dist.Gamma(0.5, 0.5 / first), step=0.7),
            "importation": Parameter(dist.HalfNormal(15 + 2 * usual), step=2.0, free=data.imports),
            "spread": Parameter(dist.HalfNormal(2.5), step=step(reported.cases) / 2),
            "detection": Parameter(share),
            "mortality": Parameter(share, step=step(reported.deaths)),
            "recovery": Parameter(share, step=step(reported.recoveries)),
        }
        for name, terms in sorted(data.terms.items()):
            if len(terms.free):
                labels = tuple(str(index + 1) for index in range(len(terms.free)))
                size = (
                    step(reported.cases) if name in ("spread", "detection") else declared[name].step
                )
                declared[f"{name}_effects"] = Parameter(dist.Normal(), labels, size, terms.free)
        return declared

    def starts(self, data: Data) -> list[Values]:
        """The reported cases' own fates and a steady epidemic, at high and low detection."""
        reported, kind, states = data.reported, family(self.likelihood), data.states
        seen, cases = reported.removals_seen, reported.cases[: reported.periods]
        deaths, recoveries = reported.deaths[seen].sum(), reported.recoveries[seen].sum()
        at_risk = max(np.roll(reported.active, 1)[seen].sum(), deaths + recoveries)
        mortality = (deaths + 0.5) / (at_risk + 1)
        recovery = (recoveries + 0.5) / (at_risk - deaths + 1)
        leaving = mortality + recovery * (1 - mortality)
        growth = np.clip((reported.active[1:][seen[1:]].sum() + 1) / (at_risk + 1), 0.7, 1.5)
        shares = [0.5] if data.widened or states.moving else [0.7, 0.3]
        if not states.moving:
            shares = [
                min(max(share, 1.5 * int(cases.max()) / states.width), 0.95) for share in shares
            ]
        known = max(int(reported.carried[0]), 0)
        effects = {f"{name}_effects": 0.0 for name in data.terms}
        return [
            {
                "initial_size": (cases[0] + 1) / share + (kind != "cohort") * known,
                "importation": min(0.05 * cases.mean() + 0.3, 20.0) * data.imports,
                "spread": growth if kind == "published" else max(growth - 1 + leaving, 0.02),
                "detection": share,
                "mortality": mortality * (share if self.likelihood.endswith("1/p") else 1),
                "recovery": recovery,
                **effects,
            }
            for share in shares
        ]

    def log_likelihood(self, values: Values, data: Data) -> Scalar:
        params = regression.rates(values, data.terms, jnp)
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

    def bound(self, data: Data) -> int:
        states = data.states
        if states.moving:
            return int(preparation.largest_report(data.reported, self.likelihood)) + states.width
        return int(np.asarray(states.max_count))

    def widen(self, data: Data) -> Data:
        states = preparation.next_states(data.states, self.likelihood)
        return data._replace(states=states, widened=np.asarray(True))

    def may_widen(self, data: Data) -> bool:
        automatic = self._fixed_bound is None and self.window is None
        return automatic and preparation.affordable(data.states, data.reported, self.likelihood)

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
        solution = super().solve(found, evidence, options)
        if solution.is_posterior:
            return solution
        solution = ridge.follow_detection(solution)
        has_ascertainment = "ascertainment" in solution.estimates
        return ridge.profile_ascertainment(solution) if has_ascertainment else solution

    def report(
        self, regions: Sequence[Region], solution: Solution, options: FitOptions
    ) -> Solution:
        solution = super().report(regions, solution, options)
        fitted_by = [np.asarray(LIKELIHOODS.index(self.likelihood))] * len(regions)
        solution = solution.adding(states={"likelihood": fitted_by})
        solution = reconstruction.with_active_cases(regions, solution, options.seed)
        solution = checks.with_checks(solution, options.seed)
        uncapped = [0 if self._cap(one.series) else options.horizon for one in regions]
        solution = solution.adding(notes.on_reports(one.part, one.data) for one in regions).adding(
            notes.on_growth(one.part, one.data, values, self.likelihood, horizon)
            for one, values, horizon in zip(
                regions, unstack(solution.values), uncapped, strict=True
            )
        )
        return verdicts.judge_scale(solution)

    def forecast_cohort(
        self, regions: Sequence[Series], states: Sequence[State], horizon: int, seed: int
    ) -> list[Forecast | Exception]:
        """With the likelihood that the fit used, which under NUTS may not be the model's own."""
        model = replace(self, likelihood=LIKELIHOODS[int(states[0]["likelihood"])])

        def forecast(alike: list[Region], own: list[State], _: None) -> list[Forecast | Exception]:
            layout = pose_cohort(model, [one.data for one in alike]).layout
            drawn = unstack(layout.constrain(np.array([state["last_draws"] for state in own])))
            each = zip(alike, drawn, own, strict=True)
            return [model._ahead(*one, horizon, seed) for one in each]

        return model.forecast_alike(regions, states, forecast)

    def _ahead(
        self, region: Region, drawn: Values, state: State, horizon: int, seed: int
    ) -> Forecast | Exception:
        stop, reported = len(region.part) + horizon, region.data.reported
        try:
            rates = regression.rates(drawn, self.terms(region.part, stop, horizon), np)
            paths = forecasting.future_paths(
                rates,
                state["last_active"],
                reported,
                stop,
                self.likelihood,
                self._cap(region.series),
                seed,
            )
        except RegionSkipped as reason:
            return reason
        return forecasting.forecast_quantiles(paths, horizon)

    def _cap(self, series: Series) -> int | None:
        return self.population or (int(series.population) if series.population else None)

    @property
    def _fixed_bound(self) -> int | None:
        return self.max_count or (paper.MAX_COUNT if self.likelihood == "published" else None)
