"""What the counts determine: the curve of each stream by its day of infection.

Multiplying infections by any curve, and dividing every rate by it, leaves the counts as they are.
So the counts are fitted first, as an anchor curve and the ratios between streams.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxepi.completion import Completion
from jaxepi.data import Series
from jaxepi.infections.assumptions import Assumptions
from jaxepi.infections.layout import (
    Completeness,
    Layout,
    Reports,
    Timeline,
    arrange,
    first_guess,
)
from jaxepi.numerics.latent.curves import growth_innovations, level_innovations
from jaxepi.numerics.latent.delays import delay_matrix, period_sums, weekday_effects
from jaxepi.numerics.latent.fitting import (
    FIXED,
    LatentFit,
    LogNormal,
    Observed,
    Variances,
    fit_counts,
)
from jaxepi.numerics.latent.structures import Chain, Terms
from jaxepi.numerics.programs import compiled
from jaxepi.numerics.trees import stack_alike, unstack

GROWTH_MEMORY_DAYS = 60.0
"""Where the counts say nothing, the growth rate fades over this time."""

_GROWTH_WALK, _DISPERSION = LogNormal(0.01, 1.0), LogNormal(0.02, 2.0)
_RATIO_WALK_SPREAD = 1.0
_FIRST_LEVEL_SD, _FIRST_GROWTH_SD, _FIRST_RATIO_SD, _WEEKDAY_SD = 30.0, 0.1, 10.0, 0.5
_NEARBY, _EVENNESS = np.array([0.25, 0.75, 1.0, 0.75, 0.25]), 2.0
"""The weights of the steps that set one step's volatility, and that of the walk as a whole."""
_MOST_STEPS, _TOLERANCE = 200, 0.02
_TINY = 1e-100


class Problem(NamedTuple):
    """One region's counts and priors.

    Attributes:
        centre: the coefficients' prior mean. Pooling puts the other regions' course here.
        volatility: how far each walk's steps are wider than usual for it, by place. It is fitted.
        walks: the prior medians of a day's change in the growth rate and in each log ratio.
    """

    layout: Layout
    reports: Reports
    centre: Float[np.ndarray, " coefficient"]
    volatility: Float[np.ndarray, "link innovation"]
    walks: Float[np.ndarray, " walk"]

    @property
    def priors(self) -> tuple[LogNormal, LogNormal]:
        """Of the dispersions and of the walks."""
        streams = len(self.layout.streams)
        spreads = np.array([_GROWTH_WALK.spread] + [_RATIO_WALK_SPREAD] * (streams - 1))
        dispersion = LogNormal(np.full(streams, _DISPERSION.median), _DISPERSION.spread)
        return dispersion, LogNormal(self.walks, spreads)


@dataclass(frozen=True, eq=False)
class Region:
    """One region on its way through the stages. `fit` is its starting point until it is fitted."""

    series: Series
    timeline: Timeline
    problem: Problem
    fit: LatentFit
    late: Mapping[str, Completion] = field(default_factory=dict)

    @property
    def layout(self) -> Layout:
        return self.problem.layout


def pose(
    series: Series,
    layout: Layout,
    epoch: int,
    assumptions: Assumptions,
    completeness: Completeness | None = None,
) -> Region:
    timeline = Timeline.of(series, layout, epoch)
    reports = arrange(series, layout, timeline, completeness)
    guess = first_guess(series, layout, timeline, len(reports.counts))
    anchor, ratios, _ = layout.split(guess)
    yearly = [
        assumptions.reporting_drift if column[0] == 1 else assumptions.severity_drift
        for column in layout.loadings.T
    ]
    walks = np.array([_GROWTH_WALK.median, *np.maximum(yearly, 0.01) / np.sqrt(365)])
    centre = layout.join(np.full_like(anchor, anchor[0]), ratios)
    even = np.ones((len(reports.counts), 2 * layout.local + layout.shared))
    problem = Problem(layout, reports, centre, even, walks)
    variances = Variances(np.full(len(layout.streams), 0.1), 2 * walks)
    return Region(
        series, timeline, problem, LatentFit(guess, variances, None, None, None, 0, False)
    )


def fit_regions(regions: Sequence[Region]) -> list[Region]:
    """Each region at the mode of its own problem."""
    fitted: dict[int, Region] = {}
    lanes = [(one.problem, one.fit.mode, one.fit.variances) for one in regions]
    for positions, stacked in stack_alike(lanes):
        fits = fit_curves.map(stacked, responses(stacked[0].layout))
        for position, fit in zip(positions, unstack(fits), strict=True):
            problem = regions[position].problem._replace(volatility=fit.volatility)
            fitted[position] = replace(regions[position], problem=problem, fit=fit)
    return [fitted[position] for position in range(len(regions))]


def sharing_course(regions: Sequence[Region]) -> list[Region]:
    """Centre each region's ratios on the course that the other regions' ratios took."""
    layout = regions[0].layout
    origin = min(one.timeline.origin for one in regions)
    places, steps = [], []
    for one in regions:
        first, knots = (
            (one.timeline.origin - origin) // layout.ratio_days,
            layout.knots_until(one.timeline.days)[1],
        )
        places.append(slice(first, first + knots - 1))
        steps.append(np.diff(layout.split(one.fit.mode)[1][:, :knots]))
    total, present = np.zeros((2, layout.sizes[2], max(place.stop for place in places)))
    for place, own in zip(places, steps, strict=True):
        total[:, place] += own
        present[:, place] += 1
    shared = []
    for one, place, own in zip(regions, places, steps, strict=True):
        anchor, ratios, _ = layout.split(one.problem.centre)
        others = np.zeros(ratios.shape)
        others[:, 1 : own.shape[1] + 1] = (total[:, place] - own) / present[:, place]
        centre = layout.join(anchor, ratios + np.cumsum(others, axis=1))
        shared.append(replace(one, problem=one.problem._replace(centre=centre)))
    return shared


@compiled
def fit_curves(
    problem: Problem,
    start: Float[Array, " coefficient"],
    variances: Variances,
    response: Float[Array, "stream report event"],
) -> LatentFit:
    neighbours, weights = _neighbours(problem.layout, len(problem.volatility))

    def adapt(squares: Array, freedom: Array) -> Array:
        """A lockdown bends the curve sharply, and must not roughen the months after it."""
        nearby = [jnp.sum(weights * one.ravel()[neighbours], axis=-1) for one in (squares, freedom)]
        return jnp.sqrt((_EVENNESS + nearby[0]) / (_EVENNESS + nearby[1]))

    model = as_chain(problem, response)
    fit = fit_counts(*model, start, *problem.priors, variances, _MOST_STEPS, _TOLERANCE, adapt)
    return fit._replace(log_mean=None, leverage=None)


def as_chain(
    problem: Problem, response: Float[Array, "stream report event"]
) -> tuple[Chain, Observed]:
    """The model of the counts, for the fast fit and for NUTS alike."""
    layout, reports = problem.layout, problem.reports
    links, streams, slots = reports.counts.shape
    prior, groups, repeated = _window_prior(layout)
    early = layout.lead - layout.overhang

    def link_terms(window: Float[Array, " window"], link: tuple[Reports, Array]) -> Terms:
        own, centre = link
        logs = jnp.einsum("sdw,w->sd", _window_basis(layout), window)
        mean = jnp.einsum("srd,sd->sr", response, jnp.exp(logs))
        if layout.weekdays:
            weekdays = (own.weekday + early + np.arange(mean.shape[1])) % 7
            mean *= weekday_effects(layout.split(window)[2])[:, weekdays]
        if layout.overhang:
            mean = period_sums(mean, own.first, own.stop)
        innovations = jnp.where(repeated & ~own.opening, 0.0, prior @ (window - centre))
        return Terms((jnp.log(mean + _TINY) + own.log_share).ravel(), innovations)

    chain = Chain(link_terms, None, layout.local, layout.shared)
    observed = Observed(
        reports.counts.reshape(links, -1),
        np.repeat(np.arange(streams), slots),
        jnp.where(repeated & ~reports.opening[:, None], FIXED, groups),
        reports.share_variance.reshape(links, -1),
        problem.volatility,
    )
    return chain._replace(links=(reports, chain.windows(problem.centre))), observed


@functools.lru_cache(maxsize=8)
def responses(layout: Layout) -> Float[np.ndarray, "stream report event"]:
    """From a link's events to its reports."""
    return delay_matrix(layout.pmfs, layout.lead + layout.block, layout.overhang + layout.block)


def persistence(layout: Layout) -> float:
    """The share of the anchor's growth rate that is left one knot later."""
    return float(np.exp(-layout.anchor_days / (GROWTH_MEMORY_DAYS * layout.stretch)))


def _window_basis(layout: Layout) -> Float[np.ndarray, "stream day window"]:
    anchor, ratios, _ = layout.split(np.eye(2 * layout.local + layout.shared))
    return np.array(layout.curves(anchor, ratios, layout.lead + layout.block)[1])


def _neighbours(layout: Layout, links: int) -> tuple[np.ndarray, np.ndarray]:
    """[link, innovation, neighbour]: the places of the steps nearby in one walk, and weights."""
    _, groups, repeated = _window_prior(layout)
    walks = np.where(repeated & (np.arange(links) > 0)[:, None], FIXED, groups)
    places, weights = np.zeros((2, walks.size, len(_NEARBY)))
    for walk in range(len(layout.streams)):
        steps = np.flatnonzero(walks == walk)
        nearby = np.arange(len(steps))[:, None] + np.arange(len(_NEARBY)) - len(_NEARBY) // 2
        places[steps] = steps.take(nearby, mode="clip")
        weights[steps] = _NEARBY * ((nearby >= 0) & (nearby < len(steps)))
    return places.astype(int).reshape(*walks.shape, -1), weights.reshape(*walks.shape, -1)


def _window_prior(layout: Layout) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A link's innovations as a matrix, their walks, and which the link before has as well."""
    anchor, ratios, weekdays = layout.split(np.eye(2 * layout.local + layout.shared))
    growth = growth_innovations(anchor.T, layout.anchor_days, persistence(layout)).T
    first_growth = (anchor[1] - anchor[0]) / (
        layout.anchor_days * _FIRST_GROWTH_SD / layout.stretch
    )
    rows = [anchor[0] / _FIRST_LEVEL_SD, first_growth, *growth]
    groups = [FIXED, FIXED] + [0] * len(growth)
    for walk, ratio in enumerate(ratios, 1):
        rows += [ratio[0] / _FIRST_RATIO_SD, *level_innovations(ratio.T, layout.ratio_days).T]
        groups += [FIXED] + [walk] * (len(ratio) - 1)
    prior = np.vstack([*rows, *(weekdays / _WEEKDAY_SD)])
    is_new = prior[:, layout.local : 2 * layout.local].any(axis=1)
    return prior, np.array(groups + [FIXED] * layout.shared), ~np.asarray(is_new)
