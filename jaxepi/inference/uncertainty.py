"""Parameter draws that stand in for a posterior after maximum likelihood."""

import numpy as np
from jaxtyping import Float
from scipy.special import chdtri, ndtri

from jaxepi.inference.curvature import Curvature
from jaxepi.inference.intervals import Profile
from jaxepi.inference.modes import Search
from jaxepi.inference.optimiser import losses_at
from jaxepi.inference.profile import ByLane, Path
from jaxepi.inference.scales import Z_95
from jaxepi.numerics.trees import rows_of

_PROBES = 16
_SHRINKS = 3

Draws = Float[np.ndarray, "region draw coordinate"]


def approximate_draws(
    found: Search, curvature: Curvature, profiles: dict[str, Profile], cutoff: ByLane, seed: int
) -> Draws:
    """Normal draws around each optimum, bent to follow the first headline's profile.

    The normal approximation can throw a draw far off a curved ridge. A draw that the likelihood
    rejects at the 0.1% level is drawn in toward the ridge until it passes.
    """
    problems, best, root = found.problems, found.best, curvature.root
    count, regions = problems.model.uncertainty_draws, np.arange(len(problems))
    noise = np.random.default_rng(seed).standard_normal((count, best.point.shape[1]))
    noise[count // 2 : count // 2 * 2] = -noise[: count // 2]
    centres, used = (
        best.point[:, None],
        np.expand_dims(root.any(axis=1), -1) * np.eye(noise.shape[1]),
    )
    for headline in problems.headlines[:1]:
        centres = _along_profile(profiles[headline].path, cutoff, count)
        along = curvature.slopes[:, None, list(problems.scales).index(headline)] @ root
        used -= along.mT * along / np.maximum(along @ along.mT, 1e-300)
    noise = noise @ used
    offsets = noise @ root.mT
    free = np.maximum(np.count_nonzero(curvature.steps, axis=1), 1)
    ceiling = best.loss + chdtri(free, 1e-3) / 2
    # If the draws furthest out all pass, the approximation is sound and the rest need no test.
    probes = regions[:, None], np.argsort(np.abs(noise).max(axis=2), axis=1)[:, -_PROBES:]
    passed = losses_at(problems, (centres + offsets)[probes]) < ceiling[:, None]
    untested = np.repeat(~passed.all(axis=1, keepdims=True), count, axis=1)
    rejected = np.zeros_like(untested)
    untested[probes], rejected[probes] = False, ~passed
    for attempt in range(_SHRINKS):
        region, draw = np.nonzero(untested)
        losses = losses_at(problems[region], (centres + offsets)[region, draw, None])[:, 0]
        rejected[region, draw] = ~(losses < ceiling[region])
        offsets[rejected] *= 0.4 if attempt < _SHRINKS - 1 else 0.0
        untested, rejected = rejected, np.zeros_like(rejected)
    return centres + offsets


def _along_profile(paths: Path, cutoff: ByLane, count: int) -> Draws:
    """Points of each profile at evenly spread normal quantiles of its signed root deviance.

    They are stretched so that 95% of them lie within `cutoff`.
    """
    scores, regions = ndtri((np.arange(count) + 0.5) / count), np.arange(len(cutoff))[:, None]
    halves = []
    for side, sign, chosen in ((0, -1, scores < 0), (1, 1, scores >= 0)):
        path = rows_of(paths, (slice(None), side))
        length = np.isfinite(path.value).sum(axis=1, keepdims=True)
        path = rows_of(path, (regions, np.argsort(sign * path.value, axis=1)[:, : length.max()]))
        roots = np.maximum.accumulate(path.root, axis=1) + 1e-6 * np.arange(length.max())
        wanted = np.abs(scores[chosen]) * cutoff[:, None] / Z_95
        passed = np.count_nonzero(roots[:, None] <= wanted[..., None], axis=2)
        low, high = (regions, np.maximum(passed - 1, 0)), (regions, np.minimum(passed, length - 1))
        share = np.clip((wanted - roots[low]) / np.maximum(roots[high] - roots[low], 1e-9), 0, 1)
        halves.append(path.point[low] + share[..., None] * (path.point[high] - path.point[low]))
    return np.hstack(halves)
