"""From one region's series to the arrays that are fitted, with room for its hidden counts."""

from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from jaxepi.data import Series
from jaxepi.nmixture import findings
from jaxepi.nmixture.branching import Regimes
from jaxepi.nmixture.params import family
from jaxepi.nmixture.regression import Terms
from jaxepi.nmixture.reported import ReportedCases, reported_cases
from jaxepi.numerics.filtering import States, ladder
from jaxepi.numerics.padding import bucket, pad
from jaxepi.results import RegionFailed, RegionSkipped

STREAMS = ("cases", "recoveries", "deaths")

MAX_CASES = 50_000
"""The most cases in one period that a fit accepts."""
MAX_WORK = 2**29
"""The most periods times squared window that a fit takes on unasked."""
MAX_BOUND = 2048
_MOST_FROM_ZERO = 512
_SMALL_POOL = 170
"""A pool with this mean fits under a bound of 256."""
_WINDOW_DEVIATIONS = 12
_MOST_HIDDEN_PER_REPORT = 11
"""The automatic bound stops growing at this many unreported cases for each reported one."""

InitialActive = int | Literal["least"] | tuple[tuple[str, int], ...] | None


class Data(NamedTuple):
    """One region, padded.

    Attributes:
        regimes, states: of the exact sum over hidden counts. None stands for the moment filter.
        widened: whether `states` has outgrown its first size.
        noisy: which streams vary beyond chance. With None, the model has no such parameters.
    """

    reported: ReportedCases
    terms: dict[str, Terms]
    regimes: Regimes | None
    states: States | None
    imports: Bool[np.ndarray, ""]
    widened: Bool[np.ndarray, ""]
    noisy: Bool[np.ndarray, " stream"] | None = None

    @property
    def exact(self) -> States:
        assert self.states is not None
        return self.states

    @property
    def is_noisy(self) -> bool:
        return self.noisy is not None and bool(self.noisy.any())


def stated_active(series: Series, initial_active: InitialActive) -> int | None:
    """The cases active before `series`, as the caller gave them or as earlier periods left them."""
    stated = (
        dict(initial_active).get(series.region)
        if isinstance(initial_active, tuple)
        else initial_active
    )
    if isinstance(stated, int):
        return stated
    cases, *removals = (series.earlier_totals.get(stream, 0.0) for stream in STREAMS)
    return max(round(cases - sum(removals)), 0) if cases else None


def padded_length(series: Series, by_moments: bool) -> int:
    """The moment filter takes far longer to compile than to run, so it has few lengths."""
    return bucket(len(series), 48, 4) if by_moments else bucket(len(series), 32)


def consistent_cases(series: Series, initial_active: InitialActive, length: int) -> ReportedCases:
    """The reported cases, padded. Raises `RegionFailed` if more leave than were reported."""
    cases, recoveries, deaths = (pad(series.counts[stream], length) for stream in STREAMS)
    rows = (cases, recoveries, deaths)
    stated = stated_active(series, initial_active)
    least = max(-int(reported_cases(*rows, 0).active.min()), 0)
    reported = reported_cases(
        *rows, max(least, stated or 0) if initial_active == "least" else stated
    )
    if reported.active.min() >= 0:
        return reported
    period = int(np.argmax(reported.active < 0))
    leaving = int(np.nansum([recoveries[period], deaths[period]]))
    present, date = leaving + reported.active[period], series.dates[period]
    raise RegionFailed(
        findings.TOO_MANY_LEAVE(
            region=series.region, date=date, leaving=leaving, present=present, least=least
        )
    )


def group_periods(reported: ReportedCases, terms: dict[str, Terms]) -> Regimes:
    """Periods whose covariates give the same survival and spread."""
    length = len(reported.cases)
    columns = [terms[name].columns for name in ("spread", "mortality", "recovery") if name in terms]
    rows = np.column_stack([np.zeros(length), *columns])[: reported.periods]
    _, example, of_period = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    size = 1 if len(example) == 1 else 8 if len(example) <= 8 else length
    return Regimes(pad(example, size, 0), pad(of_period.ravel(), length, 0))


def largest_report(reported: ReportedCases, likelihood: str) -> Int[np.ndarray, ""]:
    """The least that the hidden count must reach."""
    counts = (
        reported.cases
        if family(likelihood) == "cohort"
        else np.maximum(reported.active, reported.cases)
    )
    return np.max(counts[: reported.periods], initial=1)


def first_states(
    series: Series,
    reported: ReportedCases,
    likelihood: str,
    max_count: int | None,
    window: int | None,
) -> States:
    """The size that was asked for, or one that suits the counts. Raises `RegionSkipped`."""
    largest, peak = largest_report(reported, likelihood), int(np.nanargmax(series.cases))
    if max_count is not None and largest > max_count:
        raise RegionSkipped(findings.BOUND_TOO_SMALL(largest=largest, bound=max_count))
    if (cases := reported.cases[peak]) > MAX_CASES:
        raise RegionSkipped(
            findings.TOO_MANY_CASES(cases=cases, date=series.dates[peak], limit=MAX_CASES)
        )
    if max_count is not None or window is not None:
        return ladder.requested_states(max_count, window)
    if (room := _room(reported, likelihood)) < _MOST_FROM_ZERO:
        return ladder.states_for(room, 0.0)
    window = _first_window(reported)
    if not _within_work_limit(window, reported):
        periods, limit = int(reported.periods), MAX_WORK // window**2
        active = reported.active[:periods].max()
        raise RegionSkipped(findings.TOO_MUCH_WORK(active=active, limit=limit, periods=periods))
    return States(window, None)


def is_small(reported: ReportedCases, likelihood: str, least_detection: float) -> bool:
    """Whether the exact sum is quick: its first bound is low, and holds the hidden counts."""
    hidden = largest_report(reported, likelihood) / least_detection
    return bool(_room(reported, likelihood) < _MOST_FROM_ZERO and hidden < _SMALL_POOL)


def next_states(states: States, likelihood: str) -> States:
    """The size that checks `states`, and that replaces it if it binds."""
    if states.width == ladder.LARGEST_FIXED and not states.moving and likelihood != "published":
        return States(states.width, None)
    return ladder.wider(states)


def affordable(states: States, reported: ReportedCases, likelihood: str) -> bool:
    """Whether an automatic fit may move on from `states` to the next size."""
    if not _within_work_limit(next_states(states, likelihood).width, reported):
        return False
    if states.moving:
        return states.width < min(max(2 * _first_window(reported), 1024), ladder.WIDEST_WINDOW)
    ceiling = largest_report(reported, likelihood) + _MOST_HIDDEN_PER_REPORT * _peak(reported)
    return states.width < max(ceiling, 256)


def _room(reported: ReportedCases, likelihood: str) -> int:
    return int(largest_report(reported, likelihood)) + 3 * _peak(reported)


def _peak(reported: ReportedCases) -> int:
    """The scale of the hidden pool. In short periods the active cases show it, not the new ones."""
    return int(np.maximum(reported.cases, reported.active // 2)[: reported.periods].max())


def _first_window(reported: ReportedCases) -> int:
    size = _WINDOW_DEVIATIONS * np.sqrt(_peak(reported))
    return min(max(1 << int(size).bit_length(), 512), ladder.WIDEST_WINDOW)


def _within_work_limit(width: int, reported: ReportedCases) -> bool:
    return int(reported.periods) * width**2 <= MAX_WORK
