"""One region's counts on consecutive periods."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from jaxtyping import Float, Int, Shaped

from jaxepi.data.cleaning import Rules
from jaxepi.data.errors import InputError
from jaxepi.data.history import History
from jaxepi.data.spacing import Dates, Spacing
from jaxepi.data.triangle import Triangle
from jaxepi.data.vocabulary import says_population


@dataclass(frozen=True, eq=False)
class Series:
    """One region on consecutive periods. Counts are floats, and NaN is an unobserved period.

    Attributes:
        earlier_totals: for each stream of events, the running total reached before the first
            period. A stream with nothing earlier has no entry.
        history: what `as_of` needs, where a later report changed an earlier count.
        population: from a column called `population`, in the file or its covariates.
        triangles: for a file with report dates, each stream's `Triangle`; otherwise empty.
            `counts` then holds the latest counts, whose last periods may be incomplete.
        spans: for a stream with reports that cover several periods, how many periods each count
            sums, ending with its own. The earlier periods of a sum are NaN in `counts`, and no
            sum begins before the first period. Other streams have no entry: use `spans_of`.
        is_total: whether the region is the sum of others in the file. It may be fitted, but
            is never added to them or pooled with them.
        is_companion: whether a backtest includes it only to inform the other regions, so that
            its own outcome is not read.
    """

    region: str
    dates: Dates
    spacing: Spacing
    counts: Mapping[str, Float[np.ndarray, " period"]]
    covariates: Mapping[str, Shaped[np.ndarray, " period"]] = field(default_factory=dict)
    earlier_totals: Mapping[str, float] = field(default_factory=dict)
    history: History | None = field(default=None, repr=False)
    population: float | None = None
    triangles: Mapping[str, Triangle] = field(default_factory=dict, repr=False)
    spans: Mapping[str, Int[np.ndarray, " period"]] = field(default_factory=dict, repr=False)
    is_total: bool = False
    is_companion: bool = False

    def __len__(self) -> int:
        return len(self.dates)

    @property
    def cases(self) -> Float[np.ndarray, " period"]:
        return self.counts["cases"]

    def spans_of(self, stream: str) -> Int[np.ndarray, " period"]:
        """How many periods, ending there, each count sums. It is 1 for an ordinary count."""
        return self.spans[stream] if stream in self.spans else np.ones(len(self), np.int64)

    def without_sums(self) -> "Series":
        """The series with every count that covers several periods left unobserved."""
        single = {s: np.where(n > 1, np.nan, self.counts[s]) for s, n in self.spans.items()}
        history = self.history and self.history.without_sums(self.spans)
        return replace(self, counts={**self.counts, **single}, spans={}, history=history)

    def window(self, start: int = 0, stop: int | None = None) -> "Series":
        """The periods `start` to `stop - 1`, by position. A sum that is cut is unobserved."""
        totals = {
            name: self.earlier_totals.get(name, 0.0) + float(np.nansum(values[:start]))
            for name, values in self.counts.items()
            if name != "occupancy"
        }
        history = self.history
        if history is not None:
            skipped = len(self.dates[:start])
            history = replace(history, offset=history.offset + skipped)
        counts, spans = whole_sums(
            {name: values[start:stop] for name, values in self.counts.items()},
            {name: values[start:stop] for name, values in self.spans.items()},
        )
        return replace(
            self,
            dates=self.dates[start:stop],
            counts=counts,
            spans=spans,
            triangles={name: one.window(start, stop) for name, one in self.triangles.items()},
            covariates={name: values[start:stop] for name, values in self.covariates.items()},
            earlier_totals={name: total for name, total in totals.items() if total},
            history=history,
        )

    def as_of(self, stop: Any) -> "Series":
        """The first `stop` periods, as they would have been read had the file ended there.

        With report dates, that is as they stood when the last of them was first shown. A date in
        place of a number gives `known_on(date)`.
        """
        if not isinstance(stop, int | np.integer):
            return self.known_on(stop)
        past = self.window(0, int(stop))
        if past.triangles and len(past):
            shown = max(one.first_shown(len(past) - 1) for one in past.triangles.values())
            return past._with_reports_until(shown)
        if past.history is None:
            return past
        streams = [
            stream
            for stream in past.history.reported
            if stream in past.counts and past.history.describes(stream, past.counts[stream])
        ]
        return past._cleaned_again(past.history, streams)

    def known_on(self, date: Any) -> "Series":
        """The series as `read(..., as_of=date)` gives it. It is empty before the first report.

        `date` is an ISO date, a date object or, for numbered periods, a period number.
        """
        try:
            day = np.asarray(date, self.dates.dtype)[()]
        except (TypeError, ValueError):
            raise InputError(f"{date!r} is not a date like those of the counts.") from None
        if not self.triangles:
            return self.as_of(int(np.searchsorted(self.dates, day, "right")))
        starts, stops = zip(*(t.as_of(day).extent() for t in self.triangles.values()), strict=True)
        past = self.window(min(starts), max(stops))
        return past._with_reports_until(day) if len(past) else past

    def _with_reports_until(self, day: Any) -> "Series":
        triangles = {name: one.as_of(day) for name, one in self.triangles.items()}
        history = self.history or History({}, dict.fromkeys(triangles, Rules()), {})
        reported = {name: one.standing(history.offset) for name, one in triangles.items()}
        past = replace(self, triangles=triangles)
        return past._cleaned_again(replace(history, reported=reported), list(triangles))

    def _cleaned_again(self, history: History, streams: list[str]) -> "Series":
        history, cleaned = history.until(streams, len(self))
        counts, spans = whole_sums(
            {name: one.counts[history.offset :] for name, one in cleaned.items()},
            {name: one.spans[history.offset :] for name, one in cleaned.items()},
        )
        totals = {name: one.total_before(history.offset) for name, one in cleaned.items()}
        totals = {**self.earlier_totals, **totals, "occupancy": 0.0}
        return replace(
            self,
            counts={**self.counts, **counts},
            spans={name: one for name, one in self.spans.items() if name not in cleaned} | spans,
            earlier_totals={name: total for name, total in totals.items() if total},
            history=history,
        )

    def first_event(self, streams: Iterable[str] = ("cases",)) -> int:
        """The position of the first positive count in `streams`, or the length if there is none."""
        events = [(self.counts[name] > 0).nonzero()[0] for name in streams]
        return min((int(own[0]) for own in events if own.size), default=len(self))

    def future_dates(self, horizon: int) -> Dates:
        """The `horizon` periods that follow the last one."""
        return self.spacing.dates_from(self.dates[0], len(self) + horizon)[len(self) :]

    def weekdays(self, horizon: int = 0) -> Shaped[np.ndarray, " period+horizon"]:
        """Monday is 0. Numbered periods count from 0 at period 0."""
        dates = np.concatenate([self.dates, self.future_dates(horizon)])
        epoch_weekday = 0 if self.spacing.unit == "period" else 3
        return (dates.astype(np.int64) + epoch_weekday) % 7


def whole_sums(
    counts: dict[str, np.ndarray], spans: Mapping[str, np.ndarray]
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Leave a sum that begins before the first period unobserved, and drop spans of all ones."""
    counts, kept = dict(counts), {}
    for stream, lengths in spans.items():
        ends = (lengths > 1).nonzero()[0]
        lost = (lengths[ends] > ends + 1) | np.isnan(counts[stream][ends])
        if lost.any():
            counts[stream], lengths = counts[stream].copy(), lengths.copy()
            counts[stream][ends[lost]], lengths[ends[lost]] = np.nan, 1
        if not lost.all():
            kept[stream] = lengths
    return counts, kept


def population_columns(names: Iterable[str]) -> list[str]:
    return sorted(filter(says_population, names), key=lambda name: name.casefold() != "population")


def population_in(covariates: Mapping[str, np.ndarray]) -> float | None:
    """The last number in the covariate that is called population, if there is one."""
    for values in (covariates[name] for name in population_columns(covariates)[:1]):
        if values.dtype.kind in "iuf" and (given := values[values > 0]).size:
            return float(given[-1])
    return None
