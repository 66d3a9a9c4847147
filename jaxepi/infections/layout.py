"""A region's reports on the model's axis of days, cut into the links of a chain.

The coefficients come in blocks of equal length in time. The first block is a lead-in before the
file opens. Each later one holds a link's reports, which reach back no further than the block
before. A block has the coefficients of the anchor, then those of each ratio between streams.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxepi.data import Series
from jaxepi.infections.assumptions import Assumptions, Delay
from jaxepi.numerics.latent.curves import spline_basis
from jaxepi.numerics.latent.delays import gamma_delay
from jaxepi.numerics.padding import bucket

LONGEST_SUM = 62
"""In days. A report that covers more is left out."""

_ANCHOR_DAYS, _RATIO_DAYS, _ROUND_DAYS = 4, 14, 28
_ANCHOR_DEGREE, _RATIO_DEGREE = 3, 2
_SHARP_SD = 3.5
_STRAY_SHARE, _STRAY_PER_DAY, _STRAY_TOTAL = 0.005, 0.02, 0.5

Completeness = Mapping[str, tuple[Float[np.ndarray, " period"], Float[np.ndarray, " period"]]]
"""By stream: the share of each count that is reported so far, and the sd of its log."""


@dataclass(frozen=True)
class Layout:
    """The shapes of the model. It is static, and the regions of a pool share one.

    Attributes:
        stretch: the factor by which knots are further apart, for long periods or delays.
        block: days in a block.
        overhang: days before its block that a report may cover. With 0, reports are single days.
        weekdays: whether streams have weekday effects.
    """

    streams: tuple[str, ...]
    delays: tuple[Delay | None, ...]
    stretch: int
    block: int
    overhang: int
    weekdays: bool

    @classmethod
    def of(cls, regions: Sequence[Series], assumptions: Assumptions) -> "Layout":
        seen = {s for one in regions for s, values in one.counts.items() if np.any(values >= 0)}
        streams = assumptions.streams_among(seen)
        delays = tuple(assumptions.delays.get(stream) for stream in streams)
        period = regions[0].spacing.days or regions[0].spacing.step
        longest = max(_report_days(one, s)[2].max(initial=1) for one in regions for s in streams)
        overhang = _round_up(int(longest) - 1, 7)
        reach = max(delay.reach if delay else 1 for delay in delays) + overhang
        stretch = int(max(np.ceil(period / 8), np.ceil(reach / 112)))
        block = _round_up(reach, _ROUND_DAYS * stretch) + _ROUND_DAYS * stretch
        return cls(streams, delays, stretch, block, overhang, period == 1)

    @property
    def anchor_days(self) -> int:
        """Between knots. Daily counts with a sharp delay show twice the detail."""
        is_sharp = self.weekdays and any(delay and delay.sd < _SHARP_SD for delay in self.delays)
        return _ANCHOR_DAYS * self.stretch // (2 if is_sharp else 1)

    @property
    def ratio_days(self) -> int:
        return _RATIO_DAYS * self.stretch

    @property
    def lead(self) -> int:
        """The days of the first block that the splines cover. Day 0 is the first of them."""
        return self.block - _RATIO_DEGREE * self.ratio_days

    @property
    def sizes(self) -> tuple[int, int, int]:
        """Coefficients in a block of the anchor and of one ratio, and the number of ratios."""
        return self.block // self.anchor_days, self.block // self.ratio_days, len(self.streams) - 1

    @property
    def local(self) -> int:
        anchor, ratio, ratios = self.sizes
        return anchor + ratio * ratios

    @property
    def shared(self) -> int:
        return 6 * len(self.streams) * self.weekdays

    @property
    def loadings(self) -> Float[np.ndarray, "stream ratio"]:
        """A stream's log curve is the anchor plus these multiples of the log ratios.

        The anchor is the geometric mean of admissions and deaths, whose rates drift least, or
        the cases if there is nothing else.
        """
        columns = [np.eye(len(self.streams))[0]] if self.streams[0] == "cases" else []
        if self.streams[-2:] == ("admissions", "deaths"):
            columns.append(np.array([0.0, 0.5, -0.5])[-len(self.streams) :])
        return np.reshape(columns[: self.sizes[2]], (self.sizes[2], len(self.streams))).T

    @functools.cached_property
    def pmfs(self) -> Float[np.ndarray, "stream lag"]:
        length = self.lead - self.overhang
        rows = np.array([gamma_delay(*d, length) if d else np.eye(length)[0] for d in self.delays])
        return rows / rows.sum(axis=1, keepdims=True)

    def split(self, coefficients: Any) -> tuple[Any, Any, Any]:
        """The anchor [knot, ...], the ratios [ratio, knot, ...] and the weekday contrasts."""
        (anchor, ratio, ratios), end = self.sizes, len(coefficients) - self.shared
        rest, count = coefficients.shape[1:], end // self.local
        blocks = coefficients[:end].reshape(count, self.local, *rest)
        by_ratio = blocks[:, anchor:].reshape(count, ratios, ratio, *rest).swapaxes(0, 1)
        return (
            blocks[:, :anchor].reshape(count * anchor, *rest),
            by_ratio.reshape(ratios, count * ratio, *rest),
            coefficients[end:].reshape(len(self.streams), 6 * self.weekdays, *rest),
        )

    def join(self, anchor: np.ndarray, ratios: np.ndarray) -> Float[np.ndarray, " coefficient"]:
        """The inverse of `split`, with no weekday effects."""
        blocks = [one.reshape(len(anchor) // self.sizes[0], -1) for one in (anchor, *ratios)]
        return np.append(np.hstack(blocks), np.zeros(self.shared))

    def anchor_curve(self, knots: Any) -> Any:
        """[day, column] from day 0, for coefficients [knot, column]."""
        unused = _RATIO_DEGREE * self.ratio_days - _ANCHOR_DEGREE * self.anchor_days
        return _evaluated(knots, self.anchor_days, _ANCHOR_DEGREE)[unused:]

    def ratio_curve(self, knots: Any) -> Any:
        return _evaluated(knots, self.ratio_days, _RATIO_DEGREE)

    def knots_until(self, days: int) -> tuple[int, int]:
        """How many coefficients of the anchor, and of a ratio, the first `days` days involve."""
        days += self.block - self.lead
        return -(-days // self.anchor_days), -(-days // self.ratio_days)

    def curves(self, anchor: Any, ratios: Any, days: int) -> tuple[Any, list[Any]]:
        """The logs of the anchor, and of each stream by its day of infection: [day, column]."""
        anchor_knots, ratio_knots = self.knots_until(days)
        curve = self.anchor_curve(anchor[:anchor_knots])[:days]
        logs = [self.ratio_curve(ratio[:ratio_knots])[:days] for ratio in ratios]
        return curve, [
            sum((weight * log for weight, log in zip(row, logs, strict=True) if weight), curve)
            for row in self.loadings
        ]


class Timeline(NamedTuple):
    """`origin` is day 0 in days since 1970, and period i covers the days `edges[i : i + 2]`."""

    origin: int
    edges: Int[np.ndarray, " period+1"]

    @classmethod
    def of(cls, series: Series, layout: Layout, epoch: int, horizon: int = 0) -> "Timeline":
        """Regions with the same `epoch` have the knots of their ratios on the same dates."""
        days = _edges(series, horizon)
        origin = int(days[0] - (days[0] - epoch) % layout.ratio_days - layout.lead)
        return cls(origin, days - origin)

    @property
    def days(self) -> int:
        return int(self.edges[-1])

    @property
    def weekday(self) -> int:
        """That of day 0, where Monday is 0."""
        return (self.origin + 3) % 7


class Reports(NamedTuple):
    """Counts by link. Each sums the days `first` to `stop - 1` of the link's overhang and block.

    Attributes:
        log_share, share_variance: for a count that is still incomplete, the log of the share
            reported so far and the variance of that log. Both are 0 for a final count.
        weekday: that of each link's first day.
        opening: whether the link is the first.
    """

    counts: Float[np.ndarray, "link stream slot"]
    first: Int[np.ndarray, "link stream slot"]
    stop: Int[np.ndarray, "link stream slot"]
    log_share: Float[np.ndarray, "link stream slot"]
    share_variance: Float[np.ndarray, "link stream slot"]
    weekday: Int[np.ndarray, " link"]
    opening: Bool[np.ndarray, " link"]


def arrange(
    series: Series, layout: Layout, timeline: Timeline, completeness: Completeness | None = None
) -> Reports:
    """The region's reports, with a few stray ones spread over each stream.

    The strays act as a prior: without them a log curve sinks without limit through a run of
    zeros. They are half a count, or for the first stream up to 0.5% of its total.
    """
    links = bucket(-(-(timeline.days - layout.lead) // layout.block), 1)
    period = int(np.diff(timeline.edges).min())
    shape = links, len(layout.streams), -(-layout.block // period)
    reports = Reports(
        np.full(shape, np.nan),
        np.zeros(shape, int),
        np.ones(shape, int),
        np.zeros(shape),
        np.zeros(shape),
        np.full(links, timeline.weekday),
        np.arange(links) == 0,
    )
    for index, stream in enumerate(layout.streams):
        periods, stops, lengths = _report_days(series, stream)
        counts = series.counts[stream][periods]
        stray = min(_STRAY_SHARE * counts.sum(), _STRAY_PER_DAY * lengths.sum()) * (index == 0)
        link, day = np.divmod(stops - timeline.origin - 1 - layout.lead, layout.block)
        at = link, index, day // period
        reports.counts[at] = counts + max(stray, _STRAY_TOTAL) * lengths / max(lengths.sum(), 1)
        reports.stop[at] = layout.overhang + day + 1
        reports.first[at] = reports.stop[at] - lengths
        if completeness and stream in completeness:
            share, log_sd = (values[periods] for values in completeness[stream])
            reports.log_share[at], reports.share_variance[at] = np.log(share), log_sd**2
    return reports


def first_guess(
    series: Series, layout: Layout, timeline: Timeline, links: int
) -> Float[np.ndarray, " coefficient"]:
    """Each stream smoothed and moved back by its mean delay, read off at the knots."""
    anchor, ratio, _ = layout.sizes
    days = (np.arange((links + 1) * anchor) + 2) * layout.anchor_days - layout.block + layout.lead
    logs = np.full((len(layout.streams), len(days)), -5.0)
    for row, stream, delay in zip(logs, layout.streams, layout.delays, strict=True):
        periods, stops, lengths = _report_days(series, stream)
        if len(periods):
            window = np.hanning(2 + min(max(15 // int(np.median(lengths)), 1), len(periods)))[1:-1]
            total, covered = (
                np.convolve(values, window, "same")
                for values in (series.counts[stream][periods], lengths)
            )
            infected = stops - timeline.origin - lengths / 2 - (delay.mean if delay else 0)
            row[:] = np.interp(days, infected, np.log((total + 0.3) / covered))
    levels = np.log(np.exp(logs).sum(axis=1))
    mixing = np.column_stack([np.ones(len(levels)), layout.loadings])
    level, *log_ratios = np.linalg.solve(mixing, levels)
    shape = np.log(np.exp(logs).sum(axis=0) / np.exp(levels).sum())
    return layout.join(level + shape, np.outer(log_ratios, np.ones((links + 1) * ratio)))


def first_day(series: Series) -> int:
    """In days since 1970. Numbered periods count as days."""
    return int(series.dates[:1].astype(np.int64)[0])


def has_overlong_sum(series: Series, stream: str) -> bool:
    return len(_report_days(series, stream)[0]) < np.isfinite(series.counts[stream]).sum()


def _edges(series: Series, horizon: int = 0) -> Int[np.ndarray, " period+1"]:
    """A period begins on its date, except that a month is the calendar's."""
    dates = np.concatenate([series.dates, series.future_dates(horizon + 1)])
    if series.spacing.unit == "month":
        dates = dates.astype("datetime64[M]").astype("datetime64[D]")
    return dates.astype(np.int64)


def _report_days(series: Series, stream: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The periods with a usable report, the day after each, and how many days each covers."""
    edges, periods = _edges(series), np.flatnonzero(np.isfinite(series.counts[stream]))
    stops = edges[periods + 1]
    lengths = stops - edges[periods + 1 - series.spans_of(stream)[periods]]
    usable = lengths <= LONGEST_SUM
    return periods[usable], stops[usable], lengths[usable]


def _evaluated(knots: Any, spacing: int, degree: int) -> Any:
    basis = spline_basis((np.arange(spacing) + 0.5) / spacing, degree + 1, degree)
    pieces = len(knots) - degree
    windows = knots[np.arange(pieces)[:, None] + np.arange(degree + 1)]
    return (basis @ windows).reshape(pieces * spacing, knots.shape[1])


def _round_up(value: int, step: int) -> int:
    return -(-value // step) * step
