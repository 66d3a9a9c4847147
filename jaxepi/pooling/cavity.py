"""A cohort's problems, with the group's opinion in place of their priors on pooled parameters."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxepi.inference.problem import PooledPrior
from jaxepi.inference.problems import Problems


class Cavity(NamedTuple):
    """What all other regions say about a region's pooled coordinates, as a normal."""

    mean: Float[np.ndarray, "*region pooled"]
    precision: Float[np.ndarray, "*region pooled pooled"]


def pooling(problems: Problems, names: Sequence[str], cavity: Cavity) -> Problems:
    """`problems` with the coordinates `names` pooled."""
    select = np.equal.outer(np.array(names), np.array(problems.layout.names)).astype(float)
    return _with_prior(problems, select, cavity)


def under(problems: Problems, cavity: Cavity) -> Problems:
    """`cavity` is each lane's, or one for all."""
    return _with_prior(problems, selection(problems), cavity)


def alone(problems: Problems) -> Problems:
    """With no prior at all on the pooled coordinates."""
    mean, precision = cavity_of(problems)
    return under(problems, Cavity(mean, 0 * precision))


def cavity_of(problems: Problems) -> Cavity:
    assert problems.pooled is not None
    return Cavity(problems.pooled.mean, problems.pooled.precision)


def selection(problems: Problems) -> Float[np.ndarray, "lane pooled coordinate"]:
    """The matrices that pick the pooled coordinates from a point."""
    assert problems.pooled is not None
    return problems.pooled.select


def own_coordinates(problems: Problems) -> Bool[np.ndarray, "lane coordinate"]:
    """Those that are estimated, and not pooled."""
    return problems.layout.free & ~selection(problems).any(axis=1)


def _with_prior(problems: Problems, select: np.ndarray, cavity: Cavity) -> Problems:
    by_lane = [
        np.array(np.broadcast_to(part, (len(problems), *part.shape[-axes:])))
        for part, axes in ((select, 2), (cavity.mean, 1), (cavity.precision, 2))
    ]
    return replace(problems, pooled=PooledPrior(*by_lane))
