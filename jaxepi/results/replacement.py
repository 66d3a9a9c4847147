"""Replace a result folder in one step, and never lose a file that jaxepi did not write."""

import json
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from jaxepi.data import InputError

MANIFEST = "run.json"


def owned_files(folder: Path) -> set[str]:
    """The names in `folder` that belong to a result. Raises if it holds something else."""
    if not folder.exists():
        return set()
    if not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a new folder for the result.")
    if not any(folder.iterdir()):
        return set()
    try:
        run = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        if "format_version" in run:
            return {*run["files"], MANIFEST}
    except (OSError, ValueError, KeyError, TypeError):
        pass
    raise InputError(
        f"{folder} is not empty and is not a jaxepi result, so it is left alone. "
        "Name a new or empty folder."
    )


@contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """Yield an empty folder to fill, which then takes the place of `folder`."""
    folder = folder.resolve()
    owned = owned_files(folder)
    staging = folder.with_name(f".{folder.name}.{uuid.uuid4().hex[:8]}")
    staging.mkdir(parents=True)
    try:
        yield staging
    except BaseException:
        shutil.rmtree(staging, ignore_errors=True)
        raise
    if not folder.exists():
        staging.rename(folder)
        return
    retired = folder.rename(staging.with_name(f"{staging.name}.old"))
    staging.rename(folder)
    for path in retired.iterdir():
        if path.name not in owned:
            path.replace(folder / path.name)
    shutil.rmtree(retired)
