"""All regions and the group in one run of NUTS.

The sampler moves in the coordinates in which the fast fit is a standard normal. That is only a
change of variables, so the target is exact, and it removes the funnel at small τ for large and
small regions alike.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float, Int, Scalar

from jaxepi.inference import FitOptions
from jaxepi.inference.bayes import thinned
from jaxepi.inference.problem import Problem
from jaxepi.inference.sampler import run_chain
from jaxepi.numerics.filtering.chain import filters
from jaxepi.numerics.programs import compiled
from jaxepi.numerics.trees import stack_alike, take_arrays, unstack
from jaxepi.pooling.cavity import alone
from jaxepi.pooling.group import GroupDraws, GroupPrior
from jaxepi.pooling.members import Members, make_room
from jaxepi.pooling.sites import Site, place

_BOUND_CHECKS = 32


class Sample(NamedTuple):
    """Draws with the leading axes (chain, draw)."""

    group: GroupDraws
    points: dict[str, Float[np.ndarray, "chain draw coordinate"]]
    divergences: int


class _Frame(NamedTuple):
    """Where the fast fit puts μ and log τ, and how widely."""

    mean: Float[np.ndarray, " pooled"]
    root: Float[np.ndarray, "pooled pooled"]
    log_spread: Float[np.ndarray, " pooled"]
    deviation: Float[np.ndarray, " pooled"]


def sample_in_bounds(
    cohorts: Sequence[Members], prior: GroupPrior, guide: GroupDraws, options: FitOptions
) -> tuple[Sequence[Members], Sample]:
    """Sample again while some region's draws need a larger bound on hidden counts."""
    rng = np.random.default_rng(options.seed)
    guessed = {
        name: place(site, *guide, rng.standard_normal((len(guide.mean), len(site.anchor))))[0]
        for name, (_, site) in _by_region(cohorts).items()
    }
    cohorts, grown = _with_room(cohorts, guessed)[0], True
    while grown:
        sample = sample_jointly(cohorts, prior, guide, options)
        cohorts, grown = _with_room(cohorts, sample.points)
    return cohorts, sample


def _with_room(
    cohorts: Sequence[Members], points: Mapping[str, np.ndarray]
) -> tuple[list[Members], bool]:
    found = [
        make_room(one, thinned(np.array([points[name] for name in one.names]), _BOUND_CHECKS))
        for one in cohorts
    ]
    return [members for members, _ in found], any(grown.size for _, grown in found)


def sample_jointly(
    cohorts: Sequence[Members], prior: GroupPrior, guide: GroupDraws, options: FitOptions
) -> Sample:
    """Sample the hierarchical posterior. `guide` holds the fast fit's draws."""
    logs = np.log(np.where(prior.varies, guide.spread, 1.0))
    root = np.linalg.cholesky(np.atleast_2d(np.cov(guide.mean.T)))
    frame = _Frame(guide.mean.mean(axis=0), root, logs.mean(axis=0), logs.std(axis=0))
    regions = _by_region(cohorts)
    names, alike = list(regions), stack_alike(list(regions.values()))
    stacks = [stacked for _, stacked in alike]
    chains = _joint_chain.each(
        [
            (stacks, prior, frame, np.array([options.seed, index]), options.warmup, options.samples)
            for index in range(options.chains)
        ]
    )
    group, points, diverged = jax.tree.map(lambda *parts: np.stack(parts), *chains)
    by_region = {
        names[position]: stacked[:, :, index]
        for (positions, _), stacked in zip(alike, points, strict=True)
        for index, position in enumerate(positions)
    }
    return Sample(group, by_region, int(diverged.sum()))


def _by_region(cohorts: Sequence[Members]) -> dict[str, tuple[Problem, Site]]:
    """In the order of their names, so that the chains do not depend on how cohorts were formed."""
    regions = {}
    for members in cohorts:
        problems = alone(members.problems)
        for lane, site in enumerate(unstack(members.site)):
            problem = problems.single(lane)
            if not problems.log_space[lane]:
                problem = replace(problem, data=problems.model.quick(problem.data))
            regions[str(members.names[lane])] = problem, site
    return {name: regions[name] for name in sorted(regions)}


def _total_loss(members: Problem, points: Float[Array, "region coordinate"]) -> Scalar:
    skeleton, arrays = take_arrays(members)

    def one(arguments: tuple[list[Array], Array]) -> tuple[Scalar, Array]:
        return jax.value_and_grad(skeleton.fill(arguments[0]).loss)(arguments[1])

    # Each region is differentiated inside the loop, so only one filter's tables are held at once.
    # Under vmap, a filter would take both sides of its every branch.
    fixed = jax.lax.stop_gradient(points)
    serial = filters(members.data)
    losses, gradients = (
        jax.lax.map(one, (arrays, fixed)) if serial else jax.vmap(one)((arrays, fixed))
    )
    return losses.sum() + jnp.vdot(gradients, points - fixed)


@compiled
def _joint_chain(
    stacks: list[tuple[Problem, Site]],
    prior: GroupPrior,
    frame: _Frame,
    seed: Int[Array, " 2"],
    warmup: int,
    samples: int,
) -> tuple[GroupDraws, list[Float[Array, "draw region coordinate"]], Array]:
    origin, unravel = ravel_pytree((frame.mean, frame.mean, [site.anchor for _, site in stacks]))

    def unpack(flat: Array) -> tuple[GroupDraws, list[Array], Scalar]:
        """The group, the regions' points, and the log density of all but the regions' losses."""
        shift, stretch, noises = unravel(flat)
        mean, logs = frame.mean + frame.root @ shift, frame.log_spread + frame.deviation * stretch
        spread = jnp.where(prior.varies, jnp.exp(logs), 0.0)
        density = (
            prior.log_spread(spread, jnp) - jnp.sum(((mean - prior.centre) / prior.width) ** 2) / 2
        )
        # A coordinate that does nothing needs a density of its own to stay bounded.
        density += jnp.sum(jnp.where(prior.varies, logs, -(stretch**2) / 2))
        points = []
        for (members, sites), noise in zip(stacks, noises, strict=True):
            placed, terms = jax.vmap(lambda s, n: place(s, mean, spread, n, jnp))(sites, noise)
            density += terms.sum() - jnp.sum(jnp.where(members.layout.free, 0.0, noise**2)) / 2
            points.append(placed)
        return GroupDraws(mean, spread), points, density

    def potential(flat: Array) -> Scalar:
        _, points, density = unpack(flat)
        losses = [_total_loss(stack[0], own) for stack, own in zip(stacks, points, strict=True)]
        total = sum(losses) - density
        return jnp.where(jnp.isfinite(total), total, jnp.inf)

    start_key, key = jax.random.split(jax.random.fold_in(jax.random.key(seed[0]), seed[1]))
    start = jax.random.uniform(start_key, origin.shape, minval=-1.0, maxval=1.0)
    acceptance = stacks[0][0].model.target_acceptance
    chain = run_chain(key, potential, start, warmup, samples, acceptance, dense_mass=False)
    group, points = jax.lax.map(lambda flat: unpack(flat)[:2], chain.points)
    return group, points, chain.diverged
