"""Decide which methods an analysis runs, and with which options."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from jaxepi.api.arguments import check_evidence
from jaxepi.data import Counts, InputError, method_support
from jaxepi.inference import AbstractLikelihoodModel, AbstractModel, FitOptions
from jaxepi.registry import METHODS
from jaxepi.report.phrases import periods_in_words
from jaxepi.scoring.origins import default_horizon

_NOT_CHOSEN = "was not among the methods asked for: add it to --methods."


@dataclass(frozen=True)
class Job:
    """A model, and the keywords of `fit` that say how to fit it."""

    model: AbstractModel
    keywords: dict[str, Any]


@dataclass(frozen=True)
class Plan:
    """The jobs in their turn, and for every other method a reason that can follow its name."""

    jobs: dict[str, Job]
    left_out: dict[str, str]


def plan_analysis(
    counts: Counts,
    options: FitOptions,
    *,
    methods: str | Iterable[str] | None = None,
    generation_time: str | Iterable[float] | None = None,
    horizon: int | None = None,
    paper: bool = False,
    infections: Mapping[str, Any] | None = None,
) -> Plan:
    """Raises `InputError` if nothing can run, or if a method that was asked for cannot."""
    chosen = _chosen(methods)
    obstacles = {name: text and f"{text}." for name, text in method_support(counts).items()}
    if generation_time is None and obstacles["reproduction"] is None:
        obstacles["reproduction"] = (
            "needs the time from one infection to the next: --generation-time MEAN,SD, in "
            f"{periods_in_words(counts.spacing)}."
        )
    evidence = {name: value for name, value in (infections or {}).items() if value is not None}
    wants_infections = bool(set(evidence) - {"population"}) or "infections" in (chosen or ())
    if not wants_infections and obstacles["infections"] is None:
        obstacles["infections"] = (
            "needs outside evidence: --disease, a --survey, or a severity with its delay."
        )
    if paper and obstacles["growth"] is None:
        obstacles["growth"] = "needs a population for the paper's conventions: run `jaxepi growth`."
    if horizon == 0 and obstacles["forecast"] is None:
        obstacles["forecast"] = "needs a horizon above 0."
    jobs, left_out = {}, {}
    for name in METHODS:
        obstacle = obstacles[name] if chosen is None or name in chosen else _NOT_CHOSEN
        if obstacle is None:
            if name == "infections":
                model = _infections(counts, generation_time, evidence)
            else:
                model = _model(name, counts, generation_time, paper)
            default = default_horizon(counts) if name in ("forecast", "growth") else 0
            own = _options_for(model, options, default if horizon is None else horizon)
            try:
                check_evidence(model, counts, own.evidence)
                model.check(counts, own)
            except InputError as error:
                if own.evidence or name == "infections":
                    raise
                obstacle = f"cannot use this input. {error}"
            else:
                jobs[name] = Job(model, own.described() | {"evidence": own.evidence})
        if obstacle is not None:
            if chosen is not None and name in chosen:
                raise InputError(f"{name} {obstacle}")
            left_out[name] = obstacle
    if not jobs:
        lines = "".join(f"\n  {name} {obstacle}" for name, obstacle in left_out.items())
        raise InputError(f"No method can run on this input.{lines}")
    _check_all_used(options, jobs.values())
    return Plan(jobs, left_out)


def _chosen(methods: str | Iterable[str] | None) -> list[str] | None:
    if methods is None:
        return None
    names = [name.strip() for name in (methods.split(",") if isinstance(methods, str) else methods)]
    if unknown := [name for name in names or [""] if name not in METHODS]:
        raise InputError(f"No method is called {unknown[0]!r}. Choose from {', '.join(METHODS)}.")
    return names


def _model(name: str, counts: Counts, generation_time: Any, paper: bool) -> AbstractModel:
    kind = METHODS[name].model_class()
    build = getattr(kind, "paper", kind) if paper else kind
    if name == "reproduction":
        return build(generation_time, window=4 if (counts.spacing.days or 1) >= 7 else 7)
    return build()


def _infections(counts: Counts, generation_time: Any, settings: dict[str, Any]) -> AbstractModel:
    """The analysis has its generation time in periods, and this model has it in days."""
    from jaxepi.infections.assumptions import as_delay

    if periods := as_delay("generation_time", generation_time):
        days = counts.spacing.days or counts.spacing.step
        settings = {"generation_time": (periods.mean * days, periods.sd * days)} | settings
    return METHODS["infections"].model_class()(**settings)


def _options_for(model: AbstractModel, options: FitOptions, horizon: int) -> FitOptions:
    """The share of `options` that the model can use."""
    options = replace(options, horizon=horizon)
    by_correlation = getattr(model, "estimator", None) == "correlation"
    if isinstance(model, AbstractLikelihoodModel) and not by_correlation:
        evidence = (item for item in options.evidence if item.quantity in model.evidence_targets)
        options = replace(options, evidence=tuple(evidence))
    else:
        samples = isinstance(model, METHODS["infections"].model_class())
        options = replace(options, method=options.method if samples else "mle", evidence=())
    return options if model.can_forecast else replace(options, horizon=0)


def _check_all_used(options: FitOptions, jobs: Iterable[Job]) -> None:
    used = {item for job in jobs for item in job.keywords["evidence"]}
    if unused := [item.quantity for item in options.evidence if item not in used]:
        raise InputError(f"None of the methods that can run takes evidence on {unused[0]!r}.")
