"""The class that a model with a likelihood fills in, and the stages that its cohorts go through."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import equinox as eqx
import numpy as np

from jaxepi.data import Counts, Series
from jaxepi.inference import findings
from jaxepi.inference.bayes import sample
from jaxepi.inference.cohorts import in_screened_cohorts
from jaxepi.inference.curvature import Curvature, describe
from jaxepi.inference.drawing import bands_at, curve_bands, sampled_forecasts
from jaxepi.inference.evidence import Evidence, evidence_for
from jaxepi.inference.fit import Fit
from jaxepi.inference.likelihood import AbstractLikelihood
from jaxepi.inference.maximum_likelihood import maximise
from jaxepi.inference.model import AbstractModel, Forecast, State
from jaxepi.inference.modes import Search, search, starting_points
from jaxepi.inference.optimiser import Points, losses_at
from jaxepi.inference.options import FitOptions
from jaxepi.inference.priors import Priors, as_priors, describe_prior
from jaxepi.inference.problems import Problems, pose, pose_cohort
from jaxepi.inference.scales import Z_95
from jaxepi.inference.solution import Comparison, Solution
from jaxepi.numerics.machine import current_machine
from jaxepi.numerics.trees import rows_of, unstack
from jaxepi.results import Band, RegionFailed, RegionFit, RegionSkipped

_ONE_REGION_HOOKS = {
    "fit_series": "fit_cohort",
    "infer": "solve",
    "profile_cutoff": "compare",
    "summarise": "report",
}


class Region(NamedTuple):
    """A region's whole input, the periods of it that the model sees, and those as arrays."""

    series: Series
    part: Series
    data: Any

    @property
    def start(self) -> int:
        return len(self.series) - len(self.part)


class AbstractLikelihoodModel(AbstractModel, AbstractLikelihood):
    """Define `parameters`, `log_likelihood` and `starts`; everything else has a default.

    `jaxepi.inference.likelihood` has those and the other hooks for one region. A cohort goes
    through `prepare`, a search, `solve` and `report`, of which a method may extend each.

    Attributes:
        priors: NumPyro distributions, or text such as "Beta(2, 2)", in place of the model's own.

    Class attributes:
        min_periods: the fewest observed periods worth fitting.
    """

    priors: Priors = eqx.field(default=None, converter=as_priors, kw_only=True)

    min_periods: ClassVar[int] = 5
    cohort_size: ClassVar[int] = 64

    def fitted_part(self, series: Series) -> Series:
        """The periods that the model sees: a tail of `series`. Raises `RegionSkipped`."""
        if series.first_event(self.streams) == len(series):
            raise RegionSkipped(findings.NO_EVENTS())
        observed = np.count_nonzero(np.isfinite(series.counts[self.streams[0]]))
        if observed < self.min_periods:
            raise RegionSkipped(findings.TOO_SHORT(observed=observed, needed=self.min_periods))
        return series

    def prepare(self, series: Series) -> Any:
        """A pytree of NumPy arrays for the traced hooks. Regions of one shape form a cohort."""
        return dict(series.counts)

    def prepare_fit(self, series: Series, options: FitOptions) -> Any:
        """The data that a fit of the whole input `series` starts from."""
        return self.prepare(self.fitted_part(series))

    def for_method(self, method: str) -> Self:
        """The form of this model that `method`, "mle" or "nuts", fits."""
        return self

    def check(self, counts: Counts, options: FitOptions) -> None:
        """Also pose one region, so that a bad formula, prior or evidence stops the whole run."""
        super().check(counts, options)
        for series in counts.values():
            try:
                data = self.prepare(self.fitted_part(series))
            except (RegionSkipped, RegionFailed):
                continue
            pose(self, data, options.evidence)
            return

    def fit_cohort(self, regions: Sequence[Series], options: FitOptions) -> list[RegionFit]:
        model = self.for_method(options.method)

        def prepare(series: Series) -> tuple[Region, Any]:
            data = model.prepare_fit(series, options.for_region(series.region))
            return Region(series, model.fitted_part(series), data), model.quick(data)

        return in_screened_cohorts(
            regions, prepare, lambda alike, _: model.fit_prepared(alike, options)
        )

    def fit_prepared(self, regions: Sequence[Region], options: FitOptions) -> list[RegionFit]:
        """Regions of one shape. One without any finite likelihood drops out after the search."""
        evidence = [evidence_for(one.series.region, options.evidence) for one in regions]
        found = self._search([one.data for one in regions], evidence, options)
        fits = [RegionFit.stopped_by(RegionFailed(findings.NO_LIKELIHOOD()))] * len(regions)
        if rows := np.flatnonzero(np.isfinite(found.best.loss)).tolist():
            solution = self.solve(rows_of(found, rows), [evidence[row] for row in rows], options)
            solution = self.report([regions[row] for row in rows], solution, options)
            for row, outcome in zip(rows, solution.outcomes(), strict=True):
                fits[row] = outcome
        return fits

    def solve(
        self, found: Search, evidence: Sequence[Iterable[Evidence]], options: FitOptions
    ) -> Solution:
        """From each region's modes to its estimates, by the method in `options`."""
        if options.method == "nuts":
            return sample(found, evidence, options)
        return maximise(found, partial(self._comparison, options=options), evidence, options)

    def compare(self, found: Search, curvature: Curvature, options: FitOptions) -> Comparison:
        """Fit any rival models, and say where profile intervals end."""
        return Comparison(np.full(len(found.problems), Z_95))

    def report(
        self, regions: Sequence[Region], solution: Solution, options: FitOptions
    ) -> Solution:
        """Add the bands and the state to forecast from. Extend it to add more."""
        reported = [Band(one.series.counts[self.streams[0]]) for one in regions]
        bands = {"reported": reported} | curve_bands(solution, [one.start for one in regions])
        return solution.adding(
            bands=bands, states={"point": solution.point, "draws": solution.draws}
        )

    def warm_up(self, problems: Problems, point: Points) -> None:
        """Call the later stages' programs on one lane, so that they compile beside the search's."""
        problems.map(describe, (point,))
        bands_at(problems, np.repeat(point[:, None], 1 + self.uncertainty_draws, axis=1), False)
        if self.lanes > 1:
            losses_at(problems, point[:, None])

    @property
    def can_forecast(self) -> bool:
        hooks = ("sample_future", "forecast", "forecast_cohort")
        base = AbstractLikelihoodModel
        return any(getattr(type(self), hook) is not getattr(base, hook) for hook in hooks)

    def forecast_cohort(
        self, regions: Sequence[Series], states: Sequence[State], horizon: int, seed: int
    ) -> list[Forecast | Exception]:
        def forecast(alike: list[Region], own: list[State], _: None) -> list[Forecast]:
            problems = pose_cohort(self, [one.data for one in alike])
            draws = np.array([state["draws"] for state in own])
            return sampled_forecasts(problems, draws, horizon, seed)

        return self.forecast_alike(regions, states, forecast)

    def forecast_alike(
        self,
        regions: Sequence[Series],
        states: Sequence[State],
        forecast: Callable[[list[Region], list[State], Any], Sequence[Forecast | Exception]],
        further: Callable[[Series], Any] = lambda part: None,
    ) -> list[Forecast | Exception]:
        """Call `forecast` on each set of like regions, with their states and `further` arrays."""

        def prepare(pair: tuple[Series, State]) -> tuple[tuple[Region, State], Any]:
            part = self.fitted_part(pair[0])
            region = Region(pair[0], part, self.prepare(part))
            return (region, pair[1]), (self.quick(region.data), dict(pair[1]), further(part))

        def run(alike: list[tuple[Region, State]], stacked: Any) -> Sequence[Forecast | Exception]:
            return forecast([one for one, _ in alike], [own for _, own in alike], stacked[2])

        pairs = list(zip(regions, states, strict=True))
        return in_screened_cohorts(pairs, prepare, run, lambda reason: reason)

    def settings(self) -> dict[str, Any]:
        priors = {name: describe_prior(prior) for name, prior in self.priors.items()}
        return super().settings() | {"priors": priors}

    def _search(
        self, data: Sequence[Any], evidence: Sequence[Iterable[Evidence]], options: FitOptions
    ) -> Search:
        problems = pose_cohort(self, data, evidence, options.method == "nuts")
        if options.method == "mle":
            first = problems[np.zeros(1, int)]
            current_machine().meanwhile(lambda: self.warm_up(first, starting_points(first)[1][:1]))
        return search(problems, optimiser=options.optimiser)

    # Hooks for one region. A class that overrides any of them goes through the same stages, in
    # cohorts of one.

    @property
    def takes_cohorts(self) -> bool:
        return not any(self.overrides(*pair) for pair in _ONE_REGION_HOOKS.items())

    def fit_series(self, series: Series, options: FitOptions) -> RegionFit:
        model = self.for_method(options.method)
        fit = model.infer(model.prepare_fit(series, options), options)
        return model.summarise(series, fit, options)

    def infer(self, data: Any, options: FitOptions) -> Fit:
        """Fit one region's prepared data by the method in `options`."""
        found = self._search([data], [options.evidence], options)
        if not np.isfinite(found.best.loss[0]):
            raise RegionFailed(findings.NO_LIKELIHOOD())
        return Fit.of(self.solve(found, [options.evidence], options))

    def summarise(self, series: Series, fit: Fit, options: FitOptions) -> RegionFit:
        """Complete `fit.outcome` for the whole input `series`. Extend it to add to the result."""
        region = Region(series, self.fitted_part(series), fit.problem.data)
        return fit.complete(self.report([region], fit.as_solution(), options))

    def profile_cutoff(self, fit: Fit, options: FitOptions) -> float:
        """The root deviance at which profile intervals end. `fit` has only its optimum so far."""
        return fit.outcome.diagnostics.get("cutoff", Z_95)

    def for_hessian(self, data: Any) -> Any:
        """Has no effect: Hessians come from the program that searches."""
        return data

    def _comparison(self, found: Search, curvature: Curvature, options: FitOptions) -> Comparison:
        usual = self.compare(found, curvature, options)
        if not self.overrides("profile_cutoff", "compare"):
            return usual
        point, outcome = found.best.point[0], RegionFit(diagnostics={"cutoff": usual.cutoff[0]})
        optima = [one for one in unstack(rows_of(found.optima, 0)) if np.isfinite(one.loss)]
        fit = Fit(
            found.problems.single(0), point, point[None], outcome, rows_of(curvature, 0), optima
        )
        return usual._replace(cutoff=np.array([self.profile_cutoff(fit, options)], float))
