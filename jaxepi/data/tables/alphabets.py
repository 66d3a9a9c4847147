"""Tell code pages apart by the letters that each language uses."""

import re

_ALPHABETS = {
    "cp1252": ("áðéíóúýþæö", "äöõüšž", "àâæçéèêëîïôœùûüÿ", "àçèéíïòóúüñáì",
               "äöüßåæøé", "áâãàçéêíóôõú"),
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "čćđšž", "ăâîşţ"),
    "cp1254": ("çğıİöşüâîû",),
    "cp1257": ("āčēģīķļņšūž", "ąčęėįšųūž"),
}  # fmt: skip

UNLIKE_WESTERN = re.compile(
    r"[ÐðÝýÞþ]|õ(?!e)|eò|[aeo]è|è[aeiok]|\bÈ[a-z]|iæ|[a-z][ºª][a-z]|[£ªº][a-zà-ÿ]{2}|[a-z]{3}º|"
    r"[a-z]ì[a-z]|(?<!ao)(?<!cro)û[a-z]*[aiy]|î[bdgjkpvz]|âj|ç[b-df-hj-np-tv-z]"
)
"""What Turkish, Baltic and Central European letters become in cp1252: rare in Western words."""


def fitting_code_pages(words: bytes) -> list[str]:
    """The code pages in which all the letters are one language's, with one for each reading."""
    if re.search(rb"(?:^| )[\x80-\xff]{3,}(?: |$)", words):
        return []  # No word of a Latin alphabet is all accents.
    readings: dict[str, str] = {}
    for page, alphabets in _ALPHABETS.items():
        text = words.decode(page, "replace")
        letters = {one for one in text if not one.isascii() and one not in "–—’‘“”„«»°…·€\xa0"}
        if any(letters <= {*alphabet, *alphabet.upper()} for alphabet in alphabets):
            readings.setdefault(text, page)
    return list(readings.values())
