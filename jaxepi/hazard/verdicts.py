"""When the stays depend on the iteration, the bandwidth or the shape of the hazard."""

from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Float

from jaxepi.hazard import findings
from jaxepi.hazard.fitting import Pair
from jaxepi.hazard.iteration import SETTLED
from jaxepi.hazard.readout import Readout, StayFit, whole_days
from jaxepi.results import Finding, Table

_STRONG_SHIFT = 0.2
"""The median depends strongly on a choice that moves it by this share, and by over a period."""


def judge_fit(fit: StayFit, supported: np.ndarray) -> Iterator[Finding]:
    """Entry dates without an estimate, no overall median, and an iteration that did not settle."""
    if not supported.all():
        yield findings.BLANK_DATES(dates=int(np.sum(~supported)))
    if np.isnan(fit.readout.overall.median_stay):
        yield findings.NO_MEDIAN()
    if not fit.convergence.change <= SETTLED:
        yield findings.NOT_SETTLED(steps=int(fit.convergence.iterations))


def compare_bandwidths(
    candidates: Sequence[Pair],
    readouts: Readout,
    chosen: int,
    deviance: np.ndarray,
    supported: np.ndarray,
) -> tuple[Table, list[Finding]]:
    """Tabulate the candidates, and object if one within a factor of two moves the median.

    A candidate's shift is the change in the median that a tenth of the entry days exceed.
    """
    pairs = np.array(candidates, dtype=float)
    medians = np.asarray(readouts.by_entry.median_stay)[:, np.flatnonzero(supported)]
    changes = np.abs(medians - medians[chosen])
    shift, relative = (_upper_decile(x) for x in (changes, changes / medians[chosen]))
    table = {
        "entry_bandwidth": pairs[:, 0],
        "duration_bandwidth": pairs[:, 1],
        "held_out_deviance": deviance,
        "median_stay": whole_days(np.asarray(readouts.overall.median_stay)),
        "median_shift": shift,
        "chosen": np.arange(len(pairs)) == chosen,
    }
    near = (np.abs(np.log2(pairs / pairs[chosen])) <= 1 + 1e-9).all(axis=1)
    strong = near & (shift > 1) & (relative > _STRONG_SHIFT)
    if not strong.any():
        return table, []
    rival = int(np.argmax(np.where(strong, relative, 0.0)))
    figures = {"rival": candidates[rival], "chosen": candidates[chosen], "shift": relative[rival]}
    return table, [findings.BANDWIDTH_MATTERS(**figures)]


def judge_shape(tilted_medians: Float[np.ndarray, " tilt"]) -> Iterator[Finding]:
    """Object if a moderately rising and a moderately falling hazard give different medians."""
    _, rising, flat, falling, _ = tilted_medians
    if rising - falling > max(_STRONG_SHIFT * flat, 1.0):
        yield findings.SHAPE_MATTERS(falling=whole_days(falling), rising=whole_days(rising))


def _upper_decile(rows: np.ndarray) -> np.ndarray:
    known = [row[~np.isnan(row)] for row in rows]
    return np.array([np.quantile(row, 0.9) if row.size else np.nan for row in known])
