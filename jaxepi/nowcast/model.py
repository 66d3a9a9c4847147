"""The nowcast: shares reported so far, a smooth curve through them, and joint draws."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from jaxepi.completion import Completion, complete
from jaxepi.data import Counts, InputError, Series
from jaxepi.data.limits import MAX_HORIZON
from jaxepi.inference import AbstractModel, FitOptions
from jaxepi.inference.fit_check import FitCheck
from jaxepi.inference.options import check_whole
from jaxepi.nowcast import findings, summaries
from jaxepi.nowcast.draws import Draws, Fitted, final_counts
from jaxepi.nowcast.incidence import check_curves, fit_incidence, window_of
from jaxepi.numerics.trees import unstack
from jaxepi.results import Band, RegionFit, Table
from jaxepi.results.sums import running_sums, week_target

_LONGEST_LOOKBACK = 56
_DRAWS_OF_OLD_PERIODS = 200
_CURVES_AT_ONCE = 32


class Nowcast(AbstractModel):
    """What the latest periods will come to, from a file with report dates.

    Attributes:
        stream: the kind of count.
        lookback: how many periods before the last get quantiles. By default, all that may still
            change, up to 56. If it is given, earlier periods are left out of the series too.
        separate: learn each region's delay from its own reports alone.
        draws: how many joint draws the figures come from.
        saved_draws: how many of them to keep, in the table "draws".
    """

    stream: str = "cases"
    lookback: int | None = None
    separate: bool = False
    draws: int = 1000
    saved_draws: int = 0

    headlines = ("latest_total", "share_reported", "median_delay")
    joint = True

    def __check_init__(self) -> None:
        if self.lookback is not None:
            check_whole("lookback", self.lookback, 0, MAX_HORIZON)
        check_whole("draws", self.draws, 100, 100_000)
        check_whole("saved_draws", self.saved_draws, 0, self.draws)

    @property
    def streams(self) -> tuple[str, ...]:  # type: ignore[override]
        return (self.stream,)

    def looking_back(self, periods: int) -> "Nowcast":
        if self.lookback not in (None, periods):
            raise InputError("In a backtest, the horizon says how far to look back: use --horizon.")
        return replace(self, lookback=periods, saved_draws=0)

    def pooled(self, pool: str | None, parameters: Sequence[str]) -> "Nowcast":
        if pool != "partial" or parameters or self.separate:
            raise InputError(
                "A nowcast pools the regions' delays partially, unless it is given --separate. "
                "Leave out --pool and --pooled."
            )
        return self

    def check(self, counts: Counts, options: FitOptions) -> None:
        super().check(counts, options)
        if options.method != "mle":
            raise InputError("The nowcast has no sampler. Leave out --method.")
        triangle = next(iter(counts.values())).triangles.get(self.stream)
        if triangle is None:
            raise InputError(
                "A nowcast needs to know when each count was reported. Name that column with "
                "--report-date. Without report dates, `jaxepi delays` infers lateness from totals."
            )
        if len(triangle.report_dates) < 2:
            raise InputError(
                f"Every row has the one report date {triangle.report_dates[0]}, so no delay can be "
                "seen. Give each case's own report date, or several snapshots of the file."
            )

    def fit_cohort(self, regions: Sequence[Series], options: FitOptions) -> list[RegionFit]:
        groups = [[series] for series in regions] if self.separate else [list(regions)]
        completions = [one for group in groups for one in complete(group, self.stream)]
        outcomes: dict[int, RegionFit] = {}
        usable: dict[int, tuple[Series, np.ndarray, Completion]] = {}
        for position, (series, completion) in enumerate(zip(regions, completions, strict=True)):
            counts = series.without_sums().counts[self.stream]
            if completion is not None and np.any(counts > 0):
                usable[position] = series, counts, completion
            else:
                reason = findings.NO_CASES if completion else findings.ONE_REPORT
                outcomes[position] = RegionFit(stopped="skipped").judged(
                    [reason(stream=self.stream)]
                )

        parts = [position for position in usable if not regions[position].is_total]
        total = None
        if len(parts) > 1:
            periods = max(self._drawn(usable[one][0], usable[one][2]) for one in parts)
            total = summaries.Total([regions[one] for one in parts], periods, self.draws)
        positions = list(usable)
        for first in range(0, len(positions), _CURVES_AT_ONCE):
            chunk = positions[first : first + _CURVES_AT_ONCE]
            windows = [window_of(*usable[position]) for position in chunk]
            stacked = type(windows[0])(*map(np.stack, zip(*windows, strict=True)))
            curves = fit_incidence.map((stacked,), capacity=_CURVES_AT_ONCE)
            checks = check_curves([regions[one] for one in chunk], stacked, curves, self.stream)
            each = zip(chunk, windows, unstack(curves), checks, strict=True)
            for position, window, curve, check in each:
                if not np.isfinite(curve.root).all():
                    outcomes[position] = RegionFit(stopped="failed").judged([findings.NO_CURVE()])
                    continue
                fitted = Fitted(*usable[position], window, curve)
                recent = slice(-self._drawn(fitted.series, fitted.completion), None)
                draws = final_counts(fitted, recent, self.draws, options.seed)
                outcomes[position] = self._outcome(fitted, draws, check, options.seed)
                if total is not None and not fitted.series.is_total:
                    total.add(
                        fitted.series, fitted.counts, draws, outcomes[position].status == "weak"
                    )
        if total is not None:
            outcomes[parts[0]] = replace(outcomes[parts[0]], state=total.arrays())
        return [outcomes[position] for position in range(len(regions))]

    def across_regions(self, fits: Mapping[str, RegionFit], counts: Counts) -> dict[str, Table]:
        """The sum over regions, which the first of them carries as its state."""
        for region, fit in fits.items():
            if fit.state:
                targets = [self.stream, week_target(self.stream)][: 1 + counts.spacing.is_daily]
                return dict(summaries.total_tables(fit.state, counts[region], targets))
        return {}

    def _shown(self, completion: Completion) -> int:
        """How many periods get quantiles."""
        if self.lookback is not None:
            return self.lookback + 1
        return int(np.clip(completion.incomplete, 1, _LONGEST_LOOKBACK + 1))

    def _drawn(self, series: Series, completion: Completion) -> int:
        week = summaries.week_of(series)
        return min(max(self._shown(completion) + week - 1, 2 * week), len(series))

    def _outcome(self, fitted: Fitted, draws: Draws, check: FitCheck, seed: int) -> RegionFit:
        series, counts, completion = fitted[:3]
        week, shown, drawn = summaries.week_of(series), self._shown(completion), draws.shape[1]
        by_target = {self.stream: summaries.quantiles(draws)}
        if week > 1 and drawn >= week:
            by_target[week_target(self.stream)] = summaries.quantiles(running_sums(draws, week))
        bands = {"reported": Band(counts), "share_reported": summaries.share_band(completion)}
        for target, by_level in by_target.items():
            final = summaries.limits(by_level)
            if target == self.stream and self.lookback is None:
                final = np.concatenate([_earlier(fitted, drawn, seed), final])
            bands[target] = Band(final[:, 0], final[:, 1], final[:, 2], len(series) - len(final))
        tables: dict[str, Table] = {}
        if self.saved_draws:
            tables["draws"] = {
                "draw": np.repeat(np.arange(1, self.saved_draws + 1), drawn),
                "date": np.tile(series.dates[-drawn:], self.saved_draws),
                self.stream: draws[: self.saved_draws].ravel(),
            }
        fit = RegionFit(
            diagnostics={"past_checks": completion.checks, "past_coverage": completion.coverage}
            | check.diagnostics,
            estimates=summaries.latest_figures(draws, counts, week)
            | summaries.delay_figures(completion, series.spacing.is_daily),
            series=bands,
            tables=tables,
            nowcast={target: by_level[-shown:] for target, by_level in by_target.items()},
        )
        return fit.judged([*findings.judge(fitted, drawn), *check.findings])


def _earlier(fitted: Fitted, drawn: int, seed: int) -> np.ndarray:
    """The median and limits of the periods before the last `drawn`, which change little."""
    stop = len(fitted.counts) - drawn
    final = np.repeat(fitted.counts[:stop, None], 3, axis=1)
    if (first := len(fitted.counts) - fitted.completion.incomplete) < stop:
        draws = final_counts(fitted, slice(first, stop), _DRAWS_OF_OLD_PERIODS, seed)
        final[first:] = summaries.quantiles(draws, summaries.LIMITS)
    return final
