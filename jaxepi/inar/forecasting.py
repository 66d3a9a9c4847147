"""Forecasts from a fitted model."""

import contextlib
import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxepi.data import Series
from jaxepi.inar.arrivals import continue_spline, spline_terms
from jaxepi.inar.closed_forms import delta_method, mean_forecast
from jaxepi.inar.prepared import AbstractProcess, Prepared
from jaxepi.inar.process import Params, per_period, reported_share
from jaxepi.inference import Values
from jaxepi.inference.drawing import path_quantiles
from jaxepi.inference.likelihood_model import Region
from jaxepi.inference.model import Forecast, State
from jaxepi.inference.parameters import Layout
from jaxepi.inference.problems import pose_cohort
from jaxepi.inference.scales import Z_95
from jaxepi.inference.solution import Solution
from jaxepi.numerics.filtering.ladder import fixed_states
from jaxepi.numerics.programs import compiled
from jaxepi.numerics.trees import unstack
from jaxepi.results import RegionSkipped, Table

_PATHS = 3072


def quantiles(
    model: Any,
    regions: Sequence[Region],
    states: Sequence[State],
    data: Prepared,
    horizon: int,
    seed: int,
) -> list[Forecast]:
    """Eq 13 by simulation, mixed over the parameter draws and each one's law of the last count.

    `data` is what `ahead` gives for each region, stacked.
    """
    count, path = model.uncertainty_draws, np.arange(_PATHS)
    draws = np.array([np.resize(one["draws"], (count, one["draws"].shape[1])) for one in states])
    values = pose_cohort(model, [one.data for one in regions]).layout.constrain(draws)
    terms = spline_terms(data.cases.shape[1], data.knot_spacing)
    noise = (rng := np.random.default_rng(seed)).standard_normal((count, terms))
    processes, forecasts = _processes.map((values, data), model, noise, capacity=16), []
    for region, state, params in zip(regions, states, unstack(processes), strict=True):
        last, coming = state["last_counts"], slice(len(region.part), len(region.part) + horizon)
        future = Params(*((p[:, coming] if p.ndim == 2 else p)[path % count] for p in params))  # type: ignore[index, union-attr]
        first = last[path % len(last), path // len(last) % last.shape[1]]
        paths = _continue(copy.deepcopy(rng), future, first)
        forecasts.append({target: path_quantiles(counts) for target, counts in paths.items()})
    return forecasts


def _continue(
    rng: np.random.Generator, future: Any, count: Int[np.ndarray, " path"]
) -> dict[str, Int[np.ndarray, "path horizon"]]:
    """`simulate` for many paths in NumPy: JAX's samplers take longer to compile than a fit runs."""
    size = 1 / np.maximum(future.dispersion, 1e-12)[:, None]
    hidden = rng.poisson(np.minimum(rng.gamma(size, future.arrivals / size), 1e15))
    for period in range(hidden.shape[1]):
        count = hidden[:, period] = hidden[:, period] + rng.binomial(count, future.carry_over)
    missed = rng.random(hidden.shape) < future.miss_frequency
    cases = np.where(missed, rng.binomial(hidden, future.reporting), hidden)
    return {"cases": cases, "true_cases": hidden}


def mean_tables(solution: Solution, parts: Sequence[Series], horizon: int) -> list[Table]:
    """Eq 12 with delta-method errors. It is blank when the last period is unobserved."""
    assert solution.curvature is not None
    model, root = solution.problems.model, solution.curvature.root
    own = zip(unstack(solution.problems.layout), parts, solution.point, root @ root.mT, strict=True)
    calls = {}
    for row, (layout, part, *rest) in enumerate(own):
        # A formula that cannot be extended leaves the table empty, and the forecast says why.
        with contextlib.suppress(RegionSkipped):
            calls[row] = (model, layout, ahead(model, part, horizon), *rest, horizon)
    tables = {
        row: {
            "date": parts[row].future_dates(horizon),
            "horizon": np.arange(1, horizon + 1),
            "estimate": mean,
            "lower": np.maximum(mean - Z_95 * error, 0),
            "upper": mean + Z_95 * error,
            "std_error": error,
        }
        for row, (mean, error) in zip(calls, _mean.each(list(calls.values())), strict=True)
    }
    return [tables.get(row, {}) for row in range(len(parts))]


def ahead(model: Any, series: Series, horizon: int) -> Prepared:
    """Forecasts do not filter, so one size of states lets all regions share their program."""
    return replace(model.prepare(series, horizon), states=fixed_states(0))


@compiled
def _processes(
    values: Values, data: Prepared, model: AbstractProcess, noise: Float[Array, "draw term"]
) -> Params:
    """Each draw's per-period arrays, past and future."""

    def one(drawn: Values, noise: Float[Array, " term"]) -> Params:
        if "spline" in drawn:
            longer = jnp.pad(drawn["spline"], (0, len(noise) - len(drawn["spline"])))
            drawn = drawn | {"spline": continue_spline(longer, model.used_terms(data), noise)}
        return per_period(model.process(drawn, data), len(data.cases))

    return jax.vmap(one)(values, noise)


@compiled
def _mean(
    model: AbstractProcess,
    layout: Layout,
    data: Prepared,
    point: Float[Array, " coordinate"],
    covariance: Float[Array, "coordinate coordinate"],
    horizon: int,
) -> tuple[Float[Array, " horizon"], Float[Array, " horizon"]]:
    def ahead(values: Array) -> Array:
        return (
            jax.lax.dynamic_slice_in_dim(values, data.periods, horizon) if values.ndim else values
        )

    def forecast(point: Array) -> Array:
        params = per_period(model.process(layout.constrain(point, jnp), data), len(data.cases))
        future, last = jax.tree.map(ahead, params), data.periods - 1
        return mean_forecast(future, horizon, data.cases[last], reported_share(params)[last])

    return delta_method(forecast, point, covariance)
