"""The paper's estimator: the delays whose removal makes outcomes follow the active cases."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxepi.data import Series
from jaxepi.delays import findings
from jaxepi.delays.distributions import STREAMS, Family
from jaxepi.delays.filters import undelayed
from jaxepi.delays.polish import polish
from jaxepi.delays.ridge import DIFFERENCES, Ridge
from jaxepi.delays.scoring import Landscape
from jaxepi.delays.screening import period_days, recoveries_stop, stacked
from jaxepi.delays.smoothing import automatic_window, moving_mean
from jaxepi.delays.sweeps import IN_A_CALL, sweep_draws, sweep_triples
from jaxepi.inference.cohorts import in_screened_cohorts
from jaxepi.numerics.gaps import interpolated
from jaxepi.numerics.machine import current_machine
from jaxepi.numerics.padding import bucket
from jaxepi.numerics.trees import rows_of, unstack
from jaxepi.results import Estimate, RegionSkipped, Table

Search = Literal["combined", "draws", "triples", "polish"]

NEAR_OPTIMAL = 0.005
"""Delays whose objective is within this of the best make up the reported range."""

_DRAWS = {"combined": 10**5, "draws": 10**7}
_TRIPLES = {"combined": 128**3, "triples": 512**3}
_GENERATIONS = 200
_WINDOW_DAYS, _MAX_DELAY_DAYS = 14, 30


class SearchSettings(NamedTuple):
    """The fields of `ReportingDelays` that this estimator reads."""

    family: Family
    search: Search
    draws: int | None
    triples: int | None
    window: int | Literal["auto"] | None
    padding: int
    tolerated: int | None
    slack: float
    max_delay: float | None
    min_shape: float


class Correlation(NamedTuple):
    """The outcome of a search.

    Attributes:
        smoothed, cleaned: the reports after smoothing, and then with the best delays removed.
        scored: how many draws and triples the sweeps scored, by name.
    """

    landscape: Landscape
    ridge: Ridge
    smoothed: Float[np.ndarray, "stream period"]
    cleaned: Float[np.ndarray, "stream period"]
    scored: dict[str, float]

    @property
    def delays(self) -> Float[np.ndarray, "stream 2"]:
        return self.ridge.best[1]

    def differences(self) -> dict[str, Estimate]:
        """Each difference of mean delays, with its near-optimal range."""
        (best, delays), estimates = self.ridge.best, {}
        for stream, name in enumerate(DIFFERENCES):
            values, objectives = self.ridge.profile(name)
            centre = delays[stream, 0] - delays[2, 0]
            near = [centre, *values[objectives >= best - NEAR_OPTIMAL]]
            estimates[name] = Estimate(centre, min(near), max(near))
        return estimates

    def objectives(self) -> dict[str, Estimate]:
        """The objective after and before the delays are removed, and its three factors."""
        padding = int(self.landscape.span.padding)
        after, before = (_correlations(events, padding) for events in (self.cleaned, self.smoothed))
        pairs = ("recoveries, deaths", "active, recoveries", "active, deaths")
        rows = {"objective": self.ridge.best[0], "objective_before": before.prod()}
        rows |= {f"correlation[{name}]": value for name, value in zip(pairs, after, strict=True)}
        return {name: Estimate(float(value)) for name, value in rows.items()}

    def ridge_table(self) -> Table:
        values, objectives = zip(*map(self.ridge.profile, DIFFERENCES), strict=True)
        return {
            "difference": np.repeat(DIFFERENCES, [len(part) for part in values]),
            "value": np.concatenate(values),
            "objective": np.concatenate(objectives),
        }


def smoothed_reports(settings: SearchSettings, part: Series) -> Float[np.ndarray, "stream period"]:
    """The three streams without gaps and smoothed, for as long as recoveries are reported."""
    rows = []
    for name, row in zip(STREAMS, stacked(part)[:, : recoveries_stop(part)], strict=True):
        if not np.any(row > 0):
            raise RegionSkipped(findings.EMPTY_BEFORE_STOP(stream=name))
        row = interpolated(row)
        window = settings.window or max(round(_WINDOW_DAYS / period_days(part)), 1)
        rows.append(moving_mean(row, automatic_window(row) if window == "auto" else window))
    return np.stack(rows)


def correlate(
    settings: SearchSettings, parts: Sequence[Series], seed: int
) -> list[Correlation | Exception]:
    """Search the delays of each part, which begins at its first report, or say why it has none."""

    def run(smoothed: list[np.ndarray], cohort: Landscape) -> list[Correlation | Exception]:
        ridges, scored = _search(settings, cohort, seed)
        delays = np.concatenate([ridge.best[1] for ridge in ridges])
        cleaned = undelayed([row for rows in smoothed for row in rows], delays, settings.family)
        found: list[Correlation | Exception] = []
        for row, (landscape, ridge) in enumerate(zip(unstack(cohort), ridges, strict=True)):
            if np.isfinite(ridge.best[0]):
                counts = {name: float(values[row]) for name, values in scored.items()}
                events = np.stack(cleaned[3 * row : 3 * row + 3])
                found.append(Correlation(landscape, ridge, smoothed[row], events, counts))
            else:
                found.append(RegionSkipped(findings.INFEASIBLE(tolerated=int(landscape.tolerated))))
        return found

    return in_screened_cohorts(parts, lambda part: _screen(settings, part), run, lambda why: why)


def compile_meanwhile(settings: SearchSettings, part: Series) -> None:
    """Have an idle core compile the later programs of a search of `part`, last one first."""

    def briefly() -> None:
        cohort = rows_of(_screen(settings, part)[1], None)
        if settings.search in ("combined", "polish"):
            _polish(cohort, Ridge.empty(1), 0, generations=0)
        if settings.search == "combined" and not settings.triples:
            sweep_triples(cohort, 1, 0)

    current_machine().meanwhile(briefly)


def _screen(settings: SearchSettings, part: Series) -> tuple[np.ndarray, Landscape]:
    smoothed = smoothed_reports(settings, part)
    periods = smoothed.shape[1]
    tolerated = min(periods // 5, 15) if settings.tolerated is None else settings.tolerated
    max_delay = settings.max_delay or _MAX_DELAY_DAYS / period_days(part)
    # Finer than the likelihood's sizes, because a candidate costs the square of the length.
    length = bucket(periods, smallest=96 if periods <= 96 else 160)
    rules = settings.padding, tolerated, settings.slack, max_delay, settings.min_shape
    return smoothed, Landscape.of(smoothed, length, *rules, settings.family)


def _search(
    settings: SearchSettings, cohort: Landscape, seed: int
) -> tuple[list[Ridge], dict[str, np.ndarray]]:
    """Each region's ridge, and how many candidates of each kind were scored for it."""
    search, regions = settings.search, len(cohort.reports)
    ridges, scored = Ridge.empty(regions), {}
    if search in _DRAWS:
        draws = int(settings.draws or _DRAWS[search])
        ridges, scored["draws"] = sweep_draws(cohort, draws, seed), np.full(regions, draws)
    if search in _TRIPLES:
        triples = int(settings.triples or _TRIPLES[search])
        found, scored["triples"] = sweep_triples(cohort, triples, seed)
        ridges = ridges.merged(found)
    if search in ("combined", "polish"):
        ridges = _polish(cohort, ridges, seed, _GENERATIONS)
    return unstack(ridges), scored


def _polish(cohort: Landscape, ridges: Ridge, seed: int, generations: int) -> Ridge:
    shared = np.uint64(seed), np.asarray(generations)
    return polish.map((cohort, ridges), *shared, capacity=IN_A_CALL)


def _correlations(
    events: Float[np.ndarray, "stream period"], padding: int
) -> Float[np.ndarray, " pair"]:
    """`scoring.correlations` in NumPy: a program for two calls would take a second to compile."""
    cases, recoveries, deaths = np.pad(events, ((0, 0), (padding, 0)))
    active = np.cumsum(cases - recoveries - deaths)[:-1]
    pairs = (recoveries, deaths), (active, recoveries[1:]), (active, deaths[1:])
    return np.array([np.corrcoef(*pair)[0, 1] for pair in pairs])
