"""What the label of a row, a region or a group means."""

import functools
import math
import re

from jaxepi.data.vocabulary import TOTAL_WORDS, word_set, words_of

_WHOLE = TOTAL_WORDS | word_set(
    "all both overall any combined todos todas ambos tous toutes ensemble alle insgesamt beide "
    "tutti tutte entrambi world worldwide global national nationwide nacional nazionale "
    "bundesweit statewide mundo monde welt mondo toplam totaal totalt razem"
)
_WHOLE_FILLER = word_set(
    "grand general geral generale the of and los las les der ages age groups sexes sex genders "
    "persons people regions areas countries states provinces districts cases edades sexos idades "
    "altersgruppen geschlechter bundeslander eta sessi regioni regiones country pais"
)
_SUBTOTAL = word_set("total totale totals subtotal gesamt insgesamt")
_ALL_AGES = re.compile(r"a?0+ ?\+")
_WORLD_PARTS = re.compile(
    r"africa|asia|europe|oceania|(north|south) america|americas|european union.*|eu( eea)?"
    r"|.* income( countries)?|.* excl .*"
)
_AGE_BAND = re.compile(r"(?i)a?(\d{1,3}) ?(?:(?:-|–|_|to) ?a?(\d{1,3})|\+)(?: ?[a-zñ]+)?")


def is_total(label: str) -> bool:
    """Whether a label is the word for a sum, such as "Grand total"."""
    words = set(words_of(label))
    return bool(words & TOTAL_WORDS) and words <= TOTAL_WORDS | {"grand", "general", "all"}


@functools.lru_cache(maxsize=4096)
def says_whole(label: str) -> bool:
    """Whether a label stands for all the others, as "Total", "World" and "All ages" do."""
    words = set(words_of(label))
    by_words = bool(words & _WHOLE) and words <= _WHOLE | _WHOLE_FILLER
    return by_words or bool(_ALL_AGES.fullmatch(label.lower()))


def says_subtotal(label: str) -> bool:
    """As "North, total" does."""
    return bool(_SUBTOTAL.intersection(words_of(label)))


def says_part_of_world(label: str) -> bool:
    """Whether a label is a continent or an income group, as files of countries include."""
    return bool(_WORLD_PARTS.fullmatch(" ".join(words_of(label))))


def age_band(label: str) -> tuple[float, float] | None:
    """The ends of a range such as "15-34" or "80+"."""
    found = _AGE_BAND.fullmatch(label)
    return None if found is None else (int(found[1]), int(found[2]) if found[2] else math.inf)


def opens_footnote(text: str) -> bool:
    """Whether a row that starts with `text` is a sum or a remark below the table."""
    openers = TOTAL_WORDS | word_set(
        "sum suma summe somme soma grand overall insgesamt mean average note notes nota notas "
        "source sources fuente quelle fonte hinweis page updated generated exported"
    )
    return text.startswith(("*", "#", "†", "©")) or any(w in openers for w in words_of(text)[:1])
