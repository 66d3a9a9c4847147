"""Which countries had a finished first wave, by a rule that looks at no fit."""

import numpy as np
from scipy.ndimage import uniform_filter1d

RULE = (
    "A first wave is finished once the centred 14-day mean of cases, after the 1,000th case, is "
    "under a quarter of its highest value so far. It ends at the lowest mean before the mean "
    "regains half of that peak, and must hold over 50 deaths."
)


def first_wave_end(series):
    """The number of days up to the end of the first wave, or None if it does not qualify."""
    cases, deaths = (np.nan_to_num(series.counts[name]) for name in ("cases", "deaths"))
    level = uniform_filter1d(cases, 14, mode="reflect")
    peak = np.maximum.accumulate(level)
    fallen = np.flatnonzero((level < peak / 4) & (np.cumsum(cases) > 1000))
    if not fallen.size:
        return None
    later = level[fallen[0] :]
    regained = np.flatnonzero(later > peak[fallen[0]] / 2)
    end = fallen[0] + np.argmin(later[: regained[0] if regained.size else None]) + 1
    return int(end) if deaths[:end].sum() > 50 else None


def halves(counts):
    """Each qualifying country's end of wave. In alphabetical order, they go to the halves in turn."""
    ends = [(name, end) for name in sorted(counts) if (end := first_wave_end(counts[name]))]
    return {"tuning": dict(ends[::2]), "held-out": dict(ends[1::2])}
