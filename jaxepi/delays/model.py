"""`ReportingDelays`: both estimators behind one model."""

from collections.abc import Sequence
from typing import Any, ClassVar, Literal, Self, get_args

import equinox as eqx
import numpy as np

from jaxepi.data import Counts, InputError, Series
from jaxepi.delays import findings
from jaxepi.delays.correlation import Search, SearchSettings, compile_meanwhile, correlate
from jaxepi.delays.distributions import check_family
from jaxepi.delays.likelihood import AbstractForwardModel
from jaxepi.delays.origins import correlation_forecasts, forecast_errors, with_errors
from jaxepi.delays.outcomes import by_correlation, by_likelihood, with_tables
from jaxepi.delays.paper import CONVENTIONS
from jaxepi.delays.screening import usable_part
from jaxepi.delays.sird_fit import SirdFit
from jaxepi.delays.timeline import whole_days
from jaxepi.inference import AbstractModel, FitOptions
from jaxepi.inference.cohorts import in_cohorts, in_screened_cohorts
from jaxepi.inference.model import Forecast, State
from jaxepi.inference.options import check_whole
from jaxepi.results import RegionFit, RegionSkipped

Estimator = Literal["likelihood", "correlation"]

_MOST_CANDIDATES = 10**15
_FORECAST_DAYS = 366


def _whole(value: Any) -> Any:
    """Accept 1e7 for 10,000,000. Anything else is left for the checks to name."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


class ReportingDelays(AbstractForwardModel):
    """How much later cases and recoveries are reported than deaths, and the series without delays.

    Delays are in periods. The likelihood estimator runs the correlation estimator beside it, so
    the fields from `search` on apply to both.

    Attributes:
        family: the delay distribution: "polya_aeppli", "negative_binomial" or "neyman_a".
        estimator: "likelihood" fits the reports with count noise; "correlation" is the paper's.
        search: independent "draws", all "triples" of feasible candidates, a "polish" by
            differential evolution, or all three "combined".
        draws, triples: the size of each sweep. The defaults are 1e5 and 128**3 when combined,
            and 1e7 and 512**3 alone.
        window: periods in the moving mean, or "auto" for the paper's rule. The default is 14 days.
        padding: zeros before the series that count in the correlations.
        tolerated: the negative values that a cleaned series may have. The default is a fifth of
            the periods, and at most 15.
        slack: how far below zero a value may be and not count as negative, as a share of the
            stream's peak, or of all cases for the active cases. A finished wave needs some.
        max_delay: the largest mean delay that the search tries. The default is 30 days.
        min_shape: the smallest shape that it tries. Near zero, a few reports that never arrive
            give a long mean delay and change nothing else.
        compare_origins: score SIRD forecasts with and without delays at this many origins.
        sird_fit: the paper's "grid", or that grid "refined" with a fitted scale and gradients.
    """

    estimator: Estimator = eqx.field(default="likelihood", kw_only=True)
    search: Search = eqx.field(default="combined", kw_only=True)
    draws: int | None = eqx.field(default=None, converter=_whole, kw_only=True)
    triples: int | None = eqx.field(default=None, converter=_whole, kw_only=True)
    window: int | Literal["auto"] | None = eqx.field(default=None, kw_only=True)
    padding: int = eqx.field(default=0, kw_only=True)
    tolerated: int | None = eqx.field(default=None, kw_only=True)
    slack: float = eqx.field(default=0.05, kw_only=True)
    max_delay: float | None = eqx.field(default=None, kw_only=True)
    min_shape: float = eqx.field(default=0.03, kw_only=True)
    compare_origins: int = eqx.field(default=0, kw_only=True)
    sird_fit: SirdFit = eqx.field(default="refined", kw_only=True)

    cohort_size: ClassVar[int] = 16

    @classmethod
    def paper(cls, **settings: Any) -> "ReportingDelays":
        """The correlation estimator with the published conventions, unless `settings` differ."""
        return cls(**{**CONVENTIONS, **settings})

    def __check_init__(self) -> None:
        check_family(self.family)
        for name, kind in (("estimator", Estimator), ("search", Search), ("sird_fit", SirdFit)):
            if (value := getattr(self, name)) not in get_args(kind):
                choices = ", ".join(get_args(kind))
                raise InputError(f"{name} must be one of {choices}, not {value!r}.")
        for name in ("draws", "triples"):
            if getattr(self, name) is not None:
                check_whole(name, getattr(self, name), 1, _MOST_CANDIDATES)
                if self.search not in ("combined", name):
                    raise InputError(f"The search {self.search!r} takes no number of {name}.")
        if self.window not in (None, "auto"):
            check_whole("window, unless it is 'auto',", self.window, 1, 1000)
        if self.tolerated is not None:
            check_whole("tolerated", self.tolerated, 0, 10**6)
        check_whole("padding", self.padding, 0, 10**6)
        check_whole("compare_origins", self.compare_origins, 0, 1000)
        if not (isinstance(self.slack, int | float) and 0 <= self.slack <= 1):
            raise InputError(f"slack must be a share from 0 to 1, not {self.slack!r}.")
        if not (isinstance(self.min_shape, float) and 0 < self.min_shape < 1):
            raise InputError(f"min_shape must be between 0 and 1, not {self.min_shape!r}.")
        limit = self.max_delay
        if limit is not None and not (isinstance(limit, int | float) and 0 < limit <= 365):
            raise InputError(f"max_delay must be above 0 and at most 365 periods, not {limit!r}.")
        if self.priors and self.estimator == "correlation":
            raise InputError("Priors need the likelihood estimator.")

    @property
    def whole_counts(self) -> bool:  # type: ignore[override]
        return self.estimator == "likelihood"

    def fitted_part(self, series: Series) -> Series:
        return usable_part(series, needs_recoveries=self.estimator == "correlation")

    def check(self, counts: Counts, options: FitOptions) -> None:
        if self.estimator == "likelihood":
            return super().check(counts, options)
        if options.method == "nuts" or options.evidence:
            raise InputError(
                "The correlation estimator has no likelihood, so it takes neither NUTS nor outside "
                "evidence. Use the likelihood estimator."
            )
        return AbstractModel.check(self, counts, options)

    def for_pooling(self, names: tuple[str, ...]) -> Self:
        raise InputError("ReportingDelays cannot pool regions. Leave out pool (--pool).")

    def fit_cohort(self, regions: Sequence[Series], options: FitOptions) -> list[RegionFit]:
        # The two estimators pad differently, so each forms its own cohorts of the usable regions.
        return in_screened_cohorts(
            regions,
            lambda series: ((series, self.fitted_part(series)), ()),
            lambda usable, _: self._fit_usable(usable, options),
        )

    def forecast_cohort(
        self, regions: Sequence[Series], states: Sequence[State], horizon: int, seed: int
    ) -> list[Forecast | Exception]:
        """Quantiles of the reported cases, recoveries and deaths."""

        def screen(region: tuple[Series, State]) -> tuple[()]:
            if horizon * whole_days(region[0]) > _FORECAST_DAYS:
                raise RegionSkipped(findings.TOO_FAR_AHEAD())
            return ()

        def run(usable: list[tuple[Series, State]], _: object) -> list[Forecast | Exception]:
            some, saved = zip(*usable, strict=True)
            if self.estimator == "likelihood":
                return AbstractForwardModel.forecast_cohort(self, some, saved, horizon, seed)
            return correlation_forecasts(self._settings, self.sird_fit, some, saved, horizon, seed)

        return in_cohorts(list(zip(regions, states, strict=True)), screen, run, lambda why: why)

    def fit_series(self, series: Series, options: FitOptions) -> RegionFit:
        return AbstractModel.fit_series(self, series, options)

    def _likelihood_fits(self, regions: Sequence[Series], options: FitOptions) -> list[RegionFit]:
        if self.takes_cohorts:
            return super().fit_cohort(regions, options)
        fit_one = super().fit_series  # It runs the hooks for one region that a subclass defines.
        return [fit_one(series, options.for_region(series.region)) for series in regions]

    @property
    def _settings(self) -> SearchSettings:
        return SearchSettings._make(getattr(self, name) for name in SearchSettings._fields)

    def _fit_usable(
        self, usable: list[tuple[Series, Series]], options: FitOptions
    ) -> list[RegionFit]:
        regions, parts = zip(*usable, strict=True)
        settings, likelihood = self._settings, self.estimator == "likelihood"
        compile_meanwhile(settings, parts[0])
        if likelihood:
            fits = self._likelihood_fits(regions, options)
            rows = [row for row, fit in enumerate(fits) if not fit.stopped]
            whole = [row for row in rows if np.isfinite(parts[row].counts["recoveries"]).any()]
            found = correlate(settings, [parts[row] for row in whole], options.seed)
            seconds = dict(zip(whole, found, strict=True))
            for row in rows:
                second = seconds.get(row, RegionSkipped(findings.NO_RECOVERIES()))
                fits[row] = by_likelihood(parts[row], fits[row], second)
        else:
            fits = list(
                map(by_correlation, regions, parts, correlate(settings, parts, options.seed))
            )

        if not (done := {row: fit for row, fit in enumerate(fits) if not fit.stopped}):
            return fits
        fitted = [regions[row] for row in done]
        outcomes = with_tables(fitted, list(done.values()), self.family, by_day=likelihood)
        if origins := self.compare_origins:
            errors = forecast_errors(settings, self.sird_fit, fitted, origins, options.seed)
            outcomes = [
                with_errors(*one, origins) for one in zip(outcomes, fitted, errors, strict=True)
            ]
        done = dict(zip(done, outcomes, strict=True))
        return [done.get(row, fit) for row, fit in enumerate(fits)]
