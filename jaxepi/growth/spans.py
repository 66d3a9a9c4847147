"""Both estimators of the reproduction number on many spans of periods at once."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float
from scipy.special import stdtrit

from jaxepi.growth import paper, renewal
from jaxepi.inference.scales import Z_95
from jaxepi.numerics.padding import pad
from jaxepi.numerics.programs import compiled

_BLOCK = 16
QUANTITIES = ("r_exponential_growth", "r_maximum_likelihood", "growth_rate")


def estimate_spans(
    published: bool,
    weights: np.ndarray,
    cases: np.ndarray,
    explained: np.ndarray,
    pressure: np.ndarray,
) -> tuple[dict[str, Float[np.ndarray, "span 3"]], Float[np.ndarray, "span period"]]:
    """Each quantity with its limits, for each row, and the fitted counts."""
    spare = np.stack([np.isfinite(cases).sum(1) - 2, np.isfinite(explained).sum(1) - 1], 1)
    student = (stdtrit(np.maximum(spare, 1), 0.975) / Z_95) ** 2
    # Rows go in blocks of one size, so that windows and whole series share a few programs.
    rows, width = -(-len(cases) // _BLOCK) * _BLOCK, _padded_length(cases.shape[1])
    arrays = [*(pad(x.T, width).T for x in (cases, explained, pressure)), student]
    blocks = zip(*(np.split(pad(x, rows), rows // _BLOCK) for x in arrays), strict=True)
    shared = (pad(weights, _padded_length(len(weights)), 0.0), np.asarray(published))
    outputs = _spans.each([(*block, *shared) for block in blocks])
    figures, means = (np.concatenate(x)[: len(cases)] for x in zip(*outputs, strict=True))
    return dict(zip(QUANTITIES, figures.swapaxes(0, 1), strict=True)), means


def _padded_length(size: int) -> int:
    """The first of 64, 256, 1024, ... that holds `size`."""
    return 4 ** max(3, ((size - 1).bit_length() + 1) // 2)


@compiled
def _spans(
    cases: Float[Array, "span period"],
    explained: Float[Array, "span period"],
    pressure: Float[Array, "span period"],
    student: Float[Array, "span 2"],
    weights: Float[Array, " lag"],
    published: Bool[Array, ""],
) -> tuple[Float[Array, "span quantity 3"], Float[Array, "span period"]]:
    """`student` is the widening from a normal to a t interval, in variance. An interval gets as
    much of it as its variance rests on the estimated dispersion."""

    def one(cases: Array, explained: Array, pressure: Array, student: Array) -> tuple[Array, Array]:
        means = renewal.exponential_means(renewal.exponential_growth(cases).estimate, cases)
        times = jnp.arange(len(cases))
        lever = times - jnp.nansum(times * cases) / jnp.nansum(cases)
        renewed = renewal.renewal_estimate(explained, pressure).estimate * pressure
        by_growth = renewal.inflation(cases, means, lever, 2)
        excess = jnp.stack([by_growth, renewal.inflation(explained, renewed, 1.0, 1)]) - 1
        drops = renewal.DROP_95 * (1 + excess * student)
        drops = jnp.where(published, np.array([paper.GROWTH_DROP, paper.RENEWAL_DROP]), drops)
        rates = jnp.stack(renewal.exponential_growth(cases, drops[0]))
        numbers = renewal.reproduction_number(rates, weights)
        numbers *= jnp.where(published, paper.reproduction_factor(rates), 1.0)
        likeliest = jnp.stack(renewal.renewal_estimate(explained, pressure, drops[1]))
        return jnp.stack([numbers, likeliest, rates]), means

    return jax.vmap(one)(cases, explained, pressure, student)
