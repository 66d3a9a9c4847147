"""Score the forecasts made at each origin against what was reported afterwards."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxepi.data import Counts, Series
from jaxepi.results import QUANTILE_LEVELS, RegionFit, Table
from jaxepi.results.rows import forecast_rows
from jaxepi.results.scores import covers, log_weighted_interval_score, weighted_interval_score
from jaxepi.results.sums import running_sums, summed_stream
from jaxepi.results.tables import stack_rows
from jaxepi.scoring.baseline import flat_baseline, observed_target, split_target
from jaxepi.scoring.outcome import Backtest

_INTERVALS = (50, 90, 95)
_MEDIAN = QUANTILE_LEVELS.index(0.5)
_KEYS = ("region", "origin", "date", "horizon", "target")
_FORECAST_COLUMNS = (*_KEYS, "quantile", "value")
_MEASURES = (
    "wis",
    "baseline_wis",
    "absolute_error",
    "baseline_absolute_error",
    *(f"coverage_{percent}" for percent in _INTERVALS),
    "wis_log",
    "baseline_wis_log",
)
_SCORE_COLUMNS = (*_KEYS, "observed", "median", *_MEASURES)
_SUMMARY_COLUMNS = (
    "target",
    "horizon",
    "forecasts",
    "relative_wis",
    *_MEASURES,
    "relative_wis_log",
)


_Comparison = tuple[str, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]
"""A target, its dates and horizons, the model's and the baseline's quantiles, and the outcomes."""


class Trial(NamedTuple):
    """One origin: the series as it was known then, and the fit to it.

    A forecast's origin is its last period, and a nowcast's the date on which the file stood.
    """

    known: Series
    fit: RegionFit
    as_of: Any = None

    @property
    def origin(self) -> Any:
        return self.known.dates[-1] if self.as_of is None else self.as_of


def evaluate(trials: Sequence[Trial], counts: Counts, run: dict[str, Any]) -> Backtest:
    """The tables of a backtest. `counts` holds what was reported in the end."""
    origins = pd.DataFrame(
        {
            "region": [trial.known.region for trial in trials],
            "origin": np.array([trial.origin for trial in trials]),
            "status": [trial.fit.status for trial in trials],
            "message": [trial.fit.message for trial in trials],
        }
    )
    forecasts = stack_rows([rows for t in trials for rows in _forecast_rows(t)], _FORECAST_COLUMNS)
    scores = stack_rows([rows for t in trials for rows in _score_rows(t, counts)], _SCORE_COLUMNS)
    return Backtest(summarise(scores), scores, forecasts, origins, run)


def summarise(scores: pd.DataFrame) -> pd.DataFrame:
    """Means by target and horizon.

    Scores grow with the counts, so `relative_wis` first divides each region's mean score by the
    baseline's, then takes the geometric mean over the regions where neither is zero.
    """
    if scores.empty:
        return pd.DataFrame(columns=list(_SUMMARY_COLUMNS))
    keys = ["target", "horizon"]
    groups = scores.groupby(keys)
    summary = groups[list(_MEASURES)].mean()
    summary["forecasts"] = groups.size()
    for name in ("wis", "wis_log"):
        regional = scores.groupby([*keys, "region"])[[name, f"baseline_{name}"]].mean()
        logs = np.log(regional[(regional > 0).all(axis=1)])
        ratios = (logs[name] - logs[f"baseline_{name}"]).groupby(keys).mean()
        summary[f"relative_{name}"] = np.exp(ratios)
    return summary.reset_index()[list(_SUMMARY_COLUMNS)]


def _forecast_rows(trial: Trial) -> Iterator[Table]:
    for rows in forecast_rows(trial.known, trial.fit):
        yield {"region": trial.known.region, "origin": trial.origin, **rows}


def _comparisons(trial: Trial, final: Series) -> Iterator[_Comparison]:
    known = trial.known
    for target, quantiles in trial.fit.nowcast.items():
        stream, length = summed_stream(target)
        at_last = np.full(len(known), np.nan)
        _, here, there = np.intersect1d(known.dates, final.dates, return_indices=True)
        at_last[here] = observed_target(final, stream)[there]
        observed, standing = (
            running_sums(counts, length)[-len(quantiles) :]
            for counts in (at_last, known.counts[stream])
        )
        horizons = np.arange(1 - len(quantiles), 1)
        baseline = np.repeat(standing[:, None], len(QUANTILE_LEVELS), axis=1)
        yield target, known.dates[horizons - 1], horizons, quantiles, baseline, observed
    for target, quantiles in trial.fit.forecast.items():
        if split_target(target)[0] in final.counts:
            observed = observed_target(final, target)[len(known) :][: len(quantiles)]
            ahead = len(observed)
            dates, baseline = known.future_dates(ahead), flat_baseline(known, ahead, target)
            quantiles = np.asarray(quantiles, float)[:ahead]
            yield target, dates, np.arange(1, ahead + 1), quantiles, baseline, observed


def _score_rows(trial: Trial, counts: Counts) -> Iterator[dict[str, np.ndarray]]:
    final = counts[trial.known.region]
    for target, dates, horizons, quantiles, baseline, observed in _comparisons(trial, final):
        rows = {
            "region": np.full(len(dates), final.region, object),
            "origin": np.repeat(trial.origin, len(dates)),
            "date": dates,
            "horizon": horizons,
            "target": np.full(len(dates), target, object),
            "observed": observed,
            "median": quantiles[:, _MEDIAN],
            "wis": weighted_interval_score(quantiles, observed),
            "baseline_wis": weighted_interval_score(baseline, observed),
            "wis_log": log_weighted_interval_score(quantiles, observed),
            "baseline_wis_log": log_weighted_interval_score(baseline, observed),
            "absolute_error": np.abs(quantiles[:, _MEDIAN] - observed),
            "baseline_absolute_error": np.abs(baseline[:, _MEDIAN] - observed),
        }
        for percent in _INTERVALS:
            rows[f"coverage_{percent}"] = covers(quantiles, observed, percent / 100).astype(int)
        scored = np.isfinite(rows["wis"] + rows["baseline_wis"])
        yield {name: values[scored] for name, values in rows.items()}
