"""From the bytes of a text file to UTF-8."""

import codecs
import itertools
import re

import pyarrow as pa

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
_LINES_SAMPLED = 1000
_BYTES_OF_WORDS = 20_000


def to_utf8(data: bytes, encoding: str | None, notes: list[Repair]) -> tuple[bytes, str]:
    """The text as UTF-8 without a byte-order mark, and the encoding that it had."""
    encoding = encoding or _marked_encoding(data)
    if encoding is not None:
        data = _recode(data, encoding)
    data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a\0")
    if b"\0" in data:
        raise InputError(
            "The file is neither text, a spreadsheet nor Parquet: it holds zero bytes. "
            "If it is text, give its --encoding."
        )
    return (data, encoding or "utf-8") if _is_utf8(data) else _from_code_page(data, notes)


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
    offsets = pa.array([0, len(data)], pa.int64()).buffers()[1]
    text = pa.Array.from_buffers(pa.large_string(), 1, [None, offsets, pa.py_buffer(data)])
    try:
        text.validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _as_utf8(line: bytes) -> str | None:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return None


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
    foreign = list(itertools.islice((line for line in lines if not line.isascii()), _LINES_SAMPLED))
    legacy = [line for line in foreign if _as_utf8(line) is None]
    legacy = legacy or [next(line for line in lines if _as_utf8(line) is None)]
    words = dict.fromkeys(_FOREIGN_WORD.findall(b" ".join(legacy)[:_BYTES_OF_WORDS]))
    encoding = _likeliest_code_page(b" ".join(words))
    if len(legacy) > 0.9 * len(foreign) and (encoding != "cp1252" or b"\xc3" not in data):
        text = data.decode(encoding, "replace")
    else:  # Rows that another program appended may be UTF-8 already.
        text = "\n".join(_as_utf8(line) or line.decode(encoding, "replace") for line in lines)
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
