"""Replace a result whole or not at all, and never lose a file that jaxepi did not write.

The new files are written to a hidden folder inside the old result, and one rename commits them.
They then move into place in steps that can be repeated, so whoever opens the folder after a kill
finishes the job. The same holds if a file cannot be replaced, as on Windows while a spreadsheet has
it open. The folder itself stays, so it may be the working directory or a mount point. Its
`run.json` leaves first and arrives last: where that file exists, the result is whole.
"""

import json
import os
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from jaxepi.data import InputError
from jaxepi.results.locking import lock

MANIFEST = "run.json"
PROGRESS = ".jaxepi-progress"
_STAGING = ".jaxepi-staging"
_COMMITTED = ".jaxepi-committed"
_RETIRED = ".jaxepi-retired"


class UnfinishedSave(PermissionError):
    """A result is safely on disk, but files of the one before it are in its way."""


def owned_files(folder: Path) -> set[str]:
    """The names in `folder` that belong to a result. Raises if it holds something else."""
    if not folder.exists():
        return set()
    if not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a new folder for the result.")
    finish_replacement(folder)
    names = {path.name for path in folder.iterdir()}
    if listed := _listed(folder / MANIFEST):
        return listed
    if not names or (MANIFEST not in names and names & {PROGRESS, _STAGING}):
        return set()
    raise InputError(
        f"{folder} is not empty and is not a jaxepi result, so it is left alone. "
        "Name a new or empty folder."
    )


def finish_replacement(folder: Path) -> None:
    """Complete a replacement that was cut short, if there is one. Call it before reading."""
    if (folder / _COMMITTED).is_dir():
        with _holding(folder):
            _install(folder)


@contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """Yield an empty folder to fill, whose files then take the place of the result in `folder`.

    The regions that were saved there on the way to this result are then deleted.
    """
    owned_files(folder)
    with _created(folder), _holding(folder):
        _install(folder)
        _refuse_if_running(folder)
        staging = folder / _STAGING
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir()
        try:
            yield staging
            _refuse_collisions(staging, folder)
            for path in [*staging.rglob("*"), staging]:
                _sync(path)
            staging.rename(folder / _COMMITTED)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
            _install(folder)


def _install(folder: Path) -> None:
    """Move committed files into place, from wherever an earlier attempt stopped."""
    committed, retired = folder / _COMMITTED, folder / _RETIRED
    if not committed.is_dir():
        return
    _sync(folder)
    if (committed / MANIFEST).exists() and (folder / MANIFEST).exists():
        _change([folder / MANIFEST], lambda path: path.replace(retired))
    if retired.exists():
        old = _listed(retired)
        _change([path for path in sorted(folder.iterdir()) if path.name in old], _delete)
        retired.unlink()
    for new in sorted(committed.iterdir(), key=lambda path: path.name == MANIFEST):
        _change([folder / new.name], lambda path: (committed / path.name).replace(path))
    (folder / PROGRESS).unlink(missing_ok=True)
    committed.rmdir()


def _change(paths: list[Path], step: Callable[[Path], object]) -> None:
    """Do `step` to each of a folder's files, and name all that refuse it."""
    refusals: dict[Path, PermissionError] = {}
    for path in paths:
        try:
            step(path)
        except PermissionError as error:
            refusals[path] = error
    if refusals:
        first = next(iter(refusals.values()))
        raise UnfinishedSave(
            f"Cannot replace {', '.join(map(str, refusals))} ({first.strerror or first}). Close "
            "it if it is open in a spreadsheet or another program. The new result is kept in "
            f"{paths[0].parent}, and the save is finished by loading the folder in Python. For a "
            "fit or an analysis, the same command with --resume does so too."
        ) from first


def _delete(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink()


def _listed(manifest: Path) -> set[str]:
    """The files that a manifest of jaxepi's names, itself included. Empty for anything else."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        run = json.loads(manifest.read_text(encoding="utf-8"))
        if "format_version" in run:
            return {*run["files"], MANIFEST} - {_COMMITTED, _RETIRED}
    return set()


def _refuse_collisions(staging: Path, folder: Path) -> None:
    new = {path.name for path in staging.iterdir()} - _listed(folder / MANIFEST)
    if taken := sorted(name for name in new if os.path.lexists(folder / name)):
        raise InputError(
            f"{folder / taken[0]} was not written by jaxepi, and the new result has a file of "
            "that name. Move it away, or name another folder."
        )


def _refuse_if_running(folder: Path) -> None:
    with suppress(FileNotFoundError), (folder / PROGRESS).open("rb") as progress:
        claim(progress.fileno(), folder)


def claim(descriptor: int, folder: Path) -> None:
    """Lock the progress file of `folder`, which a run holds for as long as it is fitting."""
    if not lock(descriptor, wait=False):
        raise InputError(f"Another jaxepi run is writing to {folder}. Name another folder.")


@contextmanager
def _created(folder: Path) -> Iterator[None]:
    """Make `folder`, and take it away again if nothing is ever put in it."""
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        yield
    finally:
        if is_new and not any(folder.iterdir()):
            folder.rmdir()


@contextmanager
def _opened(path: Path) -> Iterator[int | None]:
    """A descriptor for a file or folder, except on Windows, which cannot open folders."""
    if sys.platform == "win32":
        yield None
        return
    descriptor = os.open(path, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


@contextmanager
def _holding(folder: Path) -> Iterator[None]:
    with _opened(folder) as descriptor:
        if descriptor is not None:
            lock(descriptor, wait=True)
        yield


def _sync(path: Path) -> None:
    """Wait for the disk, so that a power cut cannot commit files that were never written."""
    with _opened(path) as descriptor:
        try:
            if descriptor is not None:
                os.fsync(descriptor)
        except OSError:
            if not path.is_dir():  # Some file systems cannot do this for a folder.
                raise
