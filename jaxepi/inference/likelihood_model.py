"""The one class that a model with a likelihood fills in."""

import abc
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray, Scalar

from jaxepi.data import Counts, Series
from jaxepi.inference.bayes import sample
from jaxepi.inference.fit import Fit
from jaxepi.inference.maximum_likelihood import maximise
from jaxepi.inference.model import AbstractModel
from jaxepi.inference.options import FitOptions
from jaxepi.inference.parameters import Parameter, Quantity, Values, as_quantities
from jaxepi.inference.priors import Priors, as_priors, describe_prior
from jaxepi.inference.problem import pose
from jaxepi.inference.scales import Z_95
from jaxepi.numerics.programs import compiled
from jaxepi.results import QUANTILE_LEVELS, Band, RegionFailed, RegionFit, RegionSkipped

_FORECAST_PATHS = 4000


class AbstractLikelihoodModel(AbstractModel):
    """Define `parameters`, `log_likelihood` and `starts`; everything else has a default.

    `parameters`, `log_likelihood`, `quantities`, `log_penalty`, `curves` and `sample_future` are
    traced, and must be pure JAX. The other hooks run on the host, in NumPy.

    Attributes:
        priors: NumPyro distributions, or text such as "Beta(2, 2)", in place of the model's own.

    Class attributes:
        also_profiled: quantities that get a profile interval when they are on or near a limit.
        evidence_targets: the names that outside evidence may use, and the quantity each pins.
        advice: what would help when the data do not identify a headline.
        min_periods: the fewest observed periods worth fitting.
        uncertainty_draws: how many parameter draws curves and forecasts are averaged over.
        target_acceptance: the acceptance rate that NUTS adapts its step to.
        confounded: parameters that trade off with pooled ones. Under pooling they get a group
            distribution too, because a fixed prior would count once for every region.
        additive: quantities whose sum over pooled regions is reported.
    """

    priors: Priors = eqx.field(default=None, converter=as_priors, kw_only=True)

    also_profiled: ClassVar[tuple[str, ...]] = ()
    evidence_targets: ClassVar[Mapping[str, str]] = {}
    advice: ClassVar[str] = "A longer series or a simpler model would help."
    min_periods: ClassVar[int] = 5
    uncertainty_draws: ClassVar[int] = 200
    target_acceptance: ClassVar[float] = 0.85
    confounded: ClassVar[tuple[str, ...]] = ()
    additive: ClassVar[tuple[str, ...]] = ()

    @abc.abstractmethod
    def parameters(self, data: Any) -> dict[str, Parameter]:
        """Each parameter with its prior, whose support is its constraint."""

    @abc.abstractmethod
    def log_likelihood(self, values: Values, data: Any) -> Scalar:
        """The log probability of the data."""

    @abc.abstractmethod
    def starts(self, data: Any) -> list[Values]:
        """Natural values to optimise from."""

    def fitted_part(self, series: Series) -> Series:
        """The periods that the model sees: a tail of `series`. Raises `RegionSkipped`."""
        if series.first_event(self.streams) == len(series):
            raise RegionSkipped("Every count is zero or missing.")
        observed = int(np.isfinite(series.counts[self.streams[0]]).sum())
        if observed < self.min_periods:
            raise RegionSkipped(
                f"The series is too short: {observed} observed periods to fit, and the model "
                f"needs {self.min_periods}."
            )
        return series

    def prepare(self, series: Series) -> Any:
        """A pytree of NumPy arrays for the traced hooks. Regions of one shape share programs."""
        return dict(series.counts)

    def prepare_fit(self, series: Series, options: FitOptions) -> Any:
        """The data that a fit of the whole input `series` starts from."""
        return self.prepare(self.fitted_part(series))

    def quantities(self, values: Values, data: Any) -> dict[str, Quantity]:
        """The rows of `estimates.csv`: by default, the parameters."""
        return as_quantities(self.parameters(data), values)

    def log_penalty(self, values: Values, data: Any) -> ArrayLike:
        """A term that both methods add to the log-likelihood, such as a smoothness penalty."""
        return 0.0

    def curves(self, values: Values, data: Any) -> dict[str, Float[Array, " period"]]:
        """Quantities by period, which get intervals in `series.csv`. Padding is dropped."""
        return {}

    def sample_future(
        self, key: PRNGKeyArray, values: Values, data: Any, horizon: int
    ) -> dict[str, Float[Array, " horizon"]]:
        """One random continuation of the series, by target. Defining it enables forecasts."""
        return {}

    def bound(self, data: Any) -> int | None:
        """The bound on hidden counts, for a model that sums over them."""
        return None

    def widen(self, data: Any) -> Any:
        """`data` with a larger bound. A bound binds if this changes the likelihood."""
        return data

    def may_widen(self, data: Any) -> bool:
        """Whether a fit at the larger bound is allowed and affordable."""
        return False

    def for_hessian(self, data: Any) -> Any:
        """`data` in a shape that more regions share: a Hessian is rare, and slow to compile."""
        return data

    def profile_cutoff(self, fit: Fit, options: FitOptions) -> float:
        """The root deviance at which profile intervals end. `fit` has only its optimum so far."""
        return Z_95

    @property
    def pooled_by_default(self) -> tuple[str, ...]:
        """What is pooled unless the caller names parameters. Absent ones are passed over."""
        return self.headlines

    def for_pooling(self, names: tuple[str, ...]) -> Self:
        """The form of this model that has `names` as parameters. Raises `InputError`."""
        return self

    @property
    def profiled(self) -> tuple[str, ...]:
        names = (*self.headlines, *self.also_profiled, *self.evidence_targets.values())
        return tuple(dict.fromkeys(names))

    @property
    def can_forecast(self) -> bool:
        hooks = ("sample_future", "forecast")
        base = AbstractLikelihoodModel
        return any(getattr(type(self), hook) is not getattr(base, hook) for hook in hooks)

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

    def infer(self, data: Any, options: FitOptions) -> Fit:
        """Fit prepared data by the method in `options`."""
        bayesian = options.method == "nuts"
        problem = pose(self, data, options.evidence, bayesian)
        return sample(problem, options) if bayesian else maximise(problem, options)

    def fit_series(self, series: Series, options: FitOptions) -> RegionFit:
        fit = self.infer(self.prepare_fit(series, options), options)
        return self.summarise(series, fit, options)

    def summarise(self, series: Series, fit: Fit, options: FitOptions) -> RegionFit:
        """Complete `fit.outcome` for the whole input `series`. Extend it to add to the result."""
        outcome, start = fit.outcome, len(series) - len(self.fitted_part(series))
        outcome.state |= {"point": fit.point, "draws": fit.draws}
        outcome.series["reported"] = Band(series.counts[self.streams[0]])
        values = fit.problem.layout.constrain(np.vstack([fit.point, fit.draws]))
        for name, curves in drawn_curves(self, values, fit.problem.data).items():
            median, lower, upper = np.quantile(curves[1:], [0.5, 0.025, 0.975], axis=0)
            centre = median if options.method == "nuts" else np.asarray(curves[0])
            outcome.series[name] = Band(
                centre, np.fmin(lower, centre), np.fmax(upper, centre), start
            )
        return outcome

    def forecast(
        self, series: Series, state: Mapping[str, np.ndarray], horizon: int, seed: int
    ) -> dict[str, Float[np.ndarray, "horizon level"]]:
        data = self.prepare(self.fitted_part(series))
        draws = np.resize(state["draws"], (_FORECAST_PATHS, state["draws"].shape[1]))
        values = pose(self, data).layout.constrain(draws)
        paths = _futures(self, values, data, np.asarray(seed), horizon)
        return {target: path_quantiles(np.asarray(values)) for target, values in paths.items()}

    def settings(self) -> dict[str, Any]:
        priors = {name: describe_prior(prior) for name, prior in self.priors.items()}
        return super().settings() | {"priors": priors}


def path_quantiles(paths: Float[np.ndarray, "path horizon"]) -> Float[np.ndarray, "horizon level"]:
    """Forecast quantiles from simulated continuations. Whole counts stay whole."""
    return np.quantile(paths, QUANTILE_LEVELS, axis=0, method="inverted_cdf").T


@compiled
def drawn_curves(model: AbstractLikelihoodModel, values: Values, data: Any) -> dict[str, Array]:
    return jax.vmap(lambda drawn: model.curves(drawn, data))(values)


@compiled
def _futures(
    model: AbstractLikelihoodModel, values: Values, data: Any, seed: Int[Array, ""], horizon: int
) -> dict[str, Float[Array, "path horizon"]]:
    keys = jax.random.split(jax.random.key(seed), _FORECAST_PATHS)
    return jax.vmap(lambda key, drawn: model.sample_future(key, drawn, data, horizon))(keys, values)
