"""Penalised Newton steps on counts, with smoothness and noise by marginal likelihood.

Everything here is traced: call `fit_counts` inside a `@compiled` function for one series.

    def terms(x):
        return Terms(basis @ x, growth_innovations(x, spacing))

    observed = Observed(counts, noise_group=0, walk_group=0)
    fit = fit_counts(Dense(terms), observed, start, LogNormal([0.02], [2]), LogNormal([0.01], [1]))

Laplace draws are then `fit.mode[:, None] + fit.spread.deviations(normals)`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int, Scalar

from jaxepi.numerics.latent import noise
from jaxepi.numerics.latent.structures import Chain, Coefficients, Dense, Newton, Terms

FIXED = -1
"""The walk group of innovations whose standard deviation is one."""

_LONGEST_STEP = 3.0
_HALVINGS = 12


class LogNormal(NamedTuple):
    """The prior of some positive numbers: their medians, and the standard deviation of the logs."""

    median: Any
    spread: Any

    def standardised(self, values: Array) -> Array:
        return jnp.log(values / jnp.asarray(self.median)) / jnp.asarray(self.spread)


class Observed(NamedTuple):
    """The counts, and how rows share their unknown variances. Each broadcasts to its rows.

    Attributes:
        counts: NaN is unobserved.
        noise_group: for each count, which dispersion it has.
        walk_group: for each innovation, which standard deviation it has, or `FIXED`.
        extra_dispersion: known, and added to a count's own. It is the squared coefficient of
            variation of an uncertain factor in the mean, such as the share reported so far.
        volatility: a factor on each innovation's standard deviation.
    """

    counts: Float[ArrayLike, "... count"]
    noise_group: Int[ArrayLike, "... count"]
    walk_group: Int[ArrayLike, "... innovation"]
    extra_dispersion: Float[ArrayLike, "... count"] = 0.0
    volatility: Float[ArrayLike, "... innovation"] = 1.0


class Variances(NamedTuple):
    """The dispersion of each noise group, and the standard deviation of each walk group."""

    dispersion: Float[Any, " noise"]
    walk: Float[Any, " walk"]


class LatentFit(NamedTuple):
    """The mode, and the normal approximation around it.

    Attributes:
        spread: its `deviations` turns standard normals into Laplace draws.
        leverage: of each count. Their sum is the effective number of parameters.
        volatility: as `adapt` left it.
    """

    mode: Float[Any, " coefficient"]
    variances: Variances
    spread: Any
    log_mean: Float[Any, "... count"]
    leverage: Float[Any, "... count"]
    steps: Int[Any, ""]
    converged: Bool[Any, ""]
    volatility: Any = 1.0


def log_density(terms: Terms, observed: Observed, variances: Variances) -> Scalar:
    """Of the counts and the coefficients, given the variances, up to a constant."""
    dispersion, scale = _by_row(terms, observed, variances)
    counts = noise.log_probability(observed.counts, terms.log_mean, dispersion)
    return jnp.sum(counts) - jnp.sum(0.5 * (terms.innovations / scale) ** 2 + jnp.log(scale))


def fit_counts(
    structure: Dense | Chain,
    observed: Observed,
    start: Coefficients,
    dispersion_prior: LogNormal,
    walk_prior: LogNormal,
    variances: Variances | None = None,
    max_steps: ArrayLike = 100,
    tolerance: float = 0.01,
    adapt: Callable[[Array, Array], Array] | None = None,
) -> LatentFit:
    """Alternate Newton steps on the coefficients with scoring steps on the variances.

    The variances climb Laplace's approximation to their marginal posterior, as in Wood and
    Fasiolo (2017). Coefficients should be on a log scale: none moves by more than 3 in a step.

    Args:
        variances: where they start. By default, at the priors' medians.
        tolerance: it stops once the steps' squared length, in standard errors, is below this.
        adapt: lets the smoothness vary along a curve. It returns the new `volatility`, from each
            innovation's square over its walk's variance and the degrees of freedom in that square.
    """
    priors = dispersion_prior, walk_prior

    def advance(fit: LatentFit) -> LatentFit:
        terms, current = structure.terms(fit.mode), observed._replace(volatility=fit.volatility)
        dispersion, scale = _by_row(terms, current, fit.variances)
        score, weight = noise.score_and_weight(observed.counts, terms.log_mean, dispersion)
        newton = structure.newton(
            fit.mode,
            jnp.concatenate([weight, scale**-2], axis=-1),
            jnp.concatenate([score, -terms.innovations / scale**2], axis=-1),
        )

        def objective(at: Terms) -> Scalar:
            counts = noise.mean_terms(observed.counts, at.log_mean, dispersion)
            return jnp.sum(counts) - 0.5 * jnp.sum((at.innovations / scale) ** 2)

        mode, terms = _line_search(structure, objective, fit.mode, terms, newton)
        updated, moved = _rescaled(terms, current, fit.variances, newton.leverage, priors)
        leverage, own = jnp.split(newton.leverage, [weight.shape[-1]], axis=-1)
        volatility = fit.volatility
        if adapt is not None:
            volatility = adapt((terms.innovations * volatility / scale) ** 2, 1 - own)
            moved += jnp.max((1 - own) * jnp.log(volatility / fit.volatility) ** 2)
        done = newton.slope + moved < tolerance
        return LatentFit(
            mode, updated, newton.spread, terms.log_mean, leverage, fit.steps + 1, done, volatility
        )

    def unfinished(fit: LatentFit) -> Array:
        return ~fit.converged & (fit.steps < max_steps) & jnp.isfinite(fit.variances.walk.sum())

    medians = variances or (prior.median for prior in priors)
    first = Variances(*(jnp.asarray(values, float) for values in medians))
    steps, volatility = jnp.zeros((), int), jnp.asarray(observed.volatility, float)
    blank = LatentFit(jnp.asarray(start), first, None, None, None, steps, None, volatility)
    traced_once = jax.jit(advance)

    def bare(fit: LatentFit) -> LatentFit:
        return fit._replace(spread=None, log_mean=None, leverage=None, converged=None)

    zeros = jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), traced_once.eval_shape(blank))
    begun = zeros._replace(mode=blank.mode, variances=first, volatility=volatility)
    return jax.lax.while_loop(unfinished, lambda fit: traced_once(bare(fit)), begun)


def _by_row(terms: Terms, observed: Observed, variances: Variances) -> tuple[Array, Array]:
    """Each count's dispersion, and each innovation's standard deviation."""
    dispersion = variances.dispersion[observed.noise_group] + observed.extra_dispersion
    scale = jnp.append(variances.walk, 1.0)[observed.walk_group] * observed.volatility
    return (
        jnp.broadcast_to(dispersion, terms.log_mean.shape),
        jnp.broadcast_to(scale, terms.innovations.shape),
    )


def _line_search(
    structure: Dense | Chain, objective: Any, point: Coefficients, terms: Terms, newton: Newton
) -> tuple[Coefficients, Terms]:
    """Halve the step until it gains. If none does, stay."""
    before = objective(terms)
    longest = jnp.minimum(1.0, _LONGEST_STEP / jnp.max(jnp.abs(newton.step)))

    def attempt(state: Any) -> Any:
        length = longest * 0.5 ** state[0]
        moved = point + length * newton.step
        found = structure.terms(moved)
        gained = objective(found) - before >= 0.1 * length * newton.slope - 1e-12 * jnp.abs(before)
        best = jax.tree.map(lambda a, b: jnp.where(gained, a, b), (moved, found), state[2])
        return state[0] + 1, gained, best

    start = jnp.zeros(()), jnp.zeros((), bool), (point, terms)
    return jax.lax.while_loop(lambda s: ~s[1] & (s[0] < _HALVINGS), attempt, start)[2]


def _rescaled(
    terms: Terms,
    observed: Observed,
    variances: Variances,
    leverage: Array,
    priors: tuple[LogNormal, LogNormal],
) -> tuple[Variances, Scalar]:
    """One scoring step on the log of each variance, and its squared length in standard errors."""
    dispersion, scale = _by_row(terms, observed, variances)
    counts, own = terms.log_mean.shape[-1], variances.dispersion[observed.noise_group]
    mean = jnp.where(jnp.isnan(observed.counts), 0.0, jnp.exp(terms.log_mean))
    share = own * mean / (1 + dispersion * mean)
    slope = own * noise.dispersion_score(observed.counts, terms.log_mean, dispersion)
    squares, freedom = (terms.innovations / scale) ** 2, 1 - leverage[..., counts:]
    rows = (
        (observed.noise_group, slope + 0.5 * share * leverage[..., :counts], 0.5 * share**2),
        (observed.walk_group, squares - freedom, squares + freedom),
    )
    updated, moved = [], jnp.zeros(())
    for values, prior, (group, *by_row) in zip(variances, priors, rows, strict=True):
        members = (
            jnp.broadcast_to(group, by_row[0].shape).ravel() == jnp.arange(len(values))[:, None]
        )
        score, information = (members.astype(float) @ one.ravel() for one in by_row)
        score -= prior.standardised(values) / jnp.asarray(prior.spread)
        information += jnp.asarray(prior.spread, float) ** -2
        updated.append(values * jnp.exp(jnp.clip(score / information, -1.0, 1.0)))
        moved += jnp.sum(score**2 / information)
    return Variances(*updated), moved
