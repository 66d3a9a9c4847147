"""All regions and the group in one run of NUTS.

The sampler moves in the coordinates in which the fast fit is a standard normal. That is only a
change of variables, so the target is exact, and it removes the funnel at small τ for large and
small regions alike.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float, Int, Scalar

from jaxepi.inference import FitOptions
from jaxepi.inference.sampler import run_chain
from jaxepi.numerics.filtering.chain import filters
from jaxepi.numerics.programs import compiled
from jaxepi.numerics.trees import take_arrays
from jaxepi.pooling.group import GroupDraws, GroupPrior
from jaxepi.pooling.member import Member
from jaxepi.pooling.region import Region
from jaxepi.pooling.sites import Site, place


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


def sample_jointly(
    regions: Mapping[str, Region], prior: GroupPrior, guide: GroupDraws, options: FitOptions
) -> Sample:
    """Sample the hierarchical posterior. `guide` holds the fast fit's draws."""
    logs = np.log(np.where(prior.varies, guide.spread, 1.0))
    root = np.linalg.cholesky(np.atleast_2d(np.cov(guide.mean.T)))
    frame = _Frame(guide.mean.mean(axis=0), root, logs.mean(axis=0), logs.std(axis=0))
    names, stacks = _stack_alike(regions)
    chains = _joint_chain.each(
        [
            (stacks, prior, frame, np.array([options.seed, index]), options.warmup, options.samples)
            for index in range(options.chains)
        ]
    )
    group, points, diverged = jax.tree.map(lambda *parts: np.stack(parts), *chains)
    by_region = {
        name: stacked[:, :, index]
        for alike, stacked in zip(names, points, strict=True)
        for index, name in enumerate(alike)
    }
    return Sample(group, by_region, int(diverged.sum()))


def _stack_alike(
    regions: Mapping[str, Region],
) -> tuple[list[list[str]], list[tuple[Member, Site]]]:
    """The names and the stacked problems of the regions that share each compiled likelihood."""
    kinds: dict[Any, dict[str, list[Any]]] = {}
    for name, region in regions.items():
        skeleton, arrays = take_arrays((region.member.alone(), region.site))
        kinds.setdefault((skeleton, tuple(map(np.shape, arrays))), {})[name] = arrays
    stacks = [
        skeleton.fill(map(np.stack, zip(*alike.values(), strict=True)))
        for (skeleton, _), alike in kinds.items()
    ]
    return [list(alike) for alike in kinds.values()], stacks


def _total_loss(members: Member, points: Float[Array, "region coordinate"]) -> Scalar:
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
    stacks: list[tuple[Member, Site]],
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
