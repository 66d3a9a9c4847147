"""The one sampler: NumPyro's NUTS, as a pure function that regions and chains share."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Bool, Float, PRNGKeyArray, Scalar
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin
from numpyro.infer import NUTS
from scipy.special import ndtri


class Chain(NamedTuple):
    points: Float[Array, "draw coordinate"]
    diverged: Bool[Array, " draw"]


def run_chain(
    key: PRNGKeyArray,
    potential: Callable[[Float[Array, " coordinate"]], Scalar],
    start: Float[Array, " coordinate"],
    warmup: int,
    samples: int,
    target_acceptance: float = 0.85,
    dense_mass: bool = True,
    max_tree_depth: int = 9,
) -> Chain:
    """One chain on the density exp(-potential). Works under `jit` and `vmap`."""
    kernel = NUTS(
        potential_fn=potential,
        step_size=0.5,
        dense_mass=dense_mass,
        target_accept_prob=target_acceptance,
        max_tree_depth=(min(max_tree_depth, 7), max_tree_depth),
    )

    def advance(state: Any, _: None) -> tuple[Any, Chain]:
        state = kernel.sample(state, (), {})
        return state, Chain(state.z, state.diverging)

    state = kernel.init(key, warmup, start, (), {})
    _, chain = jax.lax.scan(advance, state, None, length=warmup + samples)
    return Chain(chain.points[warmup:], chain.diverged[warmup:])


def mixing(draws: Float[np.ndarray, "chain draw quantity"]) -> tuple[float, float]:
    """The largest split R-hat and the smallest effective sample size, after rank normalising."""
    flat = draws.reshape(-1, draws.shape[-1])
    ordered = np.sort(flat, axis=0)
    ranks = np.transpose(
        [
            (np.searchsorted(order, values) + np.searchsorted(order, values, "right")) / 2
            for order, values in zip(ordered.T, flat.T, strict=True)
        ]
    )
    scores = ndtri(ranks / len(flat)).reshape(draws.shape)
    with np.errstate(invalid="ignore", divide="ignore"):
        r_hat, ess = split_gelman_rubin(scores), effective_sample_size(scores)
    return float(np.max(r_hat)), float(np.min(np.where(ess < 0, len(flat), ess)))
