"""A result in plain words: one region's finding, and an overview of many."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxepi.data.notes import counted
from jaxepi.report.methods import presenter
from jaxepi.report.outlines import Measure, Outline
from jaxepi.report.view import RegionView
from jaxepi.results import ResultTables
from jaxepi.results.records import UNCODED

_log = logging.getLogger(__name__)

STATUSES = ("ok", "weak", "skipped", "failed")
_REASONS_OF_A_STATUS = 3
_FIRST_SENTENCE = re.compile(r".*?[.?](?= [A-Z0-9]|$)|.*", re.DOTALL)


class Reason(NamedTuple):
    """The leading reason that `regions` have for one verdict, in the words of `example`."""

    status: str
    regions: int
    example: str
    text: str


def finding(view: RegionView) -> str:
    """The method's sentence for a fitted region. A sentence that breaks must not cost the page."""
    if not view.is_fitted:
        return ""
    try:
        return str(presenter(view.result).finding(view))
    except Exception:
        _log.debug("No finding for %s", view.region, exc_info=True)
        return "The estimates of this region could not be put into words. Read them in its table."


def conclusions(result: ResultTables) -> list[str]:
    """What the method says of the result as a whole, if anything."""
    conclude = getattr(presenter(result), "conclusions", None)
    return list(conclude(result)) if conclude and len(result.estimates) else []


def tally(result: ResultTables) -> dict[str, int]:
    """How many regions have each verdict that occurs, from best to worst."""
    found = Counter(result.regions["status"].tolist())
    return {status: found[status] for status in STATUSES if found[status]}


def overview(result: ResultTables, outline: Outline) -> list[str]:
    """What many regions say together. Weak estimates are never mixed with the others."""
    verdicts, total = tally(result), len(result.regions)
    firm, weak = verdicts.get("ok", 0), verdicts.get("weak", 0)
    if not firm and not weak:
        return [f"None of the {total:,} regions could be fitted."]
    if firm == total:
        sentences = [f"The data support an answer in all {total:,} regions."]
    else:
        extent = "none" if not firm else f"only {firm:,}" if 2 * firm < total else f"{firm:,}"
        sentences = [f"The data support an answer in {extent} of the {total:,} regions."]
    for measure in outline.measures[:1]:
        if spread := _spread(result, measure, "ok"):
            sentences.append(f"{measure.label}, where they do: {spread}.")
    if weak:
        sentences.append(
            f"In {counted(weak, 'region')} the estimate rests on an assumption, and should not be "
            "quoted without it."
        )
    for measure in outline.measures[:1]:
        if spread := _spread(result, measure, "weak"):
            sentences.append(f"{measure.label}, tentatively: {spread}.")
    return sentences


def reasons(views: Sequence[RegionView]) -> list[Reason]:
    """The commonest leading reasons for each verdict but `ok`, with examples from early views.

    Regions are grouped by code. One without a code of its own stands only with its very words.
    """
    groups: dict[tuple[str, str], list[tuple[str, str]]] = {}
    for view in views:
        if view.status != "ok" and (first := _FIRST_SENTENCE.match(view.message)):
            kind = first[0] if view.reason in ("", *UNCODED) else view.reason
            groups.setdefault((view.status, kind), []).append((view.region, first[0]))
    found = [Reason(status, len(group), *group[0]) for (status, _), group in groups.items()]
    found.sort(key=lambda reason: -reason.regions)
    return [
        reason
        for status in STATUSES
        for reason in [r for r in found if r.status == status][:_REASONS_OF_A_STATUS]
    ]


def _spread(result: ResultTables, measure: Measure, status: str) -> str:
    regions = result.regions.loc[result.regions["status"] == status, "region"]
    rows = result.estimates[result.estimates["parameter"] == measure.parameter]
    values = rows.loc[rows["region"].isin(regions), "estimate"].dropna().to_numpy(float)
    if len(values) < 2:
        return "".join(map(measure.format, values))
    lowest, median, highest = map(measure.format, (values.min(), np.median(values), values.max()))
    return f"median {median}, from {lowest} to {highest} across regions"
