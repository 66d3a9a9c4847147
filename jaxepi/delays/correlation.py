"""The paper's estimator: the delays whose removal makes outcomes follow the active cases."""

from typing import TYPE_CHECKING, Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxepi.data import Series
from jaxepi.delays.distributions import STREAMS
from jaxepi.delays.filters import undelayed
from jaxepi.delays.polish import polish
from jaxepi.delays.ridge import DIFFERENCES, Ridge
from jaxepi.delays.scoring import Landscape, Span, running_totals
from jaxepi.delays.screening import padded_length, period_days, recoveries_stop, stacked
from jaxepi.delays.smoothing import automatic_window, moving_mean
from jaxepi.delays.sweeps import sweep_draws, sweep_triples
from jaxepi.numerics.gaps import interpolated
from jaxepi.numerics.padding import pad
from jaxepi.numerics.programs import compiled
from jaxepi.results import Estimate, RegionSkipped, Table

if TYPE_CHECKING:
    from jaxepi.delays.model import ReportingDelays

Search = Literal["combined", "draws", "triples", "polish"]

NEAR_OPTIMAL = 0.005
"""Delays whose objective is within this of the best make up the reported range."""

_DRAWS = {"combined": 10**5, "draws": 10**7}
_TRIPLES = {"combined": 128**3, "triples": 512**3}
_GENERATIONS = 200
_LENGTHS = (96, 160, 256)
"""Finer than the likelihood's buckets, because a candidate costs the square of the length."""
_WINDOW_DAYS, _MAX_DELAY_DAYS = 14, 30


class Correlation(NamedTuple):
    """The outcome of a search.

    Attributes:
        smoothed, cleaned: the reports after smoothing, and then with the best delays removed.
        scored: how many draws and triples the sweeps scored, by name.
    """

    landscape: Landscape
    ridge: Ridge
    smoothed: Float[np.ndarray, "stream period"]
    cleaned: Float[np.ndarray, "stream period"]
    scored: dict[str, float]

    @property
    def delays(self) -> Float[np.ndarray, "stream 2"]:
        return self.ridge.best[1]

    def differences(self) -> dict[str, Estimate]:
        """Each difference of mean delays, with its near-optimal range."""
        (best, delays), estimates = self.ridge.best, {}
        for stream, name in enumerate(DIFFERENCES):
            values, objectives = self.ridge.profile(name)
            centre = delays[stream, 0] - delays[2, 0]
            near = [centre, *values[objectives >= best - NEAR_OPTIMAL]]
            estimates[name] = Estimate(centre, min(near), max(near))
        return estimates

    def objectives(self) -> dict[str, Estimate]:
        """The objective after and before the delays are removed, and its three factors."""
        length = self.landscape.toeplitz.shape[1]
        pair = pad(np.transpose([self.cleaned, self.smoothed]), length, 0.0)
        after, before = _correlations(self.landscape.span, pair).T
        pairs = ("recoveries, deaths", "active, recoveries", "active, deaths")
        rows = {"objective": self.ridge.best[0], "objective_before": before.prod()}
        rows |= {f"correlation[{name}]": value for name, value in zip(pairs, after, strict=True)}
        return {name: Estimate(float(value)) for name, value in rows.items()}

    def ridge_table(self) -> Table:
        values, objectives = zip(*map(self.ridge.profile, DIFFERENCES), strict=True)
        return {
            "difference": np.repeat(DIFFERENCES, [len(part) for part in values]),
            "value": np.concatenate(values),
            "objective": np.concatenate(objectives),
        }


def smoothed_reports(model: "ReportingDelays", part: Series) -> Float[np.ndarray, "stream period"]:
    """The three streams without gaps and smoothed, for as long as recoveries are reported."""
    rows = []
    for name, row in zip(STREAMS, stacked(part)[:, : recoveries_stop(part)], strict=True):
        if not np.any(row > 0):
            raise RegionSkipped(f"There are no {name} while recoveries are still reported.")
        row = interpolated(row)
        window = model.window or max(round(_WINDOW_DAYS / period_days(part)), 1)
        rows.append(moving_mean(row, automatic_window(row) if window == "auto" else window))
    return np.stack(rows)


def correlate(model: "ReportingDelays", part: Series, seed: int) -> Correlation:
    """Search the delays of `part`, which begins at its first report. Raises `RegionSkipped`."""
    smoothed = smoothed_reports(model, part)
    periods = smoothed.shape[1]
    tolerated = min(periods // 5, 15) if model.tolerated is None else model.tolerated
    max_delay = model.max_delay or _MAX_DELAY_DAYS / period_days(part)
    rules = model.padding, tolerated, model.slack, max_delay, model.min_shape, model.family
    landscape = Landscape.of(smoothed, padded_length(periods, _LENGTHS), *rules)
    ridge, scored = Ridge.empty(), {}
    if model.search in _DRAWS:
        draws = int(model.draws or _DRAWS[model.search])
        ridge, scored["draws"] = sweep_draws(landscape, draws, seed), float(draws)
    if model.search in _TRIPLES:
        found, count = sweep_triples(landscape, int(model.triples or _TRIPLES[model.search]), seed)
        ridge, scored["triples"] = ridge.merged(found), float(count)
    if model.search in ("combined", "polish"):
        ridge = polish(landscape, ridge, np.uint64(seed), np.asarray(_GENERATIONS))
    best, delays = ridge.best
    if not np.isfinite(best):
        raise RegionSkipped(
            "The correlation estimator found no feasible delays: all that it tried leave a series "
            f"constant, blown up or negative in more than {tolerated} periods. Check that "
            "outcomes do not outnumber cases; a wider window or a higher tolerance may help."
        )
    cleaned = [undelayed(*pair, model.family) for pair in zip(smoothed, delays, strict=True)]
    return Correlation(landscape, ridge, smoothed, np.stack(cleaned), scored)


@compiled
def _correlations(span: Span, events: Float[Array, "period stream n"]) -> Float[Array, "pair n"]:
    cases, recoveries, deaths = events.swapaxes(0, 1)
    active = running_totals(cases - recoveries - deaths)
    return jnp.stack(span.correlations(active, recoveries, deaths))
