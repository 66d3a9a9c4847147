"""Log probabilities on large grids of whole counts, where log-gamma would dominate the cost."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int
from scipy.special import gammaln

from jaxepi.numerics.distributions import log1p_ratio, log_rising_product, times_log

_STIRLING_FROM = 32


class Counter(eqx.Module):
    """Count distributions that look factorials up when no count exceeds `largest`.

    Counts are integer arrays. Keep the parameters' shapes small, such as (period, 1): their
    logarithms are taken before broadcasting.
    """

    largest: int | None = eqx.field(static=True)

    def log_factorial(self, count: Int[Array, "..."]) -> Float[Array, "..."]:
        """log(count!), with negative counts read as zero."""
        top = _STIRLING_FROM if self.largest is None else self.largest
        listed = jnp.asarray(gammaln(np.arange(top + 1) + 1.0))[jnp.clip(count, 0, top)]
        if self.largest is not None:
            return listed
        n = jnp.maximum(count, top).astype(float)
        square = 1 / n**2
        series = (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680))) / n
        stirling = (n + 0.5) * jnp.log(n) - n + 0.5 * np.log(2 * np.pi) + series
        return jnp.where(count > top, stirling, listed)

    def binomial(
        self, count: Int[Array, "..."], trials: Int[Array, "..."], share: ArrayLike
    ) -> Float[Array, "..."]:
        misses = trials - count
        ways = self.log_factorial(trials) - self.log_factorial(count) - self.log_factorial(misses)
        log_pmf = ways + times_log(count, share) + times_log(misses, 1.0 - share)
        return jnp.where((count >= 0) & (misses >= 0), log_pmf, -jnp.inf)

    def arrivals(
        self, count: Int[Array, "..."], mean: ArrayLike, dispersion: ArrayLike | None
    ) -> Float[Array, "..."]:
        """Negative binomial with variance mean + dispersion * mean**2. None is Poisson."""
        if dispersion is None:
            log_pmf = times_log(count, mean) - mean
        else:
            if self.largest is None or count.shape[-1] == count.size:
                rising = log_rising_product(jnp.maximum(count, 0), dispersion)
            else:
                listed = log_rising_product(jnp.arange(self.largest + 1), dispersion)
                rising = listed[jnp.clip(count, 0, self.largest)]
            excess = jnp.multiply(mean, dispersion)
            log_pmf = rising + times_log(count, mean / (1 + excess)) - mean * log1p_ratio(excess)
        return jnp.where(count >= 0, log_pmf - self.log_factorial(count), -jnp.inf)
