"""Several rows for one region and date: what tells them apart, and whether they may be added."""

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxepi.data.errors import Choice, InputError, Question
from jaxepi.data.evidence.columns import MOST_CHOICES
from jaxepi.data.evidence.totals import matches_sum
from jaxepi.data.headers import (
    are_measures,
    says_identifier,
    says_indicator,
    says_one_case,
    says_version,
)
from jaxepi.data.labels import age_band, says_whole
from jaxepi.data.notes import Repair, counted, listed, named, quoted
from jaxepi.data.options import ReadOptions
from jaxepi.data.rows import Rows
from jaxepi.data.steps.filters import chosen_values
from jaxepi.data.vocabulary import says_measure

_MOST_NUMBERED_LEVELS = 120


class Stratum(NamedTuple):
    """A column that differs between rows of one region and date. A blank is the level ""."""

    name: str
    levels: list[str]
    codes: np.ndarray
    is_text: bool


def strata_of(rows: Rows, starts: np.ndarray) -> list[Stratum]:
    """Text first. Numbers count only if they are few and whole, as codes are."""
    same_group = np.ones(len(rows), bool)
    same_group[starts] = False
    found = []
    for name, values in rows.covariates.items():
        is_text = values.dtype == object
        if not is_text and (says_measure(name) or np.any(values > np.floor(values))):
            continue
        codes, levels = pd.factorize(values, use_na_sentinel=False)
        few = (
            is_text
            or len(levels) <= max(_MOST_NUMBERED_LEVELS, len(rows) / 5)
            or says_identifier(name)
        )
        if few and np.any((codes[1:] != codes[:-1]) & same_group[1:]):
            labels = ["" if pd.isna(one) else one if is_text else f"{one:.15g}" for one in levels]
            found.append(Stratum(name, labels, codes, is_text))
    return sorted(found, key=lambda stratum: not stratum.is_text)


def without_parts(
    rows: Rows, strata: list[Stratum], options: ReadOptions, notes: list[Repair]
) -> np.ndarray:
    """Which rows to keep, so that a total such as "all ages" stands without its parts."""
    starts = rows.day_starts(by_report=True)
    group = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(rows)))
    kept = np.ones(len(rows), bool)
    wholes = {stratum.name: _whole_rows(rows, stratum, group, notes) for stratum in strata}
    totals = [
        (stratum, whole, stratum.levels[stratum.codes[np.argmax(whole)]])
        for stratum in strata
        if (whole := wholes[stratum.name]) is not None
    ]
    for stratum, _, level in totals:
        if level.casefold() in chosen_values(options.where, stratum.name):
            message = f"--where chooses {quoted(level)} in {quoted(stratum.name)} with its parts."
            notes.append(Repair("subtotals", f"{message} Their sum counts events twice."))
            return kept
    for stratum, whole, level in totals:
        key = group
        for other in strata:
            if other.is_text and wholes[other.name] is None and _crosses(stratum, other):
                key = pd.factorize(key * len(other.levels) + other.codes)[0]
        parts = kept & ~whole & (np.bincount(key, whole & kept)[key] > 0)
        if parts.any():
            kept &= ~parts
            message = (
                f"{quoted(level)} in {quoted(stratum.name)} is the total of the other rows. "
                f"Took it, and left out {counted(int(parts.sum()), 'row')} of its parts (--where)."
            )
            notes.append(Repair("total_rows", message))
    return kept


def _crosses(one: Stratum, other: Stratum) -> bool:
    """Whether `other` divides the rows further, and is neither a second name nor a remark."""
    pairs = len(pd.unique(one.codes * len(other.levels) + other.codes))
    return pairs > max(len(one.levels), len(other.levels)) and "" not in other.levels


def _whole_rows(
    rows: Rows, stratum: Stratum, group: np.ndarray, notes: list[Repair]
) -> np.ndarray | None:
    """The rows that are totals over this column, by their label or else by their numbers."""
    if len(stratum.levels) > max(len(rows) / 2, _MOST_NUMBERED_LEVELS):
        return None
    values = next(iter(rows.counts.values()))
    values = np.where(np.isfinite(values), values, 0)
    sizes = np.bincount(stratum.codes, values)
    whole = np.zeros(len(rows), bool)
    by_name = np.array([says_whole(level) for level in stratum.levels])
    if by_name.any() and not by_name.all():
        named_rows = stratum.codes == np.argmax(np.where(by_name, sizes, -np.inf))
        beside = np.bincount(group, named_rows)[group] > 0
        if values[named_rows].sum() >= 0.9 * np.bincount(stratum.codes, values * beside).max():
            whole = named_rows
    if not whole.any():
        top, verdict = _level_that_sums(stratum.codes, group, values)
        if verdict == "perhaps":
            message = (
                f"{quoted(stratum.levels[top])} in {quoted(stratum.name)} equals the sum of the "
                "other rows. If it is their total, choose it with --where."
            )
            notes.append(Repair("subtotals", message))
        if verdict != "no":
            return stratum.codes == top if verdict == "yes" else None
    # Each region may have a total of its own, as a country has among its provinces.
    for start, stop in itertools.pairwise([*rows.region_starts().tolist(), len(rows)]):
        if not whole[start:stop].any():
            codes = stratum.codes[start:stop]
            top, verdict = _level_that_sums(codes, group[start:stop], values[start:stop])
            whole[start:stop] = (codes == top) & (verdict == "yes")
    return whole if whole.any() else None


def _level_that_sums(codes: np.ndarray, group: np.ndarray, values: np.ndarray) -> tuple[int, str]:
    """The largest level, and whether it is the sum of the others on each date."""
    sizes = np.bincount(codes, values)
    if len(sizes) < 3 or abs(2 * sizes.max() - sizes.sum()) > 0.03 * sizes.max():
        return 0, "no"
    second, top = np.argsort(sizes)[-2:]
    total, parts, largest = (
        np.bincount(group - group[0], values * chosen)
        for chosen in (codes == top, codes != top, codes == second)
    )
    return int(top), matches_sum(total, parts, largest, int(np.count_nonzero(sizes)) - 1)


def check_duplicates(
    rows: Rows,
    strata: list[Stratum],
    regions: list[str],
    options: ReadOptions,
    notes: list[Repair],
) -> None:
    """Raise unless the rows that share a region and a date were asked to be added, and can be."""
    starts = rows.day_starts(by_report=True)
    sizes = np.diff(starts, append=len(rows))
    first, size = starts[sizes > 1][0], sizes[sizes > 1][0]
    sets = np.count_nonzero(sizes > 1) - 1
    report = f", reported on {rows.calendar.label(rows.report[first])}" if rows.has_reports else ""
    subject = (
        f"Rows {listed(sorted(rows.number[first : first + size].tolist()))} have the same region "
        f"({quoted(rows.names[rows.region[first]])}) and date "
        f"({rows.calendar.label(rows.day[first])}{report})"
        + (f", as do {sets:,} more sets of rows." if sets else ".")
    )
    for stratum in strata:
        chosen = len(chosen_values(options.where, stratum.name)) > 1
        if not chosen and (obstacle := _obstacle_to_adding(stratum)):
            levels = stratum.levels[::-1] if says_version(stratum.name) else stratum.levels
            raise Question(
                f"{subject} They differ in {quoted(stratum.name)}, {obstacle}, and cannot be added "
                "up. Choose rows with --where COLUMN=VALUE.",
                *(
                    Choice(f"For {quoted(level)}", {"where": f"{stratum.name}={level}"})
                    for level in levels[:MOST_CHOICES]
                ),
            )
    if options.duplicates == "sum":
        if not strata:
            _note_copies(rows, starts, notes)
        return
    adding = Choice("To add them up", {"duplicates": "sum"})
    if not strata:
        reason = f"{subject} No column of labels tells them apart. Remove the extra rows"
        if _copies(rows, starts).any():
            raise InputError(
                f"{reason}: some are copies, which --duplicates sum would count twice."
            )
        raise Question(f"{reason}, or add them up with --duplicates sum.", adding)
    names = [stratum.name for stratum in strata]
    choices = [adding]
    if any(
        says_one_case(name) or (says_identifier(name) and len(stratum.levels) == len(rows))
        for name, stratum in zip(names, strata, strict=True)
    ):
        choices.append(Choice("If each row is one case", {"line_list": True}))
    elif apart := [stratum.name for stratum in strata if stratum.is_text] or names[:1]:
        choices.append(Choice("To keep them apart", {"region": ",".join([*regions, *apart[:3]])}))
    raise Question(
        f"{subject} They differ in {named(names, 3)}. Name such a column with --region, choose "
        "rows with --where COLUMN=VALUE, or add them up with --duplicates sum.",
        *choices,
    )


def _obstacle_to_adding(stratum: Stratum) -> str | None:
    if says_version(stratum.name):
        return "so they are versions of one count (see --report-date and --snapshots)"
    if len(stratum.levels) > _MOST_NUMBERED_LEVELS:
        return None
    if says_indicator(stratum.name) or are_measures(stratum.name, stratum.levels):
        return "so they count different things"
    bands = sorted((band, level) for level in stratum.levels if (band := age_band(level)))
    for (earlier, one), (later, other) in itertools.pairwise(bands):
        if later[0] < earlier[1]:
            return f"where {quoted(one)} overlaps {quoted(other)}"
    return None


def _copies(rows: Rows, starts: np.ndarray) -> np.ndarray:
    """The rows that repeat every count of the row before, if nearly all the repeated rows do."""
    follows = np.ones(len(rows), bool)
    follows[starts] = False
    same = follows.copy()
    for values in rows.counts.values():
        same[1:] &= (values[1:] == values[:-1]) | (np.isnan(values[1:]) & np.isnan(values[:-1]))
    all_ones = all(np.all(values == 1) for values in rows.counts.values())
    return same & (same.sum() >= 0.9 * follows.sum() and not all_ones)


def _note_copies(rows: Rows, starts: np.ndarray, notes: list[Repair]) -> None:
    if (copies := np.flatnonzero(_copies(rows, starts))).size:
        message = (
            f"--duplicates sum added {counted(copies.size, 'row')} that only repeat another, first "
            f"row {rows.number[copies[0]]}. If they are copies, remove them."
        )
        notes.append(Repair("copies", message))
