"""Forecasts from a fitted model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxepi.data import Series
from jaxepi.inar.arrivals import continue_spline, spline_terms
from jaxepi.inar.forecasts import delta_method, mean_forecast
from jaxepi.inar.prepared import Prepared
from jaxepi.inar.process import Params, per_period, reported_share, simulate
from jaxepi.inference import Fit, Values
from jaxepi.inference.likelihood_model import path_quantiles
from jaxepi.inference.parameters import Layout
from jaxepi.inference.problem import pose
from jaxepi.inference.scales import Z_95
from jaxepi.numerics.dispatch import compiled
from jaxepi.numerics.filtering.ladder import fixed_states
from jaxepi.results import Table

if TYPE_CHECKING:
    from jaxepi.inar.model import HiddenINAR

_PATHS = 3072


def quantiles(
    model: "HiddenINAR", series: Series, state: Mapping[str, np.ndarray], horizon: int, seed: int
) -> dict[str, Float[np.ndarray, "horizon level"]]:
    """Eq 13 by simulation, mixed over the parameter draws and each one's law of the last count."""
    draws, last = state["draws"], state["last_counts"]
    path = np.arange(_PATHS)
    values = pose(model, model.prepare(series)).layout.constrain(draws[path % len(draws)])
    counts = last[path % len(draws), path // len(draws) % last.shape[1]].astype(float)
    paths = _paths(model, values, _ahead(model, series, horizon), counts, np.asarray(seed), horizon)
    return {target: path_quantiles(np.asarray(drawn)) for target, drawn in paths.items()}


def mean_table(model: "HiddenINAR", fit: Fit, series: Series, horizon: int) -> Table:
    """Eq 12 with delta-method errors. It is blank when the last period is unobserved."""
    assert fit.curvature is not None
    covariance = fit.curvature.root @ fit.curvature.root.T
    data = _ahead(model, series, horizon)
    mean, error = _mean(model, fit.problem.layout, data, fit.point, covariance, horizon)
    return {
        "date": series.future_dates(horizon),
        "horizon": np.arange(1, horizon + 1),
        "estimate": mean,
        "lower": np.maximum(mean - Z_95 * error, 0),
        "upper": mean + Z_95 * error,
        "std_error": error,
    }


def _ahead(model: "HiddenINAR", series: Series, horizon: int) -> Prepared:
    """Forecasts do not filter, so one size of states lets all regions share their program."""
    return replace(model.prepare(series, horizon), states=fixed_states(0))


def _periods(params: Params, first: Int[Array, ""], count: int, length: int) -> Params:
    def cut(values: Array) -> Array:
        return jax.lax.dynamic_slice_in_dim(values, first, count) if values.ndim else values

    return jax.tree.map(cut, per_period(params, length))


@compiled
def _paths(
    model: "HiddenINAR",
    values: Values,
    data: Prepared,
    last_counts: Float[Array, " path"],
    seed: Int[Array, ""],
    horizon: int,
) -> dict[str, Float[Array, "path horizon"]]:
    length = len(data.cases)

    def one(key: PRNGKeyArray, drawn: Values, last: Array) -> dict[str, Array]:
        curve_key, key = jax.random.split(key)
        if "spline" in drawn:
            room = spline_terms(length, data.knot_spacing) - len(drawn["spline"])
            longer = jnp.pad(drawn["spline"], (0, room))
            drawn = drawn | {"spline": continue_spline(curve_key, longer, model.used_terms(data))}
        future = _periods(model.process(drawn, data), jnp.asarray(data.periods), horizon, length)
        return simulate(key, future, horizon, last)._asdict()

    return jax.vmap(one)(jax.random.split(jax.random.key(seed), _PATHS), values, last_counts)


@compiled
def _mean(
    model: "HiddenINAR",
    layout: Layout,
    data: Prepared,
    point: Float[Array, " coordinate"],
    covariance: Float[Array, "coordinate coordinate"],
    horizon: int,
) -> tuple[Float[Array, " horizon"], Float[Array, " horizon"]]:
    def forecast(point: Array) -> Array:
        params, last = model.process(layout.constrain(point, jnp), data), data.periods - 1
        future = _periods(params, jnp.asarray(data.periods), horizon, len(data.cases))
        return mean_forecast(future, horizon, data.cases[last], reported_share(params)[last])

    return delta_method(forecast, point, covariance)
