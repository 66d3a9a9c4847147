"""The posterior for a cohort: chains, summaries and verdicts. Each chain is a lane."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, Scalar

from jaxepi.inference import verdicts
from jaxepi.inference.curvature import basis_at
from jaxepi.inference.evidence import Evidence
from jaxepi.inference.modes import Search, cuts_off
from jaxepi.inference.optimiser import Optima
from jaxepi.inference.options import FitOptions
from jaxepi.inference.problem import Lane, Problem
from jaxepi.inference.problems import Problems, quantities_at
from jaxepi.inference.sampler import Chain, mixing, run_chain
from jaxepi.inference.solution import Solution
from jaxepi.numerics.programs import compiled
from jaxepi.numerics.trees import rows_of

_BOUND_CHECKS = 128
_RIVAL_GAP = 3.0

Sample = Float[np.ndarray, "region chain draw coordinate"]


@compiled
def _chain(
    lane: Lane,
    mode: Float[Array, " coordinate"],
    basis: Float[Array, "coordinate coordinate"],
    seed: Int[Array, " 2"],
    stacked: Problem,
    warmup: int,
    samples: int,
) -> Chain:
    """Sample around `mode` in the coordinates of `basis`, where the posterior is nearly round."""
    problem = stacked.for_lane(lane)

    def potential(move: Float[Array, " coordinate"]) -> Scalar:
        # A direction that does nothing needs a density of its own to stay bounded.
        idle = jnp.sum(jnp.where(basis.any(axis=0), 0.0, move**2)) / 2
        return problem.loss(mode + basis @ move) + idle

    start_key, key = jax.random.split(jax.random.fold_in(jax.random.key(seed[0]), seed[1]))
    start = jax.random.uniform(start_key, mode.shape, minval=-1.0, maxval=1.0)
    chain = run_chain(key, potential, start, warmup, samples, problem.model.target_acceptance)
    return chain._replace(points=mode + chain.points @ basis.T)


class Origins(NamedTuple):
    """Where each chain starts, and the coordinates in which each posterior is nearly round."""

    modes: Float[np.ndarray, "region chain coordinate"]
    basis: Float[np.ndarray, "region coordinate coordinate"]


class Chains(NamedTuple):
    """`binding` says whether the bound on hidden counts cuts off over 1% of the posterior."""

    problems: Problems
    points: Sample
    divergences: Int[np.ndarray, " region"]
    binding: Bool[np.ndarray, " region"]


def sample(found: Search, evidence: Sequence[Iterable[Evidence]], options: FitOptions) -> Solution:
    """The posterior of each region, with its verdict."""
    chains = run_chains(found.problems, origins_of(found, options.chains), options)
    return conclude(chains, found.optima, evidence)


def origins_of(found: Search, chains: int) -> Origins:
    """Chains start from every competitive mode, so that R-hat notices if they stay apart."""
    best, regions = found.best, np.arange(len(found.problems))
    competitive = np.count_nonzero(found.optima.loss < best.loss[:, None] + _RIVAL_GAP, axis=1)
    modes = found.optima.point[regions[:, None], -np.arange(chains) % competitive[:, None]]
    return Origins(modes, basis_at(found.problems, best.point))


def run_chains(problems: Problems, origins: Origins, options: FitOptions) -> Chains:
    """Sample each posterior, at a larger bound while the bound cuts off over 1% of it."""
    (modes, basis), chain, regions = origins, np.arange(options.chains), np.arange(len(problems))
    seeds = np.column_stack([np.full(options.chains, options.seed), chain])
    points = np.empty((*modes.shape[:2], options.samples, modes.shape[2]))
    divergences, binding, rows = np.zeros(len(regions), int), np.zeros(len(regions), bool), regions
    while rows.size:
        region, index = np.repeat(rows, options.chains), np.tile(chain, len(rows))
        lanes = (modes[region, index], basis[region], seeds[index])
        chains = problems[region].map(_chain, lanes, options.warmup, options.samples, capacity=1)
        points[region, index] = chains.points
        divergences[rows] = chains.diverged.reshape(len(rows), -1).sum(axis=1)
        binding[rows] = cuts_off(problems[rows], thinned(points[rows], _BOUND_CHECKS))
        rows = rows[binding[rows] & problems[rows].may_widen]
        problems = problems.widened(np.isin(regions, rows))
    return Chains(problems, points, divergences, binding)


def conclude(chains: Chains, optima: Optima, evidence: Sequence[Iterable[Evidence]]) -> Solution:
    problems, points, divergences, binding = chains
    solution = replace(
        with_mixing(summarise_draws(problems, points), points, divergences), optima=optima
    )
    solution = verdicts.judge_mixing(verdicts.judge_bound(solution, binding))
    return verdicts.judge_headline(solution, evidence)


def summarise_draws(problems: Problems, points: Sample) -> Solution:
    """Medians and central 95% intervals."""
    flat = points.reshape(len(points), -1, points.shape[-1])
    quantities = quantities_at(problems, flat)
    estimates = {
        name: np.vstack([np.quantile(draws, [0.5, 0.025, 0.975], axis=1), draws.std(1, ddof=1)]).T
        for name, draws in quantities.items()
    }
    return Solution(
        problems=problems,
        point=np.median(flat, axis=1),
        draws=thinned(points, problems.model.uncertainty_draws),
        estimates=estimates,
        findings=[()] * len(points),
        posterior={name: draws.reshape(points.shape[:3]) for name, draws in quantities.items()},
    )


def with_mixing(solution: Solution, points: Sample, divergences: np.ndarray) -> Solution:
    pairs = zip(points, solution.problems.layout.free, strict=True)
    r_hat, ess = np.transpose([mixing(own[..., free]) for own, free in pairs])
    return solution.adding(diagnostics={"r_hat": r_hat, "ess": ess, "divergences": divergences})


def thinned(
    points: Float[np.ndarray, "region ... coordinate"], count: int
) -> Float[np.ndarray, "region count coordinate"]:
    """`count` draws of each region, evenly spaced over all its chains."""
    flat = points.reshape(len(points), -1, points.shape[-1])
    return rows_of(flat, (slice(None), np.arange(count) * flat.shape[1] // count))
