"""From a cohort's triangles to each region's `Completion`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from jaxtyping import Float

from jaxepi.completion import rates as rate
from jaxepi.completion.frame import Frame, ages, frame_for, in_whole_periods
from jaxepi.completion.revisions import (
    BLOCKS,
    Errors,
    Spread,
    block_loadings,
    past_errors,
    spread_of,
)
from jaxepi.completion.shares import Completion
from jaxepi.completion.tail import Tail, fit_tail
from jaxepi.completion.tallies import Tally, tally
from jaxepi.data import Series
from jaxepi.data.triangle import Triangle

_NEGLIGIBLE = 2e-3
"""A period is complete once less than this share of it is expected to change."""
_CHUNK = 32


def complete(regions: Sequence[Series], stream: str = "cases") -> list[Completion | None]:
    """Each region's completion, or None if it has fewer than two report dates to learn from.

    Regions that stand on the same date inform each other, unless one is a total of others. A
    method whose regions must stay independent passes them one at a time.
    """
    groups: dict[object, dict[int, Triangle]] = {}
    for position, series in enumerate(regions):
        triangle = series.triangles.get(stream)
        if triangle is not None and len(triangle) and len(triangle.report_dates) > 1:
            # A copy, so that a backtest's thousands of triangles keep none of its cached arrays.
            aligned = in_whole_periods(replace(triangle))
            if ages(aligned, aligned.report_dates[:1])[0] > 0:
                groups.setdefault(triangle.now, {})[position] = aligned
    found: dict[int, Completion] = {}
    for group in groups.values():
        parts = np.array([not regions[position].is_total for position in group])
        together = _complete_together(list(group.values()), parts | ~parts.any())
        found.update(zip(group, together, strict=True))
    return [found.get(position) for position in range(len(regions))]


def _complete_together(triangles: list[Triangle], parts: np.ndarray) -> list[Completion]:
    frame = frame_for(triangles)
    memory, tallies = rate.Memory(frame), [tally(triangle, frame) for triangle in triangles]
    moves = np.zeros((1, *tallies[0].moves.shape))
    for position in np.flatnonzero(parts):
        moves += tallies[position].moves
    usual = memory.usual(moves)
    tail = fit_tail(usual[0].sum(-2), frame)
    pooled = np.repeat(tail.rates[None, :, :, None], frame.cycle, axis=-2)
    pooled = rate.with_weekdays(pooled, usual, memory)
    trend = rate.drift(pooled, memory.recent(moves), memory)

    cells = frame.cells_after(*np.indices((frame.cycle, frame.reach + 1)))
    errors, to_come = [], []
    for first in range(0, len(tallies), _CHUNK):
        chunk = Tally(*map(np.stack, zip(*tallies[first : first + _CHUNK], strict=True)))
        if len(tallies) == 1:
            rates = rate.shifted(pooled, trend)
        else:
            usual = memory.usual(chunk.moves)
            rates = rate.with_weekdays(rate.with_own_shape(pooled, usual, memory), usual, memory)
            rates = rate.shifted(rates, trend)
            rates = rate.shifted(rates, rate.drift(rates, memory.recent(chunk.moves), memory))
        expected = rate.intensities(rates)
        errors.append(past_errors(chunk, expected, frame))
        to_come += list(np.tensordot(expected[:, :, 0], cells, (-1, -1)))
    spread = spread_of(Errors(*map(np.concatenate, zip(*errors, strict=True))), parts, frame)
    return [
        _completion(triangle, int(tallies[i].silence), to_come[i], tail, spread, i, frame)
        for i, triangle in enumerate(triangles)
    ]


def _completion(
    triangle: Triangle,
    silence: int,
    to_come: Float[np.ndarray, "2 weekday lag"],
    tail: Tail,
    spread: Spread,
    region: int,
    frame: Frame,
) -> Completion:
    mean = to_come.mean(1)
    longest = int(np.argmax(mean.sum(0) < _NEGLIGIBLE))
    lags = np.arange(longest + 1)
    arrived, kept = np.exp(-to_come[..., lags] * (lags < longest))
    unseen = mean[0, np.clip(lags, tail.unseen_from - 1, frame.reach)]
    from_tail = tail.log_sd * np.minimum(unseen / np.maximum(-np.expm1(-mean[0, lags]), 1e-12), 1)
    loadings = np.column_stack([block_loadings(lags, spread.common[region]), from_tail])

    age = ages(triangle, triangle.dates)
    lag = np.clip(age - silence, 0, longest)
    weekday = (frame.columns - 1 - age) % frame.cycle
    return Completion(
        arrived=np.where(age < silence, 0.0, arrived[weekday, lag]),
        kept=kept[weekday, lag],
        loadings=loadings[lag],
        scatter=float(spread.scatter[region]),
        unrevised=spread.unrevised[region, np.searchsorted(BLOCKS, lag, "right") - 1]
        * (age >= silence),
        correlation=spread.correlation,
        by_delay=(arrived / kept).mean(0),
        unseen=float(-np.expm1(-unseen[0])),
        silence=silence,
        checks=int(spread.checks[region]),
        coverage=float(spread.coverage[region]),
        surprise=float(spread.surprise[region]),
    )
