"""Why verdicts are not `ok`, grouped by the findings' codes."""

import re
from typing import NamedTuple

from jaxepi.report.remedies import REMEDIES, Remedy
from jaxepi.report.sections import STATUSES, Section
from jaxepi.report.view import RegionView
from jaxepi.results.records import UNCODED

_MOST_UNCODED = 5
_FIRST_SENTENCE = re.compile(r".*?[.?](?= [A-Z0-9]|$)|.*", re.DOTALL)
_FIGURES = re.compile(r"-?\d[\d,.e+-]*")


class Group(NamedTuple):
    """The regions, from the largest down, that have one finding from one method.

    `code` is empty for a verdict without one. The message of `example` is about this finding.
    """

    section: Section
    status: str
    code: str
    remedy: Remedy
    regions: list[str]
    example: RegionView


def remedies_of(view: RegionView) -> dict[str, Remedy]:
    """The region's reasons for a verdict other than `ok`, by code.

    Its first code is always a reason, but a later one may be a mere note, and must be known.
    """
    if view.status == "ok":
        return {}
    first, *later = view.codes or [""]
    found = {code: REMEDIES[code] for code in later if code in REMEDIES}
    remedy = REMEDIES.get(first) or Remedy(_first_sentence(view.message).removesuffix("."), "")
    return {"" if first in UNCODED else first: remedy} | found


def groups_of(section: Section) -> list[Group]:
    """By verdict, the commonest first. Regions without a code stand with those of like words."""
    groups: dict[tuple[str, str], Group] = {}
    for view in map(section.views.__getitem__, section.sizes):
        for code, remedy in remedies_of(view).items():
            key = (view.status, code or _FIGURES.sub("", remedy.title))
            group = groups.setdefault(key, Group(section, view.status, code, remedy, [], view))
            group.regions.append(view.region)
            if view.codes[:1] == [code] != group.example.codes[:1]:
                groups[key] = group._replace(example=view)
    found = sorted(groups.values(), key=lambda one: (STATUSES.index(one.status), -len(one.regions)))
    uncoded = sorted((one for one in found if not one.code), key=lambda one: -len(one.regions))
    shown = {id(one) for one in uncoded[:_MOST_UNCODED]}
    return [one for one in found if one.code or id(one) in shown]


def _first_sentence(message: str) -> str:
    first = _FIRST_SENTENCE.match(message)
    return first[0] if first else ""
