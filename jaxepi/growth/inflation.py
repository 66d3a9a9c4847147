"""How many times Poisson's the variance of each estimator of the reproduction number is.

Noise in reporting stays in its period. Noise in transmission is inherited by later generations,
so it moves the growth rate much more. NaN in `cases` is a period that is left out.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

ByPeriod = Float[Array, " period"]

_SMALL_MEAN = 5
_LOG_ODDS_INHERITED = 1.0
"""Before the evidence. Chosen on trials of the coverage study."""


def dispersion(cases: ByPeriod, means: ByPeriod, parameters: int) -> Scalar:
    """A moment estimate of the negative binomial's, at least 0."""
    observed = ~jnp.isnan(cases)
    means, size = jnp.where(observed, means, 0.0), jnp.sum(observed)
    squares = (jnp.nan_to_num(cases) - means) ** 2 * size / jnp.maximum(size - parameters, 1)
    weights = 1 / (means + _SMALL_MEAN) ** 2
    return jnp.fmax(jnp.sum(weights * (squares - means)) / jnp.sum(weights * means**2), 0.0)


def usual_dispersion(cases: ByPeriod, means: ByPeriod) -> Scalar:
    """From the gamma deviance, which an outlier cannot inflate enough to hide in."""
    ratios, weights = (cases + 1) / (means + 1), (means / (means + _SMALL_MEAN)) ** 2
    excess = 2 * (ratios - 1 - jnp.log(ratios)) - means / (means + 1) ** 2
    share = jnp.nansum(weights * (means / (means + 1)) ** 2)
    return jnp.fmax(jnp.nansum(weights * excess) / share, 0.0)


def of_total(cases: ByPeriod, means: ByPeriod, noise: Scalar, inherited: Scalar) -> Scalar:
    """For the sum of the cases, whose dispersion is `noise`.

    Noise in reporting is in the sources too, so about a third of it cancels from R.
    """
    noise *= (2 + inherited) / 3
    means = jnp.where(jnp.isnan(cases), 0.0, means)
    return jnp.fmax(1 + noise * jnp.sum(means**2) / jnp.sum(means), 1.0)


def of_slope(
    cases: ByPeriod, means: ByPeriod, generation: Scalar, inherited: Scalar
) -> tuple[Scalar, Scalar]:
    """For the regression's slope: from Poisson noise in transmission, and from the noise beyond.

    One more case adds 1 / `generation` of itself to each later period, grown at the same rate,
    from half a generation on. `inherited` is the share of the further noise that does so too.
    """
    noise, times = dispersion(cases, means, 2), jnp.arange(len(cases), dtype=float)
    means = jnp.where(jnp.isnan(cases), 0.0, means)
    lever = times - times @ means / jnp.sum(means)
    scores = lever * means
    onwards = jnp.cumsum(scores[::-1])[::-1]
    later = jnp.interp(times + (generation + 1) / 2, times, onwards, right=0.0) / generation
    chained = jnp.where(means > 1e-9, scores + later, 0.0) ** 2
    poisson = jnp.sum(chained / jnp.maximum(means, 1e-9)) / (scores @ lever)
    beyond = noise * jnp.sum(inherited * chained + (1 - inherited) * scores**2) / (scores @ lever)
    return jnp.fmax(poisson, 1.0), jnp.nan_to_num(beyond)


def inherited_share(cases: ByPeriod, steady: ByPeriod, renewed: ByPeriod) -> Scalar:
    """The chance that the noise is transmission's: if so, `renewed` predicts the cases better."""
    weights = 1 / (steady + _SMALL_MEAN) ** 2
    misses = [jnp.nansum(weights * (cases - means) ** 2) for means in (steady, renewed)]
    size = jnp.sum(~jnp.isnan(cases))
    evidence = size / 2 * jnp.log(misses[0] / misses[1])
    return jax.nn.sigmoid(jnp.nan_to_num(evidence) + _LOG_ODDS_INHERITED)
