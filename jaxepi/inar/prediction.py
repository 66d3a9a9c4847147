"""Forecasts from a fitted model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxepi.data import Series
from jaxepi.inar.arrivals import continue_spline, spline_terms
from jaxepi.inar.forecasts import delta_method, mean_forecast
from jaxepi.inar.prepared import Prepared
from jaxepi.inar.process import Params, per_period, reported_share
from jaxepi.inference import Fit, Values
from jaxepi.inference.likelihood_model import path_quantiles
from jaxepi.inference.parameters import Layout
from jaxepi.inference.problem import pose
from jaxepi.inference.scales import Z_95
from jaxepi.numerics.filtering.ladder import fixed_states
from jaxepi.numerics.programs import compiled
from jaxepi.results import Table

if TYPE_CHECKING:
    from jaxepi.inar.model import HiddenINAR

_PATHS = 3072


def quantiles(
    model: "HiddenINAR", series: Series, state: Mapping[str, np.ndarray], horizon: int, seed: int
) -> dict[str, Float[np.ndarray, "horizon level"]]:
    """Eq 13 by simulation, mixed over the parameter draws and each one's law of the last count."""
    draws, last, rng = state["draws"], state["last_counts"], np.random.default_rng(seed)
    draws = np.resize(draws, (model.uncertainty_draws, draws.shape[1]))
    values = pose(model, model.prepare(series)).layout.constrain(draws)
    data = _ahead(model, series, horizon)
    noise = rng.standard_normal((len(draws), spline_terms(len(data.cases), data.knot_spacing)))
    path, ahead = np.arange(_PATHS), slice(len(series), len(series) + horizon)
    drawn = Params(
        *(np.asarray(p)[path % len(draws)] for p in _processes(model, values, data, noise))
    )
    future = Params(*(p[:, ahead] if np.ndim(p) == 2 else p for p in drawn))  # type: ignore[index]
    paths = _continue(rng, future, last[path % len(last), path // len(last) % last.shape[1]])
    return {target: path_quantiles(counts) for target, counts in paths.items()}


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


@compiled
def _processes(
    model: "HiddenINAR", values: Values, data: Prepared, noise: Float[Array, "draw term"]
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
    model: "HiddenINAR",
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
