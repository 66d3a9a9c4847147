"""The group's mean μ and spread τ, given every region's site.

μ is normal given τ, and is integrated exactly. τ is integrated by adaptive importance sampling on
a fixed set of Sobol points, so the same sites always give the same answer.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import ndtri, softmax, stdtrit

from jaxepi.pooling.cavity import Cavity
from jaxepi.pooling.sites import Site, curvature, times

Vector = Float[np.ndarray, " pooled"]

_PRIOR_FREEDOM = 4
_PROPOSAL_FREEDOM = 8
_ADAPTATIONS = 20
_MATRICES_AT_ONCE = 8192


class GroupPrior(NamedTuple):
    """μ ~ Normal(`centre`, `width`), and τ ~ half-t with scale `width` / 2 where it `varies`."""

    centre: Vector
    width: Vector
    varies: Bool[np.ndarray, " pooled"]

    def log_spread(self, spread: Any, xp: Any = np) -> Any:
        """The log density of τ, up to a constant."""
        squares = (2 * spread / self.width) ** 2
        return -(_PRIOR_FREEDOM + 1) / 2 * xp.log1p(squares / _PRIOR_FREEDOM).sum(axis=-1)


class GroupDraws(NamedTuple):
    """μ and τ, in NumPy or JAX, with the pooled coordinates on the last axis."""

    mean: Any
    spread: Any


class Group(NamedTuple):
    """Weighted values of τ, each with the normal law of μ."""

    weights: Float[np.ndarray, " node"]
    spreads: Float[np.ndarray, "node pooled"]
    means: Float[np.ndarray, "node pooled"]
    covariances: Float[np.ndarray, "node pooled pooled"]

    def moments(self) -> tuple[Float[np.ndarray, "2 pooled"], Float[np.ndarray, "2 pooled"]]:
        """The posterior means of μ and τ, and their standard deviations."""
        both = np.stack([self.means, self.spreads])
        centres = self.weights @ both
        variances = self.weights @ (both - centres[:, None]) ** 2
        variances[0] += self.weights @ np.diagonal(self.covariances, axis1=1, axis2=2)
        return centres, np.sqrt(variances)

    def draw(self, count: int, seed: int) -> GroupDraws:
        """Evenly spread draws."""
        levels = _sobol(count, 1 + self.means.shape[1], seed)
        chosen = np.searchsorted(np.cumsum(self.weights)[:-1], levels[:, 0])
        noise = times(np.linalg.cholesky(self.covariances[chosen]), ndtri(levels[:, 1:]))
        return GroupDraws(self.means[chosen] + noise, self.spreads[chosen])


def infer_group(
    sites: Site,
    prior: GroupPrior,
    fitted: GroupDraws,
    count: int,
    seed: int,
    earlier: Group | None = None,
) -> Group:
    """The posterior on `count` values of τ, which are sought near the `earlier` ones."""
    size = int(prior.varies.sum())
    if not size:
        spreads = np.zeros((1, len(prior.width)))
        return Group(np.ones(1), spreads, *_given(sites, prior, fitted, spreads)[1:])
    noise = stdtrit(_PROPOSAL_FREEDOM, _sobol(count, size, seed))
    log_proposal = -(_PROPOSAL_FREEDOM + 1) / 2 * np.log1p(noise**2 / _PROPOSAL_FREEDOM).sum(axis=1)
    # The root of τ is close to normal even where the data allow τ = 0.
    roots = np.sqrt(prior.width[prior.varies]) * (0.6 + 0.25 * noise)
    weights = np.ones(count)
    if earlier is not None:
        roots, weights = np.sqrt(earlier.spreads[:, prior.varies]), _tempered(earlier.weights)
    for _ in range(_ADAPTATIONS):
        scatter = np.atleast_2d(np.cov(roots.T, aweights=weights))
        roots = np.average(roots, axis=0, weights=weights) + noise @ np.linalg.cholesky(scatter).T
        spreads = np.zeros((count, len(prior.width)))
        spreads[:, prior.varies] = roots**2
        evidence, means, covariances = _given(sites, prior, fitted, spreads)
        log_weights = evidence + prior.log_spread(spreads) - log_proposal
        log_weights += np.log(np.maximum(roots, 1e-300)).sum(axis=1)
        group = Group(softmax(log_weights), spreads, means, covariances)
        if _efficiency(group.weights) > max(0.5 * 0.9**size, 0.05):
            break
        roots, weights = np.abs(roots), _tempered(group.weights)
    return group


def predictions(sites: Site, prior: GroupPrior, fitted: GroupDraws) -> Cavity:
    """For each region, what the others predict of it."""
    reference, spread = fitted
    _, slopes, bends = _messages(sites, spread, reference)
    others = (slopes.sum(axis=0) - slopes, bends.sum(axis=0) - bends)
    _, means, covariances = _with_prior(prior, reference, *others)
    return Cavity(means, np.linalg.inv(covariances + np.diag(spread**2)))


def _given(
    sites: Site, prior: GroupPrior, fitted: GroupDraws, spreads: Float[np.ndarray, "node pooled"]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each τ, its log evidence and the mean and covariance of μ.

    The sites are asked about τ only at the μ where they were `fitted`, and about μ only at that τ.
    On a curved ridge, their cross terms are artefacts large enough to make the posterior a saddle.
    Another τ instead changes the variance of μ as it would among regions of equal size.
    """
    regions, size = sites.centre.shape
    step = max(_MATRICES_AT_ONCE // regions, 1)
    levels = [
        _messages(sites, spreads[first : first + step, None], fitted.mean)[0].sum(axis=1)
        for first in range(0, len(spreads), step)
    ]
    _, slopes, bends = _messages(sites, fitted.spread, fitted.mean)
    strengths, directions = np.linalg.eigh(bends.sum(axis=0) * np.outer(prior.width, prior.width))
    root = directions * np.sqrt(np.maximum(strengths, 0.0)) / prior.width[:, None]
    added = (spreads**2 - (1 - 1e-9) * fitted.spread**2) / regions
    blur = np.linalg.inv(np.eye(size) + root @ root.T * added[:, None, :])
    slope, bend = slopes.sum(axis=0), blur @ root @ root.T
    evidence, means, covariances = _with_prior(prior, fitted.mean, blur @ slope, bend)
    return np.concatenate(levels) + evidence, means, covariances


def _messages(sites: Site, spread: np.ndarray, reference: Vector) -> tuple[np.ndarray, ...]:
    """Each region's log-likelihood of μ: its value, slope and curvature at `reference`."""
    identity, outer = np.eye(len(reference)), spread[..., None] * spread[..., None, :]
    bend, offset = curvature(sites, identity * outer), reference - sites.centre
    slope = sites.slope - times(bend, offset)
    inner = identity + bend * outer
    covariance = np.linalg.inv(inner) * outer
    move = times(covariance, slope)
    level = ((sites.slope + slope) * offset + slope * move).sum(-1) - np.linalg.slogdet(inner)[1]
    # The Laplace approximation is linear in the tilt.
    level -= (sites.tilt * times(covariance, sites.tilt)).sum(-1)
    return level / 2, slope - times(bend, move), bend - bend @ covariance @ bend


def _with_prior(
    prior: GroupPrior, reference: Vector, slope: np.ndarray, bend: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The log evidence, mean and covariance of μ, which is never less sure than its prior."""
    units = np.outer(prior.width, prior.width)
    strengths, directions = np.linalg.eigh(bend * units)
    strengths = 1 + np.maximum(strengths, 0.0)
    covariance = (directions / strengths[..., None, :]) @ directions.mT * units
    pull = slope + (prior.centre - reference) / prior.width**2
    move = times(covariance, pull)
    return (pull * move - np.log(strengths)).sum(axis=-1) / 2, reference + move, covariance


def _sobol(count: int, size: int, seed: int) -> Float[np.ndarray, "count size"]:
    from scipy.stats import qmc

    return np.clip(qmc.Sobol(size, seed=seed).random(count), 1e-9, 1 - 1e-9)


def _efficiency(weights: np.ndarray) -> float:
    return float(weights.mean() ** 2 / np.mean(weights**2))


def _tempered(weights: np.ndarray) -> np.ndarray:
    """`weights`, flattened until enough of them count to estimate a covariance."""
    weights = np.maximum(weights, 1e-300)
    while _efficiency(weights) < 0.2:
        weights = weights**0.8
    return weights
