"""The reproduction number from the growth of the counts and a generation time."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any, Literal

import equinox as eqx
import numpy as np
from jaxtyping import Float

from jaxepi.completion.allowance import fit_allowing
from jaxepi.data import Counts, InputError, Series
from jaxepi.growth import reproduction_findings as findings
from jaxepi.growth import sources
from jaxepi.growth.generation_time import (
    Family,
    generation_weights,
    interpolating_weights,
    supplied_weights,
)
from jaxepi.growth.phases import growth_phase
from jaxepi.growth.reporting import as_reported, reports_of
from jaxepi.growth.reproduction_verdicts import Phase, judge_phase, judge_published
from jaxepi.growth.spans import (
    QUANTITIES,
    Estimated,
    History,
    Spans,
    estimate_spans,
    estimate_windows,
    with_padding,
)
from jaxepi.inference import AbstractModel, FitOptions
from jaxepi.inference.cohorts import in_screened_cohorts
from jaxepi.inference.fit_check import FitCheck, check_counts
from jaxepi.inference.options import check_whole
from jaxepi.numerics.machine import current_machine
from jaxepi.numerics.trees import rows_of
from jaxepi.results import Band, Estimate, Finding, RegionFit, RegionSkipped

_MIN_PERIODS, _LONGEST_WINDOW = 4, 366
_SAME_PERIOD = 0.25
"""Periods are too long if more of the generation time than this falls on lag 0."""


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
        phase: "growth" estimates R over the counts' phase of steady growth, if they have one that
            differs from the rest. "all" takes every period, as `paper` always does.
    """

    generation_time: tuple[float, ...] | None = eqx.field(default=None, converter=_numbers)
    family: Family = "gamma"
    weights: tuple[float, ...] | None = eqx.field(default=None, converter=_numbers)
    window: int | None = None
    published: bool = False
    phase: Literal["growth", "all"] = "growth"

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
        if self.phase not in ("growth", "all"):
            raise InputError(f"phase must be 'growth' or 'all', not {self.phase!r}.")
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

    def _screen(self, series: Series, weights: np.ndarray) -> tuple[Phase, History]:
        part = series.window(0 if self.published else series.first_event())
        if np.isfinite(part.cases).sum() < _MIN_PERIODS or np.count_nonzero(part.cases > 0) < 2:
            raise RegionSkipped(findings.TOO_SHORT(needed=_MIN_PERIODS))
        first, stop = 0, len(part)
        if self.published:
            reports, history = as_reported(part), sources.history_at_face_value(part.cases, weights)
        else:
            reports = reports_of(part)
            history = sources.history_of(reports, weights)
            if self.phase == "growth":
                first, stop = growth_phase(sources.evened(reports), sources.mean_lag(weights))
        observed = first + np.flatnonzero(np.isfinite(reports.counts[first:stop]))
        edges = first, int(observed[len(observed) // 2]), stop
        return Phase(series, part, reports, history, *edges), History._make(
            map(with_padding, history)
        )

    def _estimate(
        self, phases: list[Phase], cohort: History, weights: np.ndarray
    ) -> list[RegionFit]:
        # Each phase and its two halves, whose disagreement shows that R changed.
        ends = np.array([(one.first, one.middle, one.stop) for one in phases])
        rows = np.repeat(np.arange(len(phases)), 3)
        spans = Spans(rows, ends[:, [0, 0, 1]].ravel(), ends[:, [2, 1, 2]].ravel())
        formulas, lengths = (weights, self.published), np.array([len(one.part) for one in phases])
        if self.window:  # Windows are shorter, so their program may be another to compile.
            one = Spans._make(np.array([[0], [0], [1]]))
            current_machine().meanwhile(
                partial(estimate_spans, cohort, one, self.window, *formulas)
            )
        found = estimate_spans(cohort, spans, cohort.cases.shape[1], *formulas)
        whole, rates = rows_of(found, slice(None, None, 3)), found.figures[:, -1].reshape(-1, 3, 3)
        windows = self.window and estimate_windows(cohort, lengths, self.window, *formulas)
        checks = [] if self.published else _check_renewal(phases, whole)

        fits, generation = [], sources.mean_lag(weights)
        for row, phase in enumerate(phases):
            own = Estimated._make(field[row] for field in whole)
            fit = _outcome(phase, own)
            if self.published:
                judged = list(judge_published(phase, own, rates[row, 1:]))
            else:
                judged = [
                    *judge_phase(phase, own, rates[row, 1:], generation),
                    *checks[row].findings,
                ]
                fit.diagnostics |= checks[row].diagnostics
                fit.tables["phase"] = {"first": phase.dates[:1], "last": phase.dates[-1:]}
            judged += self._judge_periods(phase.part, weights)
            if self.window and windows and len(phase.part) >= self.window:
                for name, values in zip(QUANTITIES, windows[row].transpose(1, 2, 0), strict=True):
                    fit.series[name] = Band._make([*values, phase.start + self.window - 1])
            fits.append(fit.judged(judged))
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
        discretise = generation_weights if self.published else interpolating_weights
        return discretise(self.generation_time[0], self.generation_time[1], self.family)

    def _judge_periods(self, part: Series, weights: np.ndarray) -> Iterator[Finding]:
        mean = sources.mean_lag(weights)
        if weights[0] > _SAME_PERIOD:
            yield findings.WITHIN_PERIODS(share=weights[0])
        elif self.generation_time and abs(mean / self.generation_time[0] - 1) > 0.1:
            yield findings.COARSE_PERIODS(mean=mean, given=self.generation_time[0])
        if part.spacing.days is not None and part.spacing.days > 1:
            days = mean * part.spacing.days
            yield findings.GENERATION_IN_PERIODS(period=part.spacing.label, days=days)
        if missing := int(np.isnan(part.cases).sum()):
            yield findings.GAPS(missing=missing)
        if self.window and len(part) < self.window:
            yield findings.WINDOW_TOO_LONG(window=self.window)


def _outcome(phase: Phase, found: Estimated) -> RegionFit:
    fitted = Band(found.fitted[: len(phase.dates)], start=phase.start + phase.first)
    return RegionFit(
        estimates={n: Estimate(*x) for n, x in zip(QUANTITIES, found.figures, strict=True)},
        series={"reported": Band(phase.series.cases), "fitted": fitted},
    )


def _check_renewal(phases: list[Phase], found: Estimated) -> list[FitCheck]:
    """Each count of a phase against what the counts before it and one R predict."""
    means, counts = found.renewed, np.full(found.renewed.shape, np.nan)
    for row, phase in enumerate(phases):
        counts[row, : len(phase.dates)] = phase.counts
    variances = means + found.dispersion[:, None] * means**2
    return check_counts([phase.dates for phase in phases], counts, means, variances)
