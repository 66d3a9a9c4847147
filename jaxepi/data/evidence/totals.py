"""A total that stands beside its parts, as a region or as a column."""

from typing import Literal

import numpy as np

from jaxepi.data.errors import Choice, Question
from jaxepi.data.labels import is_total, says_part_of_world, says_subtotal, says_whole
from jaxepi.data.notes import Repair, named, quoted
from jaxepi.data.rows import REGION_JOINER, Rows

_LARGEST_READ = 30
_LEAST_DATES = 4
_LEAST_EVENTS = 20
_MANY_PARTS = 5
_MOST_LEVELS = 3


def matches_sum(
    total: np.ndarray, parts: np.ndarray, largest: np.ndarray, number: int
) -> Literal["yes", "no", "perhaps"]:
    """Whether `total` follows the sum of `number` parts, date by date, more closely than by chance.

    It is "perhaps" where the `largest` part is a fixed share, as in made-up multiples of one curve.
    """
    size, active = np.abs(total).sum(), (total != 0) | (parts != 0)
    if number < 2 or active.sum() < _LEAST_DATES or size < _LEAST_EVENTS:
        return "no"
    gaps = np.abs(total - parts)[active]
    chance = np.mean(gaps**2 / (np.abs(total) + np.abs(parts))[active])
    close = gaps.sum() <= 0.03 * size and (chance < 0.05 or number >= _MANY_PARTS)
    if not close or not parts.sum():
        return "no"
    share = largest.sum() / parts.sum()
    return "perhaps" if np.abs(largest - share * parts).max() < 0.51 else "yes"


def refuse_total_column(stream: str, headers: list[str], columns: list[np.ndarray]) -> None:
    """`--cases A,B,Total` would count everything twice."""
    values = [np.where(np.isfinite(column), column, 0) for column in columns]
    *rest, top = np.argsort([column.sum() for column in values], kind="stable").tolist()
    parts = np.sum([values[index] for index in rest], axis=0)
    if (
        is_total(headers[top])
        or matches_sum(values[top], parts, values[rest[-1]], len(rest)) == "yes"
    ):
        raise Question(
            f"--{stream} adds {quoted(headers[top])} to its own parts, "
            f"{named(headers[index] for index in sorted(rest))}. Name the total or the parts.",
            Choice("For the total", {stream: headers[top]}),
        )


def total_regions(rows: Rows, wanted: list[str], notes: list[Repair]) -> set[str]:
    """The regions that are sums of others, in sorted rows with one for each region and day."""
    if len(rows.names) < 2 or rows.is_tally:
        return set()
    regions = _Regions(rows)
    found = regions.totals_among(np.flatnonzero(regions.present), notes)
    families: dict[str, list[int]] = {}
    if REGION_JOINER in "\n".join(rows.names):
        for index in np.flatnonzero(regions.present).tolist():
            if index not in found:
                families.setdefault(rows.names[index].split(REGION_JOINER)[0], []).append(index)
    for members in (members for members in families.values() if len(members) > 1):
        found += regions.totals_among(np.array(members), notes, within_family=True)
    if not (names := [rows.names[index] for index in found if rows.names[index] in wanted]):
        return set()
    subject, it = ("is a total", "It") if len(names) == 1 else ("are totals", "Each")
    message = (
        f"{named(names)} {subject} of other regions. {it} can be fitted, but is never added to "
        "them or pooled with them."
    )
    notes.append(Repair("total_region", message))
    whole = regions.sizes[found].max()
    if not families and regions.sizes.sum() - regions.sizes[found].sum() > 1.2 * whole > 0:
        message = (
            f"The other regions add up to more than {quoted(names[0])}, so some may be subtotals, "
            "which their sum counts twice. Choose the regions with --regions or --where."
        )
        notes.append(Repair("subtotals", message))
    return set(names)


class _Regions:
    """The first stream of every region, by date."""

    def __init__(self, rows: Rows) -> None:
        values = next(iter(rows.counts.values()))
        finite = np.isfinite(values)
        self._rows, self._values = rows, values if finite.all() else np.where(finite, values, 0)
        starts = rows.region_starts()
        self._bounds = np.zeros((len(rows.names), 2), np.int64)
        self._bounds[rows.region[starts]] = np.c_[starts, np.append(starts[1:], len(rows))]
        self.present = self._bounds[:, 1] > 0
        self.sizes = np.zeros(len(rows.names))
        self.sizes[rows.region[starts]] = np.add.reduceat(self._values, starts)

    def totals_among(
        self, members: np.ndarray, notes: list[Repair], within_family: bool = False
    ) -> list[int]:
        """By name first, and then by number among the rest."""
        ranked = members[np.argsort(-self.sizes[members], kind="stable")].tolist()
        names = self._rows.names
        labels = {index: names[index].split(REGION_JOINER)[-1] for index in ranked[:_LARGEST_READ]}
        if not within_family:
            labels = {
                index: label
                for index, label in labels.items()
                if all(map(says_whole, names[index].split(REGION_JOINER)[:-1]))
            }
        largest = max((self.sizes[i] for i in labels if not says_whole(labels[i])), default=np.inf)
        found = [i for i in labels if says_whole(labels[i]) and self.sizes[i] >= 0.98 * largest]
        if not within_family and (found or any(map(says_subtotal, labels.values()))):
            rest = [index for index in ranked if index not in found]
            whole = self.sizes[found].max(initial=0)
            twice = bool(found) and self.sizes[rest].sum() > 1.2 * whole
            found += [
                i
                for i in rest
                if says_subtotal(names[i]) or (twice and says_part_of_world(names[i]))
            ]
        rest = [index for index in ranked if index not in found]
        if not rest:
            return []
        if not found and len(rest) > 2 and self._is_total(rest[0], rest[1:], notes):
            found, rest = rest[:1], rest[1:]
        return found + (self._subtotals(found[0], rest) if found else [])

    def _is_total(self, top: int, others: list[int], notes: list[Repair]) -> bool:
        """With subtotals among them, the `others` add up to a multiple of the total."""
        size, rest = self.sizes[top], self.sizes[others].sum()
        levels = round(rest / size) if size > 0 else 0
        if not 1 <= levels <= _MOST_LEVELS or abs(rest / levels - size) > 0.03 * size:
            return False
        total, parts, largest = self._by_date([top], others, others[:1])
        if levels > 1 and np.abs(levels * total - parts).sum() > 0.001 * rest:
            return False
        number = np.count_nonzero(self.sizes[others])
        verdict = matches_sum(total, parts / levels, largest / levels, int(number))
        if verdict == "perhaps" and levels == 1:
            message = (
                f"{quoted(self._rows.names[top])} equals the sum of the other regions. If it is "
                "their total, leave it out with --regions or --where."
            )
            notes.append(Repair("subtotals", message))
        return verdict == "yes"

    def _subtotals(self, total: int, rest: list[int]) -> list[int]:
        """Where the `rest` count everything twice, those that are the sum of rows next to them."""
        if self.sizes[rest].sum() < 1.2 * self.sizes[total]:
            return []
        in_order = np.sort(rest)
        sizes = self.sizes[in_order]
        below, found = np.cumsum(np.append(0, sizes)), []
        for place in np.argsort(-sizes, kind="stable")[:_LARGEST_READ].tolist():
            after = np.flatnonzero(below[place + 3 :] - below[place + 1] == sizes[place])
            before = np.flatnonzero(below[place] - below[: max(place - 1, 0)] == sizes[place])
            runs = [in_order[place + 1 : place + 3 + n] for n in after[:1]]
            runs += [in_order[n:place] for n in before[-1:]]
            own = int(in_order[place])
            if sizes[place] and any(self._equals(own, run) for run in runs):
                found.append(own)
        if found:
            return found
        # Otherwise the few largest may make up the total between them.
        reach = np.flatnonzero(np.cumsum(self.sizes[rest]) == self.sizes[total])
        largest = rest[: reach[0] + 1] if reach.size else []
        return largest if largest and self._equals(total, largest) else []

    def _equals(self, total: int, parts: list[int] | np.ndarray) -> bool:
        own, theirs = self._by_date([total], parts)
        return np.array_equal(own, theirs)

    def _by_date(self, *groups: list[int] | np.ndarray) -> list[np.ndarray]:
        """The sum of each group of regions, on the dates of the first region."""
        day = self._rows.day
        dates, sums = day[slice(*self._bounds[groups[0][0]])], []
        for group in groups:
            own = np.concatenate([np.arange(*self._bounds[index]) for index in group])
            place = np.minimum(dates.searchsorted(day[own]), len(dates) - 1)
            values = np.where(dates[place] == day[own], self._values[own], 0)
            sums.append(np.bincount(place, values, len(dates)))
        return sums
