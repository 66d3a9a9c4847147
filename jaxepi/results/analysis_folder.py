"""The folder of an analysis: a result folder for each method, and one report of them all.

Its `run.json` lists only the report as a file of its own. Each method's folder answers for itself,
so that replacing one never touches another, nor a file that a user put there.
"""

import json
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jaxepi.data import InputError
from jaxepi.results.folder import read_folder
from jaxepi.results.replacement import MANIFEST, finish_replacement, owned_files
from jaxepi.results.tables import ResultTables
from jaxepi.results.writing import FORMAT_VERSION, write_result


@dataclass(repr=False, eq=False)
class AnalysisTables:
    """The contents of an analysis folder.

    Attributes:
        results: the result of each method that gave one, by the name of its command.
        run: the input's name and digest, and under "analysis" what became of each method.
    """

    results: dict[str, ResultTables]
    run: dict[str, Any]

    @property
    def left_out(self) -> dict[str, str]:
        """Why each method that was not tried was left out."""
        return self.run["analysis"]["left_out"]

    @property
    def failed(self) -> dict[str, str]:
        """Why each method that was tried gave no result."""
        return self.run["analysis"]["failed"]


def analysed_methods(folder: Path) -> list[str] | None:
    """The methods of the analysis in `folder`, or None if it holds anything else."""
    finish_replacement(folder)
    with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
        run = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        methods = run["analysis"]["methods"]
        if "format_version" in run and all(name.isidentifier() for name in methods):
            return list(methods)
    return None


def reserve_folder(folder: Path, run: dict[str, Any]) -> None:
    """Check that an analysis may be written to `folder`, and mark a new folder as jaxepi's.

    The mark lets a run that is cut short be resumed or repeated there.
    """
    is_new = not owned_files(folder)
    for name in run["analysis"]["methods"]:
        owned_files(folder / name)
    if is_new:
        write_result(folder, run, {})


def finish_folder(
    analysis: AnalysisTables, folder: Path, render_report: Callable[[], str] | None
) -> None:
    """Complete a folder whose methods are saved, and drop the results of an earlier analysis."""
    _remove_results(folder, set(analysed_methods(folder) or ()) - set(analysis.results))
    write_result(folder, analysis.run, {}, render_report=render_report)
    for name in analysis.results:  # A file that was open elsewhere may have held one up.
        finish_replacement(folder / name)


def read_analysis(folder: Path) -> AnalysisTables:
    """Read an analysis. A method that an interrupted run did not finish counts as failed."""
    methods = analysed_methods(folder)
    if methods is None:
        raise InputError(f"{folder} does not hold an analysis.")
    analysis = AnalysisTables({}, json.loads((folder / MANIFEST).read_text(encoding="utf-8")))
    try:
        if analysis.run["format_version"] > FORMAT_VERSION:
            raise InputError(f"{folder} has a later format. Upgrade jaxepi to open it.")
        digest, failed = analysis.run["input"]["digest"], analysis.failed
        pending = [name for name in methods if name not in {**failed, **analysis.left_out}]
    except (LookupError, TypeError) as error:
        raise InputError(f"The analysis in {folder} is damaged: {error!r}") from error
    for name in pending:
        finish_replacement(folder / name)
        if not (folder / name / MANIFEST).is_file():
            failed[name] = "was not finished, or its folder was removed."
        elif (result := read_folder(folder / name)).run["input"]["digest"] != digest:
            failed[name] = "has since been run on other data in the same folder."
        else:
            analysis.results[name] = result
    return analysis


def _remove_results(folder: Path, methods: Iterable[str]) -> None:
    for inner in (folder / name for name in methods if not (folder / name).is_symlink()):
        with suppress(InputError, OSError):
            owned = owned_files(inner)
            paths = [path for path in inner.iterdir() if path.name in owned]
            # The manifest goes last, so that a file that cannot be deleted is still known as ours.
            for path in sorted(paths, key=lambda path: path.name == MANIFEST):
                path.unlink()
            inner.rmdir()
