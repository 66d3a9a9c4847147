"""What the engine asks of a model with a likelihood. Each part has its own job and its defaults."""

import abc
from collections.abc import Mapping
from typing import Any, ClassVar, Self

from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray, Scalar

from jaxepi.inference.parameters import Parameter, Quantity, Values, as_quantities
from jaxepi.inference.priors import Priors
from jaxepi.numerics.filtering.chain import filters, without_log_space


class Bounded:
    """For a model that sums over hidden counts. These hooks run on the host, on one region."""

    def bound(self, data: Any) -> int | None:
        """The bound on hidden counts, or None if there is none."""
        return None

    def widen(self, data: Any) -> Any:
        """`data` with a larger bound. A bound binds if this changes the likelihood."""
        return data

    def may_widen(self, data: Any) -> bool:
        """Whether a fit at the larger bound is allowed and affordable."""
        return False

    def has_moving_window(self, data: Any) -> bool:
        """Whether the bound follows the parameters, so that the loss is rough where it binds."""
        return False

    def quick(self, data: Any) -> Any:
        """`data` for a filter that is quicker, but gives NaN where it would need log space."""
        return without_log_space(data) if filters(data) else data


class Poolable:
    """How a model's regions are fitted together.

    Class attributes:
        confounded: parameters that trade off with pooled ones. Under pooling they get a group
            distribution too, because a fixed prior would count once for every region.
        additive: quantities whose sum over pooled regions is reported.
    """

    headlines: ClassVar[tuple[str, ...]]
    confounded: ClassVar[tuple[str, ...]] = ()
    additive: ClassVar[tuple[str, ...]] = ()

    @property
    def pooled_by_default(self) -> tuple[str, ...]:
        """What is pooled unless the caller names parameters. Absent ones are passed over."""
        return self.headlines

    def for_pooling(self, names: tuple[str, ...]) -> Self:
        """The form of this model that has `names` as parameters. Raises `InputError`."""
        return self


class Reported:
    """What is said of a fit beyond its estimates. Both hooks are traced.

    Class attributes:
        advice: what would help when the data do not identify a headline.
        uncertainty_draws: how many parameter draws curves and forecasts are averaged over.
    """

    advice: ClassVar[str] = "A longer series or a simpler model would help."
    uncertainty_draws: ClassVar[int] = 200

    def curves(self, values: Values, data: Any) -> dict[str, Float[Array, " period"]]:
        """Quantities by period, which get intervals in `series.csv`. Padding is dropped."""
        return {}

    def sample_future(
        self, key: PRNGKeyArray, values: Values, data: Any, horizon: int
    ) -> dict[str, Float[Array, " horizon"]]:
        """One random continuation of the series, by target. Defining it enables forecasts."""
        return {}


class AbstractLikelihood(Bounded, Poolable, Reported):
    """The mathematics of one region. All but `starts` is traced, and must be pure JAX.

    Class attributes:
        also_profiled: quantities that get a profile interval when they are on or near a limit.
        evidence_targets: the names that outside evidence may use, and the quantity each pins.
        always_bayesian: whether the priors count under maximum likelihood too.
        preconditioned: whether searches need the Hessian's help from the start, as along a
            narrow, bent valley.
        lanes: how many searches a CPU core runs side by side. Only a small likelihood without
            loops gains from more than one.
        target_acceptance: the acceptance rate that NUTS adapts its step to.
    """

    priors: Priors
    cohort_size: ClassVar[int]
    also_profiled: ClassVar[tuple[str, ...]] = ()
    evidence_targets: ClassVar[Mapping[str, str]] = {}
    always_bayesian: ClassVar[bool] = False
    preconditioned: ClassVar[bool] = False
    lanes: ClassVar[int] = 1
    target_acceptance: ClassVar[float] = 0.85

    @abc.abstractmethod
    def parameters(self, data: Any) -> dict[str, Parameter]:
        """Each parameter with its prior, whose support is its constraint."""

    @abc.abstractmethod
    def log_likelihood(self, values: Values, data: Any) -> Scalar:
        """The log probability of the data."""

    @abc.abstractmethod
    def starts(self, data: Any) -> list[Values]:
        """Natural values to optimise from."""

    def quantities(self, values: Values, data: Any) -> dict[str, Quantity]:
        """The rows of `estimates.csv`: by default, the parameters."""
        return as_quantities(self.parameters(data), values)

    def log_penalty(self, values: Values, data: Any) -> ArrayLike:
        """A term that both methods add to the log-likelihood, such as a smoothness penalty."""
        return 0.0

    def fuses(self, data: Any) -> bool:
        """Whether a step of a search may be one CPU kernel: see `jaxepi.numerics.fusing`."""
        return False

    @property
    def always_profiled(self) -> tuple[str, ...]:
        """Those of `also_profiled` that get a profile interval away from their limits too."""
        return ()

    @property
    def profiled(self) -> tuple[str, ...]:
        names = (*self.headlines, *self.also_profiled, *self.evidence_targets.values())
        return tuple(dict.fromkeys(names))
