"""A formula as a typical level, plus effects that average to zero over the series.

The level keeps its meaning and its prior whatever the formula. The effects act through
uncorrelated columns of unit size, so the optimiser is indifferent to collinear covariates and to
their units. The formula's own coefficients are a linear function of both.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import jax
import numpy as np
from jaxtyping import Bool, Float

from jaxepi.data import InputError, Series
from jaxepi.inference.design import design
from jaxepi.inference.scales import to_scale
from jaxepi.nmixture.params import SHARES, Params

_RANK_TOLERANCE = 1e-9


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Terms:
    """One parameter's formula, evaluated.

    Attributes:
        free: False for a column of padding.
        to_coefficients: from the level, on its link scale, and the effects.
        labels: the coefficients that the series determines.
        undetermined: the others.
    """

    columns: Float[np.ndarray, "period effect"]
    free: Bool[np.ndarray, " effect"]
    to_coefficients: Float[np.ndarray, "label 1+effect"]
    labels: tuple[str, ...] = field(metadata={"static": True})
    undetermined: tuple[str, ...] = field(metadata={"static": True})


def evaluate(name: str, formula: str, series: Series, length: int, horizon: int = 0) -> Terms:
    """The terms of the parameter `name` on the series and a `horizon`, padded to `length`."""
    matrix, labels = design(formula, series, 0 if name == "initial_size" else horizon)
    matrix = np.pad(matrix, ((0, length - len(matrix)), (0, 0)), "edge")
    # Rates drive the step into a period, and no step leads into the first.
    first, stop = {"initial_size": (0, 1), "detection": (0, len(series))}.get(
        name, (1, len(series))
    )
    sizes = np.sqrt(np.mean(matrix[first:stop] ** 2, axis=0))
    sizes = np.where(sizes > 0, sizes, 1.0)
    matrix = matrix / sizes
    used = matrix[first:stop]
    inverse = np.linalg.pinv(used, rcond=_RANK_TOLERANCE)
    if not np.allclose(used @ inverse.sum(axis=1), 1.0):
        raise InputError(f"The formula {formula!r} for {name} needs an intercept.")

    # Centring leaves rounding error in a constant column, so the cut is absolute.
    centred = matrix - used.mean(axis=0)
    _, strengths, directions = np.linalg.svd(centred[first:stop] / len(used) ** 0.5, False)
    kept = strengths > _RANK_TOLERANCE
    columns = np.einsum("pt,et->pe", centred, directions[kept] / strengths[kept, None])
    basis = np.column_stack([np.ones(len(used)), columns[first:stop]])
    known = np.isclose(np.diag(inverse @ used), 1.0)
    return Terms(
        columns,
        np.ones(columns.shape[1], bool),
        (inverse @ basis / sizes[:, None])[known],
        tuple(label for label, keep in zip(labels, known, strict=True) if keep),
        tuple(label for label, keep in zip(labels, known, strict=True) if not keep),
    )


def anonymous(terms: Terms | None, length: int, effects: int) -> Terms:
    """`terms` without names and padded to `effects`, so that formulas share a program."""
    blank = Terms(np.zeros((length, 0)), np.zeros(0, bool), np.zeros((0, 1 + effects)), (), ())
    terms = terms or blank
    extra = (0, effects - len(terms.free))
    return replace(
        blank, columns=np.pad(terms.columns, ((0, 0), extra)), free=np.pad(terms.free, extra)
    )


def on_link_scale(name: str, level: Any, xp: Any) -> Any:
    return to_scale(level, "logit" if name in SHARES else "log", xp)


def rates(values: dict[str, Any], terms: dict[str, Terms], xp: Any) -> Params:
    """The parameters by period, or as they are where there is no formula.

    `values` may have a leading axis of draws, which comes out last. Its `recovery` is among those
    who do not die, so that the three fates always add up to one.
    """
    by_name = {name: values[name] for name in Params._fields}
    for name, own in terms.items():
        if own.columns.shape[1]:
            shift = own.columns @ values[f"{name}_effects"].T
            odds = xp.exp(xp.clip(on_link_scale(name, values[name], xp) + shift, -60.0, 30.0))
            by_name[name] = odds / (1 + odds) if name in SHARES else odds
    return Params(**by_name)._replace(recovery=by_name["recovery"] * (1 - by_name["mortality"]))
