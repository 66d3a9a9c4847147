"""`jaxepi analyse FILE`: every method that the columns support, and one report."""

import shlex
import sys
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxepi.cli.cache import enable_compilation_cache
from jaxepi.cli.console import note
from jaxepi.cli.fit_options import InferenceOptions, PaperOption
from jaxepi.cli.groups import expand_groups
from jaxepi.cli.input_options import InputOptions
from jaxepi.cli.interrupts import interruptible
from jaxepi.cli.methods.infections import OutsideEvidence
from jaxepi.cli.resource_options import ResourceOptions
from jaxepi.cli.running import (
    SOME_REGIONS_FAILED,
    OutputOptions,
    exit_if_any_failed,
    fit_and_save,
)
from jaxepi.registry import METHODS

if TYPE_CHECKING:
    from jaxepi.api.planning import Job
    from jaxepi.api.result import Result


def _option(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar)


@dataclass(frozen=True)
class Choices:
    """The keywords of `plan_analysis`."""

    methods: Annotated[
        str | None,
        _option(f"Only these, of {', '.join(METHODS)}.", "A,B"),
    ] = None
    generation_time: Annotated[
        str | None,
        _option("From one infection to the next, in periods. Reproduction needs it.", "MEAN,SD"),
    ] = None
    horizon: Annotated[
        int | None,
        _option(
            "Periods to forecast, with every method that can. By default only forecast and growth "
            "do: 14 periods for daily counts, otherwise 4.",
            "N",
        ),
    ] = None
    paper: PaperOption = False


def register(app: typer.Typer) -> None:
    app.command("analyse")(expand_groups(analyse))


def analyse(
    source: InputOptions,
    choices: Choices,
    outside: OutsideEvidence,
    inference: InferenceOptions,
    resources: ResourceOptions,
    output: OutputOptions,
) -> None:
    """Start here: answer every question that the file's columns allow, in one report."""
    with interruptible():
        from jaxepi.api.analysis import complete_folder, describe_analysis, run_plan
        from jaxepi.api.planning import plan_analysis
        from jaxepi.batch import Resources
        from jaxepi.batch.runner import on_own_device
        from jaxepi.cli.summary import note_arrival, print_analysis
        from jaxepi.inference import FitOptions
        from jaxepi.results.analysis_folder import reserve_folder
        from jaxepi.results.replacement import owned_files

        owned_files(output.out)
        counts = source.read()
        enable_compilation_cache()
        keywords = inference.keywords()
        options = FitOptions(evidence=tuple(keywords.pop("evidence")), **keywords)
        with on_own_device(Resources(**resources.keywords())):
            plan = plan_analysis(counts, options, **asdict(choices), infections=outside.settings())
        run = describe_analysis(plan, counts) | {"command": shlex.join(["jaxepi", *sys.argv[1:]])}
        reserve_folder(output.out, run)
        note(f"Running {', '.join(plan.jobs)}. A first run compiles each, and takes longer.")

        def fit_job(name: str, job: "Job") -> "Result":
            inner = replace(output, out=output.out / name)
            how = job.keywords | resources.keywords()
            result = fit_and_save(
                job.model, counts, inner, how, description=name, report=False, patient=True
            )
            note_arrival(name, result)
            return result

        analysis = run_plan(plan, run, fit_job)
        complete_folder(analysis, output.out)
    print_analysis(analysis)
    note(f"Report: {output.out / 'report.html'}")
    if analysis.failed:
        raise typer.Exit(SOME_REGIONS_FAILED)
    exit_if_any_failed(analysis.results.values())
