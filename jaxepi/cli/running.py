"""What every command that fits regions does: show progress, save, resume and set its status."""

import shlex
import sys
from collections.abc import Iterable
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxepi.cli.console import note, progress_bar
from jaxepi.cli.interrupts import RESUME

if TYPE_CHECKING:
    from jaxepi.api.result import Result
    from jaxepi.data import Counts
    from jaxepi.inference import AbstractModel

SOME_REGIONS_FAILED = 3


@dataclass(frozen=True)
class OutputOptions:
    out: Annotated[Path, typer.Option(help="The result folder.")] = Path("jaxepi-result")
    resume: Annotated[
        bool, typer.Option("--resume", help="Do only what an interrupted run in --out left undone.")
    ] = False


def fit_and_save(
    model: "AbstractModel",
    counts: "Counts",
    output: OutputOptions,
    keywords: dict[str, Any],
    *,
    description: str = "Fitting regions",
    report: bool = True,
    patient: bool = False,
) -> "Result":
    """Call `jaxepi.fit` with `keywords`, saving each region as it arrives and then the result.

    Args:
        patient: go on if a file is open elsewhere, because the caller finishes the save later.
    """
    from jaxepi.api.fitting import fit
    from jaxepi.results.replacement import UnfinishedSave

    try:
        with progress_bar(description, len(counts)) as advance:
            result = fit(
                model,
                counts,
                checkpoint=output.out,
                resume=output.resume,
                progress=advance,
                **keywords,
            )
        if "command" in result.run:
            note(f"Nothing is left to do: {output.out} already holds this result.")
            return result
        if resumed := result.run.get("resumed_regions"):
            note(f"Resumed with {resumed} of {len(counts)} regions already done.")
        result.run["command"] = shlex.join(["jaxepi", *sys.argv[1:]])
        with suppress(UnfinishedSave) if patient else nullcontext():
            result.save(output.out, report=report)
    except UnfinishedSave:
        raise
    except ConnectionError as error:
        raise ConnectionError(f"{error} {RESUME}") from error
    except OSError as error:
        raise OSError(
            f"Cannot write to {output.out}: {error.strerror or error}. Any earlier result there is "
            "intact. Once that is put right, run the same command with --resume to keep the "
            "regions that were saved."
        ) from error
    return result


def exit_if_any_failed(results: Iterable["Result"]) -> None:
    if any((result.regions["status"] == "failed").any() for result in results):
        raise typer.Exit(SOME_REGIONS_FAILED)
