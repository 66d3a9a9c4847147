"""What is known about one region's incomplete periods."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

_NEIGHBOURS = 7


@dataclass(frozen=True, eq=False)
class Completion:
    """One stream of one region. Periods are those of its `Series`.

    Attributes:
        arrived: the share of each period's cases that has been reported.
        kept: the share that later corrections will leave.
        loadings: the error in the log odds of both, as a sum of standard normal factors that
            all periods share.
        scatter: the standard deviation of each period's own further error in the log odds.
        unrevised: the chance that a count is never revised, beyond what its size explains.
        correlation: that of each factor between two regions.
        by_delay: the share of a new period's final count that is reported by each delay, up
            to the longest.
        unseen: the share that is put at longer delays than the file has had time to show.
        silence: the periods since the region's last report, if it seems to have missed some.
        checks, coverage, surprise: how past estimates fared. See `revisions.Spread`.
    """

    arrived: Float[np.ndarray, " period"]
    kept: Float[np.ndarray, " period"]
    loadings: Float[np.ndarray, "period factor"]
    scatter: float
    unrevised: Float[np.ndarray, " period"]
    correlation: float
    by_delay: Float[np.ndarray, " delay"]
    unseen: float
    silence: int
    checks: int
    coverage: float
    surprise: float

    @property
    def share(self) -> Float[np.ndarray, " period"]:
        """The count so far over the final count. It is above 1 where removals outweigh the rest."""
        return self.arrived / self.kept

    @property
    def incomplete(self) -> int:
        """How many of the last periods may still change. The others have a share of exactly 1."""
        changing = np.flatnonzero((self.arrived < 1) | (self.kept < 1))
        return len(self.arrived) - int(changing[0]) if changing.size else 0

    @property
    def is_young(self) -> bool:
        """Whether a share worth knowing about rests on the shape that is assumed for the tail."""
        return self.unseen > 0.015

    @property
    def leverage(self) -> Float[np.ndarray, " period"]:
        """The change in the log share for a unit of log odds."""
        return 2 - self.arrived - self.kept

    @property
    def log_sd(self) -> Float[np.ndarray, " period"]:
        """The standard deviation of the log share, without the chance in a count of cases."""
        return self.leverage * np.sqrt((self.loadings**2).sum(1) + self.scatter**2)

    @property
    def independent_log_sd(self) -> Float[np.ndarray, " period"]:
        """`log_sd` for a model that takes periods to err independently.

        It is widened until a sum over neighbouring periods has the variance that it should.
        """
        common, variance = self.leverage[:, None] * self.loadings, self.log_sd**2
        for step in range(1, min(_NEIGHBOURS, self.incomplete)):
            shared = (common[step:] * common[:-step]).sum(1) * (1 - step / _NEIGHBOURS)
            variance += np.pad(shared, (step, 0)) + np.pad(shared, (0, step))
        return np.sqrt(variance)

    def draw(self, generator: np.random.Generator, draws: int) -> Float[np.ndarray, "draw period"]:
        """Joint draws of `share`."""
        shares, tail = (
            np.ones((draws, len(self.arrived))),
            slice(len(self.arrived) - self.incomplete, None),
        )
        errors = generator.standard_normal((draws, self.loadings.shape[1])) @ self.loadings[tail].T
        errors += self.scatter * generator.standard_normal(errors.shape)
        shares[:, tail] = with_error(self.arrived[tail], errors) / with_error(
            self.kept[tail], -errors
        )
        return shares


def with_error(share: np.ndarray, log_odds: np.ndarray) -> np.ndarray:
    """`share` after adding to its log odds. Shares of 0 and 1 stay."""
    raised = share * np.exp(log_odds)
    return raised / (raised + (1 - share))
