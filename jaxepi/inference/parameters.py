"""Declare parameters once, and map them to the flat vector that is optimised or sampled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float
from numpyro.distributions import Distribution, constraints
from scipy.special import logit

from jaxepi.data import InputError
from jaxepi.inference.priors import Priors
from jaxepi.inference.scales import Scale

Values = dict[str, Any]
"""Parameter values on their natural scale, by name."""

Point = Float[np.ndarray, " coordinate"]
"""All parameters as one unconstrained vector."""

EDGE = 30.0
"""The unconstrained value that stands for a parameter's boundary."""


class Parameter(NamedTuple):
    """One scalar parameter, or a vector of them.

    Attributes:
        prior: a scalar distribution, applied to each element. Its support is the parameter's
            constraint under both methods; its density counts under NUTS only.
        labels: the elements of a vector, reported as `name[label]`. None for a scalar.
        step: a typical change on the unconstrained scale. It only helps the optimiser start.
        free: False holds an element at its starting value. It may depend on the data, so that
            nested models share one compiled program.
    """

    prior: Distribution
    labels: tuple[str, ...] | None = None
    step: ArrayLike = 1.0
    free: ArrayLike = True


class Quantity(NamedTuple):
    """A scalar function of the parameters, and the scale on which its interval is built."""

    value: ArrayLike
    scale: Scale = "linear"


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Layout:
    """Where each parameter sits in the flat vector, and its limits (infinite where absent).

    That of a cohort has a leading axis of regions.
    """

    declared: tuple[tuple[str, tuple[str, ...] | None], ...] = field(metadata={"static": True})
    lower: Float[Any, " coordinate"]
    upper: Float[Any, " coordinate"]
    step: Float[Any, " coordinate"]
    free: Bool[Any, " coordinate"]

    @property
    def names(self) -> list[str]:
        """The name of each coordinate."""
        return [
            element for name, labels in self.declared for element in element_names(name, labels)
        ]

    def split(self, flat: Any) -> Values:
        """Cut the last axis of a flat array into parameters."""
        values, position = {}, 0
        for name, labels in self.declared:
            size = 1 if labels is None else len(labels)
            values[name] = flat[
                ..., position if labels is None else slice(position, position + size)
            ]
            position += size
        return values

    def constrain(self, point: Any, xp: Any = np) -> Values:
        """Natural values from unconstrained ones. `xp` is NumPy or `jax.numpy`."""
        below, above, lower, upper = self._finite_limits(xp)
        if lower.ndim == 2 and point.ndim == 3:  # Each region has several points.
            below, above, lower, upper = (x[:, None] for x in (below, above, lower, upper))
        growth = xp.exp(xp.clip(point, -EDGE, EDGE))
        between = lower + (upper - lower) * growth / (1 + growth)
        one_sided = xp.where(below, lower + growth, xp.where(above, upper - 1 / growth, point))
        return self.split(xp.where(below & above, between, one_sided))

    def log_jacobian(self, point: Float[Array, " coordinate"]) -> Float[Array, " coordinate"]:
        """The log slope of `constrain` in each coordinate."""
        below, above, lower, upper = self._finite_limits(jnp)
        width = jnp.where(below & above, upper - lower, 1.0)
        between = jnp.log(width) + jax.nn.log_sigmoid(point) + jax.nn.log_sigmoid(-point)
        one_sided = jnp.where(below, point, jnp.where(above, -point, 0.0))
        return jnp.where(below & above, between, one_sided)

    def nears_a_limit(self, point: np.ndarray, distance: float) -> Bool[np.ndarray, "*lane _"]:
        """The free coordinates that are further than `distance` out, on a side with a limit."""
        limited = np.where(point < 0, np.isfinite(self.lower), np.isfinite(self.upper))
        return self.free & limited & (np.abs(point) > distance)

    def unconstrain(self, values: Values | Sequence[Values]) -> Point:
        """The flat vector for natural values, or one for each lane's.

        A free value on or past a limit moves inside.
        """
        rows = [values] if isinstance(values, Mapping) else values
        columns = [
            [row[name] for row in rows]
            if labels is None
            else [np.broadcast_to(row[name], len(labels)) for row in rows]
            for name, labels in self.declared
        ]
        flat = np.hstack([np.array(column, float).reshape(len(rows), -1) for column in columns])
        flat = flat[0] if isinstance(values, Mapping) else flat
        below, above, lower, upper = self._finite_limits(np)
        with np.errstate(divide="ignore", invalid="ignore"):
            between = logit(np.clip((flat - lower) / (upper - lower), 0, 1))
            over, under = np.log(np.maximum(flat - lower, 0)), -np.log(np.maximum(upper - flat, 0))
        point = np.select([below & above, below, above], [between, over, under], flat)
        return np.where(np.isinf(point), np.sign(point) * np.where(self.free, 4.0, EDGE), point)

    def _finite_limits(self, xp: Any) -> tuple[Any, Any, Any, Any]:
        below, above = xp.isfinite(self.lower), xp.isfinite(self.upper)
        return below, above, xp.where(below, self.lower, 0.0), xp.where(above, self.upper, 0.0)


def element_names(name: str, labels: tuple[str, ...] | None) -> list[str]:
    return [name] if labels is None else [f"{name}[{label}]" for label in labels]


def lay_out(parameters: Mapping[str, Parameter], replaced: Priors) -> Layout:
    """The layout of `parameters`. A replaced prior can narrow a constraint, never widen it."""
    if unknown := sorted(replaced.keys() - parameters.keys()):
        raise InputError(
            f"There is no parameter {unknown[0]!r} to put a prior on. "
            f"This model has: {', '.join(parameters)}."
        )
    rows = []
    for name, parameter in parameters.items():
        supports = [parameter.prior.support, replaced.get(name, parameter.prior).support]
        lower = jnp.maximum(*(getattr(s, "lower_bound", -jnp.inf) for s in supports))
        upper = jnp.minimum(*(getattr(s, "upper_bound", jnp.inf) for s in supports))
        size = len(element_names(name, parameter.labels))
        rows.append([jnp.broadcast_to(x, size) for x in (lower, upper, *parameter[2:])])
    lower, upper, step, free = (jnp.concatenate(column) for column in zip(*rows, strict=True))
    declared = tuple((name, parameter.labels) for name, parameter in parameters.items())
    return Layout(declared, lower.astype(float), upper.astype(float), step.astype(float), free)


def as_quantities(parameters: Mapping[str, Parameter], values: Values) -> dict[str, Quantity]:
    """Every element of every parameter, on the scale that suits its support."""
    quantities = {}
    for name, parameter in parameters.items():
        scale = _natural_scale(parameter.prior.support)
        elements = jnp.atleast_1d(values[name])
        for index, element in enumerate(element_names(name, parameter.labels)):
            quantities[element] = Quantity(elements[index], scale)
    return quantities


def _natural_scale(support: constraints.Constraint) -> Scale:
    def fixed_limit(side: str) -> float | None:
        limit = getattr(support, side, None)
        return float(limit) if isinstance(limit, int | float | np.number) else None

    lower = fixed_limit("lower_bound")
    if lower is None or lower < 0:
        return "linear"
    return "logit" if fixed_limit("upper_bound") == 1 else "log"
