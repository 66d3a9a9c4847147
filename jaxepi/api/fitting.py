"""Fit a model to every region."""

import json
import os
import platform
import time
from collections.abc import Callable, Container, Generator, Iterable
from contextlib import ExitStack, closing
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

from jaxepi.api.arguments import as_evidence, check_evidence, counts_for
from jaxepi.api.result import Result, load
from jaxepi.batch import Resources, Task
from jaxepi.batch.runner import on_own_device, run_cohorts
from jaxepi.batch.task import Extras, Fitted
from jaxepi.data import Counts, InputError
from jaxepi.inference import AbstractLikelihoodModel, AbstractModel, Evidence, FitOptions
from jaxepi.results import RegionFit
from jaxepi.results.checkpoint import Checkpoint, record_of
from jaxepi.results.folder import describe_input
from jaxepi.results.rows import Rows
from jaxepi.results.tables import gather
from jaxepi.results.writing import FORMAT_VERSION

_RECORDED_PACKAGES = ("jaxepi", "jax", "numpyro", "optax", "numpy", "pandas")


def fit(
    model: AbstractModel,
    counts: Counts | Any,
    *,
    method: Literal["mle", "nuts"] = "mle",
    horizon: int = 0,
    seed: int = 0,
    evidence: Evidence | Iterable[Evidence] = (),
    pool: Literal["shared", "partial"] | None = None,
    pooled: str | Iterable[str] = (),
    chains: int = FitOptions.chains,
    warmup: int = FitOptions.warmup,
    samples: int = FitOptions.samples,
    optimiser: Any = None,
    device: Literal["cpu", "gpu"] | None = None,
    vectorise: bool | None = None,
    executor: Any = None,
    workers: int | None = None,
    scheduler: str | None = None,
    timeout: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    resume: bool = False,
    progress: Callable[[str, RegionFit], None] | None = None,
) -> Result:
    """Fit `model` to every region of `counts`, on all cores, devices or workers.

    A region that cannot be fitted gets a verdict and a reason; it never raises. Unusable input
    or options raise `InputError` before any fit starts.

    Args:
        counts: what `jaxepi.read` returns, or a path or data frame for it to read.
        method: maximum likelihood, or NUTS with `chains`, `warmup` and `samples`.
        horizon: periods to forecast now. `Result.forecast` can do so later.
        evidence: outside estimates, each for one region or for all.
        pool: fit the regions together, with one value of each `pooled` parameter or with values
            from one distribution. `method` then chooses a fast approximation or NUTS.
        pooled: the parameters to pool. By default, the model chooses.
        optimiser: any optax optimiser, for the search from each start of a model with a
            likelihood. The default quasi-Newton method still finishes it, and follows profiles.
        device: where to compute. By default, a GPU if JAX has one.
        vectorise: whether every program runs regions, starts and chains side by side. By default,
            on a GPU.
        executor, workers, scheduler: at most one of a Dask client, a number of local Dask
            processes to start, and the address of a Dask scheduler.
        timeout: seconds after which a region is given up as failed.
        checkpoint: a result folder in which regions are saved as they finish. Saving the result
            there clears them.
        resume: fit only the regions that `checkpoint` lacks. Other data or options are refused.
        progress: called with each region's name and outcome as it finishes or is restored.
    """
    started = time.perf_counter()
    if not isinstance(model, AbstractModel):
        raise InputError(f"fit needs a model first, such as jaxepi.HiddenINAR(), not {model!r}.")
    counts = counts_for(model, counts)
    evidence = as_evidence(evidence)
    options = FitOptions(method, seed, horizon, chains, warmup, samples, evidence, optimiser)
    resources = Resources(device, vectorise, executor, workers, scheduler, timeout)
    if resume and checkpoint is None:
        raise InputError("resume needs checkpoint, the folder that the earlier run saved to.")
    check_evidence(model, counts, evidence)
    if optimiser is not None and not isinstance(model, AbstractLikelihoodModel):
        raise InputError(f"{type(model).__name__} has its own search, and takes no optimiser.")

    with ExitStack() as stack:
        stack.enter_context(on_own_device(resources))
        joint = None
        if pool is None and not pooled:
            model.check(counts, options)
        elif own := model.pooled(pool, [pooled] if isinstance(pooled, str) else list(pooled)):
            model = own
            model.check(counts, options)
        else:
            from jaxepi.pooling import JointFit

            joint = JointFit(model, Counts(counts.parts), options, pool, pooled)
            model = joint.model
        run = describe_run(model, counts, options)
        if joint is not None:
            run["options"] |= {"pool": pool, "pooled": joint.chosen}
            run["pooling"] = joint.record
        fits: dict[str, RegionFit] = {}
        saved = None
        if checkpoint is not None:
            saved = stack.enter_context(closing(Checkpoint(Path(checkpoint), run, resume)))
            if saved.complete:
                return load(checkpoint, model=model)
            fits = saved.restored
        if fits:
            run["resumed_regions"] = len(fits)
        report = progress or (lambda region, outcome: None)
        for region, outcome in fits.items():
            report(region, outcome)

        extras = Extras.ROWS if saved is None else Extras.ROWS | Extras.RECORDS
        if joint is None:
            cohorts = _separately(model, counts, options, resources, extras, set(fits))
        else:
            cohorts = _one_by_one(joint.outcomes(resources, set(fits)))
            if len(parts := {series.region for series in counts.parts}) < len(counts):
                totals = _separately(model, counts, options, resources, extras, parts | set(fits))
                cohorts = _in_turn(cohorts, totals)
        rows: list[Rows] = []
        for regions, fitted in stack.enter_context(closing(cohorts)):
            rows += filter(None, [fitted.rows])
            for region, outcome, record in zip(regions, fitted.fits, fitted.records, strict=True):
                if region not in fits:
                    fits[region] = outcome
                    if saved is not None:
                        saved.add(record)
                    report(region, outcome)

        run["timings"] = {"fit_seconds": round(time.perf_counter() - started, 3)}
        across_regions = model.across_regions({region: fits[region] for region in counts}, counts)
        across_regions |= (
            joint.tables({s.region: fits[s.region] for s in counts.parts}) if joint else {}
        )
    return Result(**vars(gather(fits, counts, run, across_regions, rows)), model=model)


def _separately(
    model: AbstractModel,
    counts: Counts,
    options: FitOptions,
    resources: Resources,
    extras: Extras,
    done: Container[str],
) -> Generator[tuple[list[str], Fitted], None, None]:
    """Each cohort's regions and what it gave. Those of a joint model need each other again."""
    pending = [series for region, series in counts.items() if model.joint or region not in done]
    tasks = [Task(model, series, options) for series in pending]
    with closing(run_cohorts(tasks, resources, extras)) as cohorts:
        for positions, fitted in cohorts:
            yield [pending[position].region for position in positions], fitted


def _in_turn(*sources: Generator[Any, None, None]) -> Generator[Any, None, None]:
    for source in sources:
        yield from source


def _one_by_one(
    outcomes: Generator[tuple[str, RegionFit], None, None],
) -> Generator[tuple[list[str], Fitted], None, None]:
    with closing(outcomes):
        for region, outcome in outcomes:
            yield [region], Fitted([outcome], None, [record_of(region, outcome)])


def describe_run(model: AbstractModel, counts: Counts, options: FitOptions) -> dict[str, Any]:
    """The contents of `run.json`, apart from timings."""
    versions = {name: version(name) for name in _RECORDED_PACKAGES}
    run = {
        "format_version": FORMAT_VERSION,
        "versions": versions | {"python": platform.python_version()},
        "model": {
            "name": type(model).__name__,
            "built_in": type(model).__module__.startswith("jaxepi."),
            "settings": model.settings(),
            "headlines": list(model.headlines),
        },
        "options": options.described(),
        "seed": options.seed,
        **describe_input(counts),
    }
    return json.loads(json.dumps(run, default=lambda number: number.item()))
