"""The six parameters, and the likelihoods that they can be given to."""

from typing import Any, Literal, NamedTuple, get_args

import jax.numpy as jnp
from jaxtyping import ArrayLike

from jaxepi.numerics.precision import require_float64

Likelihood = Literal[
    "cohort",
    "cohort_hidden_deaths",
    "joint",
    "joint_1/p",
    "published",
    "published_sampler",
    "published_sampler_1/p",
]
LIKELIHOODS: tuple[Likelihood, ...] = get_args(Likelihood)
SHARES = ("detection", "mortality", "recovery")
"""The parameters that are probabilities."""


class Params(NamedTuple):
    """Each is a scalar or has an entry for each period. A row's rates drive the step into it.

    Attributes:
        initial_size: λ, the mean hidden count in the first period. Only its first entry counts.
        importation: γ, the mean number of imported cases.
        spread: ω, the mean number that one active case infects in a period.
        detection: p, the probability that an active, unreported case is reported in a period.
        mortality: p_d, the probability that an active case dies in a period.
        recovery: p_r, the probability that it recovers. With `mortality` it is at most 1.
    """

    initial_size: ArrayLike
    importation: ArrayLike
    spread: ArrayLike
    detection: ArrayLike
    mortality: ArrayLike
    recovery: ArrayLike


def per_period(params: Params, periods: int) -> Any:
    """`params` as float arrays with an entry for each period."""
    require_float64()
    arrays = [jnp.asarray(value, float) for value in params]
    for name, value in zip(Params._fields, arrays, strict=True):
        if value.shape not in ((), (1,), (periods,)):
            raise ValueError(
                f"{name} must be a scalar or have {periods} entries, but has shape {value.shape}."
            )
    return Params(*(jnp.broadcast_to(value, periods) for value in arrays))


def family(likelihood: str) -> Literal["cohort", "joint", "published"]:
    """Which hidden process a likelihood has. The published samplers have that of `joint`."""
    if likelihood not in LIKELIHOODS:
        raise ValueError(f"likelihood must be one of {', '.join(LIKELIHOODS)}, not {likelihood!r}.")
    if likelihood == "published":
        return "published"
    return "cohort" if likelihood.startswith("cohort") else "joint"


def hidden_survival(params: Any, likelihood: str, xp: Any = jnp) -> Any:
    """The probability that a hidden case is still active a period later."""
    if likelihood == "cohort":
        return 1 - params.recovery
    remaining = xp.maximum(1 - params.recovery - params.mortality, 0.0)
    if family(likelihood) == "joint":
        return remaining / xp.maximum(1 - params.mortality, 1e-300)
    return remaining if family(likelihood) == "cohort" else 0 * remaining


def reported_mortality(params: Any, likelihood: str, xp: Any = jnp) -> Any:
    """α p_d, the probability that a reported case dies during the step into each period."""
    if not likelihood.endswith("1/p"):
        return params.mortality
    return params.mortality / xp.concatenate([params.detection[:1], params.detection[:-1]])
