"""A model and one region's data, seen as functions of the flat parameter vector."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, Scalar

from jaxepi.data import InputError
from jaxepi.inference.evidence import Evidence
from jaxepi.inference.parameters import Layout, Values, lay_out
from jaxepi.inference.scales import Scale, to_scale
from jaxepi.numerics.filtering.chain import filters, without_log_space
from jaxepi.numerics.padding import pad
from jaxepi.numerics.programs import compiled

if TYPE_CHECKING:
    from jaxepi.inference.likelihood_model import AbstractLikelihoodModel

_SLOTS = 256


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Anchors:
    """Normal terms on the model's profiled quantities. Zero precision turns a term off.

    Outside evidence and profile intervals both use them, so neither needs a program of its own.
    """

    centre: Float[np.ndarray, " profiled"]
    precision: Float[np.ndarray, " profiled"]

    def plus(self, index: int, centre: float, precision: float) -> "Anchors":
        """These terms with one more on quantity `index`, up to a constant."""
        centres, precisions = self.centre.copy(), self.precision.copy()
        precisions[index] += precision
        centres[index] += (centre - centres[index]) * precision / precisions[index]
        return Anchors(centres, precisions)

    def cost(self, scaled: Any) -> Any:
        """Minus the log density at these scaled quantities, up to a constant."""
        return 0.5 * (self.precision * (scaled - self.centre) ** 2).sum(axis=-1)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Problem:
    """What the optimiser and the sampler work on.

    Attributes:
        quantity_scales: the scale of each reported quantity, in reporting order.
        bayesian: whether the priors and the Jacobian of the constraints are in the objective.
        hasty: whether the loss leaves out the filter's log-space fallback, and so is infinite
            after an underflow. Whoever meets that goes on with `careful()`.
    """

    model: "AbstractLikelihoodModel"
    data: Any
    layout: Layout
    anchors: Anchors
    quantity_scales: tuple[tuple[str, Scale], ...] = field(metadata={"static": True})
    bayesian: bool = field(metadata={"static": True})
    hasty: bool = field(metadata={"static": True}, default=False)

    @property
    def scales(self) -> dict[str, Scale]:
        return dict(self.quantity_scales)

    @property
    def profiled(self) -> list[str]:
        """The quantities that can take an anchor."""
        return [name for name in self.model.profiled if name in self.scales]

    def values(self, point: Float[Array, " coordinate"]) -> Values:
        return self.layout.constrain(point, jnp)

    def scaled(
        self, point: Float[Array, " coordinate"], names: Iterable[str]
    ) -> Float[Array, " quantity"]:
        """The quantities `names`, each on its own scale."""
        quantities = self.model.quantities(self.values(point), self.data)
        return jnp.array([to_scale(*quantities[name], jnp) for name in names], dtype=float)

    def log_penalty(self, point: Float[Array, " coordinate"]) -> Scalar:
        """What the model adds to its likelihood, with the priors when `bayesian`."""
        total = jnp.asarray(self.model.log_penalty(self.values(point), self.data), dtype=float)
        if not self.bayesian:
            return total
        return total + jnp.sum(jnp.where(self.layout.free, self.log_priors(point), 0.0))

    def log_priors(self, point: Float[Array, " coordinate"]) -> Float[Array, " coordinate"]:
        """The log prior density of each unconstrained coordinate."""
        values = self.values(point)
        densities = [
            jnp.atleast_1d(self.model.priors.get(name, parameter.prior).log_prob(values[name]))
            for name, parameter in self.model.parameters(self.data).items()
        ]
        return jnp.concatenate(densities) + self.layout.log_jacobian(point)

    def loss(self, point: Float[Array, " coordinate"]) -> Scalar:
        """The objective to minimise. Where it is undefined it is infinite, never NaN."""
        data = without_log_space(self.data) if self.hasty else self.data
        loss = -self.model.log_likelihood(self.values(point), data) - self.log_penalty(point)
        loss += self.anchors.cost(self.scaled(point, self.profiled))
        return jnp.where(jnp.isfinite(loss), loss, jnp.inf)

    def careful(self) -> "Problem":
        return replace(self, hasty=False)

    def with_data(self, data: Any) -> "Problem":
        """The same parameters on other data, such as the same series at a larger bound."""
        return replace(self, data=data)

    def anchored(self, anchors: Anchors) -> "Problem":
        return replace(self, anchors=anchors)


@compiled
def _declare(model: "AbstractLikelihoodModel", data: Any) -> tuple[Layout, Any]:
    layout = lay_out(model.parameters(data), model.priors)
    quantities = model.quantities(layout.constrain(jnp.zeros_like(layout.step), jnp), data)
    return layout, tuple((name, quantity.scale) for name, quantity in quantities.items())


def pose(
    model: "AbstractLikelihoodModel",
    data: Any,
    evidence: Iterable[Evidence] = (),
    bayesian: bool = False,
) -> Problem:
    """The problem of fitting `model` to prepared `data`."""
    layout, quantity_scales = _declare(model, data)
    if np.any(layout.lower >= layout.upper):
        name = layout.names[int(np.argmax(layout.lower >= layout.upper))]
        raise InputError(f"The prior for {name} allows none of the values that it can take.")
    scales = dict(quantity_scales)
    profiled = [name for name in model.profiled if name in scales]
    anchors = Anchors(np.zeros(len(profiled)), np.zeros(len(profiled)))
    for item in evidence:
        name = model.evidence_targets.get(item.quantity, "")
        if name not in profiled:
            accepted = ", ".join(model.evidence_targets) or "nothing"
            raise InputError(
                f"{type(model).__name__} cannot take evidence on {item.quantity!r}. "
                f"It takes evidence on: {accepted}."
            )
        anchors = anchors.plus(profiled.index(name), *item.normal_term(scales[name]))
    return Problem(model, data, layout, anchors, quantity_scales, bayesian, filters(data))


@compiled
def _losses(
    problem: Problem, points: Float[Array, "slot coordinate"], count: Int[Array, ""]
) -> Float[Array, " slot"]:
    def evaluate(index: Array, losses: Array) -> Array:
        return losses.at[index].set(problem.loss(points[index]))

    return jax.lax.fori_loop(0, count, evaluate, jnp.zeros(len(points)))


def losses_at(
    problem: Problem, points: Float[np.ndarray, "point coordinate"]
) -> Float[np.ndarray, " point"]:
    """The loss at any number of points, all from one compiled program."""
    batches = [points[first : first + _SLOTS] for first in range(0, len(points), _SLOTS)]
    calls = [(problem, pad(batch, _SLOTS, 0.0), np.asarray(len(batch))) for batch in batches]
    return np.concatenate([np.empty(0), *_losses.each(calls)])[: len(points)]


@compiled
def quantities_at(
    problem: Problem, points: Float[Array, "point coordinate"]
) -> Float[Array, "point quantity"]:
    """Every reported quantity on its natural scale."""

    def natural(point: Float[Array, " coordinate"]) -> Float[Array, " quantity"]:
        quantities = problem.model.quantities(problem.values(point), problem.data)
        return jnp.array([quantity.value for quantity in quantities.values()], dtype=float)

    return jax.vmap(natural)(points)
