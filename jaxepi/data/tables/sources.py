"""Open a source, and tell its kind from its first bytes, since extensions often lie."""

import gzip
import io
import os
import zipfile
import zlib
from pathlib import Path
from typing import Any

from jaxepi.data import limits
from jaxepi.data.errors import InputError
from jaxepi.data.notes import Repair, named
from jaxepi.data.options import ReadOptions
from jaxepi.data.tables.delimited import read_delimited
from jaxepi.data.tables.frames import read_frame, read_parquet
from jaxepi.data.tables.table import Table
from jaxepi.data.tables.workbooks import check_extent, read_workbook, with_errors_as_text

_GZIP, _ZIP, _PARQUET, _OLD_EXCEL = b"\x1f\x8b", b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}
_CHUNK_BYTES = 2**26
_BROKEN_ARCHIVE = (
    zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError, OverflowError,
)  # fmt: skip


def source_name(source: Any) -> str | None:
    return Path(source).name if isinstance(source, str | os.PathLike) else None


def read_table(source: Any, options: ReadOptions, notes: list[Repair]) -> Table:
    """The cells of a path, an open file or a data frame."""
    if isinstance(source, str | os.PathLike):
        data = _file_bytes(Path(source).expanduser())
    elif isinstance(source, io.IOBase):
        data = _bounded(source, "bytes", limits.MAX_FILE_BYTES)
    else:
        return read_frame(source)
    is_workbook = data.startswith(_OLD_EXCEL)
    if data.startswith((_GZIP, _ZIP)):
        data, is_workbook = _unpack(data)
    if is_workbook:
        return read_workbook(data, options, notes)
    if data.startswith(_PARQUET):
        return read_parquet(data)
    return read_delimited(data, options, notes)


def _file_bytes(path: Path) -> bytes:
    try:
        limits.check_limit("bytes", path.stat().st_size, limits.MAX_FILE_BYTES, "Split it.")
        with path.open("rb") as file:
            return file.read() if path.is_file() else _bounded(file, "bytes", limits.MAX_FILE_BYTES)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def _bounded(file: Any, what: str, limit: int) -> bytes:
    chunks, size = [], 0
    while chunk := file.read(min(_CHUNK_BYTES, limit + 1)):
        chunks.append(chunk.encode() if isinstance(chunk, str) else chunk)
        size += len(chunks[-1])
        limits.check_limit(f"or more {what}", size, limit, "Split it.")
    return b"".join(chunks)


def _unpack(data: bytes) -> tuple[bytes, bool]:
    """The one file in an archive, or a workbook as it is; and whether it is a workbook."""
    try:
        if data.startswith(_GZIP):
            file = gzip.GzipFile(fileobj=io.BytesIO(data))
            return _bounded(file, "bytes unpacked", limits.MAX_UNPACKED_BYTES), False
        archive = zipfile.ZipFile(io.BytesIO(data))
        size = sum(member.file_size for member in archive.infolist())
        limits.check_limit("bytes unpacked", size, limits.MAX_UNPACKED_BYTES, "Split it.")
        if _WORKBOOK_PARTS & set(archive.namelist()):
            members = {name: archive.read(name) for name in archive.namelist()}
            check_extent(members)
            return with_errors_as_text(members, data), True
        names = [n for n in archive.namelist() if not n.startswith("__MACOSX") and n[-1:] != "/"]
        if len(names) != 1:
            raise InputError(f"The archive holds {named(names)}. Unpack the one to read.")
        return archive.read(names[0]), False
    except InputError:
        raise
    except _BROKEN_ARCHIVE as error:
        raise InputError(f"The spreadsheet or archive is damaged: {error!s:.200}") from None
