"""Fit and forecast a region with the published conventions."""

from collections.abc import Mapping

import numpy as np
from jaxtyping import Array

from jaxepi.data import Series
from jaxepi.hazard import paper, reporting, verdicts
from jaxepi.hazard.chain import ChainStart
from jaxepi.hazard.chain_fit import record_rates, save_start
from jaxepi.hazard.fitting import Pair, neighbours
from jaxepi.hazard.readout import Points, Readout, choose_points, read_out
from jaxepi.hazard.summaries import outcome_probabilities
from jaxepi.hazard.ward import Ward, padded, prepare_ward
from jaxepi.numerics.gaps import interpolated
from jaxepi.numerics.programs import compiled
from jaxepi.results import Band, RegionFit, RegionSkipped

STAY_BANDWIDTH = (150.0, 150.0)
INFECTION_BANDWIDTH = (5.0, 10.0)
HOSPITALISATION_BANDWIDTH = (150.0, 150.0)
_MAX_PERIODS = 1024
_MIN_CASES = 12


def fit_as_published(
    series: Series, bandwidth: Pair | None, infection: Pair | None, hospitalisation: Pair | None
) -> RegionFit:
    """The published fit at fixed bandwidths, with the corrected outcome formula."""
    if len(series) > _MAX_PERIODS:
        raise RegionSkipped(
            f"The published conventions take at most {_MAX_PERIODS:,} periods, because their cost "
            "is cubic. Shorten the series, or use the default."
        )
    ward = prepare_ward(series, weekdays=False, trim=False)
    outcome = RegionFit(concerns=ward.concerns, notes=ward.notes)
    outcome.notes.append("The published conventions give no intervals.")
    if "admissions" in series.counts:
        outcome.notes.append("They derive admissions from occupancy, not from their own column.")
    bandwidth = bandwidth or STAY_BANDWIDTH
    candidates, points = neighbours(bandwidth), choose_points(len(ward), len(ward))
    fits = _stays.each([
        (_totals(ward, 0), np.asarray(pair), np.asarray(len(ward)), padded(ward.admissions), points)
        for pair in candidates
    ])  # fmt: skip
    (stays, readout), readouts = fits[0], [readout for _, readout in fits]
    reporting.record_figures(outcome, ward, bandwidth, points, [readout])
    reporting.record_surfaces(
        outcome, ward, bandwidth, np.asarray(stays.death), np.asarray(stays.recovery)
    )
    verdicts.judge_convergence(outcome, stays.convergence)
    verdicts.judge_bandwidth(outcome, ward, candidates, readouts, 0, np.full(len(fits), np.nan))
    pairs = (infection or INFECTION_BANDWIDTH, hospitalisation or HOSPITALISATION_BANDWIDTH)
    _fit_chain(outcome, ward, np.array([bandwidth, *pairs]))
    return outcome


def with_observed_occupancy(
    expected: dict[str, np.ndarray], state: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """The published chain forecasts flows only, so occupancy follows from its last value."""
    net = expected["admissions"] - expected["deaths"] - expected["recoveries"]
    return expected | {"occupancy": np.maximum(state["occupancy"] + net.cumsum(axis=-1), 0.0)}


def _fit_chain(outcome: RegionFit, ward: Ward, bandwidths: np.ndarray) -> None:
    """Refit from the day after the first cases, pairing each day's cases with the next's ward."""
    cases = ward.series.counts.get("cases", np.full(len(ward.series), np.nan))[ward.start : -1]
    reported = np.flatnonzero(~np.isnan(cases))
    if len(reported) < _MIN_CASES:
        outcome.notes.append(f"Their forecast needs cases in at least {_MIN_CASES} periods.")
        return
    first, days = int(reported[0]), len(cases) - int(reported[0])
    if len(reported) < days:
        outcome.notes.append(f"{days - len(reported)} missing counts of cases were interpolated.")
    start, fitted = _chain(
        _totals(ward, first + 1), padded(interpolated(cases[first:])), np.asarray(days), bandwidths
    )
    outcome.state |= save_start(start) | {
        "has_cases": np.asarray(True),
        "occupancy": np.asarray(ward.occupancy[-1]),
    }
    for name, values in fitted.items():
        shown = np.asarray(values)[: days - (name == "cases")]
        outcome.series[f"fitted_{name}"] = Band(shown, start=ward.start + first + 1)
    record_rates(outcome, start, days)


def _totals(ward: Ward, first: int) -> tuple[np.ndarray, ...]:
    return tuple(padded(x[first:]) for x in (ward.occupancy, ward.deaths, ward.recoveries))


@compiled
def _stays(
    totals: tuple[Array, Array, Array], bandwidth: Array, days: Array, weights: Array, at: Points
) -> tuple[paper.Stays, Readout]:
    stays = paper.stay_hazards(*totals, bandwidth, days)
    outcomes = outcome_probabilities(stays.death, stays.recovery)
    return stays, read_out(stays.total, outcomes, weights, at)


@compiled
def _chain(
    totals: tuple[Array, Array, Array], cases: Array, days: Array, bandwidths: Array
) -> tuple[ChainStart, dict[str, Array]]:
    stays = paper.stay_hazards(*totals, bandwidths[0], days)
    infection = paper.infection_rate(cases, bandwidths[1], days)
    admitting = paper.hospitalisation_rate(cases, paper.admissions(*totals), bandwidths[2], days)
    fitted = (infection.fitted, admitting.fitted, *paper.fitted_exits(admitting, stays))
    names = ("cases", "admissions", "deaths", "recoveries")
    start = paper.chain_start(cases, infection, admitting, stays, days)
    return start, dict(zip(names, fitted, strict=True))
