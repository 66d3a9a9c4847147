"""The hidden counts of a fitted region with their uncertainty, and what follows from them."""

from operator import itemgetter
from typing import TYPE_CHECKING, Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int
from scipy.special import ndtri

from jaxepi.data import Series
from jaxepi.inar.prepared import Prepared
from jaxepi.inar.process import Reports
from jaxepi.inar.sir import SIR, recover_sir
from jaxepi.inference import Fit, FitOptions, Values
from jaxepi.numerics.filtering.chain import without_log_space
from jaxepi.numerics.filtering.counting import Counter
from jaxepi.numerics.filtering.viterbi import most_likely_path
from jaxepi.numerics.programs import compiled
from jaxepi.results import Band, Estimate, RegionFit

if TYPE_CHECKING:
    from jaxepi.inar.model import HiddenINAR

_STRATA = 32
_BEAM = 64
_TOTAL_DRAWS = 200
_PER_CALL = 10


class _Tilted(Reports):
    """Weights times exp(`tilt` * X_n). The total's mean then moves by `tilt` times its variance."""

    tilt: Float[Array, ""]

    def log_weights(
        self, counts: Int[Array, "#period state"], counter: Counter
    ) -> Float[Array, "period state"]:
        return super().log_weights(counts, counter) + self.tilt * counts


class _Hidden(NamedTuple):
    means: Float[Array, " period"]
    samples: Int[Array, "period stratum"]
    path: Int[Array, " period"]
    largest: Int[Array, ""]
    valid: Bool[Array, ""]


class _Request(NamedTuple):
    values: Values
    levels: Float[Any, "*request stratum"]
    tilt: Float[Any, "*request"]
    with_path: Bool[Any, "*request"]


@compiled
def _smooth(model: "HiddenINAR", data: Prepared, requests: _Request) -> _Hidden:
    """One program serves the bands, the total's variance and the path, so it compiles once."""
    return jax.lax.map(lambda request: _smooth_one(model, data, request), requests)


def _smooth_one(model: "HiddenINAR", data: Prepared, request: _Request) -> _Hidden:
    chain = model.chain(request.values, data)
    tilted = _Tilted(**vars(chain.reports), tilt=request.tilt)
    chain = eqx.tree_at(lambda chain: chain.reports, chain, tilted)
    smoothed, path = most_likely_path(chain, data.states, _BEAM, request.with_path)
    samples = jax.vmap(smoothed.quantile, out_axes=1)(request.levels)
    largest = jnp.max(
        jnp.where(smoothed.probabilities.sum(-1, keepdims=True) > 0, smoothed.counts, 0)
    )
    return _Hidden(smoothed.mean, samples, path, largest, jnp.isfinite(smoothed.log_likelihood))


def _smooth_all(model: "HiddenINAR", data: Prepared, requests: _Request) -> _Hidden:
    """A few requests to a call: one each would cost more in calls, and all would use one core."""
    count = len(requests.tilt)
    groups = np.minimum(np.arange(count + -count % _PER_CALL), count - 1).reshape(-1, _PER_CALL)
    calls = [(model, data, jax.tree.map(itemgetter(group), requests)) for group in groups]
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *_smooth.each(calls))


def add_hidden_counts(model: "HiddenINAR", fit: Fit, start: int, options: FitOptions) -> None:
    """Add `true_cases`, `most_likely_cases`, `true_total` and what forecasts start from."""
    data, outcome, rng = fit.problem.data, fit.outcome, np.random.default_rng(options.seed)
    periods, reported = int(data.periods), float(np.nansum(data.cases))
    tilt = -1e-4 / np.sqrt(reported)
    points = np.vstack([fit.point, fit.point, fit.draws])
    shifts = (rng.permutation(len(points)) + 0.5) / len(points)

    order = np.arange(len(points))
    levels = (np.arange(_STRATA) + shifts[:, None]) / _STRATA
    requests = _Request(
        fit.problem.layout.constrain(points), levels, tilt * (order == 1), order == 0
    )
    found = _smooth_all(model, without_log_space(data) if fit.problem.hasty else data, requests)
    if fit.problem.hasty and not found.valid.all():
        found = _smooth_all(model, data, requests)
    centre, tilted = (_Hidden(*(field[index] for field in found)) for index in (0, 1))
    samples, means = np.asarray(found.samples[2:, :periods]), np.asarray(found.means[2:, :periods])
    mean = means.mean(axis=0) if options.method == "nuts" else np.asarray(centre.means[:periods])
    lower, upper = np.quantile(samples, [0.025, 0.975], axis=(0, 2), method="inverted_cdf")
    outcome.series["true_cases"] = Band(
        mean, np.minimum(lower, mean), np.maximum(upper, mean), start
    )
    outcome.series["most_likely_cases"] = Band(np.asarray(centre.path[:periods]), start=start)
    if data.states.moving:
        outcome.diagnostics["max_count"] = int(centre.largest)

    deviation = np.sqrt(max(np.sum(tilted.means - centre.means) / tilt, 0.0))
    scores = ndtri((np.arange(_TOTAL_DRAWS) + 0.5) / _TOTAL_DRAWS)
    totals = np.maximum(means.sum(axis=1)[:, None] + deviation * scores, reported)
    if fit.totals is not None:
        fit.totals["true_total"] = totals
    total = float(np.median(totals) if options.method == "nuts" else mean.sum())
    least, most = np.quantile(totals, [0.025, 0.975])
    share, arms = outcome.estimates["ascertainment"], fit.profiles.get("ascertainment", ())
    if any(arm.rival is not None for arm in arms):  # The draws stay near the best mode.
        least, most = min(least, reported / share.upper), max(most, reported / (share.lower or 1))
    if share.upper == 1:
        least = min(least, reported)
    if share.lower == 0:
        most = np.inf
    spread = float(totals.std()) if np.isfinite(most) else np.nan
    outcome.estimates["true_total"] = Estimate(total, min(least, total), max(most, total), spread)
    outcome.state["last_counts"] = samples[:, -1].astype(np.int32)
    if model.published:
        outcome.state["draws"] = fit.point[None]
        outcome.state["last_counts"] = np.full((1, 1), centre.path[periods - 1])


@compiled
def _sir(carry_over: Array, capacity: Array, growth_rate: Array, affected: Array) -> SIR:
    return recover_sir(carry_over, capacity, growth_rate, affected)


def add_sir(fit: Fit) -> None:
    """N, β and γ, taking A* as the reconstructed total up to the peak of the reconstruction."""
    values, path = fit.values, fit.outcome.series["most_likely_cases"].estimate
    affected = float(path[: np.argmax(path) + 1].sum())
    inputs = (values["carry_over"], values["capacity"], values["growth_rate"], affected)
    sir = _sir(*map(np.asarray, inputs))
    if np.isnan(sir.population):
        fit.outcome.notes.append(
            "No SIR population matches this curve, so N, β and γ are left out."
        )
        return
    for name, value in sir._asdict().items():
        fit.outcome.estimates[f"sir_{name}"] = Estimate(float(value))


def add_lethality(outcome: RegionFit, series: Series) -> None:
    """Deaths over reported cases, and over true cases with that total's interval."""
    if "deaths" not in series.counts or np.isnan(series.counts["deaths"]).all():
        return
    deaths, total = float(np.nansum(series.counts["deaths"])), outcome.estimates["true_total"]
    outcome.estimates["reported_lethality"] = Estimate(deaths / np.nansum(series.cases))
    outcome.estimates["lethality"] = Estimate(
        deaths / total.estimate, deaths / total.upper, deaths / total.lower
    )
