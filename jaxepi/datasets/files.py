"""Find a raw file: bundled, in the user's folder, in the cache, or by download."""

import functools
import json
import os
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

import platformdirs

from jaxepi.data import InputError

FOLDER_VARIABLE = "JAXEPI_DATA_DIR"
MIRROR_VARIABLE = "JAXEPI_DATA_URL"
_GITHUB = "https://raw.githubusercontent.com"
_TIMEOUT_SECONDS = 30


@dataclass(frozen=True)
class Source:
    """An upstream file, pinned to a commit of a GitHub repository."""

    file: str
    repository: str
    commit: str
    path: str
    sha256: str
    publisher: str
    repository_licence: str | None

    @property
    def url(self) -> str:
        base = os.environ.get(MIRROR_VARIABLE) or _GITHUB
        return f"{base.rstrip('/')}/{self.repository}/{self.commit}/{quote(self.path)}"

    @property
    def credit(self) -> str:
        licence = self.repository_licence or "no licence stated"
        return f"{self.publisher}, by way of github.com/{self.repository} ({licence})"


@functools.cache
def sources() -> dict[str, Source]:
    entries = json.loads(Path(__file__).with_name("sources.json").read_text(encoding="utf-8"))
    return {entry["file"]: Source(**entry) for entry in entries}


def bundled_file(name: str) -> Path:
    """A wheel holds the examples inside the package, and a checkout in `examples/data`."""
    installed = Path(__file__).with_name("bundled")
    return (installed if installed.is_dir() else Path(__file__).parents[2] / "examples/data") / name


def raw_file(source: Source) -> Path:
    """The checked file. With `JAXEPI_DATA_DIR` set, nothing is downloaded or written."""
    import pooch

    if not (folder := os.environ.get(FOLDER_VARIABLE)):
        return _download(source)
    path = Path(folder).expanduser() / source.file
    if not path.is_file():
        raise InputError(
            f"{FOLDER_VARIABLE} names {folder}, which has no {source.file!r}. Save {source.url} "
            f"as {path}, or unset {FOLDER_VARIABLE} to download it."
        )
    if pooch.file_hash(str(path)) != source.sha256:
        raise InputError(
            f"{path} is not the published file: its SHA-256 should be {source.sha256}. "
            f"Replace it with {source.url}, saved byte for byte."
        )
    return path


def _download(source: Source) -> Path:
    import pooch

    cache = platformdirs.user_cache_path("jaxepi") / "data"
    downloader = pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)
    try:
        return Path(pooch.retrieve(source.url, source.sha256, source.file, cache, None, downloader))
    except OSError as error:
        cause = type(error).__name__
    except ValueError:
        cause = f"what arrived does not have the SHA-256 {source.sha256}"
    raise InputError(
        f"Cannot download {source.file!r} ({cause}). Fetch {source.url} elsewhere and save it as "
        f"{cache / source.file}, or under that name in a folder that {FOLDER_VARIABLE} names."
    )
