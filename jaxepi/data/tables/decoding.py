"""From the bytes of a text file to UTF-8."""

import codecs
import itertools
import re
import string

import pyarrow as pa

from jaxepi.data.errors import Choice, InputError, Question
from jaxepi.data.notes import Repair, quoted
from jaxepi.data.tables.alphabets import UNLIKE_WESTERN, fitting_code_pages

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
_FOREIGN_BYTES = re.compile(rb"[\x80-\xff][@-\xff]{0,40}")
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f]{3}|[A-Za-z][£¥¦§¨¯±³µ¶¸¹¼½¾¿¡¢¤†‡ˆ‰‚„ƒ˜][a-z]|[a-z][À-ÞŠŒŽŸ][a-z]|\ufffd"
)
_RUNS_SAMPLED = 20_000
_LEAST_COHERENCE = 0.2


def to_utf8(data: bytes, encoding: str | None, notes: list[Repair]) -> tuple[bytes, str]:
    """The text as UTF-8 without a byte-order mark, and the encoding that it had."""
    encoding = encoding or _marked_encoding(data)
    if encoding is not None:
        data = _recode(data, encoding)
    data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a\0")
    if b"\0" in data:
        line = data.count(b"\n", 0, data.find(b"\0")) + 1
        raise InputError(
            f"The file is damaged, or is neither text, a spreadsheet nor Parquet: line {line} "
            "holds a zero byte. If it is text, give its --encoding."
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
    runs = itertools.islice(_FOREIGN_BYTES.finditer(data), _RUNS_SAMPLED)
    words = list(dict.fromkeys(_word_around(data, run) for run in runs))
    # Detectors often mistake a few Western accents, so they are asked only about odd text.
    western, encoding = _western(b" ".join(words), both=b"\xc3" in data), "cp1252"
    is_odd = _NOT_WESTERN.search(western)
    if is_odd or UNLIKE_WESTERN.search(western):
        pages = fitting_code_pages(b" ".join(words))
        if len(pages) == 1:
            encoding = pages[0]
        elif pages or is_odd:
            encoding = _detected_code_page(data, words, pages)
    both = b"\xc3" in data
    text = _western(data, both) if encoding == "cp1252" else data.decode(encoding, "replace")
    word = next((word for word in words if not _is_utf8(word)), words[0])
    example = quoted(
        _western(word, True) if encoding == "cp1252" else word.decode(encoding, "replace")
    )
    message = (
        f"The file is not UTF-8, and was read as {encoding}, giving words such as {example}. "
        "If names look wrong, give --encoding."
    )
    notes.append(Repair("encoding", message))
    return text.encode(), encoding


def _word_around(data: bytes, run: re.Match[bytes]) -> bytes:
    before = data[max(run.start() - 30, 0) : run.start()]
    return before[len(before.rstrip(string.ascii_letters.encode())) :] + run[0]


def _western(data: bytes, both: bool) -> str:
    """With `both`, whatever is valid UTF-8 is read so: two programs wrote to the file."""
    if not both:
        return data.decode("cp1252", "replace")
    return re.sub(
        "[\udc80-\udcff]",
        lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace"),
        data.decode("utf-8", "surrogateescape"),
    )


def _detected_code_page(data: bytes, words: list[bytes], fitting: list[str]) -> str:
    from charset_normalizer import from_bytes

    found = from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES)
    if not fitting and (best := found.best()) is not None and best.coherence >= _LEAST_COHERENCE:
        return best.encoding
    pages = fitting or ["cp1252", "cp1250", "cp1251", *(one.encoding for one in found)][:6]
    word = max(words, key=lambda word: len({word.decode(page, "replace") for page in pages}))
    readings = {page: quoted(word.decode(page, "replace")) for page in pages}
    line = data.count(b"\n", 0, data.find(word)) + 1
    raise Question(
        f"The file is not UTF-8, and its code page is unclear: line {line} has "
        f"{', '.join(f'{text} in {page}' for page, text in readings.items())}. "
        "Give the right one with --encoding.",
        *(Choice(f"For {text}", {"encoding": page}) for page, text in readings.items()),
    )
