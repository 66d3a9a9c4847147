"""The exact posterior from NUTS on the moment filter, whose gradient is far cheaper.

Each draw is weighted by the ratio of the exact density to the approximate one, and the chains are
resampled by those weights. That takes at most one exact value a draw, in place of a gradient for
each leapfrog step. Where the weights are too uneven, NUTS runs on the exact likelihood instead.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Bool, Float

from jaxepi.inference import Evidence, FitOptions, bayes
from jaxepi.inference.modes import MASS_CUT_OFF, Search, search
from jaxepi.inference.problem import Lane, Problem
from jaxepi.inference.problems import Problems, with_other_data
from jaxepi.inference.solution import Solution
from jaxepi.nmixture.preparation import Data
from jaxepi.numerics.programs import compiled
from jaxepi.numerics.trees import with_rows

LEAST_EFFICIENCY = 0.5
"""Of the weights: their effective number, as a share of the draws."""
INTERPOLATION_TOLERANCE = 0.05
"""In log weight. It moves a posterior mean by at most this many standard deviations."""
_FEWEST_PROBES, _PROBES_PER_TERM = 96, 3
_PER_CALL = 64

Draws = Float[np.ndarray, "region draw coordinate"]
ByDraw = Float[np.ndarray, "region draw"]


class _Weighted(NamedTuple):
    problems: Problems
    weights: ByDraw
    binding: Bool[np.ndarray, " region"]


@compiled
def _loss(lane: Lane, point: Float[Array, " coordinate"], stacked: Problem) -> Float[Array, ""]:
    return stacked.for_lane(lane).loss(point)


def search_by_moments(problems: Problems, optimiser: Any) -> Search:
    """The modes that `sample` starts from, as a search of the exact `problems`."""
    found = search(with_other_data(problems, _by_moments), optimiser=optimiser)
    return found._replace(problems=problems)


def sample(found: Search, evidence: Sequence[Iterable[Evidence]], options: FitOptions) -> Solution:
    """As `bayes.sample`, for regions whose hidden counts are summed exactly."""
    cheap = with_other_data(found.problems, _by_moments)
    origins = bayes.origins_of(found._replace(problems=cheap), options.chains)
    _, points, divergences, _ = bayes.run_chains(cheap, origins, options)
    draws = points.reshape(len(points), -1, points.shape[-1])
    problems, weights, binding = _weigh(found.problems, draws, losses(cheap, draws))
    chains = bayes.Chains(problems, resampled(points, weights, options.seed), divergences, binding)

    efficiency = weights.any(axis=1) / np.maximum(np.sum(weights**2, axis=1) * draws.shape[1], 1)
    if (rows := np.flatnonzero(efficiency < LEAST_EFFICIENCY)).size:
        exact = search(found.problems[rows], optimiser=options.optimiser)
        again = bayes.run_chains(exact.problems, bayes.origins_of(exact, options.chains), options)
        chains = with_rows(chains, rows, again)
    solution = bayes.conclude(chains, found.optima, evidence)
    return solution.adding(diagnostics={"weight_efficiency": efficiency})


def _by_moments(data: Data, _: int) -> Data:
    return data._replace(states=None, regimes=None)


def losses(problems: Problems, draws: Draws) -> ByDraw:
    """Without their gradients. A draw at which the exact sum underflows is tried in log space."""
    lanes, flat = problems[np.repeat(np.arange(len(draws)), draws.shape[1])], np.vstack(list(draws))
    found = lanes.map(_loss, (flat,), capacity=_PER_CALL)
    if lanes.cohort.has_fallback and (again := np.isinf(found) & ~lanes.log_space).any():
        found[again] = lanes[again].falling_back().map(_loss, (flat[again],), capacity=_PER_CALL)
    return found.reshape(draws.shape[:2])


def _log_weights(problems: Problems, draws: Draws, approximate: ByDraw) -> ByDraw:
    """Exact at the outermost draws and an even spread of others, and a quadratic between them.

    A region whose quadratic predicts those poorly gets an exact value at every draw.
    """
    count, size = draws.shape[1:]
    probes = max(_FEWEST_PROBES, _PROBES_PER_TERM * (size + 1) * (size + 2) // 2)
    logs, rough = np.empty_like(approximate), np.ones(len(draws), bool)
    if 2 * probes < count:
        even = np.tile(np.arange(probes) * count // probes, (len(draws), 1))
        chosen = np.hstack([even, draws.argmin(axis=1), draws.argmax(axis=1)])
        place = np.arange(len(draws))[:, None], chosen
        known = approximate[place] - losses(problems, draws[place])
        for region in np.flatnonzero(np.isfinite(known).all(axis=1)):
            logs[region], error = _quadratic(draws[region], chosen[region], known[region])
            rough[region] = not error < INTERPOLATION_TOLERANCE
    if rough.any():
        logs[rough] = approximate[rough] - losses(problems[rough], draws[rough])
    return logs


def _quadratic(
    points: Float[np.ndarray, "draw coordinate"], chosen: np.ndarray, known: np.ndarray
) -> tuple[Float[np.ndarray, " draw"], float]:
    """Least squares through the `known` values, and its root mean square leave-one-out error.

    Coordinates are bounded first, since the ratio levels off as a parameter nears its limit.
    """
    centred = (points - np.median(points, axis=0)) / np.maximum(points.std(axis=0), 1e-9)
    columns = np.column_stack([np.ones(len(points)), np.tanh(centred / 3)])
    first, second = np.triu_indices(columns.shape[1])
    terms, (chosen, once) = columns[:, first] * columns[:, second], np.unique(chosen, True)
    inverse = np.linalg.pinv(terms[chosen])
    fitted = terms @ (inverse @ known[once])
    leverage = np.einsum("pt,tp->p", terms[chosen], inverse)
    errors = (known[once] - fitted[chosen]) / np.maximum(1 - leverage, 1e-9)
    fitted[chosen] = known[once]
    return fitted, float(np.sqrt(np.mean(errors**2)))


def _weigh(problems: Problems, draws: Draws, approximate: ByDraw) -> _Weighted:
    """Weights that sum to one, at a larger bound while the bound cuts off over 1% of the mass.

    The draws know no bound, so those that it cuts off are the ones with the least weight.
    """
    logs = _log_weights(problems, draws, approximate)
    peak = np.nan_to_num(logs.max(axis=1, keepdims=True), neginf=0.0)
    weights, regions = np.exp(logs - peak), np.arange(len(draws))[:, None]
    total = np.maximum(weights.sum(axis=1), 1e-300)
    lightest = regions, np.argsort(logs, axis=1)[:, : int(2 * MASS_CUT_OFF * logs.shape[1]) + 4]
    wider = approximate[lightest] - losses(problems.widened(), draws[lightest])
    regained = np.exp(np.minimum(wider - peak, 50.0)) - weights[lightest]
    binding = regained.sum(axis=1) > MASS_CUT_OFF * total
    found = _Weighted(problems, weights / total[:, None], binding)
    if not (rows := np.flatnonzero(binding & problems.may_widen)).size:
        return found
    return with_rows(found, rows, _weigh(problems[rows].widened(), draws[rows], approximate[rows]))


def resampled(points: bayes.Sample, weights: ByDraw, seed: int) -> bayes.Sample:
    """Systematically and within each chain, so that R-hat and the effective size still hold."""
    count = points.shape[2]
    running = np.cumsum(weights.reshape(points.shape[:3]) + 1e-300, axis=2)
    reached = np.ceil(count * running / running[..., -1:] - np.random.default_rng(seed).random())
    copies = np.diff(reached.astype(int), prepend=0)
    return np.repeat(points.reshape(-1, points.shape[-1]), copies.ravel(), 0).reshape(points.shape)
