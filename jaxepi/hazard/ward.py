"""One region's totals made fit for the iteration, and a finding for everything that was done."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool

from jaxepi.data import Series
from jaxepi.hazard import findings
from jaxepi.hazard.stay import Totals
from jaxepi.hazard.weekdays import Vector, weekday_factors
from jaxepi.numerics.gaps import interpolated
from jaxepi.numerics.padding import bucket, pad
from jaxepi.results import Finding, RegionSkipped

STREAMS = ("occupancy", "deaths", "recoveries")
WITHOUT_EXITS = ("occupancy", "admissions")
_MIN_PERIODS = 12
_FEW_EXITS = 50
INCONSISTENT = 0.1
"""The share of admissions, or of periods, that may go unexplained before the stays are in doubt."""


@dataclass(frozen=True)
class Ward:
    """Totals without gaps, from position `start` of `series` to its end.

    Attributes:
        inflow: the change in occupancy plus the exits. It is negative if the totals disagree.
        observed: the days on which occupancy, deaths and recoveries were all reported.
        factors: the weekday factor of each day's exits.
        derives_exits: whether the exits come from occupancy and admissions. They then all count
            as recoveries.
    """

    series: Series
    start: int
    occupancy: Vector
    deaths: Vector
    recoveries: Vector
    admissions: Vector
    inflow: Vector
    observed: Bool[np.ndarray, " day"]
    factors: Vector
    derives_exits: bool = False

    def __len__(self) -> int:
        return len(self.occupancy)

    @property
    def exits(self) -> Vector:
        return self.deaths + self.recoveries

    @property
    def at_risk(self) -> Vector:
        return self.occupancy + self.exits

    @property
    def comparable(self) -> Bool[np.ndarray, " day"]:
        """The days whose change in occupancy was observed."""
        return self.observed & np.append(False, self.observed[:-1])

    @property
    def crude_rate(self) -> float:
        return float(self.exits[self.observed].sum() / self.at_risk[self.observed].sum())

    @property
    def padded_days(self) -> int:
        return bucket(len(self), smallest=64)

    def totals(self) -> Totals:
        """The padded arrays of the iteration."""
        weights = self.observed * self.factors
        daily = (self.at_risk, self.admissions, self.deaths, self.recoveries, weights)
        return Totals._make([*map(self.padded, daily), np.asarray(len(self))])

    def padded(self, values: np.ndarray) -> np.ndarray:
        """Zeros after the days on the last axis, up to the length that programs run on."""
        return pad(values.T, self.padded_days, 0.0).T


def lacks_exits(series: Series) -> bool:
    """Whether it has admissions, and no value for deaths or none for recoveries."""
    seen = {name for name, values in series.counts.items() if not np.isnan(values).all()}
    return "admissions" in seen and not seen.issuperset(STREAMS[1:])


def prepare_ward(
    series: Series, weekdays: bool, trim: bool = True, derive_exits: bool = False
) -> Ward:
    """Drop the days before the first patient, fill gaps, and derive admissions or else exits."""
    streams = WITHOUT_EXITS if derive_exits else STREAMS
    start = series.first_event(streams)
    if start == len(series):
        raise RegionSkipped(findings.EMPTY_WARD())
    reported = np.stack([series.counts[name] for name in streams])
    for name, values in zip(streams, reported, strict=True):
        if np.isnan(values).all():
            raise RegionSkipped(findings.STREAM_MISSING(stream=name))
    if derive_exits:
        leaving = _derived_exits(series)
        reported = np.stack([reported[0], 0 * leaving, leaving])
    complete = ~np.isnan(reported).any(axis=0)
    start *= trim
    start += int(np.argmax(complete[start:]))
    observed = complete[start:]
    if observed.sum() < _MIN_PERIODS:
        figures = {"periods": int(observed.sum()), "needed": _MIN_PERIODS}
        raise RegionSkipped(findings.TOO_SHORT(streams=streams, **figures))
    occupancy, deaths, recoveries = map(interpolated, reported[:, start:])
    exits = np.where(observed, deaths + recoveries, np.nan)
    if not np.nansum(exits):
        raise RegionSkipped(findings.NONE_LEAVE() if derive_exits else findings.NO_EXITS())
    if not occupancy.any():
        raise RegionSkipped(findings.NO_OCCUPANCY())

    inflow = np.append(0.0, np.diff(occupancy) + (deaths + recoveries)[1:])
    given = given_admissions(series)[start:]
    admissions = np.where(np.isnan(given), np.maximum(inflow, 0.0), given)
    if not admissions.any():
        raise RegionSkipped(findings.NO_ADMISSIONS())
    factors = np.ones(len(occupancy))
    if weekdays and series.spacing.is_daily:
        weekday = series.weekdays()[start:]
        factors = weekday_factors(exits, weekday)[weekday]
    totals = occupancy, deaths, recoveries, admissions, inflow
    return Ward(series, start, *totals, observed, factors, derive_exits)


def judge_totals(ward: Ward) -> Iterator[Finding]:
    """What is unusual about the totals."""
    dates, periods = ward.series.dates[ward.start :], len(ward)
    if missing := int((~ward.observed).sum()):
        kind = findings.MOSTLY_GAPS if missing > periods / 2 else findings.GAPS
        first, streams = np.argmin(ward.observed), WITHOUT_EXITS if ward.derives_exits else STREAMS
        yield kind(missing=missing, periods=periods, first=dates[first], streams=streams)
    yield from _judge_admissions(ward) if ward.derives_exits else _judge_exits(ward)
    if empty := int((ward.at_risk == 0).sum()):
        yield findings.EMPTY_PERIODS(empty=empty, periods=periods)
    if (exits := ward.exits[ward.observed].sum()) < _FEW_EXITS:
        yield findings.FEW_EXITS(exits=exits)


def _judge_exits(ward: Ward) -> Iterator[Finding]:
    dates, comparable = ward.series.dates[ward.start :], ward.comparable
    if (negative := comparable & (ward.inflow < 0)).any():
        derived = np.isnan(given_admissions(ward.series)[ward.start :][negative]).any()
        kind = findings.NEGATIVE_ADMISSIONS if derived else findings.NEGATIVE_INFLOW
        yield kind(periods=int(negative.sum()), first=dates[np.argmax(negative)])
    admitted, explained = ward.admissions[comparable].sum(), ward.inflow[comparable].sum()
    if max(abs(admitted - explained) / max(admitted, 1.0), negative.mean()) > INCONSISTENT:
        yield findings.INCONSISTENT(admitted=admitted, explained=explained)
    for stream, outcome in (("deaths", "death"), ("recoveries", "recovery")):
        if not getattr(ward, stream).any():
            yield findings.ZERO_HAZARD(stream=stream, outcome=outcome)


def _judge_admissions(ward: Ward) -> Iterator[Finding]:
    yield findings.EXITS_DERIVED()
    balance = _balance(ward.series)
    if (negative := balance < 0).any():
        many = -balance[negative].sum() > INCONSISTENT * ward.admissions.sum()
        kind = findings.MANY_UNADMITTED if many else findings.UNADMITTED
        yield kind(periods=int(negative.sum()), first=ward.series.dates[np.argmax(negative)])


def _balance(series: Series) -> Vector:
    """The admissions less the rise in occupancy."""
    return series.counts["admissions"] - np.diff(series.counts["occupancy"], prepend=np.nan)


def _derived_exits(series: Series) -> Vector:
    """A negative balance comes off later exits: setting it to zero would shorten the stays."""
    balance = _balance(series)
    so_far = np.maximum.accumulate(np.append(0.0, np.nancumsum(balance)))
    return np.where(np.isnan(balance), np.nan, np.diff(so_far))


def given_admissions(series: Series) -> Vector:
    return series.counts.get("admissions", np.full(len(series), np.nan))
