"""Simulated continuations of a fitted curve, as forecast quantiles."""

from collections.abc import Iterable, Iterator, Sequence

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxepi.data import Series
from jaxepi.growth import drift, findings
from jaxepi.growth.prepared import Prepared, cases_so_far
from jaxepi.inference import AbstractLikelihoodModel, Values
from jaxepi.inference.drawing import path_quantiles
from jaxepi.inference.model import Forecast
from jaxepi.numerics.programs import compiled
from jaxepi.results import RegionSkipped

PATHS = 2000
_SMALLEST_MEAN, _LARGEST_MEAN = 1e-300, 1e18

Paths = Float[np.ndarray, " path"]


@compiled
def drawn_curves(
    values: Values, data: Prepared, model: AbstractLikelihoodModel
) -> dict[str, Float[Array, "draw period"]]:
    return jax.vmap(lambda drawn: model.curves(drawn, data))(values)


def continue_curves(
    parts: Sequence[Series],
    data: Prepared,
    curves: dict[str, Float[np.ndarray, "region 1+draw period"]],
    dispersions: Float[np.ndarray, "region 1+draw"],
    ceilings: Sequence[float],
    horizon: int,
    seed: int,
    *,
    drifts: bool,
    published: bool,
) -> list[Forecast | Exception]:
    """Each region's forecast from its curves, of which the first is the estimate."""
    logs = [_logs(own[0, : len(part)]) for own, part in zip(curves["fitted"], parts, strict=True)]
    beliefs = drift.estimate_drift(parts, data.counts, logs) if drifts else None
    forecasts: list[Forecast | Exception] = []
    for region, part in enumerate(parts):
        rng, ahead = np.random.default_rng(seed), slice(len(part), len(part) + horizon)
        means = curves["fitted"][region, :, : ahead.stop]
        usable = np.isfinite(means).all(axis=1)  # The solver can fail on an extreme draw.
        if not usable[0] or usable.mean() < 0.9:
            forecasts.append(RegionSkipped(findings.TOO_FAR_AHEAD()))
            continue
        noise = dispersions[region, usable][1:]
        if beliefs is not None:
            counts = drifting_counts(part, _logs(means[usable]), beliefs[region], rng)
        else:
            counts = bare_counts(means[usable][1:, ahead] * data.factors[region, ahead], noise, rng)
        quantiles = capped_quantiles(counts, cases_so_far(part), ceilings[region])
        if published:
            totals = curves["fitted_cumulative"][region, usable][1:, ahead]
            paths = np.transpose(list(bare_counts(totals, noise, rng)))
            quantiles["cumulative_cases"] = path_quantiles(paths)
        forecasts.append(quantiles)
    return forecasts


def _logs(means: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(means, _SMALLEST_MEAN))


def drifting_counts(
    series: Series,
    log_curves: Float[np.ndarray, "1+draw period+horizon"],
    belief: drift.Drift,
    rng: np.random.Generator,
) -> Iterator[Paths]:
    """Each coming period's counts, around curves that drift. The first curve is the estimate."""
    known = len(series)
    chosen = rng.choice(len(belief.weights), PATHS, p=belief.weights)
    models = drift.Candidates(*(field[chosen] for field in belief.candidates))
    roots = np.linalg.cholesky(belief.covariances + 1e-12 * np.eye(belief.means.shape[1]))
    noise = rng.standard_normal((PATHS, belief.means.shape[1]))
    states = belief.means[chosen] + np.einsum("pij,pj->pi", roots[chosen], noise)
    level, trend, trust = states[:, drift.LEVEL], states[:, drift.TREND], models.trust

    slopes = belief.pace.slopes(log_curves[1:], known)[:, known - 1 :]
    weekdays = series.weekdays(slopes.shape[1])[known:] * series.spacing.is_daily
    for slope, weekday in zip(slopes.T, weekdays, strict=True):
        trend, trust = models.damping * trend, drift.FADE**belief.pace.calendar * trust
        level = level + trend + trust * np.resize(slope, PATHS)
        level = level + models.level_sd * rng.standard_normal(PATHS)
        trend = trend + models.trend_sd * rng.standard_normal(PATHS)
        log_means = np.minimum(level + states[:, drift.WEEKDAYS + weekday], np.log(_LARGEST_MEAN))
        yield noisy(np.exp(log_means), models.dispersion, rng)


def bare_counts(
    means: Float[np.ndarray, "draw horizon"],
    dispersions: Float[np.ndarray, " draw"],
    rng: np.random.Generator,
) -> Iterator[Paths]:
    """Each coming period's counts, around the curves as they were fitted."""
    paths = max(PATHS, 5 * len(means))
    for column in means.T:
        yield noisy(np.resize(column, paths), np.resize(dispersions, paths), rng)


def noisy(means: Paths, dispersions: Paths, rng: np.random.Generator) -> Paths:
    sizes = 1 / np.maximum(dispersions, 1e-12)
    rates = np.minimum(means * rng.standard_gamma(sizes, len(means)) / sizes, _LARGEST_MEAN)
    return rng.poisson(rates).astype(float)


def capped_quantiles(
    counts: Iterable[Paths], so_far: float, ceiling: float
) -> dict[str, Float[np.ndarray, "horizon level"]]:
    """Both targets, from paths that stop when their running total reaches the ceiling."""
    totals = np.minimum(so_far + np.cumsum(list(counts), axis=0), np.floor(ceiling))
    return {
        "cases": path_quantiles(np.diff(totals, axis=0, prepend=so_far).T),
        "cumulative_cases": path_quantiles(totals.T),
    }
