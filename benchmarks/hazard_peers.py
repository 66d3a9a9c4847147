"""The default stay fit in plain NumPy, with dense kernel matrices and every cell solved.

It shares no mathematics with the package, so the tests compare against it too.
"""

import jax
import numpy as np

from jaxepi.hazard.fitting import Plan
from jaxepi.hazard.readout import Figures, Readout, StayFit
from jaxepi.hazard.stay import StayHazards
from jaxepi.numerics.crossing import by_variant
from jaxepi.numerics.trees import stack_alike


def kernel_matrices(size, bandwidth):
    offsets = np.subtract.outer(np.arange(size), np.arange(size))
    weights = 3003 / 2048 * np.maximum(1 - (offsets / bandwidth) ** 2, 0) ** 6 / bandwidth
    return weights, weights * offsets, weights * offsets**2


def divide(numerator, denominator, otherwise=0.0):
    result = np.zeros(np.shape(numerator)) + otherwise
    return np.divide(numerator, denominator, out=result, where=denominator != 0)


def smooth(occurrences, exposure, entry, duration, otherwise):
    """The local-linear estimate for cells by (entry, duration), in 14 matrix products."""
    exposed = [matrix @ exposure for matrix in entry]
    occurred = [matrix @ occurrences for matrix in entry[:2]]
    powers = ((0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (0, 2))
    m00, m10, m01, m11, m20, m02 = (exposed[p] @ duration[q].T for p, q in powers)
    s00, s10, s01 = (occurred[p] @ duration[q].T for p, q in powers[:3])
    c0, c1, c2 = m20 * m02 - m11 * m11, m11 * m01 - m10 * m02, m11 * m10 - m01 * m20
    determinant = c0 * m00 + c1 * m10 + c2 * m01
    determinant *= determinant > 1e-9 * m00 * m20 * m02
    plane = divide(c0 * s00 + c1 * s10 + c2 * s01, determinant, divide(s00, m00, otherwise))
    return np.maximum(plane, 0)


def smooth_line(occurrences, exposure, kernels, otherwise):
    m0, m1, m2 = (matrix @ exposure for matrix in kernels)
    s0, s1 = (matrix @ occurrences for matrix in kernels[:2])
    determinant = m0 * m2 - m1 * m1
    determinant *= determinant > 1e-9 * m0 * m2
    return np.maximum(divide(m2 * s0 - m1 * s1, determinant, divide(s0, m0, otherwise)), 0)


def dense_stays(totals, bandwidth, shape, max_iterations=50, tolerance=1e-6):
    """`jaxepi.hazard.stay.fit_stays`. The last column of each array is the pool."""
    start, offset = shape
    days, longest = int(totals.days), len(start) - 1
    at_risk, admissions, deaths, recoveries, weights = (x[:days] for x in totals[:5])
    exits, exposed = (deaths + recoveries) * (weights > 0), at_risk * weights
    crude = exits.sum() / exposed.sum()
    entry, duration = kernel_matrices(days, bandwidth[0]), kernel_matrices(longest, bandwidth[1])
    day = np.minimum(np.add.outer(np.arange(days), np.append(np.arange(longest), 0)), days)

    def by_day(cells):
        return np.bincount(day.ravel(), cells.ravel(), days + 1)[:days]

    def share(cells, daily):
        return cells * np.append(divide(daily, by_day(cells)), 0)[day]

    def both(occurrences, exposure, otherwise):
        exposure = exposure * offset
        cohorts = smooth(occurrences[:, :-1], exposure[:, :-1], entry, duration, otherwise)
        pool = smooth_line(occurrences[:, -1], exposure[:, -1], entry, otherwise)
        return np.column_stack([cohorts, pool]) * offset

    hazard = np.tile(np.clip(start, crude / 20, 0.99), (days, 1))
    for iteration in range(max_iterations + 1):
        present = np.cumprod(np.column_stack([admissions, 1 - hazard[:, :-1]]), axis=1)
        carried, pool = max(at_risk[0] - admissions[0], 0), []
        joining = np.append(np.zeros(longest), present[:, -1])[:days]
        for joined, leaving in zip(joining.tolist(), hazard[:, -1].tolist(), strict=True):
            pool.append(carried + joined)
            carried = pool[-1] * (1 - leaving)
        present[:, -1] = pool
        occurrences, exposure = share(present * hazard, exits), share(present, exposed)
        previous, hazard = hazard, np.minimum(both(occurrences, exposure, crude), 1)
        change = np.sum(exposure * (hazard - previous) ** 2) / np.sum(exposure * previous**2)
        if iteration and change <= tolerance:
            break
    dying, recovering = (
        both(share(occurrences, cause), exposure, cause[weights > 0].sum() / exposed.sum())
        for cause in (deaths, recoveries)
    )
    death = hazard * divide(dying, dying + recovering)
    recovery, headcount = hazard - death, share(present, at_risk)
    return StayHazards(
        *(np.where(day < days, cells, np.nan)[:, :-1] for cells in (hazard, death, recovery)),
        pooled_death=death[:, -1],
        pooled_recovery=recovery[:, -1],
        fitted_deaths=by_day(headcount * death),
        fitted_recoveries=by_day(headcount * recovery),
        patients=None,
        profile=divide(np.sum(exposure * hazard, axis=0), exposure.sum(axis=0), crude),
        convergence=(iteration, change),
    )


class DensePlan(Plan):
    """Runs the package's choice of bandwidth on the NumPy fits, for a cohort of one ward."""

    def run(self, totals, bandwidths, shapes, points):
        lanes = (totals, bandwidths, shapes)
        fits = []
        for lane in range(max(leaf.shape[1] for leaf in jax.tree.leaves(lanes))):
            call = jax.tree.map(lambda leaf, lane=lane: leaf[0, lane % leaf.shape[1]], lanes)
            stays, fitted = dense_stays(*call), np.zeros((2, len(call[0].at_risk)))
            fitted[:, : len(stays.total)] = stays.fitted_deaths, stays.fitted_recoveries
            unread = Readout(Figures(np.array(np.nan), None, None, None), None, None)
            fits.append(StayFit(unread, None, fitted, None, None, stays.profile))
        return by_variant(stack_alike(fits)[0][1])
