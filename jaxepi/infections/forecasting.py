"""Forecasts of each stream: infections already under way, and the curves' walks continued."""

import numpy as np
from jaxtyping import Float

from jaxepi.data import Series
from jaxepi.infections.assumptions import STREAMS, Assumptions
from jaxepi.infections.curves import persistence
from jaxepi.infections.laplace import Member
from jaxepi.infections.layout import Layout, Timeline
from jaxepi.infections.paths import Paths
from jaxepi.infections.summaries import daily_factors, period_totals
from jaxepi.inference.model import Forecast, State
from jaxepi.numerics.latent.curves import continued
from jaxepi.numerics.latent.delays import delayed
from jaxepi.numerics.latent.noise import draw_counts
from jaxepi.results import QUANTILE_LEVELS

_PATHS = 2000
_HIGHEST_MULTIPLE = 30.0
"""No path of infections rises above this multiple of the highest so far."""


def state_of(member: Member, paths: Paths, total: float) -> dict[str, np.ndarray]:
    """A normal distribution of the coefficients that later reports still depend on."""
    region, layout, days = member.region, member.region.layout, member.region.timeline.days
    anchor, ratios, contrasts = layout.split(paths.coefficients)
    round_days = 2 * layout.ratio_days
    skipped = (days - layout.lead) // round_days * round_days
    anchor_knots, ratio_knots = layout.knots_until(days)
    kept = (
        anchor[skipped // layout.anchor_days : anchor_knots],
        *ratios[:, skipped // layout.ratio_days : ratio_knots],
        *contrasts,
    )
    draws, centre = np.vstack(kept)[:, 1:], layout.curves(anchor[:, :1], ratios[..., :1], days)[0]
    left = (region.series.population or np.inf) - (total if member.has_scale else -np.inf)
    variances, axes = np.linalg.eigh(np.cov(draws))
    return {
        "streams": np.array([STREAMS.index(stream) for stream in layout.streams]),
        "shapes": np.array([layout.stretch, layout.block, layout.overhang, layout.weekdays], int),
        "origin": np.asarray(region.timeline.origin + skipped),
        "sizes": np.array([len(rows) for rows in kept]),
        "mean": draws.mean(axis=1),
        "root": axes * np.sqrt(np.maximum(variances, 0.0)),
        "dispersion": region.fit.variances.dispersion,
        "walk": region.fit.variances.walk,
        "ceiling": np.asarray(centre[region.timeline.edges[0] :].max() + np.log(_HIGHEST_MULTIPLE)),
        "room": np.asarray(left * np.exp(centre[-1, 0] - paths.infections[-1, 0])),
    }


def forecast(
    series: Series, state: State, assumptions: Assumptions, horizon: int, seed: int
) -> Forecast:
    streams = tuple(STREAMS[index] for index in state["streams"])
    stretch, block, overhang, weekdays = state["shapes"].tolist()
    delays = tuple(assumptions.delays.get(stream) for stream in streams)
    layout, origin = (
        Layout(streams, delays, stretch, block, overhang, weekdays),
        int(state["origin"]),
    )
    whole = Timeline.of(series, layout, origin, horizon)
    future = Timeline(origin, whole.edges[len(series) :] + whole.origin - origin)

    generator = np.random.default_rng(seed)
    normals = generator.standard_normal((len(state["mean"]), _PATHS))
    draws = state["mean"][:, None] + state["root"] @ normals
    anchor, *rest = np.split(draws, np.cumsum(state["sizes"])[:-1])
    anchor_knots, ratio_knots = layout.knots_until(future.days)
    shocks = generator.normal(0, state["walk"][0], (_PATHS, anchor_knots - len(anchor)))
    anchor = continued(anchor.T, shocks, layout.anchor_days, persistence(layout)).T
    ratios = []
    for known, walk in zip(rest, state["walk"][1:], strict=False):
        steps = generator.standard_normal((ratio_knots - len(known), _PATHS))
        later = known[-1] + walk * np.sqrt(layout.ratio_days) * np.cumsum(steps, axis=0)
        ratios.append(np.vstack([known, later]))

    curve, logs = layout.curves(anchor, ratios, future.days)
    bounded = _bounded(curve, int(future.edges[0]), state)
    factors = daily_factors(np.array(rest[len(ratios) :]), future.weekday, future.days)
    found = {}
    for index, stream in enumerate(streams):
        reports = delayed(bounded * np.exp(logs[index] - curve), layout.pmfs[index])
        mean = period_totals(reports * factors[index], future.edges)
        counts = draw_counts(generator, mean, state["dispersion"][index])
        found[stream] = np.quantile(counts, QUANTILE_LEVELS, axis=1, method="inverted_cdf").T
    return found


def _bounded(
    anchor: Float[np.ndarray, "day path"], today: int, state: State
) -> Float[np.ndarray, "day path"]:
    """The anchor from its log, slowing as those who are left to infect run out."""
    curve, room = np.exp(np.minimum(anchor, state["ceiling"])), max(float(state["room"]), 1e-9)
    if np.isfinite(room):
        unchecked = curve[today:] / room
        before = np.cumsum(unchecked, axis=0) - unchecked
        curve[today:] = -room * np.exp(-before) * np.expm1(-unchecked)
    return curve
