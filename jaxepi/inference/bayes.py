"""The posterior for one region: chains, summaries and verdict."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, Scalar

from jaxepi.inference import verdicts
from jaxepi.inference.curvature import examine
from jaxepi.inference.fit import Fit
from jaxepi.inference.modes import cuts_off, search, widened
from jaxepi.inference.options import FitOptions
from jaxepi.inference.problem import Problem, quantities_at
from jaxepi.inference.sampler import Chain, mixing, run_chain
from jaxepi.numerics.programs import compiled
from jaxepi.results import Estimate, RegionFit

_BOUND_CHECKS = 128
_RIVAL_GAP = 3.0


@compiled
def _chain(
    problem: Problem,
    mode: Float[Array, " coordinate"],
    basis: Float[Array, "coordinate coordinate"],
    seed: Int[Array, " 2"],
    warmup: int,
    samples: int,
) -> Chain:
    """Sample around `mode` in the coordinates of `basis`, where the posterior is nearly round."""

    def potential(move: Float[Array, " coordinate"]) -> Scalar:
        # A held coordinate does nothing, so it needs a density of its own to stay bounded.
        idle = jnp.sum(jnp.where(problem.layout.free, 0.0, move**2)) / 2
        return problem.loss(mode + basis @ move) + idle

    start_key, key = jax.random.split(jax.random.fold_in(jax.random.key(seed[0]), seed[1]))
    start = jax.random.uniform(start_key, mode.shape, minval=-1.0, maxval=1.0)
    chain = run_chain(key, potential, start, warmup, samples, problem.model.target_acceptance)
    return chain._replace(points=mode + chain.points @ basis.T)


def sample(problem: Problem, options: FitOptions) -> Fit:
    """Sample the posterior, at a larger bound while the bound cuts off over 1% of it."""
    found = search(problem)
    best = found.optima[0]
    basis = examine(found.problem, best.point, best.loss).search_basis()
    # Chains start from every competitive mode, so that R-hat notices if they stay apart.
    modes = [optimum.point for optimum in found.optima if optimum.loss < best.loss + _RIVAL_GAP]
    modes = modes[:1] + modes[:0:-1]
    while True:
        chains = _chain.each(
            [
                (
                    found.problem,
                    modes[index % len(modes)],
                    basis,
                    np.array([options.seed, index]),
                    options.warmup,
                    options.samples,
                )
                for index in range(options.chains)
            ]
        )
        points = np.stack([chain.points for chain in chains])
        found.binding = cuts_off(found.problem, thinned(points, _BOUND_CHECKS))
        wider = widened(found.problem) if found.binding else None
        if wider is None:
            break
        found.problem = wider

    fit = summarise_draws(found.problem, points, int(sum(c.diverged.sum() for c in chains)))
    fit.optima, found.narrower = found.optima, []
    verdicts.judge_bound(fit, found)
    verdicts.judge_mixing(fit)
    verdicts.judge_headline(fit, options.evidence)
    return fit


def summarise_draws(
    problem: Problem, points: Float[np.ndarray, "chain draw coordinate"], divergences: int
) -> Fit:
    """Medians, central 95% intervals and mixing diagnostics for one region's draws."""
    flat = points.reshape(-1, points.shape[-1])
    outcome = RegionFit()
    for name, draws in zip(problem.scales, np.asarray(quantities_at(problem, flat)).T, strict=True):
        outcome.posterior[name] = draws.reshape(points.shape[:2])
        median, lower, upper = np.quantile(draws, [0.5, 0.025, 0.975])
        outcome.estimates[name] = Estimate(median, lower, upper, float(np.std(draws, ddof=1)))
    r_hat, ess = mixing(points[..., np.asarray(problem.layout.free)])
    outcome.diagnostics |= {"r_hat": r_hat, "ess": ess, "divergences": divergences}
    draws = thinned(points, problem.model.uncertainty_draws)
    return Fit(problem, np.median(flat, axis=0), draws, outcome)


def thinned(
    points: Float[np.ndarray, "... coordinate"], count: int
) -> Float[np.ndarray, "count coordinate"]:
    """`count` draws, evenly spaced over all chains."""
    flat = points.reshape(-1, points.shape[-1])
    return flat[np.arange(count) * len(flat) // count]
