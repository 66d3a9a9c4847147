"""Fit a model to every region."""

import platform
import time
from collections.abc import Callable, Iterable
from dataclasses import asdict, replace
from importlib.metadata import version
from typing import Any, Literal

from jaxepi.api.result import Result
from jaxepi.batch import Resources, Task, run_tasks
from jaxepi.data import Counts, InputError, read
from jaxepi.inference import AbstractLikelihoodModel, AbstractModel, Evidence, FitOptions
from jaxepi.inference.evidence import evidence_for
from jaxepi.results import RegionFit
from jaxepi.results.folder import FORMAT_VERSION, describe_input
from jaxepi.results.tables import gather

_RECORDED_PACKAGES = ("jaxepi", "jax", "numpyro", "optax", "numpy", "pandas")


def fit(
    model: AbstractModel,
    counts: Counts | Any,
    *,
    method: Literal["mle", "nuts"] = "mle",
    horizon: int = 0,
    seed: int = 0,
    evidence: Evidence | Iterable[Evidence] = (),
    chains: int = FitOptions.chains,
    warmup: int = FitOptions.warmup,
    samples: int = FitOptions.samples,
    timeout: float | None = None,
    progress: Callable[[str, RegionFit], None] | None = None,
) -> Result:
    """Fit `model` to every region of `counts`, on all cores.

    A region that cannot be fitted gets a verdict and a reason; it never raises. Unusable input
    or options raise `InputError` before any fit starts.

    Args:
        counts: what `jaxepi.read` returns, or a path or data frame for it to read.
        method: maximum likelihood, or NUTS with `chains`, `warmup` and `samples`.
        horizon: periods to forecast now. `Result.forecast` can do so later.
        evidence: outside estimates, each for one region or for all.
        timeout: seconds after which a region is given up as failed.
        progress: called with each region's name and outcome as it finishes.
    """
    started = time.perf_counter()
    if not isinstance(model, AbstractModel):
        raise InputError(f"fit needs a model first, such as jaxepi.HiddenINAR(), not {model!r}.")
    counts = counts if isinstance(counts, Counts) else read(counts)
    evidence = (evidence,) if isinstance(evidence, Evidence) else tuple(evidence)
    options = FitOptions(method, seed, horizon, chains, warmup, samples, evidence)
    if evidence and not isinstance(model, AbstractLikelihoodModel):
        raise InputError(f"{type(model).__name__} cannot take outside evidence.")
    if named := [item.region for item in evidence if item.region is not None]:
        counts.select(named)
    model.check(counts, options)

    tasks = [
        Task(model, series, replace(options, evidence=evidence_for(region, evidence)))
        for region, series in counts.items()
    ]
    fits = {}
    for index, outcome in run_tasks(tasks, Resources(timeout=timeout)):
        region = tasks[index].series.region
        fits[region] = outcome
        if progress is not None:
            progress(region, outcome)

    run = describe_run(model, counts, options)
    run["timings"] = {"fit_seconds": round(time.perf_counter() - started, 3)}
    across_regions = model.across_regions({region: fits[region] for region in counts}, counts)
    return Result(**vars(gather(fits, counts, run, across_regions)), model=model)


def describe_run(model: AbstractModel, counts: Counts, options: FitOptions) -> dict[str, Any]:
    """The contents of `run.json`, apart from timings."""
    versions = {name: version(name) for name in _RECORDED_PACKAGES}
    return {
        "format_version": FORMAT_VERSION,
        "versions": versions | {"python": platform.python_version()},
        "model": {
            "name": type(model).__name__,
            "built_in": type(model).__module__.startswith("jaxepi."),
            "settings": model.settings(),
            "headlines": list(model.headlines),
        },
        "options": asdict(options) | {"evidence": [asdict(item) for item in options.evidence]},
        "seed": options.seed,
        **describe_input(counts),
    }
