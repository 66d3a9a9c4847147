"""The correlation objective (Eq 5), and which candidate delays are feasible."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int, Scalar

from jaxepi.delays.distributions import Family, coefficients, convolution_matrix
from jaxepi.numerics.padding import pad
from jaxepi.numerics.precision import require_float64

HIGHEST, DEEPEST = 10.0, 1.0
"""How far a cleaned series may rise above zero and fall below it, in peaks of the reports.

A count of negatives alone admits an oscillation of any size on a short series.
"""


def correlations(
    events: Float[ArrayLike, "stream period"], padding: int = 0
) -> Float[Array, " pair"]:
    """corr(ΔR, ΔD), corr(I, ΔR) and corr(I, ΔD), where I is the active cases a period earlier.

    `padding` zeros count as if they came before the first period.
    """
    require_float64()
    cases, recoveries, deaths = jnp.asarray(events, float)
    active = jnp.cumsum(cases - recoveries - deaths)
    span = Span(np.asarray(len(active)), np.asarray(padding))
    return span.correlations(active[:, None], recoveries[:, None], deaths[:, None])[:, 0]


def objective(events: Float[ArrayLike, "stream period"], padding: int = 0) -> Scalar:
    """O_b, the product of the three `correlations`. It is 1 for an SIRD epidemic without delays."""
    return jnp.prod(correlations(events, padding))


class Span(NamedTuple):
    """The periods that the correlations run over, within arrays that are longer."""

    periods: Int[np.ndarray, ""]
    padding: Int[np.ndarray, ""]

    def centred(self, columns: Float[Array, "period n"], skip: int) -> Float[Array, "row n"]:
        """Columns whose inner products are covariances, over all but the first `skip` periods.

        Every padding zero deviates from the mean alike, so one scaled row stands for them all.
        """
        index = jnp.arange(len(columns))
        used = ((index + self.padding >= skip) & (index < self.periods)).astype(float)
        zeros = jnp.maximum(self.padding - skip, 0)
        mean = used @ columns / (self.periods + self.padding - skip)
        scale = jnp.append(jnp.sqrt(zeros * 1.0), used)
        return scale[:, None] * (jnp.pad(columns, ((1, 0), (0, 0))) - mean)

    def standardised(self, columns: Array, skip: int) -> Float[Array, "row n"]:
        centred = self.centred(columns, skip)
        return centred * jax.lax.rsqrt(column_sums(centred**2))

    def correlations(
        self, active: Array, recoveries: Array, deaths: Array
    ) -> Float[Array, "pair n"]:
        """Those with the active cases leave out the first period, by taking its terms away.

        The three series are centred side by side, which is a third as much to compile.
        """
        rows = self.centred(jnp.hstack([a_period_later(active), recoveries, deaths]), 0)
        size, padded = self.periods + self.padding, self.padding > 0
        first = jnp.where(padded, rows[0] / jnp.sqrt(jnp.maximum(self.padding, 1.0)), rows[1])
        first = first.reshape(3, -1) * jnp.sqrt(size / (size - 1))
        squares = column_sums(rows**2).reshape(3, -1)
        lagged, recovered, died = jnp.split(rows, 3, axis=1)
        pairs = (recovered, died), (lagged, recovered), (lagged, died)
        products = jnp.stack([column_sums(one * other) for one, other in pairs])
        spread = squares - first**2
        both = products[0] * jax.lax.rsqrt(squares[1] * squares[2])
        with_active = (products[1:] - first[0] * first[1:]) * jax.lax.rsqrt(spread[0] * spread[1:])
        return jnp.vstack([both, with_active])


def a_period_later(columns: Float[Array, "period n"]) -> Float[Array, "period n"]:
    return jnp.pad(columns[:-1], ((1, 0), (0, 0)))


def column_sums(columns: Float[Array, "row n"]) -> Float[Array, " n"]:
    """As a product, which a CPU runs several times faster than a sum down the columns."""
    return jnp.ones(len(columns)) @ columns


class Landscape(NamedTuple):
    """One region's smoothed reports, laid out to score many candidate delays at once.

    A candidate is a column of a (stream, 2, n) array of means and shapes.

    Attributes:
        reports: with zeros past the last period.
        peaks: the highest smoothed report of each stream.
        tolerated: how many negative values a cleaned stream, or the active cases, may have.
        floors: below what a value counts as negative, in each stream and in the active cases.
        max_delay, min_shape: the largest mean delay and the smallest shape that are tried.
        toeplitz: each stream's convolution matrix. Its product with inverse filters cleans the
            stream for every candidate at once. It is too large to send with every lane, so a
            program begins with `laid_out`.
    """

    reports: Float[np.ndarray, "stream period"]
    peaks: Float[np.ndarray, " stream"]
    span: Span
    tolerated: Int[np.ndarray, ""]
    floors: Float[np.ndarray, " stream+1"]
    max_delay: Float[np.ndarray, ""]
    min_shape: Float[np.ndarray, ""]
    family: Family
    toeplitz: Float[Array, "stream period lag"] | None = None

    @classmethod
    def of(
        cls,
        smoothed: Float[np.ndarray, "stream period"],
        length: int,
        padding: int,
        tolerated: int,
        slack: float,
        max_delay: float,
        min_shape: float,
        family: Family,
    ) -> "Landscape":
        reports = pad(smoothed.T, length, 0.0).T
        span = Span(np.asarray(smoothed.shape[1]), np.asarray(padding))
        peaks = smoothed.max(axis=1)
        floors = -slack * np.append(peaks, smoothed[0].sum())
        box = np.asarray(float(max_delay)), np.asarray(min_shape)
        return cls(reports, peaks, span, np.asarray(tolerated), floors, *box, family)

    def laid_out(self) -> "Landscape":
        """With its `toeplitz` matrices, whose rows past the last period are zero."""
        real = jnp.arange(self.reports.shape[1]) < self.span.periods
        matrices = jax.vmap(convolution_matrix)(self.reports)
        return self._replace(toeplitz=jnp.where(real[:, None], matrices, 0.0))

    def clean(
        self, stream: ArrayLike, delays: Float[Array, "2 n"], periods: int | None = None
    ) -> Float[Array, "period n"]:
        """The first `periods` of one stream, with each of these delays removed."""
        matrix = self.toeplitz[stream, :periods, :periods]  # type: ignore[index]
        return matrix @ coefficients(-delays[0], delays[1], len(matrix), self.family)

    def admits(self, stream: ArrayLike, cleaned: Float[Array, "period n"]) -> Bool[Array, " n"]:
        """Whether each column is bounded and has few enough negatives. NaN is not bounded."""
        peak, floor = self.peaks[stream], self.floors[stream]  # type: ignore[index]
        bounded = (cleaned <= HIGHEST * peak) & (cleaned >= -DEEPEST * peak)
        faults = jnp.where(bounded, jnp.where(cleaned < floor, 1.0, 0.0), self.tolerated + 1.0)
        return column_sums(faults) <= self.tolerated

    def admits_active(self, active: Float[Array, "period n"]) -> Bool[Array, " n"]:
        used = (jnp.arange(len(active)) < self.span.periods).astype(float)
        return used @ jnp.where(active >= self.floors[3], 0.0, 1.0) <= self.tolerated

    def score(self, candidates: Float[Array, "stream 2 n"]) -> Float[Array, " n"]:
        """The objective of each candidate, or minus infinity where it is not feasible."""

        def one(stream: Array) -> tuple[Array, Array]:
            cleaned = self.clean(stream, candidates[stream])
            return cleaned, self.admits(stream, cleaned)

        (cases, recoveries, deaths), admitted = jax.lax.map(one, jnp.arange(3))
        active = running_totals(cases - recoveries - deaths)
        both, with_recoveries, with_deaths = self.span.correlations(active, recoveries, deaths)
        value = both * with_recoveries * with_deaths
        feasible = admitted.all(axis=0) & self.admits_active(active) & jnp.isfinite(value)
        return jnp.where(feasible, value, -jnp.inf)


def running_totals(columns: Float[Array, "period n"]) -> Float[Array, "period n"]:
    """A scan, because `cumsum` on a CPU is slower and rounds sums of zeros differently."""

    def add(total: Array, row: Array) -> tuple[Array, Array]:
        return total + row, total + row

    return jax.lax.scan(add, jnp.zeros_like(columns[0]), columns)[1]
