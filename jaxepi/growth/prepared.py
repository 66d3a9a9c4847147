"""One region as the arrays that the Richards model computes with."""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Scalar
from scipy.special import gammaln

from jaxepi.data import InputError, Series
from jaxepi.growth.reporting import Reports
from jaxepi.inference.design import design
from jaxepi.numerics.padding import bucket, pad

_SHORTEST = 32


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Prepared:
    """Arrays by period are padded. Time is in periods.

    Attributes:
        counts: what the likelihood is about, NaN where unobserved.
        log_factorials: of those counts.
        factors: by which each period's weekday multiplies the curve.
        backlogs: true in the periods whose counts are left out as backlogs.
        start, span: the times at which the first period begins and the last one ends.
        total: the cases of these periods; under the report's conventions, the last running total.
        first: a typical count at the beginning.
        ceiling: the largest K.
        earlier: the cases reported before these periods.
        sampling: 1 under NUTS and 0 under maximum likelihood.
        terms, steps, labels: the growth formula's columns other than the intercept.
    """

    counts: Float[np.ndarray, " period"]
    log_factorials: Float[np.ndarray, " period"]
    factors: Float[np.ndarray, " period"]
    backlogs: Bool[np.ndarray, " period"]
    start: Float[np.ndarray, ""]
    span: Float[np.ndarray, ""]
    total: Float[np.ndarray, ""]
    first: Float[np.ndarray, ""]
    ceiling: Float[np.ndarray, ""]
    earlier: Float[np.ndarray, ""]
    sampling: Float[np.ndarray, ""]
    terms: Float[np.ndarray, "period term"]
    steps: Float[np.ndarray, " term"]
    labels: tuple[str, ...] = field(metadata={"static": True})


class Clock(NamedTuple):
    """The time that the curve feels, which runs faster when the growth rate is higher.

    It is scaled to agree with the calendar at the end of the data, so that the formula's
    coefficients move growth between periods and leave the total alone.

    Attributes:
        times: its reading at the edges of the periods.
        speeds: its speed in each period.
        base_speed: its speed where every term of the formula is zero.
    """

    times: Float[Array, " period+1"]
    speeds: Float[Array, " period"]
    base_speed: Scalar


def assemble(
    series: Series,
    reports: Reports,
    formula: str,
    horizon: int,
    *,
    total: float,
    first: float,
    ceiling: float,
    start: float = 0.0,
) -> Prepared:
    """Pad to a power of two with room for `horizon`: compiling costs far more than padding."""
    length = bucket(len(series) + horizon, _SHORTEST, 2)
    terms, steps, labels = np.zeros((length, 0)), np.zeros(0), ()  # type: ignore[var-annotated]
    if formula != "1":
        built = design(formula, series, horizon)
        if built.labels[:1] != ("Intercept",):
            raise InputError(f"The growth formula {formula!r} needs its intercept.")
        terms, labels = pad(built.matrix[:, 1:], length, 0.0), built.labels[1:]  # type: ignore[assignment]
        spread = built.matrix[: len(series), 1:].std(axis=0)
        steps = 1 / np.where(spread > 0, spread, 1.0)
    counts, backlogs = pad(reports.counts, length), np.zeros(length, bool)
    backlogs[reports.backlogs] = True
    return Prepared(
        counts=counts,
        log_factorials=gammaln(np.fmax(counts, 0) + 1),
        factors=reports.factors(length),
        backlogs=backlogs,
        start=np.asarray(start, float),
        span=np.asarray(start + len(series), float),
        total=np.asarray(total, float),
        first=np.asarray(first, float),
        ceiling=np.asarray(ceiling, float),
        earlier=np.asarray(series.earlier_totals.get("cases", 0.0), float),
        sampling=np.ones(()),
        terms=terms,
        steps=steps,
        labels=labels,
    )


def cases_so_far(series: Series) -> float:
    return series.earlier_totals.get("cases", 0.0) + float(np.nansum(series.cases))


def clock(data: Prepared, effects: Float[Array, " term"] | None) -> Clock:
    edges = data.start + jnp.arange(len(data.counts) + 1)
    if effects is None:
        return Clock(edges, jnp.ones(len(data.counts)), jnp.ones(()))
    speeds = jnp.exp(data.terms @ effects)
    base_speed = data.span / jnp.sum(jnp.where(edges[1:] <= data.span, speeds, 0.0))
    return Clock(base_speed * jnp.append(0.0, jnp.cumsum(speeds)), base_speed * speeds, base_speed)
