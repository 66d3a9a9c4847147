"""One region as the arrays that the hidden INAR model is fitted to."""

from dataclasses import dataclass, field

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxepi.data import Series
from jaxepi.inference.design import Design, design
from jaxepi.numerics.filtering import States
from jaxepi.numerics.padding import pad

TREND, WEEKDAY = ("t",), ("sin", "cos")


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Predictor:
    """A padded design matrix on the logit scale. Terms that are not `free` stay at zero."""

    matrix: Float[np.ndarray, "period term"]
    steps: Float[np.ndarray, " term"]
    free: Bool[np.ndarray, " term"]
    labels: tuple[str, ...] = field(metadata={"static": True})

    @classmethod
    def of(cls, terms: Design, length: int) -> "Predictor":
        free = np.ones(len(terms.labels), bool)
        return cls(pad(terms.matrix, length, 0.0), terms.steps, free, terms.labels)

    def constant(self, logit: float, periods: int) -> Float[np.ndarray, " term"]:
        """The coefficients that come closest to `logit` in every period."""
        return np.linalg.lstsq(self.matrix[:periods] * self.free, np.full(periods, logit))[0]


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Prepared:
    """Attributes:
    periods: the real periods, before the padding.
    ceiling: the largest hidden count that the automatic bound may grow to.
    inflation: true over reported cases as outside evidence suggests, for the starts. Else 1.
    hidden: False turns the model into its fully reported rival.
    """

    cases: Float[np.ndarray, " period"]
    periods: Int[np.ndarray, ""]
    reporting: Predictor
    miss_frequency: Predictor | None
    states: States
    ceiling: Float[np.ndarray, ""]
    inflation: Float[np.ndarray, ""]
    hidden: Bool[np.ndarray, ""]
    knot_spacing: int = field(metadata={"static": True})


def padded_length(periods: int) -> int:
    """Few lengths suffice, because the filter skips padding."""
    return next(n for n in (32, 96, *(256 << k for k in range(20))) if n >= periods)


def reporting_design(formula: str | None, series: Series, daily: bool, horizon: int) -> Design:
    """The terms of logit q_n. Without a formula, daily data get the paper's Eq 10."""
    if formula is not None:
        return design(formula, series, horizon)
    days = np.arange(1.0, len(series) + horizon + 1)
    angle = 2 * np.pi * days / 7
    matrix = np.column_stack([np.ones_like(days), days, np.sin(angle), np.cos(angle)])
    labels = ("Intercept", *TREND, *WEEKDAY)
    return Design(matrix, labels) if daily else Design(matrix[:, :1], labels[:1])
