"""One region's problem, with the group's opinion in place of its priors on pooled parameters."""

from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from jaxepi.inference.parameters import EDGE
from jaxepi.inference.problem import Problem
from jaxepi.numerics.programs import compiled

_GRID = np.sinh(np.linspace(-12.0, 12.0, 4001))


class Cavity(NamedTuple):
    """What all other regions say about one region's pooled coordinates, as a normal."""

    mean: Float[np.ndarray, " pooled"]
    precision: Float[np.ndarray, "pooled pooled"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, kw_only=True)
class Member(Problem):
    """Attributes:
    select: picks the pooled coordinates from a point.
    """

    select: Float[np.ndarray, "pooled coordinate"]
    cavity: Cavity

    @classmethod
    def of(cls, problem: Problem, pooled: list[str], cavity: Cavity) -> "Member":
        select = np.equal.outer(np.array(pooled), np.array(problem.layout.names)).astype(float)
        inherited = {field.name: getattr(problem, field.name) for field in fields(Problem)}
        return cls(**inherited, select=select, cavity=cavity)

    @property
    def own(self) -> Any:
        """Which coordinates are estimated, and not pooled."""
        return self.layout.free & (self.select.sum(axis=0) == 0)

    def log_penalty(self, point: Float[Array, " coordinate"]) -> Scalar:
        unpooled = replace(self, layout=replace(self.layout, free=self.own))
        offset = self.select @ point - self.cavity.mean
        return Problem.log_penalty(unpooled, point) - offset @ self.cavity.precision @ offset / 2

    def alone(self) -> "Member":
        """With no prior at all on the pooled coordinates."""
        return replace(self, cavity=Cavity(self.cavity.mean, 0 * self.cavity.precision))


@compiled
def _prior_table(problem: Problem) -> Float[Array, "grid coordinate"]:
    return jax.vmap(lambda x: problem.log_priors(x + 0 * problem.layout.step))(jnp.asarray(_GRID))


def prior_ranges(problem: Problem) -> Float[np.ndarray, "2 coordinate"]:
    """Each prior's median on the unconstrained scale, and half of its central 68% range."""
    layout = problem.layout
    limited = np.isfinite(layout.lower) | np.isfinite(layout.upper)
    table = np.asarray(_prior_table(problem))
    table = np.where(np.isfinite(table) & ~np.outer(np.abs(_GRID) > EDGE, limited), table, -1e300)
    masses = np.exp(table - table.max(axis=0)) * np.gradient(_GRID)[:, None]
    shares = (np.cumsum(masses, axis=0) - masses / 2) / masses.sum(axis=0)
    low, median, high = np.transpose([np.interp([0.1587, 0.5, 0.8413], s, _GRID) for s in shares.T])
    return np.array([median, (high - low) / 2])
