"""The terminal: notes and progress on stderr, so that stdout holds only the answer."""

import codecs
import io
import re
import sys
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn
from rich.text import Text

_LOOKALIKES = str.maketrans("–—−‘’“”×·ŁłĐđØøıİ", "---''\"\"x.LlDdOoiI") | str.maketrans(
    {"…": "...", "≤": "<=", "≥": ">=", "±": "+/-", "→": "->", "ß": "ss", "\ufffd": "?"}
)


def write_any_text() -> None:
    """Let stdout and stderr take characters that their encoding lacks, as a Windows pipe's does."""
    codecs.register_error("jaxepi.nearest", _nearest)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="jaxepi.nearest")


def _nearest(error: UnicodeError) -> tuple[str, int]:
    """The letter without its accent, a Greek letter's name, or else an escape."""
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    name = unicodedata.name(character, "")
    bare = unicodedata.normalize("NFKD", character.translate(_LOOKALIKES))
    text = bare.encode("ascii", "ignore").decode()
    if name.startswith("GREEK") and not text:
        text = name.partition("LETTER ")[2].partition(" ")[0].lower().replace("lamda", "lambda")
    return text or character.encode("ascii", "backslashreplace").decode(), error.start + 1


def print_table(text: str) -> None:
    """A CSV table on stdout is UTF-8 whatever the terminal's encoding, so that no name changes."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")
    sys.stdout.write(text)


def plain(text: object, style: str = "") -> Text:
    """Text that neither rich nor the terminal will interpret."""
    return Text(re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "\ufffd", str(text)), style=style)


def note(message: str, style: str = "") -> None:
    Console(stderr=True).print(plain(message, style), soft_wrap=True)


@contextmanager
def progress_bar(description: str, total: int) -> Iterator[Callable[..., None]]:
    """Yield a function that advances the bar by one, whatever arguments it gets."""
    columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), refresh_per_second=4) as bar:
        task = bar.add_task(description, total=total)
        yield lambda *_: bar.advance(task)
