"""Starting points, from the moments of the reported wave.

The likelihood has a mode for each reporting regime that the data allow: noise, a few missed
periods, or a share missed in every period. There is a start for each, at every scale that the bound
allows.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from jaxepi.inar.arrivals import spline_terms
from jaxepi.inar.prepared import Prepared
from jaxepi.inference import Values
from jaxepi.numerics.gaps import interpolated


class _Regime(NamedTuple):
    carry_over: float
    miss_frequency: float
    reporting: float
    dispersion: float


_REGIMES = (
    _Regime(0.8, 0.75, 0.5, 0.1),
    _Regime(0.4, 0.15, 0.4, 0.3),
    _Regime(0.4, 0.7, 0.5, 0.05),
    _Regime(0.3, 0.995, 0.6, 0.3),
)
_POISSON_REGIMES = (_Regime(0.93, 0.8, 0.55, 0.0), _Regime(0.95, 0.92, 0.35, 0.0))
_FULLY_REPORTED = (_Regime(0.5, 0.0, 0.5, 0.3),)


def starting_values(data: Prepared, poisson: bool, spline: bool) -> list[Values]:
    """Values for every parameter that any variant of the model has."""
    if not data.hidden:
        return _values(_FULLY_REPORTED, data, spline)
    regimes = [*_REGIMES, *(_POISSON_REGIMES if poisson else ())]
    if data.inflation > 1.5:
        regimes += [_Regime(share, 0.97, 1 / float(data.inflation), 0.1) for share in (0.4, 0.85)]
    if poisson and data.states.max_count is not None:
        # Without noise in the arrivals, the better modes lie at several times the reported scale.
        room = float(np.asarray(data.states.max_count)) / np.nanmax(data.cases)
        regimes += [
            _Regime(0.93, 0.95, 0.5 / scale, 0.0)
            for scale in (1.5, 2.5, 4, 8)
            if room / 3 < scale <= room
        ]
    return _values(regimes, data, spline)


def _values(regimes: Sequence[_Regime], data: Prepared, spline: bool) -> list[Values]:
    periods = int(data.periods)
    days, cases = np.arange(1, periods + 1), interpolated(data.cases[:periods])
    total = float(cases.sum())
    centre = float(days @ cases) / total
    variance = float((days - centre) ** 2 @ cases) / total + 1
    smooth = _near_knots(cases, data) if spline else 0.0
    starts = []
    for alpha, missed, reporting, dispersion in regimes:
        arriving = (1 - alpha) / (1 - missed * (1 - reporting))
        # Carry-over delays and widens the wave by a geometric lag, so the arrivals are earlier.
        lag = min(alpha / (1 - alpha), 0.8 * math.sqrt(variance))
        capacity, midpoint = max(arriving * total, 2.0), max(centre - lag, 1.0)
        terms = data.miss_frequency
        starts.append(
            {
                "carry_over": alpha,
                "capacity": capacity,
                "growth_rate": math.pi / math.sqrt(3 * (variance - lag**2)),
                "midpoint": midpoint,
                "published_growth_rate": max(math.log(capacity) / midpoint, 0.02),
                "spline": np.log(arriving * smooth + 0.1),
                "dispersion": dispersion,
                "miss_frequency": terms.constant(logit(max(missed, 0.01)), periods)
                if terms
                else missed,
                "reporting": data.reporting.constant(logit(reporting), periods),
            }
        )
    return starts


def _near_knots(cases: np.ndarray, data: Prepared) -> np.ndarray:
    """The mean count around each knot of the spline."""
    knots = (np.arange(spline_terms(len(data.cases), data.knot_spacing)) - 1) * data.knot_spacing
    distances = np.minimum(knots, len(cases))[:, None] - np.arange(1, len(cases) + 1)
    near = np.exp(-0.5 * (distances / data.knot_spacing) ** 2)
    return near @ cases / near.sum(axis=1)
