"""Fit and forecast a cohort of wards with the published conventions."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxepi.data import Series
from jaxepi.hazard import findings, paper
from jaxepi.hazard.chain import ChainStart
from jaxepi.hazard.chain_fit import FLOWS, RATES_IN_A_CALL, rate_table, saved_start
from jaxepi.hazard.fitting import FITS_IN_A_CALL, Pair, neighbours
from jaxepi.hazard.forecasting import Expected
from jaxepi.hazard.readout import Points, StayFit, choose_points, read_out, shown_cells
from jaxepi.hazard.reporting import Part, assembled, report_stays
from jaxepi.hazard.summaries import outcome_probabilities
from jaxepi.hazard.ward import STREAMS, Ward, judge_totals, prepare_ward
from jaxepi.inference.cohorts import in_screened_cohorts
from jaxepi.inference.model import State
from jaxepi.numerics.crossing import by_region, by_variant, crossed
from jaxepi.numerics.gaps import interpolated
from jaxepi.numerics.programs import compiled
from jaxepi.numerics.trees import rows_of
from jaxepi.results import Band, RegionFit, RegionSkipped

STAY_BANDWIDTH = (150.0, 150.0)
INFECTION_BANDWIDTH = (5.0, 10.0)
HOSPITALISATION_BANDWIDTH = (150.0, 150.0)
_MAX_PERIODS = 1024
_MIN_CASES = 12


class _Totals(NamedTuple):
    """Occupancy, deaths and recoveries, with zeros after the first `days`."""

    streams: Float[np.ndarray, "stream day"]
    days: Int[np.ndarray, ""]


class _Prepared(NamedTuple):
    """One ward's arrays, or a cohort's with a leading axis.

    Attributes:
        cases, paired: the cases from their first report, and the totals of the day after each.
            They are None for a ward with too few cases to forecast.
    """

    totals: _Totals
    admissions: Float[np.ndarray, " day"]
    points: Points
    cases: Float[np.ndarray, " day"] | None = None
    paired: _Totals | None = None


def fit_as_published(
    regions: Sequence[Series],
    bandwidth: Pair | None,
    infection: Pair | None,
    hospitalisation: Pair | None,
) -> list[RegionFit]:
    """The published fit at fixed bandwidths, with the corrected outcome formula."""
    candidates = neighbours(bandwidth or STAY_BANDWIDTH)
    pairs = (infection or INFECTION_BANDWIDTH, hospitalisation or HOSPITALISATION_BANDWIDTH)

    def run(wards: list[Ward], cohort: _Prepared) -> list[RegionFit]:
        fits = _fit_stays(cohort.totals, cohort.admissions, cohort.points, candidates)
        chains = _fit_chains(wards, cohort, candidates[0], pairs)
        unscored, outcomes = np.full(len(candidates), np.nan), []
        for row, (ward, chain) in enumerate(zip(wards, chains, strict=True)):
            found = [*judge_totals(ward), findings.NO_INTERVALS()]
            if "admissions" in ward.series.counts:
                found.append(findings.ADMISSIONS_DERIVED())
            points, own = rows_of((cohort.points, fits), row)
            stays = report_stays(ward, points, candidates, own, 0, unscored)
            outcomes.append(assembled(Part(found), stays, chain))
        return outcomes

    return in_screened_cohorts(regions, _screen, run)


def with_observed_occupancy(expected: Expected, state: State) -> Expected:
    """The published chain forecasts flows only, so occupancy follows from its last value."""
    net = expected["admissions"] - expected["deaths"] - expected["recoveries"]
    return expected | {"occupancy": np.maximum(state["occupancy"] + net.cumsum(axis=-1), 0.0)}


def _screen(series: Series) -> tuple[Ward, _Prepared]:
    if len(series) > _MAX_PERIODS:
        raise RegionSkipped(findings.TOO_LONG(most=_MAX_PERIODS))
    ward = prepare_ward(series, weekdays=False, trim=False)
    streams = np.stack([getattr(ward, name) for name in STREAMS])

    def last(days: int) -> _Totals:
        return _Totals(ward.padded(streams[:, -days:]), np.asarray(days))

    points = choose_points(len(ward), len(ward), ward.padded_days)
    prepared = _Prepared(last(len(ward)), ward.padded(ward.admissions), points)
    cases = _reported_cases(ward)
    if np.isfinite(cases).sum() < _MIN_CASES:
        return ward, prepared
    return ward, prepared._replace(cases=ward.padded(interpolated(cases)), paired=last(len(cases)))


def _reported_cases(ward: Ward) -> Float[np.ndarray, " day"]:
    """The cases from their first report to the day before the last."""
    cases = ward.series.counts.get("cases", np.full(len(ward.series), np.nan))[ward.start : -1]
    return cases[np.argmax(np.isfinite(cases)) :]


def _fit_stays(
    totals: _Totals, admitted: np.ndarray, points: Points, bandwidths: Sequence[Pair]
) -> StayFit:
    lanes = (*by_region((totals, admitted, points)), by_variant(np.array(bandwidths, float)))
    return crossed(_stays, lanes, capacity=FITS_IN_A_CALL)


def _fit_chains(
    wards: Sequence[Ward], cohort: _Prepared, bandwidth: Pair, pairs: tuple[Pair, Pair]
) -> list[Part]:
    """Refit from the day after the first cases, pairing each day's cases with the next's ward."""
    if cohort.cases is None or cohort.paired is None:
        return [Part([findings.NEEDS_CASES(needed=_MIN_CASES)])] * len(wards)
    kinds = by_variant((np.array([True, False]), np.array(pairs, float)))
    lanes = (*by_region((cohort.cases, cohort.paired)), *kinds)
    rates, events = map(np.asarray, crossed(_rate, lanes, capacity=RATES_IN_A_CALL))
    stays = _fit_stays(cohort.paired, events[:, 1], cohort.points, [bandwidth])
    parts = []
    for row, ward in enumerate(wards):
        reported, fit = _reported_cases(ward), rows_of(stays, (row, 0))
        days, missing = len(reported), int(np.isnan(reported).sum())
        recent = ward.padded(cohort.cases[row, :days][::-1])
        start = ChainStart._make([recent, *rates[row], *fit.start])
        fitted = dict(zip(FLOWS, [*events[row], *fit.fitted], strict=True))
        state = {"has_cases": np.asarray(True), "occupancy": np.asarray(ward.occupancy[-1])}
        first = len(ward.series) - days
        part = Part(
            findings=[findings.CASES_INTERPOLATED(missing=missing)] if missing else [],
            series={
                f"fitted_{name}": Band(values[: days - (name == "cases")], start=first)
                for name, values in sorted(fitted.items())
            },
            tables={"last_rates": rate_table(start, days)},
            state=saved_start(start) | state,
        )
        parts.append(part)
    return parts


@compiled
def _stays(totals: _Totals, admitted: Array, points: Points, bandwidth: Array) -> StayFit:
    """`admitted` weighs the overall figures, and is followed through to the exits."""
    occupancy, deaths, recoveries = totals.streams
    stays = paper.stay_hazards(occupancy, deaths, recoveries, bandwidth, totals.days)
    outcomes = outcome_probabilities(stays.death, stays.recovery)
    exits, start = paper.follow_admissions(admitted, stays, totals.days)
    readout = read_out(stays.total, outcomes, admitted, points)
    shown = shown_cells(stays.death, stays.recovery, points)
    return StayFit(readout, shown, jnp.stack(exits), start, stays.convergence)


@compiled
def _rate(
    cases: Array, totals: _Totals, of_infection: Array, bandwidth: Array
) -> tuple[Float[Array, " lag"], Float[Array, " day"]]:
    """Either rate on its last day, and its fitted events. Infections are the next day's cases."""
    events = jnp.where(of_infection, jnp.append(cases[1:], 0.0), paper.admissions(*totals.streams))
    days = totals.days - of_infection.astype(int)
    rate = paper.hospitalisation_rate(cases, events, bandwidth, days)
    return paper.last_rate(rate, days), rate.fitted
