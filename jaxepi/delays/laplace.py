"""From the fits in stages to estimates, bands and draws, by the normal approximation at the mode.

A longer delay needs an earlier curve, so the likelihood's valley is bent, and a whole normal draw
would leave it. Intervals and bands therefore follow small steps, and forecasts hold the delays.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxepi.data.spacing import Dates
from jaxepi.delays import count_noise
from jaxepi.delays.checking import RECOVERIES, Checks, fitted_means
from jaxepi.delays.count_noise import NOISE
from jaxepi.delays.forward import BACKGROUND
from jaxepi.delays.profiles import PROFILED, BySide, profile_ends
from jaxepi.delays.stages import Mode, PriorTables, Stages, fit_stages, is_finite, places, values_at
from jaxepi.delays.timeline import Timeline
from jaxepi.inference import Evidence, FitOptions
from jaxepi.inference.bayes import sample
from jaxepi.inference.drawing import as_bands, bands_at
from jaxepi.inference.findings import NOT_CONVERGED
from jaxepi.inference.likelihood_model import Region
from jaxepi.inference.modes import Search, starting_points
from jaxepi.inference.optimiser import Matrices, Points, optimise
from jaxepi.inference.problems import Problems, with_other_data
from jaxepi.inference.scales import Z_95, Scale, from_scale, scale_slope
from jaxepi.inference.solution import Estimates, Solution, estimates_of, findings_where
from jaxepi.inference.verdicts import judge_headline
from jaxepi.numerics.machine import current_machine
from jaxepi.numerics.trees import rows_of, with_rows
from jaxepi.results import Band

_FROM_FIRST = (
    "cases_minus_deaths",
    "deaths_after_cases",
    "active_period",
    "recovery_rate",
    "death_rate",
)
"""With `recoveries_minus_deaths`, the quantities that get an interval."""
_BENT = ("case_delay", "recovery_delay", "death_delay", "shape", "active_period")
_NUDGE, _SMALL_STEP = 1e-4, 0.05
"""In standard errors: for slopes, and for bands."""
_WIDEST_BAND = np.log(1e3)

Slopes = dict[str, Float[np.ndarray, "region direction"]]
"""Of each quantity on its own scale, along the columns of a root of the covariance."""


class Staged(NamedTuple):
    """What a solution keeps of the stages, as its `rivals`.

    Attributes:
        root: of the covariance, with what the second fit inherits from the first.
        finite: the regions that have a fit.
    """

    checks: list[Checks]
    root: Float[np.ndarray, "region coordinate direction"]
    mode: Mode
    priors: PriorTables
    finite: Bool[np.ndarray, " region"]


def solve_in_stages(
    problems: Problems,
    dates: Sequence[Dates],
    evidence: Sequence[Iterable[Evidence]],
    options: FitOptions,
) -> Solution:
    """Under NUTS, the stages settle which reports are fitted, and how fast the rates drift."""
    current_machine().meanwhile(lambda: _compile_later_programs(problems[np.zeros(1, int)]))
    priors = PriorTables.of(problems)
    stages = fit_stages(problems, priors, dates, options.seed)
    finite = is_finite(stages.first)
    lost = np.flatnonzero(~is_finite(stages.second))
    mode = with_rows(stages.second, lost, rows_of(stages.first, lost))
    mode = mode._replace(root=np.nan_to_num(mode.root))
    point = _with_noise(problems, mode.point, mode.noise)
    (early, early_slopes), (late, slopes) = (
        _slopes(problems, *one)
        for one in ((stages.first.point, stages.first.root), (point, mode.root))
    )
    inherited = _inherited(stages, early_slopes, slopes)
    settled = stages.second.converged.tolist()
    checks = list(map(Checks, stages.first_checks, stages.second_checks, mode.weekly, settled))
    root = np.concatenate([mode.root, mode.root @ inherited], axis=2)
    staged = Staged(checks, root, mode, priors, finite)
    if options.method == "nuts":
        posed = with_other_data(problems, lambda data, row: _as_fitted(data, row, stages))
        best = optimise(posed, point, max_steps=0)
        optima, trail = rows_of(best, (slice(None), None)), np.full((len(point), 2, 0), np.nan)
        found = Search(posed, optima, np.zeros(len(point), bool), best, trail)
        return replace(sample(found, evidence, options), rivals=staged)

    scales, name = problems.scales, "recoveries_minus_deaths"
    estimates = {n: estimates_of(from_scale(late[n], scale)) for n, scale in scales.items()}
    own = np.hstack([slopes[name], (slopes[name][:, None] @ inherited)[:, 0]])
    estimates[name] = _with_interval(late[name], own, scales[name])
    error = np.linalg.norm(early_slopes[PROFILED], axis=1)
    ends = profile_ends(problems, stages.first, early[PROFILED], error, priors)
    for name in _FROM_FIRST:
        estimates[name] = _with_interval(early[name], early_slopes[name], scales[name], ends[name])
    solution = Solution(
        problems=problems,
        point=point,
        draws=_draws_at_these_delays(problems, point, mode.root, options.seed),
        estimates=estimates,
        findings=findings_where(~stages.first.converged, NOT_CONVERGED),
        diagnostics=_fit_statistics(mode),
        rivals=staged,
    )
    return judge_headline(solution, evidence)


def with_curves(regions: Sequence[Region], solution: Solution, staged: Staged) -> Solution:
    """Add the bands, and the state to forecast from."""
    problems, point = solution.problems, solution.point[:, None]
    normals = _normals(0, problems.model.uncertainty_draws, staged.root.shape[2])
    points = np.hstack([point, point + _SMALL_STEP * normals @ staged.root.mT])
    bands = {"reported": [Band(one.series.cases) for one in regions]}
    for name, rows in bands_at(problems, points, False).items():
        floor = 1e-12 if name == "fatality" else BACKGROUND
        centre = rows[:, :1]
        reach = np.log((rows[:, 1:] + floor) / (centre + floor)) / _SMALL_STEP
        limits = (centre + floor) * np.exp(np.minimum(reach, _WIDEST_BAND)) - floor
        starts = [one.start for one in regions]
        bands[name] = as_bands(starts, centre[:, 0], *np.maximum(limits, 0).swapaxes(0, 1))
    solution = solution.adding(bands=bands)
    draws = _with_noise(problems, solution.draws, _noise_by_period(solution, staged))
    return solution.adding(states={"point": solution.point, "draws": draws})


def _compile_later_programs(problems: Problems) -> None:
    point = starting_points(problems)[1][:, None]
    values_at(problems, point)
    bands_at(problems, np.repeat(point, 1 + problems.model.uncertainty_draws, axis=1), False)


def _slopes(
    problems: Problems, point: Points, root: Matrices
) -> tuple[dict[str, np.ndarray], Slopes]:
    found = values_at(problems, np.hstack([point[:, None], point[:, None] + _NUDGE * root.mT]))
    slopes = {name: (x[:, 1:] - x[:, :1]) / _NUDGE for name, x in found.items()}
    return {name: x[:, 0] for name, x in found.items()}, slopes


def _inherited(stages: Stages, early: Slopes, late: Slopes) -> Matrices:
    """How the second fit moves along its own root as the first, to which it is tied, varies."""
    pulls = [late[n][..., None] * early[n][:, None] * weight for n, weight in stages.tie.items()]
    was_tied = (stages.second.point != stages.first.point).any(axis=1) & ~stages.held
    return np.nan_to_num(np.sum(pulls, axis=0)) * was_tied[:, None, None]


def _with_interval(
    centre: np.ndarray, slopes: np.ndarray, scale: Scale, ends: BySide | None = None
) -> Estimates:
    """Normal limits, moved out to any values at the `ends` of the profile that lie beyond."""
    error = np.linalg.norm(slopes, axis=1)
    lower, upper = centre - Z_95 * error, centre + Z_95 * error
    if ends is not None:
        lower, upper = np.fmin(lower, np.fmin(*ends.T)), np.fmax(upper, np.fmax(*ends.T))
    value, lower, upper = from_scale(np.array([centre, lower, upper]), scale)
    return estimates_of(value, lower, upper, error * scale_slope(value, scale))


def _draws_at_these_delays(
    problems: Problems, point: Points, root: Matrices, seed: int
) -> Float[np.ndarray, "region draw coordinate"]:
    at = places(problems)
    bent = root[:, np.hstack([at[name] for name in _BENT])]
    normals = _normals(seed, problems.model.uncertainty_draws, root.shape[2])
    return point[:, None] + (normals - normals @ np.linalg.pinv(bent) @ bent) @ root.mT


def _normals(seed: int, draws: int, size: int) -> Float[np.ndarray, "draw size"]:
    """In mirrored pairs."""
    half = np.random.default_rng(seed).standard_normal((-(-draws // 2), size))
    return np.vstack([half, -half])[:draws]


def _with_noise(
    problems: Problems, points: np.ndarray, noise: Float[np.ndarray, "region stream 2"]
) -> np.ndarray:
    """One point or several for each region, with this dispersion and batching."""
    layout, at, points = problems.layout, places(problems), points.copy()
    values = layout.constrain(np.zeros(layout.step.shape))
    values |= dict(zip(NOISE, np.moveaxis(noise, -1, 0), strict=True))
    moved = layout.unconstrain([rows_of(values, row) for row in range(len(points))])
    chosen = np.hstack([at[name] for name in NOISE])
    points[..., chosen] = moved[:, chosen] if points.ndim == 2 else moved[:, None, chosen]
    return points


def _noise_by_period(solution: Solution, staged: Staged) -> Float[np.ndarray, "region stream 2"]:
    """Forecasts are of single periods, which scatter more than batches and weekly totals do."""
    noise, data = staged.mode.noise.copy(), solution.problems.data
    summed = (staged.mode.reports.spans > 1).any(axis=2) & staged.finite[:, None]
    for row, stream in zip(*np.nonzero(summed), strict=True):
        counts, means = data[row].counts[stream, data[row].lead :], fitted_means(solution, row)
        start, prior = noise[row, stream], staged.priors.noise
        noise[row, stream] = count_noise.fitted_noise(counts, means[stream], 0.0, start, prior)
    return noise


def _fit_statistics(mode: Mode) -> dict[str, Float[np.ndarray, " region"]]:
    """The AIC counts the effective parameters of the means, the noise and the walks."""
    by_region = zip(mode.reports.totals, mode.means, mode.noise, strict=True)
    value = np.array([sum(map(count_noise.log_likelihood, *one)) for one in by_region])
    parameters = mode.leverage.sum(axis=(1, 2)) + mode.noise[0].size + mode.walk.shape[1]
    return {"log_likelihood": value, "aic": 2 * parameters - 2 * value}


def _as_fitted(data: Timeline, row: int, stages: Stages) -> Timeline:
    """With the reports and the walks of the stages, and without recoveries that failed."""
    reports = rows_of(stages.second.reports, row)
    left_out = stages.held[row] & (np.arange(3) == RECOVERIES)
    reports = reports._replace(totals=np.where(left_out[:, None], np.nan, reports.totals))
    return data._replace(reports=reports, drift=data.drift._replace(walk=stages.second.walk[row]))
