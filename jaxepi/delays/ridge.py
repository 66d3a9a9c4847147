"""What a search keeps: the best candidate at each value of the two delay differences."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

BINS = 120
DIFFERENCES = ("cases_minus_deaths", "recoveries_minus_deaths")


class Ridge(NamedTuple):
    """Two profiles of the objective, of fixed size however many candidates were tried.

    The first `BINS` slots divide the range of cases minus deaths, and the others that of
    recoveries minus deaths. An empty slot has the objective minus infinity.
    """

    objective: Float[Array, " slot"]
    candidates: Float[Array, "stream 2 slot"]

    @classmethod
    def empty(cls, *regions: int) -> "Ridge":
        """One empty ridge, or one for each of so many regions."""
        return cls._make(
            [np.full((*regions, 2 * BINS), -np.inf), np.ones((*regions, 3, 2, 2 * BINS))]
        )

    def recording(
        self, objective: Float[Array, " n"], candidates: Array, max_delay: ArrayLike
    ) -> "Ridge":
        """This ridge with every candidate that beats its slot. The earliest wins a tie."""
        share = (candidates[:2, 0] - candidates[2, 0] + max_delay) / (2 * max_delay)
        slots = jnp.clip((share * BINS).astype(int), 0, BINS - 1) + jnp.array([[0], [BINS]])
        best = jnp.asarray(self.objective).at[slots].max(jnp.stack([objective] * 2))
        last = len(objective) - 1
        leading = jnp.where(objective == best[slots], jnp.arange(len(objective)), last)
        winner = jnp.full(2 * BINS, last).at[slots].min(leading)
        return Ridge(
            best, jnp.where(best > self.objective, candidates[..., winner], self.candidates)
        )

    def merged(self, later: "Ridge") -> "Ridge":
        """The better of two ridges in each slot, on the host, for one region or a cohort."""
        better = later.objective > self.objective
        candidates = np.where(better[..., None, None, :], later.candidates, self.candidates)
        return Ridge._make([np.where(better, later.objective, self.objective), candidates])

    @property
    def best(self) -> tuple[float, Float[np.ndarray, "stream 2"]]:
        slot = int(np.argmax(self.objective))
        return float(self.objective[slot]), np.asarray(self.candidates[..., slot])

    def profile(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The values of one of `DIFFERENCES` that were feasible, and the best objective at each."""
        stream = DIFFERENCES.index(name)
        slots = stream * BINS + np.arange(BINS)
        slots = slots[np.isfinite(self.objective[slots])]
        means = np.asarray(self.candidates)[:, 0, slots]
        return means[stream] - means[2], np.asarray(self.objective)[slots]
