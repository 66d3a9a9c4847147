"""What the estimates of infections and R are measured against."""

import numpy as np
from scipy.special import gammaincinv


def cori(local, imported, weights, window):
    """R by Cori et al. (2013), with EpiEstim's prior: mean, median, lower and upper limit by day.

    Each day's figures are for the window that ends on it. The first `window` days have none.
    """
    pressure = np.convolve(np.add(local, imported), weights)[: len(local)]
    cases, exposure = (np.convolve(x, np.ones(window))[: len(local)] for x in (local, pressure))
    shape, rate = 1 + cases, 1 / 5 + exposure
    found = np.array([shape, *(gammaincinv(shape, level) for level in (0.5, 0.025, 0.975))]) / rate
    found[:, :window] = np.nan
    return found


def calibrated(streams, surveyed, known):
    """Each baseline's log share infected, from log counts per head and the `known` surveys."""
    mean = np.mean(list(streams.values()), axis=0)
    bases = {"Cases × k": streams["cases"], "Deaths × k": streams["deaths"]}
    bases["Geometric mean of the streams × k"] = mean
    found = {"Deaths / 1.1%": streams["deaths"] - np.log(0.011)}
    found |= {name: base + np.mean((surveyed - base)[known]) for name, base in bases.items()}
    line = np.polyfit(mean[known], surveyed[known], 1)
    return found | {"The same with a fitted power": np.polyval(line, mean)}
