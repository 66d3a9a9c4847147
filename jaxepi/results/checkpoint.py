"""Save regions as they finish, so that a run that is cut short can go on.

The file only grows. Its first line describes the run, and each further line is one region. A line
begins with its checksum, so one that a kill or a full disk tore is simply fitted again.
"""

import json
import logging
import os
import time
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from jaxepi.data import InputError
from jaxepi.results.encoding import decode_fit, encode_fit
from jaxepi.results.records import RegionFit
from jaxepi.results.replacement import MANIFEST, PROGRESS, claim, owned_files

_log = logging.getLogger(__name__)

_SYNC_SECONDS = 5.0


class Checkpoint:
    """The progress of the run that `run` describes, kept in its result folder until it is saved.

    With `resume` it takes up what is there, and raises `InputError` if that belongs to other
    data or options. Without, it starts afresh.

    Attributes:
        restored: the regions that an earlier attempt finished.
        complete: whether the folder already holds this run's whole result.
    """

    def __init__(self, folder: Path, run: Mapping[str, Any], resume: bool) -> None:
        self.restored: dict[str, RegionFit] = {}
        self.complete = False
        self._folder, self._path = folder, folder / PROGRESS
        self._synced = time.monotonic()
        owned_files(folder)
        folder.mkdir(parents=True, exist_ok=True)
        self._file = self._path.open("a+b", buffering=0)
        try:
            claim(self._file.fileno(), folder)
        except InputError:
            self._file.close()
            raise
        try:
            if not (resume and self._take_up(run)):
                self._file.truncate(0)
                self._append(json.dumps(run).encode())
        except BaseException:
            self.close()
            raise

    def add(self, record: bytes | None) -> None:
        """Save one region's `record_of`."""
        if record is not None:
            self._append(record)

    def close(self) -> None:
        is_empty = os.fstat(self._file.fileno()).st_size == 0
        self._file.close()
        if is_empty:
            self._path.unlink(missing_ok=True)

    def _take_up(self, run: Mapping[str, Any]) -> bool:
        """Whether there is anything to go on from."""
        lines = self._intact_lines()
        if (header := next(lines, None)) is not None:
            _require_same(json.loads(header), run, self._folder)
            self.restored = dict(map(decode_fit, lines))
            self._write(b"\n")  # Ends a torn line.
            return True
        if (self._folder / MANIFEST).exists():
            _require_same(json.loads((self._folder / MANIFEST).read_bytes()), run, self._folder)
            self.complete = True
        return self.complete

    def _intact_lines(self) -> Iterator[bytes]:
        """The lines whose checksums hold. Without the first, nothing says what the rest are."""
        with self._path.open("rb") as saved:
            for number, line in enumerate(saved):
                checksum, _, text = line.rstrip(b"\n").partition(b" ")
                if checksum == b"%08x" % zlib.crc32(text):
                    yield text
                elif number == 0:
                    return

    def _append(self, text: bytes) -> None:
        self._write(b"%08x %s\n" % (zlib.crc32(text), text))
        if time.monotonic() - self._synced > _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def _write(self, data: bytes) -> None:
        while data:
            data = data[self._file.write(data) :]


def record_of(region: str, fit: RegionFit) -> bytes | None:
    """What a checkpoint keeps of a region. Nothing of a failed one, so that it is tried again."""
    if fit.stopped == "failed":
        return None
    try:
        return encode_fit(region, fit)
    except TypeError as error:
        _log.warning("%s will be fitted again if this run is resumed: %s", region, error)
        return None


def _require_same(saved: Mapping[str, Any], run: Mapping[str, Any], folder: Path) -> None:
    before, now = _identity(saved), _identity(json.loads(json.dumps(run)))
    # Compared as text, because NaN differs from itself.
    changed = [k for k in {**before, **now} if repr(before.get(k)) != repr(now.get(k))]
    if changed:
        name = changed[0]
        detail = "" if name == "the data" else f" from {before.get(name)!r} to {now.get(name)!r}"
        raise InputError(
            f"Cannot resume the run in {folder}: {name} changed{detail}. Repeat the earlier data "
            "and options, or leave out --resume to start afresh."
        )


def _identity(run: Mapping[str, Any]) -> dict[str, Any]:
    """Everything that a region's outcome depends on, by the name that a message gives it."""
    model = run.get("model", {})
    return {
        "the model": model.get("name"),
        "the data": run.get("input", {}).get("digest"),
        **{f"the setting {name}": value for name, value in model.get("settings", {}).items()},
        **{f"the option {name}": value for name, value in run.get("options", {}).items()},
        "jaxepi's version": run.get("versions", {}).get("jaxepi"),
    }
