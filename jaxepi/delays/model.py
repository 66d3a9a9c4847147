"""`ReportingDelays`: both estimators behind one model."""

from collections.abc import Mapping
from typing import Any, Literal, Self, get_args

import equinox as eqx
import numpy as np
from jaxtyping import Float

from jaxepi.data import Counts, InputError, Series
from jaxepi.delays import verdicts
from jaxepi.delays.correlation import Correlation, Search, correlate
from jaxepi.delays.distributions import STREAMS, check_family
from jaxepi.delays.filters import pmf
from jaxepi.delays.likelihood import AbstractForwardModel
from jaxepi.delays.origins import compare_forecasts, correlation_forecast
from jaxepi.delays.paper import CONVENTIONS
from jaxepi.delays.screening import data_concerns
from jaxepi.delays.sird_fit import SirdFit
from jaxepi.delays.timeline import whole_days
from jaxepi.inference import AbstractModel, FitOptions
from jaxepi.inference.options import check_whole
from jaxepi.results import Band, Estimate, RegionFit, RegionSkipped, Table

Estimator = Literal["likelihood", "correlation"]

_MOST_CANDIDATES = 10**15
_LAG_DAYS = 90
_FORECAST_DAYS = 366


def _whole(value: Any) -> Any:
    """Accept 1e7 for 10,000,000. Anything else is left for the checks to name."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


class ReportingDelays(AbstractForwardModel):
    """How much later cases and recoveries are reported than deaths, and the series without delays.

    Delays are in periods. The likelihood estimator runs the correlation estimator as a check, so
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

    def fit_series(self, series: Series, options: FitOptions) -> RegionFit:
        part = self.fitted_part(series)
        estimate = self._by_likelihood if self.estimator == "likelihood" else self._by_correlation
        fit = estimate(series, part, options)
        steps = whole_days(part) if self.estimator == "likelihood" else 1
        lags = np.arange(int(np.ceil(_LAG_DAYS * steps / whole_days(part))) + 1) / steps
        fit.tables["delay_distributions"] = {"lag": lags} | {
            name: pmf(delay * [steps, 1], len(lags), self.family)
            for name, delay in zip(STREAMS, fit.state["delays"], strict=True)
        }
        fit.tables["cleaned"] = _cleaned_table(series, fit.series)
        if self.compare_origins:
            compare_forecasts(self, series, options.seed, fit)
        return fit

    def forecast(
        self, series: Series, state: Mapping[str, np.ndarray], horizon: int, seed: int
    ) -> dict[str, Float[np.ndarray, "horizon level"]]:
        """Quantiles of the reported cases, recoveries and deaths."""
        if horizon * whole_days(series) > _FORECAST_DAYS:
            raise RegionSkipped("Forecasts through reporting delays reach at most a year ahead.")
        if self.estimator == "likelihood":
            return super().forecast(series, state, horizon, seed)
        return correlation_forecast(self, self.fitted_part(series), state["delays"], horizon, seed)

    def _by_likelihood(self, series: Series, part: Series, options: FitOptions) -> RegionFit:
        fit = super().fit_series(series, options)
        fit.concerns[:0] = data_concerns(series)
        fit.state["delays"] = np.array(
            [
                [fit.estimates[f"{kind}[{n}]"][0] for kind in ("mean_delay", "shape")]
                for n in STREAMS
            ]
        )
        rival = {}
        try:
            found = correlate(self, part, options.seed)
        except RegionSkipped as reason:
            fit.estimates["objective"] = Estimate(np.nan)
            fit.notes.append(f"There is no second opinion. {reason}")
        else:
            rival = found.differences()
            fit.estimates |= {f"{name}[correlation]": value for name, value in rival.items()}
            _record_search(fit, found)
        verdicts.judge_likelihood(fit, part, rival)
        return fit

    def _by_correlation(self, series: Series, part: Series, options: FitOptions) -> RegionFit:
        found = correlate(self, part, options.seed)
        fit = RegionFit(data_concerns(series), estimates=found.differences())
        _record_search(fit, found)
        fit.state["delays"] = found.delays
        for name, (mean, shape), events in zip(STREAMS, found.delays, found.cleaned, strict=True):
            fit.estimates |= {
                f"mean_delay[{name}]": Estimate(mean),
                f"shape[{name}]": Estimate(shape),
            }
            fit.series[name] = Band(events, start=len(series) - len(part))
        fit.series["reported"] = Band(series.cases)
        verdicts.judge_correlation(fit, part, found)
        return fit


def _record_search(fit: RegionFit, found: Correlation) -> None:
    fit.estimates |= found.objectives()
    fit.diagnostics |= found.scored
    fit.tables["ridge"] = found.ridge_table()


def _cleaned_table(series: Series, bands: Mapping[str, Band]) -> Table:
    """The series without delays as counts that any model takes: whole, and never negative.

    A negative value comes off the following periods, and it is the running total that is rounded,
    so totals survive. Shares of a population are not rounded.
    """
    columns = {}
    for name in STREAMS:
        events = np.pad(bands[name].estimate, (bands[name].start, 0))[: len(series)]
        totals = np.maximum.accumulate(np.maximum(np.cumsum(events), 0.0))
        shares = np.nanmax(series.cases) < 1
        columns[name] = np.diff(totals if shares else totals.round().astype(np.int64), prepend=0)
    return {"date": series.dates[: len(columns["cases"])], **columns}
