"""Run every method that the counts support."""

import logging
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from jaxepi.api.reporting import page_or_apology
from jaxepi.api.result import Result
from jaxepi.data import Counts, InputError
from jaxepi.results.analysis_folder import (
    AnalysisTables,
    finish_folder,
    read_analysis,
    reserve_folder,
)

if TYPE_CHECKING:
    from jaxepi.api.planning import Job, Plan
    from jaxepi.inference import Evidence

_log = logging.getLogger(__name__)


@dataclass(repr=False, eq=False)
class Analysis(AnalysisTables):
    """What `analyse` returns. `analysis["inar"]` is that method's `Result`."""

    results: dict[str, Result]  # type: ignore[assignment]

    def __getitem__(self, method: str) -> Result:
        if reason := {**self.left_out, **self.failed}.get(method):
            raise KeyError(f"{method} {reason}")
        return self.results[method]

    def __repr__(self) -> str:
        return f"Analysis({', '.join(map(repr, self.results.values()))})"

    def _repr_html_(self) -> str:
        from jaxepi.report.notebook import render_notebook

        return render_notebook(self.results, {**self.failed, **self.left_out})

    def save(self, folder: str | os.PathLike[str], *, report: bool = True) -> Path:
        """Write a result folder for each method inside `folder`, and one report of them all."""
        reserve_folder(Path(folder), self.run)
        for name, result in self.results.items():
            result.save(Path(folder) / name, report=False)
        complete_folder(self, Path(folder), report)
        return Path(folder)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "Analysis":
        """Open a saved analysis."""
        saved = read_analysis(Path(folder))
        return cls({name: Result(**vars(one)) for name, one in saved.results.items()}, saved.run)


def analyse(
    counts: Counts | Any,
    *,
    methods: str | Iterable[str] | None = None,
    generation_time: Iterable[float] | None = None,
    horizon: int | None = None,
    paper: bool = False,
    disease: str | None = None,
    survey: Any = None,
    population: Any = None,
    infections: Mapping[str, Any] | None = None,
    method: Literal["mle", "nuts"] = "mle",
    seed: int = 0,
    evidence: "Evidence | Iterable[Evidence]" = (),
    chains: int = 4,
    warmup: int = 400,
    samples: int = 500,
    device: Literal["cpu", "gpu"] | None = None,
    vectorise: bool | None = None,
    executor: Any = None,
    workers: int | None = None,
    scheduler: str | None = None,
    timeout: float | None = None,
) -> Analysis:
    """Fit every method that the columns support, each with its default model, quickest first.

    A method that cannot use the input is listed in `left_out`, and one that breaks in `failed`;
    the others go on. Arguments not listed here are those of `fit`. `method` and `evidence` reach
    the methods that can use them.

    Args:
        methods: only these, by the names of their commands. One that cannot run is then an error.
        generation_time: its mean and standard deviation in periods, which "reproduction" needs.
        horizon: periods to forecast, with every method that can. By default only "forecast" and
            "growth" do: 14 periods for daily counts, otherwise 4.
        paper: use the published conventions.
        disease, survey, population: those of `Infections`, which runs first if it is given any
            outside evidence.
        infections: its further settings, such as `{"fatality": (0.01, 0.005, 0.02)}`.
    """
    from jaxepi.api.arguments import as_counts, as_evidence
    from jaxepi.api.fitting import fit
    from jaxepi.api.planning import plan_analysis
    from jaxepi.inference import FitOptions

    counts = as_counts(counts)
    evidence = as_evidence(evidence)
    options = FitOptions(method, seed, 0, chains, warmup, samples, evidence)
    plan = plan_analysis(
        counts,
        options,
        methods=methods,
        generation_time=generation_time,
        horizon=horizon,
        paper=paper,
        infections={"disease": disease, "survey": survey, "population": population}
        | dict(infections or {}),
    )
    fit_here = partial(
        fit,
        device=device,
        vectorise=vectorise,
        executor=executor,
        workers=workers,
        scheduler=scheduler,
        timeout=timeout,
    )
    run = describe_analysis(plan, counts)
    return run_plan(plan, run, lambda _, job: fit_here(job.model, counts, **job.keywords))


def describe_analysis(plan: "Plan", counts: Counts) -> dict[str, Any]:
    """The analysis's `run.json`, before any method has run."""
    return {
        "analysis": {"methods": list(plan.jobs), "left_out": plan.left_out, "failed": {}},
        "input": {"source": counts.source, "digest": counts.digest},
    }


def run_plan(
    plan: "Plan", run: dict[str, Any], fit_job: Callable[[str, "Job"], Result]
) -> Analysis:
    """Do the jobs in turn. Bad options, a full disk or a lost cluster stop them all."""
    analysis = Analysis({}, run)
    for name, job in plan.jobs.items():
        try:
            analysis.results[name] = fit_job(name, job)
        except (InputError, OSError):
            raise
        except Exception as error:
            analysis.failed[name] = f"stopped with {type(error).__name__}: {error}"
            _log.warning("%s %s", name, analysis.failed[name])
            _log.debug("The error of %s", name, exc_info=True)
    return analysis


def complete_folder(analysis: Analysis, folder: Path, report: bool = True) -> None:
    """Add the report and `run.json` to a folder in which the methods are saved."""

    def render() -> str:
        from jaxepi.report import render_analysis

        return render_analysis(analysis)

    finish_folder(analysis, folder, partial(page_or_apology, render) if report else None)
