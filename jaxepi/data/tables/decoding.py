"""From the bytes of a text file to UTF-8."""

import codecs
import contextlib
import re

from jaxepi.data.errors import InputError
from jaxepi.data.notes import Repair, quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [
    *(f"cp{number}" for number in range(1250, 1259)),
    *("cp850", "mac_roman", "cp874", "cp932", "gb18030", "cp949", "cp950"),
]
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,30}[\x80-\xff][A-Za-z\x80-\xff]{0,30}")
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f]{3}|[A-Za-z][£¥¦§¨¯±³µ¶¸¹¼½¾¿¡¢¤†‡ˆ‰‚„ƒ˜][a-z]|[a-z][À-ÞŠŒŽŸ][a-z]|\ufffd"
)
_BYTES_OF_WORDS = 20_000


def to_utf8(data: bytes, encoding: str | None, notes: list[Repair]) -> tuple[bytes, str]:
    """The text as UTF-8 without a byte-order mark, and the encoding that it had."""
    encoding = encoding or _marked_encoding(data)
    if encoding is not None:
        data = _recode(data, encoding)
    elif b"\0" not in data and not _is_utf8(data):
        data, encoding = _from_code_page(data, notes)
    data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a\0")
    if b"\0" in data:
        raise InputError(
            "The file is neither text, a spreadsheet nor Parquet: it holds zero bytes. "
            "If it is text, give its --encoding."
        )
    return (data if _is_utf8(data) else _recode(data, "utf-8")), encoding or "utf-8"


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_utf8(data: bytes) -> bool:
    with contextlib.suppress(UnicodeDecodeError):
        return data.isascii() or bool(data.decode())
    return False


def _recode(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except LookupError:
        raise InputError(f"--encoding {encoding!r} is unknown. Try utf-8 or cp1252.") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"The file is not {encoding} text at line {line}. Give its true --encoding."
        ) from None


def _from_code_page(data: bytes, notes: list[Repair]) -> tuple[bytes, str]:
    """A file does not say which code page it uses, so the choice is shown with an example."""
    lines = data.split(b"\n")
    foreign = dict.fromkeys(line for line in lines if not line.isascii())
    legacy = [line for line in foreign if not _is_utf8(line)]
    words = dict.fromkeys(_FOREIGN_WORD.findall(b" ".join(legacy)[:_BYTES_OF_WORDS]))
    encoding = _likeliest_code_page(b" ".join(words))
    if len(legacy) > 0.9 * len(foreign) and encoding != "cp1252":
        text = data.decode(encoding, "replace")
    else:  # Rows that another program appended may be UTF-8 already.
        text = "\n".join(
            line.decode("utf-8" if _is_utf8(line) else encoding, "replace") for line in lines
        )
    example = quoted(next(iter(words)).decode(encoding, "replace"))
    message = (
        f"The file is not UTF-8, and was read as {encoding}, giving words such as {example}. "
        "If names look wrong, give --encoding."
    )
    notes.append(Repair("encoding", message))
    return text.encode(), encoding


def _likeliest_code_page(words: bytes) -> str:
    """Detectors often mistake a few Western accents, so they are asked only about odd text."""
    if not _NOT_WESTERN.search(words.decode("cp1252", "replace")):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return "cp1252" if best is None else best.encoding
