"""Batched studies of the N-mixture model: which model, how much the priors matter, and how well
a known truth is recovered.

Each takes the resources of `fit` as keywords: `device`, `vectorise`, `executor`, `workers`,
`scheduler` and `timeout`.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpyro.distributions import Distribution

from jaxepi.api.arguments import as_counts, as_evidence, check_evidence
from jaxepi.batch import Resources, Task, run_tasks
from jaxepi.data import Counts, InputError
from jaxepi.inference import Evidence, FitOptions
from jaxepi.inference.priors import as_priors, describe_prior
from jaxepi.nmixture import NMixture, Params
from jaxepi.nmixture.regions import simulate_counts
from jaxepi.nmixture.studies import Candidate, EstimatesOnly
from jaxepi.results import Estimate, RegionFit

_COMPARED = ("parameters", "log_likelihood", "aic", "aicc", "detection", "max_count")


class SimulationStudy(NamedTuple):
    """`summary` has a row for each parameter, and `estimates` one for each replicate too."""

    summary: pd.DataFrame
    estimates: pd.DataFrame


def compare_models(
    models: Mapping[str, NMixture] | Sequence[NMixture], counts: Counts | Any, **resources: Any
) -> pd.DataFrame:
    """Rank `models` in each region by AIC, with their log-likelihood and AICc.

    Models in a sequence are named after their formulas. A model that cannot be fitted keeps its
    row, with a status and a message.
    """
    pairs = models.items() if isinstance(models, Mapping) else [(None, m) for m in models]
    rivals = tuple(model for _, model in pairs)
    counts = _checked(rivals, counts, FitOptions())
    if len({(model.likelihood.split("_")[0], model.initial_active) for model in rivals}) > 1:
        raise InputError(
            "These models score different things, so their likelihoods cannot be compared. Give "
            "them the same likelihood and initial_active."
        )
    named = [(name or _describe(model), Candidate(model, rivals)) for name, model in pairs]
    jobs, options = [(region, *pair) for region in counts for pair in named], FitOptions()
    tasks = [Task(candidate, counts[region], options) for region, _, candidate in jobs]
    table = pd.DataFrame(
        {"region": region, "model": name, "status": fit.status}
        | {column: fit.diagnostics.get(column, np.nan) for column in _COMPARED}
        | {"message": fit.message}
        for (region, name, _), fit in zip(jobs, _run(tasks, resources), strict=True)
    ).astype({"parameters": "Int64", "max_count": "Int64"})
    by_region = table.groupby("region", sort=False)
    gap = table["aic"] - by_region["aic"].transform("min")
    table.insert(list(table).index("aicc"), "delta_aic", gap)
    return table.iloc[np.lexsort((gap, by_region.ngroup()))].reset_index(drop=True)


def prior_sensitivity(
    model: NMixture,
    counts: Counts | Any,
    priors: Mapping[str, Sequence[Distribution | str]],
    *,
    seed: int = 0,
    evidence: Evidence | Iterable[Evidence] = (),
    chains: int = FitOptions.chains,
    warmup: int = FitOptions.warmup,
    samples: int = FitOptions.samples,
    **resources: Any,
) -> pd.DataFrame:
    """The posterior under each of `priors` in turn, with the other priors as in `model`.

    For example `{"importation": ["Uniform(0, 5)", "Uniform(0, 30)"]}`. There is a row for each
    region, prior and parameter.
    """
    options = FitOptions("nuts", seed, 0, chains, warmup, samples, as_evidence(evidence))
    changes = [
        (name, as_priors({name: prior})[name])
        for name, listed in priors.items()
        for prior in ([listed] if isinstance(listed, str | Distribution) else listed)
    ]
    if not changes:
        raise InputError("There is no prior to try. Name a parameter and its priors.")
    _check_kind([model])
    variants = [replace(model, priors=model.priors | {name: prior}) for name, prior in changes]
    counts = _checked(variants, counts, options)
    labels = [
        {"region": region, "varied": name, "prior": describe_prior(prior)}
        for region in counts
        for name, prior in changes
    ]
    models = list(map(EstimatesOnly, variants))
    tasks = [Task(one, series, options) for series in counts.values() for one in models]
    return _estimate_rows(labels, _run(tasks, resources))


def simulation_study(
    model: NMixture,
    truth: Params,
    *,
    replicates: int = 150,
    periods: int = 30,
    method: Literal["mle", "nuts"] = "mle",
    seed: int = 0,
    evidence: Evidence | Iterable[Evidence] = (),
    chains: int = FitOptions.chains,
    warmup: int = FitOptions.warmup,
    samples: int = FitOptions.samples,
    **resources: Any,
) -> SimulationStudy:
    """Fit `model` to series that the cohort process simulates from the constant `truth`.

    Coverage is among the replicates that gave an interval; `intervals` counts them.
    """
    if any(np.ndim(value) for value in truth):
        raise InputError("A simulation study needs one true value for each parameter.")
    _check_kind([model])
    options = FitOptions(method, seed, 0, chains, warmup, samples, as_evidence(evidence))
    process = model.likelihood if model.likelihood.startswith("cohort") else "cohort"
    counts = _checked([model], simulate_counts(truth, periods, replicates, seed, process), options)
    estimator = EstimatesOnly(model)
    tasks = [Task(estimator, series, options) for series in counts.values()]
    labels = [{"replicate": number + 1} for number in range(replicates)]
    estimates, rows = _estimate_rows(labels, _run(tasks, resources)), []
    for name, value in truth._asdict().items():
        own = estimates[estimates["parameter"] == name]
        limits = own.dropna(subset=["lower", "upper"])
        covered = (limits["lower"] <= value) & (value <= limits["upper"])
        centres = own["estimate"].agg(["mean", "median"])
        rows.append((name, value, *centres, covered.mean(), len(covered)))
    columns = ["parameter", "truth", "mean", "median", "coverage", "intervals"]
    return SimulationStudy(pd.DataFrame(rows, columns=columns), estimates)


def _check_kind(models: Sequence[object]) -> None:
    if not models or not all(isinstance(model, NMixture) for model in models):
        raise InputError("This study needs N-mixture models, such as jaxepi.NMixture().")


def _checked(models: Sequence[NMixture], counts: Counts | Any, options: FitOptions) -> Counts:
    _check_kind(models)
    counts = as_counts(counts)
    for model in models:
        check_evidence(model, counts, options.evidence)
        model.check(counts, options)
    return counts


def _run(tasks: list[Task], resources: dict[str, Any]) -> list[RegionFit]:
    with closing(run_tasks(tasks, Resources(**resources))) as outcomes:
        fits = dict(outcomes)
    return [fits[index] for index in range(len(tasks))]


def _describe(model: NMixture) -> str:
    formulas = {name: getattr(model, name) for name in Params._fields}
    return "; ".join(f"{k}={v}" for k, v in formulas.items() if v != "1") or "no covariates"


def _estimate_rows(labels: Sequence[dict[str, Any]], fits: Sequence[RegionFit]) -> pd.DataFrame:
    """A fit without estimates keeps one blank row, for its status and message."""
    return pd.DataFrame(
        label
        | {"parameter": name, **estimate._asdict(), "status": fit.status, "message": fit.message}
        for label, fit in zip(labels, fits, strict=True)
        for name, estimate in (fit.estimates or {"": Estimate(np.nan)}).items()
    )
