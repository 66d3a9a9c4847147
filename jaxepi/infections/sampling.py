"""NUTS on the model that the fast fit approximates.

It samples the curves, their smoothness and noise, the drift and the scale of one region, with no
linearisation. In a pool, what the other regions say enters as the prior that the fast fit found.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import log_ndtr
from jaxtyping import Array, Float, Int

from jaxepi.infections.assumptions import Assumptions
from jaxepi.infections.curves import Problem, as_chain, responses
from jaxepi.infections.gauges import Gauges
from jaxepi.infections.laplace import Drift, Member, drift_knots
from jaxepi.infections.paths import Paths, Sampled
from jaxepi.infections.scale import BOUND_SOFTNESS, DRIFT_TERMS, Pool, offsets
from jaxepi.inference import FitOptions
from jaxepi.inference.sampler import Chain, run_chain
from jaxepi.numerics.latent.fitting import Variances, log_density
from jaxepi.numerics.padding import pad
from jaxepi.numerics.programs import compiled

_LOG_VARIANCE_STEP = 0.3


class Target(NamedTuple):
    """One region's posterior, on days that are padded to whole links.

    A point is the coefficients, the steps of the region's own drift, the log scale, what the pool
    shares, and the logs of the variances. It is `centre + root @ position`, where the fast fit
    makes the position nearly standard normal.
    """

    problem: Problem
    gauges: Gauges
    drift: Drift
    others: Pool
    constant: Float[np.ndarray, " gauge"]
    shared: Float[np.ndarray, "gauge shared"]
    bounded: Float[np.ndarray, " gauge"]
    centre: Float[np.ndarray, " coordinate"]
    root: Float[np.ndarray, "coordinate coordinate"]

    def parts(self, point: Any) -> tuple[Any, ...]:
        size, streams = len(self.problem.centre), len(self.gauges.stream)
        last = len(point) - 2 * streams
        scale = last - len(self.others.mean) - 1
        return point[:size], point[size:scale], point[scale], point[scale + 1 : last], point[last:]

    def paths(self, points: Float[Any, "coordinate column"], days: int) -> Paths:
        coefficients, steps, scale, shared, _ = self.parts(points)
        layout = self.problem.layout
        anchor, streams = layout.curves(*layout.split(coefficients)[:2], days)
        own = layout.ratio_curve(self.drift.step * steps.cumsum(axis=0))[:days]
        common = self.drift.common[:days] @ shared[-DRIFT_TERMS:]
        return Paths(Sampled, coefficients, anchor + own + common + scale, streams)


def sample(
    member: Member,
    others: Pool,
    scales: Float[np.ndarray, "1+shared column"],
    assumptions: Assumptions,
    options: FitOptions,
) -> tuple[Paths, Variances, int]:
    """The paths, chain after chain, the median variances, and the number of divergences.

    `scales` are the fast fit's draws of the log scale and of what is shared.
    """
    region, layout = member.region, member.region.layout
    days = layout.lead + len(region.problem.reports.counts) * layout.block
    steps, size = max(layout.knots_until(days)[1], drift_knots(region)), len(region.fit.mode)
    variances = np.log(np.concatenate(region.fit.variances))
    centre = np.concatenate([region.fit.mode, np.zeros(steps), scales[:, 0], variances])
    root, shared = np.eye(len(centre)), slice(size + steps, -len(variances))
    root[:size, :size] = region.fit.spread.deviations(np.eye(size))
    root[shared, shared] = np.linalg.cholesky(np.cov(scales[:, 1:]))
    root[-len(variances) :] *= _LOG_VARIANCE_STEP
    target = Target(
        region.problem,
        member.gauges._replace(weights=pad(member.gauges.weights.T, days, 0.0).T),
        member.drift._replace(common=pad(member.drift.common, days, 0.0)),
        others,
        *offsets(member.gauges, assumptions),
        member.readings.bounded,
        centre,
        root,
    )
    generator = np.random.default_rng(options.seed)
    lanes = (
        generator.integers(2**31, size=options.chains),
        generator.uniform(-0.5, 0.5, (options.chains, len(centre))),
    )
    chains = run_region.map(lanes, target, responses(layout), options.warmup, options.samples)
    points = centre[:, None] + root @ chains.points.reshape(-1, len(centre)).T
    points = np.column_stack([np.median(points, axis=1), points])
    medians = Variances(*np.exp(target.parts(points[:, 0])[-1]).reshape(2, -1))
    return target.paths(points, region.timeline.days), medians, int(chains.diverged.sum())


@compiled
def run_region(
    seed: Int[Array, ""],
    start: Float[Array, " coordinate"],
    target: Target,
    response: Float[Array, "stream report event"],
    warmup: int,
    samples: int,
) -> Chain:
    chain, observed = as_chain(target.problem, response)
    gauges, others = target.gauges, target.others
    between = jnp.linalg.inv(others.between)

    def potential(position: Float[Array, " coordinate"]) -> Array:
        point = target.centre + target.root @ position
        coefficients, steps, _, shared, logs = target.parts(point)
        variances = Variances(*jnp.exp(logs).reshape(2, -1))
        paths = target.paths(point[:, None], gauges.weights.shape[1])
        readings = gauges.read(_log_of_sum, paths.infections, paths.streams)[:, 0]
        readings += target.constant + target.shared @ shared
        levels, offset = readings[gauges.levels], shared - others.mean
        squares = levels @ between @ levels + offset @ others.precision @ offset + steps @ steps
        squares += jnp.sum((readings[gauges.surveys] / gauges.error) ** 2)
        for prior, values in zip(target.problem.priors, variances, strict=True):
            squares += jnp.sum(prior.standardised(values) ** 2)
        bounds = target.bounded @ log_ndtr(-target.bounded * readings / BOUND_SOFTNESS)
        return squares / 2 - bounds - log_density(chain.terms(coefficients), observed, variances)

    return run_chain(jax.random.key(seed), potential, start, warmup, samples, 0.9, dense_mass=False)


def _log_of_sum(linear: Any, logs: Array) -> Array:
    return jnp.log(linear(jnp.exp(logs)))
