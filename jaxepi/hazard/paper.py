"""The published conventions, as pure functions that reproduce the authors' numbers.

They differ from the default in these ways. Negative estimates are gaps, and a gap empties its
cohort. The iterations use 1 − exp(−h) and h exp(−h) in place of h. Exits are matched with the
next day's occupancy. The opening stock counts as admissions. There is no longest stay or lag,
so the cost is cubic in days. Forecast exits come from fitted admissions.

Surfaces are square. A function that takes `days` accepts series padded with zeros beyond it.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Scalar

from jaxepi.hazard.cells import (
    Cells,
    Daily,
    Surface,
    as_daily,
    day_totals,
    delayed,
    last_day,
    observed_cells,
    on_cells,
    ratio,
    share,
    survivors,
)
from jaxepi.hazard.chain import ChainStart, WardStart
from jaxepi.hazard.iteration import MAX_ITERATIONS, SETTLED, Convergence, iterate
from jaxepi.hazard.linked import linked_plane, score_bandwidths
from jaxepi.hazard.rates import Rate
from jaxepi.hazard.smoother import Bandwidth, Bandwidths, Plane, Smoother, mesh_for
from jaxepi.numerics.precision import require_float64

__all__ = [
    "Stays",
    "admissions",
    "chain_start",
    "cross_validation_scores",
    "fitted_exits",
    "hospitalisation_rate",
    "infection_rate",
    "linked_hazard",
    "stay_hazards",
]


class Stays(NamedTuple):
    """The hazards h, h_D and h_R by entry day and day of stay. Undefined cells are NaN."""

    total: Surface
    death: Surface
    recovery: Surface
    convergence: Convergence


def linked_hazard(occurrences: ArrayLike, exposure: ArrayLike, bandwidth: Bandwidth) -> Surface:
    """The local-linear hazard, with NaN where it is negative or Δ is exactly zero."""
    return _surface(_estimate(*linked_plane(occurrences, exposure, bandwidth)))


def cross_validation_scores(
    occurrences: ArrayLike, exposure: ArrayLike, bandwidths: Bandwidths
) -> Float[Array, " candidate"]:
    """The leave-one-out score of each (b_z, b_t), in which every cell counts alike."""
    return score_bandwidths(_unweighted_score, occurrences, exposure, bandwidths)


def admissions(occupancy: ArrayLike, deaths: ArrayLike, recoveries: ArrayLike) -> Daily:
    """A_1 = H_1, then A_d = ⌊max(0, H_d − H_{d−1} + X_{d−1})⌋."""
    require_float64()
    occupied, died, recovered = as_daily(occupancy=occupancy, deaths=deaths, recoveries=recoveries)
    return jnp.floor(jnp.maximum(occupied - delayed(occupied - died - recovered, 1), 0.0))


def stay_hazards(
    occupancy: ArrayLike,
    deaths: ArrayLike,
    recoveries: ArrayLike,
    bandwidth: Bandwidth,
    days: ArrayLike | None = None,
) -> Stays:
    """The iteration for stays, from complete series of occupancy (H) and exits (D, R)."""
    entries = admissions(occupancy, deaths, recoveries)
    occupied, died, recovered = as_daily(occupancy=occupancy, deaths=deaths, recoveries=recoveries)
    grid, exits = _grid(len(entries), bandwidth, days), died + recovered
    leaving = on_cells(ratio(1.0, exits), len(exits))
    start = (_blank(grid), leaving, leaving, leaving)
    (total, _, occurrences, exposure), convergence = iterate(
        _stay_step, (grid, entries, occupied, exits), start, MAX_ITERATIONS, SETTLED
    )
    death, recovery = jax.lax.map(
        lambda daily: _surface(_smooth(grid, share(occurrences, daily), exposure)),
        jnp.stack([died, recovered]),
    )
    return Stays(_surface(total), death, recovery, convergence)


def infection_rate(cases: ArrayLike, bandwidth: Bandwidth, days: ArrayLike | None = None) -> Rate:
    """Later cases for each case, from a lag of one day. `fitted[d]` estimates `cases[d + 1]`."""
    require_float64()
    (daily,) = as_daily(cases=cases)
    return _rate(daily[:-1], daily[1:], bandwidth, None if days is None else days - 1)


def hospitalisation_rate(
    cases: ArrayLike, admissions: ArrayLike, bandwidth: Bandwidth, days: ArrayLike | None = None
) -> Rate:
    """Admissions for each case, from the same day."""
    require_float64()
    sources, events = as_daily(cases=cases, admissions=admissions)
    return _rate(sources, events, bandwidth, days)


def fitted_exits(hospitalisation: Rate, stays: Stays) -> tuple[Daily, Daily]:
    """The deaths and recoveries that the fitted admissions imply on each day."""
    return follow_admissions(hospitalisation.fitted, stays, len(stays.death))[0]


def chain_start(
    cases: ArrayLike,
    infection: Rate,
    hospitalisation: Rate,
    stays: Stays,
    days: ArrayLike | None = None,
) -> ChainStart:
    """The start of `forecast_chain`, from three fits to series of one length."""
    days = len(stays.death) if days is None else days
    ward = follow_admissions(hospitalisation.fitted, stays, days)[1]
    return ChainStart(
        last_day(jnp.broadcast_to(jnp.asarray(cases, float), stays.death.shape), days),
        jnp.append(last_rate(infection, days - 1), 0.0),
        last_rate(hospitalisation, days),
        *ward,
    )


def last_rate(rate: Rate, days: ArrayLike) -> Float[Array, " lag"]:
    """A rate on the last of `days` days, with zero where it is undefined."""
    return last_day(jnp.nan_to_num(rate.surface.T), days)


def follow_admissions(
    admitted: Daily, stays: Stays, days: ArrayLike
) -> tuple[tuple[Daily, Daily], WardStart]:
    """The deaths and recoveries among the `admitted`, and the ward on the last of `days` days."""
    require_float64()
    death, recovery = jnp.nan_to_num(stays.death.T), jnp.nan_to_num(stays.recovery.T)
    staying = jnp.maximum(jnp.nan_to_num(1 - stays.death - stays.recovery).T, 0.0)
    present, _ = survivors(admitted, 1 - staying)
    return (day_totals(present * death), day_totals(present * recovery)), WardStart(
        patients=jnp.append(last_day(present * staying, days), 0.0),
        death=last_day(death, days),
        recovery=last_day(recovery, days),
        staying=jnp.where(jnp.arange(len(present)) < days, last_day(staying, days), 1.0),
        pooled_death=jnp.zeros(()),
        pooled_recovery=jnp.zeros(()),
    )


class _Grid(NamedTuple):
    smoother: Smoother
    observed: Array


class _Estimate(NamedTuple):
    """A surface that is zero where it is undefined, so that no NaN enters a derivative."""

    value: Cells
    defined: Cells


def _grid(size: int, bandwidth: Bandwidth, days: ArrayLike | None) -> _Grid:
    smoother = Smoother(jnp.asarray(bandwidth), size, size, mesh_for(bandwidth))
    return _Grid(smoother, observed_cells(size, size, size if days is None else days))


def _blank(grid: _Grid) -> _Estimate:
    return _Estimate(jnp.zeros(grid.observed.shape), jnp.zeros(grid.observed.shape))


def _estimate(plane: Plane, observed: Array) -> _Estimate:
    value = ratio(plane.numerator, plane.determinant)
    defined = observed & (plane.determinant != 0) & (value >= 0)
    return _Estimate(jnp.where(defined, value, 0.0), defined.astype(float))


def _smooth(grid: _Grid, occurrences: Cells, exposure: Cells) -> _Estimate:
    plane = grid.smoother.plane(occurrences * grid.observed, exposure * grid.observed)
    return _estimate(plane, grid.observed)


def _surface(estimate: _Estimate) -> Surface:
    return jnp.where(estimate.defined > 0, estimate.value, jnp.nan).T


def _change(new: _Estimate, old: _Estimate) -> Scalar:
    difference = (new.value - old.value) * new.defined * old.defined
    return jnp.sum(difference**2) / (jnp.sum(old.value**2) + 1e-6)


def _unweighted_score(
    plane: Plane, peak: Scalar, occurrences: Cells, exposure: Cells, observed: Array
) -> Scalar:
    estimate = ratio(plane.numerator, plane.determinant)
    left_out = estimate - ratio(peak * plane.cofactor, plane.determinant)
    terms = jnp.maximum(estimate, 0.0) ** 2 - 2 * left_out * ratio(occurrences, exposure)
    return jnp.sum(terms, where=observed)


def _stay_step(data: tuple[_Grid, Daily, Daily, Daily], state: tuple) -> tuple[tuple, Scalar]:
    grid, entries, occupancy, exits = data
    old, leaving = state[:2]
    present, _ = survivors(entries, leaving)
    occurrences, exposure = share(present * leaving, exits), share(present, occupancy)
    new = _smooth(grid, occurrences, exposure)
    first_gap = jnp.where(new.defined > 0, len(entries), jnp.arange(len(entries))[:, None]).min(0)
    after_gap = jnp.arange(len(entries))[:, None] > first_gap
    leaving = jnp.where(after_gap, new.defined, 1 - jnp.exp(-new.value))
    return (new, leaving, occurrences, exposure), _change(new, old)


def _rate(sources: Daily, events: Daily, bandwidth: Bandwidth, days: ArrayLike | None) -> Rate:
    grid = _grid(len(sources), bandwidth, days)
    exposure = grid.observed * sources
    (rate, _), convergence = iterate(
        _rate_step, (grid, exposure, events), (_blank(grid), exposure), MAX_ITERATIONS, SETTLED
    )
    return Rate(_surface(rate), day_totals(exposure * rate.value), convergence)


def _rate_step(data: tuple[_Grid, Cells, Daily], state: tuple) -> tuple[tuple, Scalar]:
    (grid, exposure, events), (old, weights) = data, state
    new = _smooth(grid, share(weights, events), exposure)
    return (new, exposure * new.value * jnp.exp(-new.value)), _change(new, old)
