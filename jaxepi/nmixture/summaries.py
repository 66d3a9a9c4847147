"""What a fit says beyond its parameters: hidden cases, predictive checks and forecasts."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from scipy.special import expit, logit

from jaxepi.data import Series
from jaxepi.inference import Fit, FitOptions
from jaxepi.inference.likelihood_model import path_quantiles
from jaxepi.inference.parameters import Layout
from jaxepi.inference.scales import Z_95
from jaxepi.nmixture import regression
from jaxepi.nmixture.books import Books
from jaxepi.nmixture.likelihoods import smooth_active
from jaxepi.nmixture.params import Params, family, hidden_survival
from jaxepi.nmixture.preparation import STREAMS, Data
from jaxepi.nmixture.simulation import Simulation, State, at_start, many_paths
from jaxepi.numerics.dispatch import compiled
from jaxepi.numerics.filtering.chain import without_log_space
from jaxepi.results import Band, Estimate, RegionSkipped

_LEVELS = 64
_REPLICATES = 1000
_BINS = 20
_TOO_ROUGH = 4.0
"""Counts with this many times the model's variance have intervals about half as wide as is due."""


@compiled
def _active_cases(
    layout: Layout,
    point: Float[Array, " coordinate"],
    data: Data,
    likelihood: str,
    levels: Float[Array, " level"],
) -> tuple[Float[Array, " period"], Int[Array, "period level"]]:
    """The smoothed mean and quantiles. The mean is NaN if the filter needed log space."""
    params = regression.rates(layout.constrain(point, jnp), data.terms, jnp)
    law = smooth_active(params, data.books, data.states, likelihood, data.regimes)
    positions = jax.vmap(jnp.searchsorted, (0, None))(jnp.cumsum(law.probabilities, -1), levels)
    mean = jnp.where(jnp.isnan(law.log_likelihood), jnp.nan, law.mean)
    return mean, jnp.take_along_axis(law.counts, positions, -1, mode="clip")


def add_active_cases(
    fit: Fit, likelihood: str, series: Series, start: int, options: FitOptions
) -> None:
    """All active cases by smoothing, with the uncertainty of both the path and the parameters."""
    data, outcome, layout = fit.problem.data, fit.outcome, fit.problem.layout
    count = min(32 if data.states.width > 256 else 64, len(fit.draws))
    count = count if fit.totals is None else len(fit.draws)
    draws = fit.draws[((np.arange(count) + 0.5) * len(fit.draws) / count).astype(int)]
    offsets = (np.random.default_rng(options.seed).permutation(count + 1) + 0.5) / (count + 1)
    levels = (np.arange(_LEVELS) + offsets[:, None]) / _LEVELS

    def smooth(data: Data) -> list[tuple[Array, Array]]:
        pairs = zip([fit.point, *draws], levels, strict=True)
        return _active_cases.each([(layout, point, data, likelihood, own) for point, own in pairs])

    found = smooth(without_log_space(data) if fit.problem.hasty else data)
    if fit.problem.hasty and any(np.isnan(mean[0]) for mean, _ in found):
        found = smooth(data)
    (mean, _), *drawn = found
    counts = np.stack([quantiles for _, quantiles in drawn])[:, : data.books.periods]
    median, lower, upper = np.quantile(counts, [0.5, 0.025, 0.975], axis=(0, 2))
    centre = median if options.method == "nuts" else np.asarray(mean)[: len(median)]
    outcome.series["active_cases"] = Band(
        centre, np.fmin(lower, centre), np.fmax(upper, centre), start
    )
    outcome.series["reported_active"] = Band(data.books.active[: len(series)], start=start)
    if fit.totals is not None:
        fit.totals["active_cases"] = counts[:, -1]
    outcome.state |= {"last_draws": draws, "last_active": counts[:, -1].astype(np.int32)}


def profile_ascertainment(estimates: dict[str, Estimate]) -> None:
    """Give ascertainment the reach of detection's profile interval, which a Wald one lacks.

    Its odds are those of detection divided by the chance of leaving, whose error is added in.
    """
    old, recovery = estimates["ascertainment"], estimates["recovery"]
    centre, *limits = logit(estimates["detection"][:3])
    leaving = np.nan_to_num(Z_95 * recovery.std_error / recovery.estimate)
    reach = np.hypot(np.subtract(limits, centre), leaving) * [-1, 1]
    lower, upper = expit(logit(min(old.estimate, 1 - 1e-15)) + reach)
    estimates["ascertainment"] = old._replace(lower=float(lower), upper=float(upper))


def add_checks(fit: Fit, likelihood: str, seed: int) -> None:
    """Compare each stream with whole series that are simulated from the parameter draws."""
    data, outcome = fit.problem.data, fit.outcome
    books, periods = data.books, int(data.books.periods)
    rates = regression.rates(fit.drawn_values, data.terms, np)
    rates = _by_path(rates, slice(periods), -(-_REPLICATES // len(fit.draws)))
    start = at_start(rates, books.carried[0], likelihood, np)
    paths = many_paths(np.random.default_rng(seed), *start, likelihood)
    rows: list[tuple] = []
    bins: list[tuple] = []
    for stream in STREAMS:
        seen = (books.cases_seen if stream == "cases" else books.removals_seen)[:periods]
        both = np.column_stack([getattr(books, stream)[:periods], getattr(paths, stream)])[seen]
        if len(both) < 3:
            continue
        roughness = np.mean(np.diff(np.sqrt(both + 3 / 8), 2, axis=0) ** 2, axis=0)
        for statistic, values in (("mean", both.mean(axis=0)), ("roughness", roughness)):
            observed, simulated = values[0], values[1:]
            p_value = np.mean(np.sign(simulated - observed) + 1) / 2
            median, lower, upper = np.quantile(simulated, [0.5, 0.025, 0.975])
            rows.append((stream, statistic, observed, median, lower, upper, p_value))
            if (stream, statistic) == ("cases", "roughness") and family(likelihood) == "cohort":
                _judge_roughness(fit, observed / max(median, 0.1), p_value)
        means = both.mean(axis=0)
        heights, edges = np.histogram(means[1:], _BINS, (0, np.quantile(means, 0.95) + 1e-9))
        bins += zip([stream] * _BINS, edges, edges[1:], heights / len(means[1:]), strict=False)
    names = ("stream", "statistic", "observed", "median", "lower", "upper", "p_value")
    outcome.tables["checks"] = _columns(names, rows)
    outcome.tables["simulated_means"] = _columns(("stream", "lower", "upper", "share"), bins)


def _judge_roughness(fit: Fit, ratio: float, p_value: float) -> None:
    if p_value < 0.01 and ratio > _TOO_ROUGH:
        fit.outcome.concerns.append(
            f"The cases swing from period to period with {ratio:.0f} times the variance that the "
            "model allows, so its intervals are too narrow and detection may be biased. "
            "Covariates for spread or detection, or longer periods, would help."
        )


def add_notes(fit: Fit, likelihood: str, series: Series, uncapped_horizon: int) -> None:
    """Say where the reports needed more than the model's plain bookkeeping."""
    data, outcome = fit.problem.data, fit.outcome
    books, notes, length = data.books, outcome.notes, len(series)
    removed = int(np.nansum([series.counts[stream][0] for stream in STREAMS[1:]]))
    if books.carried[0] > 0:
        notes.append(f"{books.carried[0]:,} earlier cases are active in the first period.")
    elif not books.carried[0] and removed > max(10, books.active[:length].mean() / 4):
        notes.append(
            f"The first period's {removed:,} recoveries and deaths are taken to be of earlier "
            "cases. If they are among its own cases, set initial_active (--initial-active) to 0."
        )
    if (early := np.flatnonzero((books.carried < 0) & books.removals_seen)).size:
        notes.append(
            f"In {early.size} of {length} periods, first on {series.dates[early[0]]}, some "
            "recoveries or deaths must have come from that period's new cases."
        )
    if gaps := np.sum(~(books.cases_seen & books.removals_seen)[1:length]) + ~books.cases_seen[0]:
        notes.append(
            f"In {gaps} of {length} periods a count is missing. It is not scored, and is "
            "interpolated for the running number of active cases."
        )
    if not books.recoveries.any():
        outcome.concerns.append(
            "No recovery was reported, so the model takes every case to stay active. It needs "
            "recoveries that are really counted."
        )
    for name, terms in data.terms.items():
        if terms.undetermined:
            notes.append(
                f"The series cannot separate these terms of {name}, so their coefficients are "
                f"left out: {', '.join(terms.undetermined)}."
            )
    rates: Any = regression.rates(fit.values, data.terms, np)
    growth = np.broadcast_to(
        hidden_survival(rates, likelihood, np) + rates.spread, len(books.cases)
    )
    if uncapped_horizon * np.log(growth[length - 1]) > np.log(100):
        notes.append(
            "The forecast grows over a hundredfold, and nothing in the model slows it. Set "
            "population (--population) to cap it."
        )


def future_paths(
    rates: Params,
    last_active: Int[np.ndarray, "draw level"],
    books: Books,
    stop: int,
    likelihood: str,
    population: int | None,
    seed: int,
) -> Simulation:
    """From the last observed period up to `stop`: a path for each draw of its active cases."""
    last, active = books.periods - 1, last_active.ravel().astype(float)
    reported, total = float(books.active[last]), books.cases[: last + 1].sum()
    if population is not None and population < total:
        raise RegionSkipped(f"The population, {population:,}, is below the {total:,} cases.")
    susceptible = np.maximum((population or np.inf) - total - np.maximum(active - reported, 0), 0)
    rates = _by_path(rates, slice(last + 1, stop), last_active.shape[1])
    state = State(active, reported, susceptible)
    return many_paths(np.random.default_rng(seed), rates, state, likelihood)


def forecast_quantiles(paths: Simulation, horizon: int) -> dict[str, np.ndarray]:
    return {stream: path_quantiles(getattr(paths, stream)[-horizon:].T) for stream in STREAMS}


def _by_path(rates: Any, periods: slice, repeats: int) -> Params:
    """Rates by draw, or by period and draw, as arrays by period and path."""
    length = periods.stop - (periods.start or 0)
    chosen = (np.repeat(v[periods] if v.ndim == 2 else v, repeats, axis=-1) for v in rates)
    return Params(*(np.broadcast_to(v, (length, v.shape[-1])) for v in chosen))


def _columns(names: tuple[str, ...], rows: list[Any]) -> dict[str, np.ndarray]:
    return {name: np.array([row[index] for row in rows]) for index, name in enumerate(names)}
