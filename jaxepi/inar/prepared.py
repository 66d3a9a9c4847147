"""One region as the arrays that the hidden INAR model is fitted to."""

from dataclasses import dataclass, field
from typing import Any, Protocol

import jax
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxepi.data import Series
from jaxepi.inar.process import Params
from jaxepi.inference import Values
from jaxepi.inference.design import Design, design
from jaxepi.numerics.filtering import Chain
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
        if self.labels[0] == "Intercept" and self.free[0]:
            return logit * (np.arange(len(self.labels)) == 0)
        return np.linalg.lstsq(self.matrix[:periods] * self.free, np.full(periods, logit))[0]


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Prepared:
    """Attributes:
    periods: the real periods, before the padding.
    states: the `States` to sum over, or in a quick fit their `Banded` form.
    ceiling: the largest hidden count that the automatic bound may grow to.
    inflation: true over reported cases as outside evidence suggests, for the starts. Else 1.
    hidden: False turns the model into its fully reported rival.
    """

    cases: Float[np.ndarray, " period"]
    periods: Int[np.ndarray, ""]
    reporting: Predictor
    miss_frequency: Predictor | None
    states: Any
    ceiling: Float[np.ndarray, ""]
    inflation: Float[np.ndarray, ""]
    hidden: Bool[np.ndarray, ""]
    knot_spacing: int = field(metadata={"static": True})


class AbstractProcess(Protocol):
    """What smoothing and forecasts ask of the model."""

    def process(self, values: Values, data: Prepared) -> Params: ...

    def chain(self, values: Values, data: Prepared) -> Chain: ...

    def used_terms(self, data: Prepared) -> Bool[Array, " term"]: ...


def reporting_design(formula: str | None, series: Series, daily: bool, horizon: int) -> Design:
    """The terms of logit q_n. Without a formula, daily data get the paper's Eq 10."""
    if formula is not None:
        return design(formula, series, horizon)
    days = np.arange(1.0, len(series) + horizon + 1)
    angle = 2 * np.pi * days / 7
    matrix = np.column_stack([np.ones_like(days), days, np.sin(angle), np.cos(angle)])
    labels = ("Intercept", *TREND, *WEEKDAY)
    return Design(matrix, labels) if daily else Design(matrix[:, :1], labels[:1])
