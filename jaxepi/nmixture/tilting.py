"""Re-express a chain so that its reports are typical of it. The likelihood does not change.

Large real counts lie hundreds of standard deviations from what the model predicts, where scaled
probabilities underflow. Weighting the step into period t by z_t**count leaves it binomial plus
Poisson, and the weight can be handed back through the reports. At the saddle point of the z_t,
the chain's mean path is the posterior's, which also tells each moving window where to sit.
"""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxepi.nmixture.branching import Branching
from jaxepi.numerics.filtering import AbstractReports, Chain
from jaxepi.numerics.filtering.counting import Counter

ByPeriod = Float[Array, " period"]

_MAX_NEWTON_STEPS = 60


class _Outline(NamedTuple):
    """A chain whose count is `least` + U, with `cases` detected out of `cases` + U."""

    survival: ByPeriod
    births: ByPeriod
    arrivals: ByPeriod
    removed: ByPeriod
    least: ByPeriod
    cases: ByPeriod
    log_missed: ByPeriod
    real: Bool[Array, " period"]


class _TiltedReports(AbstractReports):
    reports: AbstractReports
    slope: ByPeriod
    constant: ByPeriod
    centre: ByPeriod

    def log_weights(
        self, counts: Int[Array, "#period state"], counter: Counter
    ) -> Float[Array, "period state"]:
        returned = self.slope[:, None] * counts + self.constant[:, None]
        return self.reports.log_weights(counts, counter) + returned

    def least(self) -> Int[Array, " period"]:
        return self.reports.least()

    def guess(self) -> ByPeriod:
        return self.centre


def tilted(chain: Chain, cases: Int[Array, " period"], detection: ByPeriod) -> Chain:
    """`chain` at its saddle point, given that `cases` were detected with that probability."""
    offspring = chain.offspring
    assert isinstance(offspring, Branching) and chain.removed is not None
    survival, births, removed = offspring.survival, offspring.births, chain.removed
    outline = _Outline(
        survival,
        births,
        chain.arrivals,
        removed,
        chain.reports.least(),
        cases,
        jnp.log1p(-jnp.clip(detection, 1e-12, 1 - 1e-12)),
        jnp.arange(len(cases)) < jnp.asarray(chain.periods),
    )
    log_tilt, centre = _saddle_point(jax.lax.stop_gradient(outline))
    tilt, gain = jnp.exp(log_tilt), _log_gain(survival, births, log_tilt)
    constant = chain.arrivals * jnp.expm1(log_tilt) - _following(gain) * removed
    return replace(
        chain,
        offspring=Branching(
            _tilted_share(survival, log_tilt),
            births * tilt,
            offspring.rates,
            jnp.column_stack([log_tilt, gain]),
        ),
        reports=_TiltedReports(chain.reports, _following(gain) - log_tilt, constant, centre),
        arrivals=chain.arrivals * tilt,
    )


def _log_gain(survival: ByPeriod, births: ByPeriod, log_tilt: ByPeriod) -> ByPeriod:
    """log f(z), where f generates the successors of one case."""
    return jnp.log1p(survival * jnp.expm1(log_tilt)) + births * jnp.expm1(log_tilt)


def _tilted_share(survival: ByPeriod, log_tilt: ByPeriod) -> ByPeriod:
    kept = survival * jnp.exp(log_tilt)
    return kept / (1 - survival + kept)


def _following(values: ByPeriod) -> ByPeriod:
    return jnp.pad(values[1:], (0, 1))


def _preceding(values: ByPeriod) -> ByPeriod:
    return jnp.pad(values[:-1], (1, 0))


def _saddle_point(outline: _Outline) -> tuple[ByPeriod, ByPeriod]:
    """log z and the mean counts that minimise Chernoff's bound on the likelihood.

    The bound is convex in log z with a tridiagonal Hessian, and each U is negative binomial in it.
    """
    survival, births, arrivals, removed, least, cases, log_missed, real = outline

    def log_odds(log_tilt: ByPeriod) -> ByPeriod:
        return log_missed + _following(_log_gain(survival, births, log_tilt)) - log_tilt

    def bound(log_tilt: ByPeriod) -> Array:
        terms = -(cases + 1) * jnp.log(-jnp.expm1(log_odds(log_tilt))) - log_tilt * least
        terms += _following(_log_gain(survival, births, log_tilt)) * (least - removed)
        total = jnp.sum(jnp.where(real, terms + arrivals * jnp.expm1(log_tilt), 0.0))
        return jnp.where(jnp.isnan(total), jnp.inf, total)

    def unreported(log_tilt: ByPeriod) -> ByPeriod:
        return jnp.where(real, (cases + 1) / jnp.expm1(-log_odds(log_tilt)), 0.0)

    def newton(state: tuple[ByPeriod, Array, Array]) -> tuple[ByPeriod, Array, Array]:
        log_tilt, _, steps = state
        tilt, mean = jnp.exp(log_tilt), unreported(log_tilt)
        kept, variance = _tilted_share(survival, log_tilt), mean * (1 + mean / (cases + 1))
        growth, parents = kept + births * tilt, _preceding(mean + least - removed)
        gradient = jnp.where(real, parents * growth + arrivals * tilt - mean - least, 0.0)
        own = parents * (growth - kept**2) + arrivals * tilt + variance + 1e-6
        diagonal = jnp.where(real, own + _preceding(variance) * growth**2, 1.0)
        below = jnp.where(real, -_preceding(variance) * growth, 0.0)
        step = jax.lax.linalg.tridiagonal_solve(
            below, diagonal, _following(below), gradient[:, None]
        )[:, 0]
        lengths = jnp.append(0.0, 2.0 ** jnp.arange(2, -20, -1))
        trials = jnp.clip(log_tilt - lengths[:, None] * jnp.nan_to_num(step), -20.0, 20.0)
        values = jax.vmap(bound)(trials)
        return trials[jnp.argmin(values)], values[0] - values.min(), steps + 1

    log_tilt, _, _ = jax.lax.while_loop(
        lambda state: (state[1] > 1e-3) & (state[2] < _MAX_NEWTON_STEPS),
        newton,
        (jnp.zeros(len(real)), jnp.asarray(jnp.inf), jnp.asarray(0)),
    )
    return log_tilt, least + unreported(log_tilt)
