"""The intervals, totals and dates that the engine's estimates of a curve lack."""

from collections.abc import Mapping, Sequence

import numpy as np
from jaxtyping import Float

from jaxepi.data import Series
from jaxepi.growth import findings
from jaxepi.growth.coordinates import SHAPE_LIMITS
from jaxepi.inference.problems import quantities_at
from jaxepi.inference.solution import Estimates, Solution, estimates_of, findings_where
from jaxepi.results import Table

ByRegion = Float[np.ndarray, " region"]
Draws = Float[np.ndarray, "region draw"]

_LAST_DAY = 36_525
"""A peak further off than a century gets no date."""


def drawn_quantities(solution: Solution) -> dict[str, Draws]:
    if solution.posterior:
        return {name: x.reshape(len(solution), -1) for name, x in solution.posterior.items()}
    return quantities_at(solution.problems, solution.draws)


def drawn_totals(
    solution: Solution, parts: Sequence[Series], so_far: ByRegion, largest: ByRegion, seed: int
) -> Float[np.ndarray, "region draw 1"]:
    """`final_total` for each of the solution's draws, with noise that is each region's own."""
    means = np.fmin(quantities_at(solution.problems, solution.draws)["cases_to_come"], 1e18)
    counts = [
        np.random.default_rng([seed, *part.region.encode()]).poisson(own)
        for part, own in zip(parts, means, strict=True)
    ]
    return np.minimum(so_far[:, None] + counts, largest[:, None])[..., None]


def final_total(
    to_come: Estimates, draws: Draws, so_far: ByRegion, largest: ByRegion, seed: int, size: int
) -> Estimates:
    """The cases reported so far, plus `size` Poisson counts around those still to come."""
    means = np.fmin(draws[:, np.arange(size) % draws.shape[1]], 1e18)
    seeds = np.random.SeedSequence(seed)
    counts = [np.random.default_rng(seeds).poisson(own) for own in means]
    lower, upper = np.sort(counts, axis=1)[:, [size // 40 - 1, size * 39 // 40 - 1]].T
    centre, _, most, _ = np.round(to_come).T
    figures = np.array([centre, np.fmin(lower, centre), np.fmax(np.fmax(upper, centre), most)])
    return estimates_of(*np.minimum(so_far + figures, largest))


def wave_totals(final: Estimates, parts: Sequence[Series]) -> dict[str, Estimates]:
    """The final total in two: the fitted wave's, and any cases before it."""
    earlier = np.array([part.earlier_totals.get("cases", 0.0) for part in parts])
    return {
        "wave_total": estimates_of(*(final[:, :3].T - earlier)),
        "earlier_total": estimates_of(np.where(earlier > 0, earlier, np.nan)),
    }


def complete_intervals(
    solution: Solution, draws: Mapping[str, Draws], largest: ByRegion
) -> Solution:
    """Replace the intervals that the curvature at an optimum cannot give."""
    old = solution.estimates
    new, ahead = {"final_size": old["final_size"].copy()}, ~(old["peak_time"][:, 2] < 0)
    new["final_size"][:, 2] = np.minimum(old["final_size"][:, 2], largest)
    # Before the peak these are as skewed as the final size, whose profile the draws follow.
    skewed = ahead | bool(solution.problems.data[0].labels)
    for name, chosen in (("cases_to_come", np.ones_like(ahead)), ("peak_time", skewed)):
        centre, (lower, upper) = old[name][:, 0], np.quantile(draws[name], [0.025, 0.975], axis=1)
        upper[np.isinf(old["final_size"][:, 2]) & ahead] = np.inf
        drawn = estimates_of(centre, np.minimum(lower, centre), np.maximum(upper, centre))
        new[name] = np.where(chosen[:, None], drawn, old[name])
    if "shape" not in solution.values:
        return solution.adding(estimates=new)
    least, most = (
        old["shape"][:, 0] < 1.1 * SHAPE_LIMITS[0],
        old["shape"][:, 0] > 0.99 * SHAPE_LIMITS[1],
    )
    for name, withheld in (("shape", least | most), ("growth_rate", least)):
        new[name] = np.where(withheld[:, None], estimates_of(old[name][:, 0]), old[name])
    solution = solution.adding(findings_where(least, findings.GOMPERTZ_LIMIT), estimates=new)
    return solution.adding(findings_where(most, findings.ABRUPT_END))


def allow_for_fitted_means(solution: Solution) -> Solution:
    """Raise the dispersion's upper limit by the bias that fitting the means gives it.

    Its log has the variance 2 / n for n busy periods, and each fitted number lowers it by 1 / n.
    """
    estimate, lower, upper, error = solution.estimates["dispersion"].T
    weekdays = np.array([data.factors.min() < 1 for data in solution.problems.data])
    fitted = solution.point.shape[1] - 1 + 6 * weekdays
    bias = np.minimum(fitted * (error / estimate) ** 2 / 2, np.log(2))
    return solution.adding(
        estimates={"dispersion": estimates_of(estimate, lower, upper * np.exp(bias), error)}
    )


def peak_dates(peaks: Estimates, regions: Sequence[Series]) -> list[Table]:
    """The period of each peak, with its limits. One that is unbounded is blank."""
    periods, spacing = np.round(peaks[:, :3]), regions[0].spacing
    dated = np.abs(periods) * (spacing.days or 1) < _LAST_DAY
    last = np.array([series.dates[-1] for series in regions])[:, None]
    if spacing.days is None:
        dates = np.where(dated, last + periods * spacing.step, np.nan)
    else:
        offsets = np.round(np.where(dated, periods, 0) * spacing.days).astype("timedelta64[D]")
        dates = np.where(dated, last + offsets, np.datetime64("NaT", "D"))
    return [dict(zip(("estimate", "lower", "upper"), own, strict=True)) for own in dates[..., None]]
