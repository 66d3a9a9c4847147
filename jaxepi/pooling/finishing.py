"""From a joint fit to each region's own result.

Draw number s of every region belongs to draw number s of the group, so sums over regions carry
the uncertainty that the regions share.
"""

import zlib
from dataclasses import replace

import numpy as np
from jaxtyping import Float
from scipy.special import softmax

from jaxepi.batch.task import Cohort, with_forecasts
from jaxepi.data import Series
from jaxepi.inference import Fit, FitOptions, verdicts
from jaxepi.inference.bayes import summarise_draws, thinned
from jaxepi.inference.modes import Search, cuts_off
from jaxepi.inference.problem import losses_at, quantities_at
from jaxepi.pooling.group import GroupDraws
from jaxepi.pooling.plan import Plan
from jaxepi.pooling.region import Region, conflict, make_room
from jaxepi.pooling.sites import place
from jaxepi.results import RegionFit

DRAWS = 256
JOINT = "joint_"
"""The prefix of a saved amount whose draws line up across regions."""

_PICKS = 4
_BOUND_CHECKS = 16
_LEAST_EFFICIENCY = 0.1


def from_approximation(
    region: Region, group: GroupDraws, plan: Plan, series: Series, options: FitOptions
) -> RegionFit:
    """The outcome under the fast fit."""
    rng = _generator(series, options)
    while True:
        points, efficiency = _choose_points(region, group, plan, rng)
        before, region = region, make_room(region, thinned(points[0], _BOUND_CHECKS))
        if region is before:
            break
    fit = summarise_draws(region.member.alone(), points, 0)
    fit.draws, fit.outcome = points[0], RegionFit(estimates=fit.outcome.estimates)
    if not efficiency > _LEAST_EFFICIENCY or not region.mode.converged:
        fit.outcome.concerns.append(
            "The fast pooled fit describes this region's likelihood poorly. NUTS (--method nuts) "
            "does not rely on that approximation."
        )
    return _finish(fit, region, plan, series, options, rng)


def _choose_points(
    region: Region, group: GroupDraws, plan: Plan, rng: np.random.Generator
) -> tuple[Float[np.ndarray, "pick draw coordinate"], float]:
    """For each draw of the group, choose among candidates by the region's exact likelihood.

    Also returns how well the site proposed them, from 0 (one takes all the weight) to 1.
    """
    member = region.member.alone()
    count = 32 if member.model.bound(member.data) is None else 4
    # Heavy tails let the choice reach what the normal misses, but waste too many of a few.
    freedom = 128 / count
    used = member.own | (plan.varies @ member.select > 0)
    noise = rng.standard_normal((DRAWS, count, len(used))) * used
    noise /= np.sqrt(rng.chisquare(freedom, (DRAWS, count, 1)) / freedom)
    points, log_weights = place(region.site, group.mean[:, None], group.spread[:, None], noise)
    log_weights += (freedom + used.sum()) / 2 * np.log1p((noise**2).sum(axis=-1) / freedom)
    log_weights -= losses_at(member, points.reshape(DRAWS * count, -1)).reshape(DRAWS, count)
    possible = np.isfinite(log_weights).any(axis=1)
    weights = softmax(np.maximum(log_weights, -1e300), axis=1)
    levels = rng.permuted((np.arange(_PICKS) + rng.random((DRAWS, 1))) / _PICKS, axis=1)
    picks = (levels[:, :, None] > np.cumsum(weights, axis=1)[:, None, :-1]).sum(axis=-1)
    efficiency = np.mean(possible * (1 / (weights**2).sum(axis=1) - 1)) / (count - 1)
    return np.take_along_axis(points, picks[..., None], axis=1).swapaxes(0, 1), float(efficiency)


def from_sample(
    region: Region,
    points: Float[np.ndarray, "chain draw coordinate"],
    group_mixing: tuple[float, float, int],
    plan: Plan,
    series: Series,
    options: FitOptions,
) -> RegionFit:
    """A region has mixed no better than the group, whose R-hat, ESS and divergences are given."""
    r_hat, ess, divergences = group_mixing
    fit = summarise_draws(region.member.alone(), points, divergences)
    fit.draws, diagnostics = thinned(points, DRAWS), fit.outcome.diagnostics
    diagnostics["r_hat"] = float(np.maximum(diagnostics["r_hat"], r_hat))
    diagnostics["ess"] = float(np.minimum(diagnostics["ess"], ess))
    verdicts.judge_mixing(fit)
    return _finish(fit, region, plan, series, options, _generator(series, options))


def _generator(series: Series, options: FitOptions) -> np.random.Generator:
    """Regions with the same noise would seem to err together, and inflate a total's interval."""
    return np.random.default_rng([options.seed, zlib.crc32(series.region.encode())])


def _finish(
    fit: Fit,
    region: Region,
    plan: Plan,
    series: Series,
    options: FitOptions,
    rng: np.random.Generator,
) -> RegionFit:
    problem, model = fit.problem, fit.problem.model
    # Where the bound could grow, it already has.
    binding = not model.may_widen(problem.data) and cuts_off(
        problem, thinned(fit.draws, _BOUND_CHECKS)
    )
    verdicts.judge_bound(fit, Search(problem, [], binding))
    verdicts.judge_headline(fit, options.evidence)
    _judge_membership(fit, region, plan)
    fit.totals = {}
    # Either way these are posterior draws, to be summarised by their medians.
    outcome = model.summarise(series, fit, replace(options, method="nuts"))
    for name in (name for name in model.additive if name in problem.scales):
        column = list(problem.scales).index(name)
        fit.totals[name] = np.asarray(quantities_at(problem, fit.draws))[:, [column]]
    for name, values in fit.totals.items():
        picks = rng.integers(values.shape[1], size=(len(values), _PICKS))
        outcome.state[JOINT + name] = np.take_along_axis(values, picks, axis=1).ravel()
    return with_forecasts(Cohort(model, [series], options), [outcome])[0]


def _judge_membership(fit: Fit, region: Region, plan: Plan) -> None:
    """Whether the region's counts agree with what the other regions predict for it."""
    if (found := conflict(region)) is not None:
        index, errors = found
        remedy = "Fit it on its own" if plan.varies[index] else "Use partial pooling"
        fit.outcome.concerns.append(
            f"This region's counts conflict with the other regions on {plan.layout.names[index]} "
            f"(by {errors:.0f} standard errors). {remedy}, or pool other parameters."
        )
    if region.rival:
        fit.outcome.concerns.append(
            "A rival mode fits this region about as well, and the pooled intervals may cover only "
            "one of the two. Compare the region's separate fit."
        )
