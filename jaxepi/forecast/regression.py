"""One regression over all regions, refitted at every origin on the outcomes known by then."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxepi.forecast.members import COEFFICIENTS, Predictors
from jaxepi.forecast.timeline import ByStep, delayed, remembered
from jaxepi.numerics.programs import compiled

_MEMORY = 0.99
_STIFFNESS = 0.4
"""How firmly a coefficient keeps its starting value, in steps of data from many regions."""
_RELATIVE_STIFFNESS = {
    "excess": 16.0,
    "height": 16.0,
    "lead": 16.0,
    "holiday": 0.3,
    "season_change": 3.0,
}
_CAPACITY = 64


def learnt_changes(
    predictors: Predictors, outcomes: ByStep, weights: ByStep, ahead: int, usual_error: float
) -> ByStep:
    """The change that each origin's regression expects. An outlier counts as in Huber's loss."""
    start = predictors.weighted(COEFFICIENTS["learnt"])
    residuals = np.nan_to_num(outcomes - start)
    weights = weights / np.maximum(np.abs(residuals) / (1.5 * usual_error), 1)
    design = np.stack([one.T for one in predictors.values.values()], axis=-1)
    weighted = (design * weights.T[..., None]).transpose(0, 2, 1)
    moments = weighted @ np.concatenate([design, residuals.T[..., None]], axis=-1)
    known = delayed(remembered(np.moveaxis(moments, 0, -1), _MEMORY), ahead, 0.0)
    stiffness = np.array([_RELATIVE_STIFFNESS.get(name, 1.0) for name in predictors.values])
    stiffness *= _STIFFNESS * predictors.reach**2
    shifts = ridge.map((np.moveaxis(known, -1, 0),), stiffness, capacity=_CAPACITY)
    return start + (design @ shifts[..., None])[..., 0].T


@compiled
def ridge(
    moments: Float[Array, "predictor predictor+1"], stiffness: Float[Array, " predictor"]
) -> Float[Array, " predictor"]:
    """The coefficients at one origin, from X'WX with X'Wy as its last column."""
    return jnp.linalg.solve(moments[:, :-1] + jnp.diag(stiffness), moments[:, -1])
