"""Forecast from past origins, and score what came of it."""

import time
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import replace
from typing import Any, Literal

from jaxepi.api.arguments import as_evidence, check_evidence, counts_for
from jaxepi.api.fitting import describe_run
from jaxepi.batch import Resources, Task, run_tasks
from jaxepi.batch.runner import on_own_device
from jaxepi.data import Counts, InputError
from jaxepi.data.limits import MAX_HORIZON
from jaxepi.inference import AbstractModel, Evidence, FitOptions
from jaxepi.inference.options import check_whole
from jaxepi.results import RegionFit
from jaxepi.scoring import Backtest
from jaxepi.scoring.evaluation import Trial, evaluate
from jaxepi.scoring.origins import (
    DEFAULT_ORIGINS,
    Origins,
    choose_origins,
    companions,
    default_horizon,
)
from jaxepi.scoring.replay import replay, replay_dates, unsettled


def backtest(
    model: AbstractModel,
    counts: Counts | Any,
    *,
    horizon: int | None = None,
    origins: Origins = DEFAULT_ORIGINS,
    every: int | None = None,
    method: Literal["mle", "nuts"] = "mle",
    seed: int = 0,
    evidence: Evidence | Iterable[Evidence] = (),
    chains: int = FitOptions.chains,
    warmup: int = FitOptions.warmup,
    samples: int = FitOptions.samples,
    device: Literal["cpu", "gpu"] | None = None,
    vectorise: bool | None = None,
    executor: Any = None,
    workers: int | None = None,
    scheduler: str | None = None,
    timeout: float | None = None,
    progress: Callable[[str, RegionFit], None] | None = None,
) -> Backtest:
    """Fit `model` to the data as they were known at each origin, and score its forecasts.

    An origin is the last period that a fit sees. All origins of all regions run as one batch.
    Arguments not listed here are those of `fit`.

    A nowcast's origins are the dates on which the file is read again, and "A..B" is a range of
    them. Its horizon counts periods back, and its baseline is the counts as they stood.

    Args:
        horizon: periods to forecast from each origin: 14 for daily counts, otherwise 4.
        origins: a number of origins, the last of which leaves a whole horizon to score; or their
            dates; or a mapping from region to dates.
        every: periods between counted origins: 7 for daily counts, otherwise 1.
    """
    started = time.perf_counter()
    if not isinstance(model, AbstractModel):
        raise InputError(f"backtest needs a model first, such as jaxepi.Richards(), not {model!r}.")
    if not (model.can_forecast or model.can_nowcast):
        raise InputError(f"{type(model).__name__} does not forecast, so it has no backtest.")
    counts = counts_for(model, counts)
    horizon = default_horizon(counts) if horizon is None else horizon
    check_whole("horizon", horizon, int(not model.can_nowcast), MAX_HORIZON)
    resources = Resources(device, vectorise, executor, workers, scheduler, timeout)
    evidence = as_evidence(evidence)
    options = FitOptions(method, seed, horizon, chains, warmup, samples, evidence)
    check_evidence(model, counts, evidence)
    if model.can_nowcast:
        model, options = model.looking_back(horizon), replace(options, horizon=0)
        model.check(counts, options)
        dated = replay(counts, replay_dates(counts, model.streams[0], origins, every))
        tasks = [Task(model, series, options, origin=date) for date, series in dated]
        fits = _scored_parts(tasks, len(tasks), resources, progress)
        run = _described(model, counts, options, len(tasks), horizon, started)
        run["backtest"]["unsettled"] = unsettled(counts, model.streams[0], dated)
        trials = [Trial(task.series, fits[i], task.origin) for i, task in enumerate(tasks)]
        return evaluate(trials, counts, run)

    chosen = choose_origins(counts, origins, horizon, every)
    with on_own_device(resources):
        model.check(counts, options)

    known = [counts[region].as_of(stop) for region, stop in chosen]
    tasks = [Task(model, series, options, origin=series.dates[-1]) for series in known]
    others = companions(counts, chosen) if model.joint else []
    unscored = [Task(model, series, options, origin=date) for date, series in others]
    fits = _scored_parts(tasks + unscored, len(tasks), resources, progress)
    run = _described(model, counts, options, len(tasks), horizon, started)
    return evaluate([Trial(task.series, fits[i]) for i, task in enumerate(tasks)], counts, run)


def _scored_parts(
    tasks: list[Task],
    scored: int,
    resources: Resources,
    progress: Callable[[str, RegionFit], None] | None,
) -> dict[int, RegionFit]:
    """The verdicts and quantiles of the first `scored` tasks. The rest would fill the memory."""
    fits = {}
    with closing(run_tasks(tasks, resources)) as finished:
        for index, fit in finished:
            if index < scored:
                fits[index] = replace(
                    fit, estimates={}, series={}, tables={}, posterior={}, state={}
                )
                if progress is not None:
                    progress(tasks[index].series.region, fit)
    return fits


def _described(
    model: AbstractModel,
    counts: Counts,
    options: FitOptions,
    origins: int,
    horizon: int,
    started: float,
) -> dict[str, Any]:
    return describe_run(model, counts, options) | {
        "backtest": {"origins": origins, "horizon": int(horizon)},
        "timings": {"fit_seconds": round(time.perf_counter() - started, 3)},
    }
