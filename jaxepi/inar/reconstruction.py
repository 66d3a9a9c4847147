"""The hidden counts of fitted regions with their uncertainty, and what follows from them."""

from collections.abc import Sequence
from typing import Any, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, Scalar
from scipy.special import ndtri

from jaxepi.data import Series
from jaxepi.inar import banded, findings
from jaxepi.inar.banded import Banded, Summary
from jaxepi.inar.paths import BEAM, most_likely_path
from jaxepi.inar.prepared import AbstractProcess
from jaxepi.inar.process import Reports, per_period
from jaxepi.inar.sir import recover_sir
from jaxepi.inference.drawing import as_bands
from jaxepi.inference.likelihood_model import Region
from jaxepi.inference.problem import Lane, Problem
from jaxepi.inference.problems import Problems
from jaxepi.inference.solution import Estimates, Solution, estimates_of, findings_where
from jaxepi.numerics import filtering
from jaxepi.numerics.filtering.counting import Counter
from jaxepi.numerics.programs import compiled
from jaxepi.numerics.trees import rows_of, with_rows
from jaxepi.results import Band

_STRATA = 32
_TOTAL_DRAWS = 200
_SMOOTHED_AT_ONCE = 512
_USABLE_SHARE = 0.9
_LARGEST_COUNT = 2**20


class _Tilted(Reports):
    """Weights times exp(`tilt` * X_n). The total's mean then moves by `tilt` times its variance."""

    tilt: Float[Array, ""]

    def log_weights(
        self, counts: Int[Array, "#period state"], counter: Counter
    ) -> Float[Array, "period state"]:
        return super().log_weights(counts, counter) + self.tilt * counts


@compiled
def smooth(
    lane: Lane, point: Float[Array, " coordinate"], shift: Scalar, tilt: Scalar, stacked: Problem
) -> Summary:
    """`shift` places the quantiles within their strata."""
    problem, levels = stacked.for_lane(lane), (jnp.arange(_STRATA) + shift) / _STRATA
    model, data, values = cast(AbstractProcess, problem.model), problem.data, problem.values(point)
    if isinstance(data.states, Banded):
        params = per_period(model.process(values, data), len(data.cases))
        found = banded.smooth(params, data.cases, data.periods, data.states, levels, tilt)
    else:
        chain = model.chain(values, data)
        chain = eqx.tree_at(lambda c: c.reports, chain, _Tilted(**vars(chain.reports), tilt=tilt))
        counts, laws, value = smoothed = filtering.smooth(chain, data.states)
        likeliest = jnp.argmax(laws * (counts != jnp.nan_to_num(data.cases)[:, None]), axis=1)
        found = Summary(
            smoothed.mean,
            jax.vmap(smoothed.quantile, out_axes=1)(levels),
            counts[jnp.arange(len(counts)), likeliest],
            jnp.max(jnp.where(laws.sum(-1, keepdims=True) > 0, counts, 0)),
            jnp.isfinite(value),
        )
    return found._replace(quantiles=found.quantiles.astype(jnp.int32))


@compiled
def _path(
    lane: Lane, point: Float[Array, " coordinate"], modes: Int[Array, " period"], stacked: Problem
) -> Int[Array, " period"]:
    problem = stacked.for_lane(lane)
    data, states = problem.data, problem.data.states
    params = per_period(
        cast(AbstractProcess, problem.model).process(problem.values(point), data), len(data.cases)
    )
    if isinstance(states, Banded):
        largest = states.largest
    else:
        largest = _LARGEST_COUNT if states.moving else states.width
    bound = largest if states.max_count is None else states.max_count
    return most_likely_path(
        params, data.cases, data.periods, modes, jnp.asarray(bound), largest + BEAM
    )


def warm_up(problems: Problems, point: np.ndarray) -> None:
    found = problems.map(smooth, (point, np.zeros(1), np.zeros(1)), capacity=_SMOOTHED_AT_ONCE)
    problems.map(_path, (point, found.modes))


def _smoothed(problems: Problems, points: np.ndarray, tilts: np.ndarray, seed: int) -> Any:
    """A `Summary` with the leading axes (region, point), of which the first two are the estimate.

    An underflow means log space, unless it is a stray draw's: the estimate then takes its place.
    """
    regions, count = points.shape[:2]
    shifts = (np.random.default_rng(seed).permutation(count) + 0.5) / count
    region, index = np.divmod(np.arange(regions * count), count)
    own, lanes = (
        problems[region],
        (points[region, index], shifts[index], tilts[region] * (index == 1)),
    )
    found = own.map(smooth, lanes, capacity=_SMOOTHED_AT_ONCE)
    valid = found.valid.reshape(regions, count)
    in_doubt = ~(valid[:, :2].all(axis=1) & (valid.mean(axis=1) >= _USABLE_SHARE))
    if (rows := np.flatnonzero(in_doubt[region] & ~found.valid & ~own.log_space)).size:
        again = (
            own[rows].falling_back().map(smooth, rows_of(lanes, rows), capacity=_SMOOTHED_AT_ONCE)
        )
        found = with_rows(found, rows, again)
    return rows_of(found, (region * count + index * found.valid).reshape(regions, count))


def with_hidden_counts(
    solution: Solution, regions: Sequence[Region], seed: int, published: bool
) -> Solution:
    """Add `true_cases`, `most_likely_cases`, `true_total` and what forecasts start from."""
    problems, point, rows = solution.problems, solution.point[:, None], np.arange(len(regions))
    periods, starts = np.array([len(one.part) for one in regions]), [one.start for one in regions]
    reported = np.array([np.nansum(one.part.cases) for one in regions])
    tilts = -1e-4 / np.sqrt(reported)
    found = _smoothed(problems, np.hstack([point, point, solution.draws]), tilts, seed)
    means = found.means * (np.arange(found.means.shape[2]) < periods[:, None, None])
    mean = means[:, 2:].mean(axis=1) if solution.is_posterior else means[:, 0]
    samples = np.moveaxis(found.quantiles[:, 2:], 2, 1).reshape(*mean.shape, -1)
    ranks = np.ceil(np.array([0.025, 0.975]) * samples.shape[2]).astype(int) - 1
    lower, upper = np.moveaxis(np.sort(samples)[..., ranks], 2, 0)
    path = problems.map(_path, (solution.point, found.modes[:, 0]))

    deviation = np.sqrt(np.maximum(np.sum(means[:, 1] - means[:, 0], axis=1) / tilts, 0.0))
    noise = deviation[:, None, None] * ndtri((np.arange(_TOTAL_DRAWS) + 0.5) / _TOTAL_DRAWS)
    totals = np.maximum(means[:, 2:].sum(axis=2, keepdims=True) + noise, reported[:, None, None])
    moving = np.array([data.states.moving for data in problems.data])
    bounds = np.where(moving, found.largest[:, 0], solution.diagnostics["max_count"])
    states = {"last_counts": found.quantiles[rows, 2:, periods - 1]}
    if published:
        states = {"draws": point, "last_counts": path[rows, periods - 1, None, None]}
    likeliest = [Band(own[:n], start=at) for own, n, at in zip(path, periods, starts, strict=True)]
    solution = solution.adding(
        bands={"true_cases": as_bands(starts, mean, lower, upper), "most_likely_cases": likeliest},
        estimates={"true_total": _true_total(solution, totals, mean.sum(axis=1), reported)},
        diagnostics={"max_count": bounds},
        states=states,
    )
    return solution if solution.totals is None else solution.adding(totals={"true_total": totals})


def _true_total(
    solution: Solution, totals: np.ndarray, expected: np.ndarray, reported: np.ndarray
) -> Estimates:
    totals = np.sort(totals.reshape(len(totals), -1))
    median, least, most = np.quantile(totals, [0.5, 0.025, 0.975], axis=1)
    total = median if solution.is_posterior else expected
    _, lowest_share, highest_share, _ = solution.estimates["ascertainment"].T
    if (profile := solution.profiles.get("ascertainment")) is not None:
        rival = ~np.isnan(profile.rival_value).all(axis=1)  # The draws stay near the best mode.
        least = np.where(rival, np.minimum(least, reported / highest_share), least)
        most = np.where(rival, np.maximum(most, reported / lowest_share), most)
    least = np.where(highest_share == 1, np.minimum(least, reported), least)
    most = np.where(lowest_share == 0, np.inf, most)
    spread = np.where(np.isfinite(most), totals.std(axis=1), np.nan)
    return estimates_of(total, np.minimum(least, total), np.maximum(most, total), spread)


_sir = compiled(recover_sir)


def with_sir(solution: Solution) -> Solution:
    """N, β and γ, taking A* as the reconstructed total up to the peak of the reconstruction."""
    paths = (band.estimate for band in solution.bands["most_likely_cases"])
    affected = np.array([path[: np.argmax(path) + 1].sum() for path in paths], float)
    inputs = (solution.values[name] for name in ("carry_over", "capacity", "growth_rate"))
    sir = _sir.map((*inputs, affected), capacity=128)
    estimates = {f"sir_{name}": estimates_of(values) for name, values in sir._asdict().items()}
    return solution.adding(
        findings_where(np.isnan(sir.population), findings.NO_SIR), estimates=estimates
    )


def with_lethality(solution: Solution, regions: Sequence[Series]) -> Solution:
    """Deaths over reported cases, and over true cases with that total's interval."""
    if "deaths" not in regions[0].counts:
        return solution
    streams = [series.counts["deaths"] for series in regions]
    deaths = np.array([np.nan if np.isnan(own).all() else np.nansum(own) for own in streams])
    reported = np.array([np.nansum(series.cases) for series in regions])
    total, least, most, _ = solution.estimates["true_total"].T
    return solution.adding(
        estimates={
            "reported_lethality": estimates_of(deaths / reported),
            "lethality": estimates_of(deaths / total, deaths / most, deaths / least),
        }
    )
