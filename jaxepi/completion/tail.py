"""The rates at long delays, and beyond the longest that the file has had time to show."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import softmax

from jaxepi.completion.frame import Frame

_STEEPNESS, _POWERS = (
    grid.ravel() for grid in np.meshgrid(np.geomspace(0.5, 16, 11), [-3.0, -1, 0, 1, 2, 3])
)
_DECAYS = np.maximum(_STEEPNESS - _POWERS, 0)
_LOG_PRIOR = np.where(_STEEPNESS >= _POWERS, -0.5 * (np.log(_STEEPNESS / 3) / 0.6) ** 2, -np.inf)
"""Favours a density that falls like the delay to a power of 1 to 9 where the data end."""
_SHAPE_ERROR = 0.5
_PRIOR_CASES = 2.0


class Tail(NamedTuple):
    """Where the estimates start from.

    Attributes:
        rates: a first estimate of the rates of addition and removal in every band.
        unseen_from: the first delay that no case has been able to reach by now.
        log_sd: the uncertainty of the log of what arrives from then on.
    """

    rates: Float[np.ndarray, "2 origin band"]
    unseen_from: int
    log_sd: float


def fit_tail(sums: Float[np.ndarray, "3 origin band"], frame: Frame) -> Tail:
    """Average densities a d^-power exp(-decay d / D) over a grid, by their fit beyond D / 4.

    D is the longest delay with any addition, or any removal, at that origin. The densities are
    relative to the cases that have arrived by then.
    """
    moved, stake, middles, widths = sums[:2], sums[2], frame.middles, np.diff(frame.edges)
    longest = np.where(moved > 0, middles, 1.0).max(-1, keepdims=True)
    late, exposed = middles >= longest / 4, np.cumsum(stake[:, ::-1], -1)[:, ::-1] > 0
    steps = -np.log1p(-moved[0] / (stake + 1))
    later = np.cumsum((steps * widths)[:, ::-1], -1)[:, ::-1] - steps * (widths + 1) / 2
    arrived = np.maximum(np.exp(-later), 1e-3)
    weights, log_densities = _posterior(moved * late, stake / arrived * late, middles / longest)

    density = np.exp((weights[..., None] * log_densities).sum(-2))
    beyond = np.cumsum(density[0] * widths * ~exposed, -1)
    smooth = np.minimum(density / (arrived + beyond), 0.5)
    shrunk = smooth * (moved + _PRIOR_CASES) / (stake * smooth + _PRIOR_CASES)
    rates = np.where(late, shrunk, (moved + 0.5) / (stake + 1)) * moved.any(-1, keepdims=True)

    log_mass = np.log(np.exp(log_densities[0, 0]) @ (widths * ~exposed[0]) + 1e-12)
    variance = weights[0, 0] @ (log_mass - weights[0, 0] @ log_mass) ** 2
    variance += _SHAPE_ERROR**2 + 1 / (1 + (moved * late)[0, 0].sum())
    return Tail(rates, int(frame.edges[np.count_nonzero(exposed[0])]), min(variance**0.5, 1.5))


def _posterior(
    counts: Float[np.ndarray, "*fit band"],
    exposure: Float[np.ndarray, "*fit band"],
    delay: Float[np.ndarray, "*fit band"],
) -> tuple[Float[np.ndarray, "*fit shape"], Float[np.ndarray, "*fit shape band"]]:
    """Each shape's weight by its quasi-Poisson likelihood, and its log density."""
    counts, exposure, delay = (values[..., None, :] for values in (counts, exposure, delay))
    log_shapes = np.maximum(
        -_POWERS[:, None] * np.log(delay) - _DECAYS[:, None] * (delay - 1), -200
    )
    expected, total = np.exp(log_shapes) * exposure, counts.sum(-1, keepdims=True) + 1e-3
    levels = total / np.maximum(expected.sum(-1, keepdims=True), total)
    ratios = np.divide(counts, levels * expected, np.ones_like(expected), where=counts > 0)
    deviance = 2 * (counts * np.log(ratios)).sum(-1)
    spare = np.maximum((counts > 0).sum(-1) - 2, 1)
    scores = _LOG_PRIOR - deviance / (2 * np.maximum(deviance.min(-1, keepdims=True) / spare, 1))
    return softmax(scores, axis=-1), np.log(levels) + log_shapes
