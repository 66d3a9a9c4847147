"""A model and one region's data, seen as functions of the flat parameter vector."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, Scalar

from jaxepi.inference.likelihood import AbstractLikelihood
from jaxepi.inference.parameters import Layout, Values
from jaxepi.inference.scales import Scale, to_scale
from jaxepi.numerics.trees import rows_of


class Anchors(NamedTuple):
    """Normal terms on the model's profiled quantities. Zero precision turns a term off.

    Outside evidence and profile intervals both use them, so neither needs a program of its own.
    """

    centre: Float[np.ndarray, "*lane profiled"]
    precision: Float[np.ndarray, "*lane profiled"]

    def plus(self, index: Any, centre: Any, precision: Any) -> "Anchors":
        """These terms with one more on quantity `index`, up to a constant."""
        chosen = np.arange(self.centre.shape[-1]) == np.expand_dims(index, -1)
        centre, precision = np.expand_dims(centre, -1), np.expand_dims(precision, -1)
        total = self.precision + chosen * precision
        moved = self.centre + (centre - self.centre) * precision / np.where(chosen, total, 1.0)
        return Anchors(np.where(chosen, moved, self.centre), total)

    def cost(self, scaled: Any) -> Any:
        """Minus the log density at these scaled quantities, up to a constant."""
        return 0.5 * (self.precision * (scaled - self.centre) ** 2).sum(axis=-1)


class PooledPrior(NamedTuple):
    """A normal law that takes the place of the priors on the coordinates that `select` picks."""

    select: Float[np.ndarray, "*lane pooled coordinate"]
    mean: Float[np.ndarray, "*lane pooled"]
    precision: Float[np.ndarray, "*lane pooled pooled"]


class Lane(NamedTuple):
    """Which row of a stacked problem a lane works on, and what it adds to that row's loss."""

    row: Int[np.ndarray, "*lane"]
    anchors: Anchors
    pooled: PooledPrior | None


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Problem:
    """What the optimiser and the sampler work on.

    A stacked problem has a leading axis of regions on `data` and `layout`, until `for_lane`.

    Attributes:
        quantity_scales: the scale of each reported quantity, in reporting order.
        bayesian: whether the priors and the Jacobian of the constraints are in the objective.
    """

    model: AbstractLikelihood
    data: Any
    layout: Layout
    quantity_scales: tuple[tuple[str, Scale], ...] = field(metadata={"static": True})
    bayesian: bool = field(metadata={"static": True})
    anchors: Anchors | None = None
    pooled: PooledPrior | None = None

    @property
    def scales(self) -> dict[str, Scale]:
        return dict(self.quantity_scales)

    @property
    def profiled(self) -> list[str]:
        """The quantities that can take an anchor."""
        return [name for name in self.model.profiled if name in self.scales]

    def for_lane(self, lane: Lane) -> "Problem":
        return self.with_own(*rows_of((self.data, self.layout), lane.row), lane)

    def with_own(self, data: Any, layout: Layout, lane: Lane) -> "Problem":
        return replace(self, data=data, layout=layout, anchors=lane.anchors, pooled=lane.pooled)

    def values(self, point: Float[Array, " coordinate"]) -> Values:
        return self.layout.constrain(point, jnp)

    def scaled(self, values: Values, names: Iterable[str]) -> Float[Array, " quantity"]:
        """The quantities `names`, each on its own scale."""
        quantities = self.model.quantities(values, self.data)
        return jnp.array([to_scale(*quantities[name], jnp) for name in names], dtype=float)

    def log_penalty(self, point: Float[Array, " coordinate"], values: Values) -> Scalar:
        """What the model adds to its likelihood, with the priors when `bayesian`."""
        total = jnp.asarray(self.model.log_penalty(values, self.data), dtype=float)
        if not self.bayesian:
            return total
        own = self.layout.free
        if self.pooled is not None:
            own &= self.pooled.select.sum(axis=0) == 0
            offset = self.pooled.select @ point - self.pooled.mean
            total -= offset @ self.pooled.precision @ offset / 2
        return total + jnp.sum(jnp.where(own, self.log_priors(point, values), 0.0))

    def log_priors(
        self, point: Float[Array, " coordinate"], values: Values
    ) -> Float[Array, " coordinate"]:
        """The log prior density of each unconstrained coordinate."""
        densities = [
            jnp.atleast_1d(self.model.priors.get(name, parameter.prior).log_prob(values[name]))
            for name, parameter in self.model.parameters(self.data).items()
        ]
        return jnp.concatenate(densities) + self.layout.log_jacobian(point)

    def evaluate(self, point: Float[Array, " coordinate"]) -> tuple[Scalar, Float[Array, " _"]]:
        """The loss, and the profiled quantities on their scales."""
        values = self.values(point)
        loss = -self.model.log_likelihood(values, self.data) - self.log_penalty(point, values)
        profiled = self.scaled(values, self.profiled)
        if self.anchors is not None:
            loss += self.anchors.cost(profiled)
        return jnp.where(jnp.isfinite(loss), loss, jnp.inf), profiled

    def loss(self, point: Float[Array, " coordinate"]) -> Scalar:
        """The objective to minimise. Where it is undefined it is infinite, never NaN."""
        return self.evaluate(point)[0]
