"""What the forecast takes from each region: its counts, completed for late reports."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from jaxepi.completion import Completion, complete
from jaxepi.data import Series
from jaxepi.forecast import findings
from jaxepi.forecast.timeline import Observed
from jaxepi.numerics.padding import pad
from jaxepi.results import RegionSkipped

_PULL, _MOST_PULL = 0.5, 0.1
_LEAST_SHARE = 0.2
"""A period of which less has been reported is forecast, not completed."""


def observe(
    regions: Sequence[Series], stream: str, population: float | str | None
) -> list[Observed | RegionSkipped]:
    """Each region's input, or why it has none. `population` is a number or a column."""
    completions = complete(regions, stream)
    found = zip(regions, completions, _tempered(regions, completions), strict=True)
    return [_observe(series, stream, one, share, population) for series, one, share in found]


def _tempered(
    regions: Sequence[Series], completions: Sequence[Completion | None]
) -> list[Float[np.ndarray, " period"]]:
    """Each region's reported shares, drawn a little towards the median region's on that date.

    One large revision moves a region's own estimate, and a forecast would take that for growth.
    """
    shares = [np.ones(0) if one is None else one.share for one in completions]
    by_end: dict[object, list[int]] = {}
    for row, (series, share) in enumerate(zip(regions, shares, strict=True)):
        if share.size:
            by_end.setdefault(series.dates[-1], []).append(row)
    for rows in by_end.values():
        longest = max(len(shares[row]) for row in rows)
        typical = np.nanmedian([pad(shares[row][::-1], longest) for row in rows], axis=0)
        for row in rows:
            own, usual = shares[row], typical[: len(shares[row])][::-1]
            gap = np.log((usual + 1e-9) / (own + 1e-9))
            shares[row] = own * np.exp(np.clip(_PULL * gap, -_MOST_PULL, _MOST_PULL))
    return shares


def _observe(
    series: Series,
    stream: str,
    completion: Completion | None,
    share: np.ndarray,
    population: float | str | None,
) -> Observed | RegionSkipped:
    counts, doubt = series.counts[stream], np.zeros(len(series))
    if np.isnan(counts).all():
        return RegionSkipped(findings.NOTHING_OBSERVED(stream=stream))
    size = _population(series, population)
    if np.nanmax(counts) > size:
        return RegionSkipped(findings.OVER_POPULATION(count=np.nanmax(counts), population=size))
    if completion is not None:
        share = np.where(share < _LEAST_SHARE, np.nan, share)
        if np.isfinite(counts / share).any():
            # The chance in the part that is still to come adds to the error of the share.
            doubt = np.nan_to_num(completion.log_sd**2 + np.abs(1 - share) / (counts + 1))
            counts = np.minimum(counts / share, size)
    spans = series.spans_of(stream)
    return Observed(counts, doubt, spans, np.asarray(size), np.asarray(series.is_total))


def _population(series: Series, given: float | str | None) -> float:
    if isinstance(given, str):
        values = series.covariates[given]
        return float(values[values > 0][-1]) if np.any(values > 0) else np.inf
    return float(given or series.population or np.inf)
