"""Read a page as text, without a browser."""

import base64
import html
import re
import zlib

from jaxepi.report.sections import Section


def finding(view):
    """What the method says of one region, on the question that it is chiefly for."""
    reading = Section("result", view.result).outline.answers[0].read(view)
    return f"{reading.sentence} {reading.more}"


def words(markup):
    return " ".join(html.unescape(re.sub("</?(span|code)[^>]*>|<[^>]*>", _gap, markup)).split())


def text_of(page, section):
    return words(re.search(f'<section[^>]* id="{section}".*?</section>', page, re.DOTALL)[0])


def questions(page):
    return re.findall(r'<section class="question" id="(\w+)"', page)


def regions_of(page):
    """The markup of each region's answers, in the order of the file."""
    packs = re.findall(r'class="pack"[^>]*>([^<]*)<', page)
    texts = (zlib.decompress(base64.b64decode(pack)).decode() for pack in packs)
    return [region for text in texts for region in text.split("<!--region-->")]


def _gap(tag):
    return "" if tag[1] else " "
