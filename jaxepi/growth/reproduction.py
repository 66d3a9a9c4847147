"""The reproduction number from the growth of the counts and a generation time."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Bool, Float

from jaxepi.completion.allowance import fit_allowing
from jaxepi.data import Counts, InputError, Series
from jaxepi.growth import reproduction_findings as findings
from jaxepi.growth.generation_time import Family, generation_weights, supplied_weights
from jaxepi.growth.spans import (
    QUANTITIES,
    History,
    Spans,
    estimate_spans,
    estimate_windows,
    with_padding,
)
from jaxepi.inference import AbstractModel, FitOptions
from jaxepi.inference.cohorts import in_screened_cohorts
from jaxepi.inference.options import check_whole
from jaxepi.numerics.gaps import interpolated
from jaxepi.numerics.machine import current_machine
from jaxepi.results import Band, Estimate, Finding, RegionFit, RegionSkipped

_MIN_PERIODS, _LONGEST_WINDOW = 4, 366
_FEW_CASES = 12
_SETTLED = 0.99
"""The share of the generation time that must lie within the data, if there were cases before."""


class _Region(NamedTuple):
    """A series, and the `part` of it that is fitted, whose second half begins at `middle`."""

    series: Series
    part: Series
    middle: int
    findings: list[Finding]


def _numbers(values: Iterable[Any] | None) -> tuple[float, ...] | None:
    try:
        if isinstance(values, str):
            values = values.split(",")
        return None if values is None else tuple(map(float, values))
    except (TypeError, ValueError):
        raise InputError(f"Cannot read {values!r} as a list of numbers.") from None


class Reproduction(AbstractModel):
    """R by the exponential-growth and maximum-likelihood methods.

    Attributes:
        generation_time: its mean and standard deviation, in periods of the data.
        family: its distribution.
        weights: in place of both, the weights of lags 0, 1, 2, ..., of which the first is 0.
        window: also estimate R over each run of this many periods.
        published: set by `paper`.
    """

    generation_time: tuple[float, ...] | None = eqx.field(default=None, converter=_numbers)
    family: Family = "gamma"
    weights: tuple[float, ...] | None = eqx.field(default=None, converter=_numbers)
    window: int | None = None
    published: bool = False

    headlines = QUANTITIES[:2]
    cohort_size = 128

    @classmethod
    def paper(
        cls,
        generation_time: Iterable[float] | None = None,
        family: Family = "gamma",
        weights: Iterable[float] | None = None,
        window: int | None = None,
    ) -> "Reproduction":
        """The formulas of the R package R0."""
        return cls(_numbers(generation_time), family, _numbers(weights), window, published=True)

    def __check_init__(self) -> None:
        self._lag_weights()
        if self.window is not None:
            check_whole("window", self.window, _MIN_PERIODS, _LONGEST_WINDOW)

    def check(self, counts: Counts, options: FitOptions) -> None:
        super().check(counts, options)
        if options.method != "mle":
            raise InputError("The reproduction number has no sampler. Leave out --method.")

    def fit_cohort(self, regions: Sequence[Series], options: FitOptions) -> list[RegionFit]:
        return fit_allowing(regions, self._fit_final_counts, trim=True)

    def _fit_final_counts(self, regions: Sequence[Series]) -> list[RegionFit]:
        weights = self._lag_weights()
        return in_screened_cohorts(
            regions,
            lambda series: self._screen(series, weights),
            lambda screened, cohort: self._estimate(screened, cohort, weights),
        )

    def _screen(self, series: Series, weights: np.ndarray) -> tuple[_Region, History]:
        part = series.window(0 if self.published else series.first_event())
        observed = np.flatnonzero(np.isfinite(part.cases))
        if len(observed) < _MIN_PERIODS or np.count_nonzero(part.cases > 0) < 2:
            raise RegionSkipped(findings.TOO_SHORT(needed=_MIN_PERIODS))
        pressure = np.convolve(interpolated(part.cases), weights)[: len(part)]
        unexplained, found = np.arange(len(part)) < 1, list[Finding]()
        if not self.published:
            unexplained, found = _without_sources(part, pressure, weights)
        history = part.cases, np.where(unexplained, np.nan, part.cases), pressure
        region = _Region(series, part, int(observed[len(observed) // 2]), found)
        return region, History._make(map(with_padding, history))

    def _estimate(
        self, regions: list[_Region], cohort: History, weights: np.ndarray
    ) -> list[RegionFit]:
        # The whole series and its two halves, whose disagreement shows that R changed.
        ends = np.array([(0, one.middle, len(one.part)) for one in regions])
        rows = np.repeat(np.arange(len(regions)), 3)
        spans = Spans(rows, ends[:, [0, 0, 1]].ravel(), ends[:, [2, 1, 2]].ravel())
        formulas = weights, self.published
        if self.window:  # Windows are shorter, so their program may be another to compile.
            one = Spans._make(np.array([[0], [0], [1]]))
            current_machine().meanwhile(
                partial(estimate_spans, cohort, one, self.window, *formulas)
            )
        figures, means = estimate_spans(cohort, spans, cohort.cases.shape[1], *formulas)
        windows = self.window and estimate_windows(cohort, ends[:, 2], self.window, *formulas)

        fits = []
        for row, (series, part, _, screened) in enumerate(regions):
            start, own = len(series) - len(part), figures[3 * row : 3 * row + 3]
            estimates = {name: Estimate(*x) for name, x in zip(QUANTITIES, own[0], strict=True)}
            fitted = Band(means[3 * row, : len(part)], start=start)
            bands = {"reported": Band(series.cases), "fitted": fitted}
            halves = own[1:, QUANTITIES.index("growth_rate")]
            found = [*screened, *self._judge(part, estimates, halves, weights)]
            if self.window and len(part) < self.window:
                found.append(findings.WINDOW_TOO_LONG(window=self.window))
            elif self.window and windows:
                for name, values in zip(QUANTITIES, windows[row].transpose(1, 2, 0), strict=True):
                    bands[name] = Band._make([*values, start + self.window - 1])
            fits.append(RegionFit(estimates=estimates, series=bands).judged(found))
        return fits

    def _lag_weights(self) -> Float[np.ndarray, " lag"]:
        if (self.generation_time is None) == (self.weights is None):
            raise InputError(
                "The reproduction number needs either --generation-time MEAN,SD or "
                "--generation-weights 0,W1,W2,..."
            )
        if self.generation_time is None:
            return supplied_weights(self.weights)
        if len(self.generation_time) != 2:
            raise InputError("Give the generation time as two numbers: its mean and its sd.")
        return generation_weights(self.generation_time[0], self.generation_time[1], self.family)

    def _judge(
        self, part: Series, estimates: dict[str, Estimate], halves: np.ndarray, weights: np.ndarray
    ) -> Iterator[Finding]:
        period, total = part.spacing.label, np.nansum(part.cases)
        (early, early_lower, early_upper), (late, late_lower, late_upper) = halves
        if np.isnan(late) and total >= _FEW_CASES and len(part) > 8:
            yield findings.CASES_ENDED(early=early, period=period)
        elif early_lower > late_upper or late_lower > early_upper:
            yield findings.GROWTH_CHANGED(early=early, late=late, period=period)
        if total < _FEW_CASES:
            yield findings.FEW_CASES(total=total)
        if np.isnan(estimates["r_maximum_likelihood"].estimate):
            yield findings.NO_SOURCES()
        mean = weights @ np.arange(len(weights))
        if self.generation_time and abs(mean / self.generation_time[0] - 1) > 0.1:
            yield findings.COARSE_PERIODS(mean=mean, given=self.generation_time[0])
        if part.spacing.days is not None and part.spacing.days > 1:
            yield findings.GENERATION_IN_PERIODS(period=period, days=mean * part.spacing.days)
        if missing := int(np.isnan(part.cases).sum()):
            yield findings.GAPS(missing=missing)


def _without_sources(
    part: Series, pressure: np.ndarray, weights: np.ndarray
) -> tuple[Bool[np.ndarray, " period"], list[Finding]]:
    """The periods whose cases only seed later ones, because their own sources are not seen."""
    seeding, found = 1, []
    if imported := np.nansum(part.cases[1:][pressure[1:] == 0]):
        found.append(findings.IMPORTED(cases=imported))
    settling = int(np.argmax(np.cumsum(weights) >= _SETTLED))
    # Earlier cases matter if they are more than a trace beside the first generations.
    if part.earlier_totals.get("cases", 0.0) > 0.02 * np.nansum(part.cases[:settling]):
        if len(part) - settling >= _MIN_PERIODS:
            seeding = settling
            found.append(findings.SEEDED(first=part.dates[0], periods=settling))
        else:
            found.append(findings.SOURCES_LEFT_OUT())
    return (np.arange(len(part)) < seeding) | (pressure == 0), found
