"""Fit cases and deaths by themselves, and then the recoveries beside them.

Recoveries are the least reliable stream. The second fit is therefore tied to the first one's delay
of cases and active period, and cannot move them. A daily stream that fails the test of fit is
fitted again as weekly totals, in which batches and weekday patterns cancel.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxepi.data.spacing import Dates
from jaxepi.delays import count_noise
from jaxepi.delays.batches import Reports, by_week
from jaxepi.delays.checking import CASES_AND_DEATHS, RECOVERIES, check_reports
from jaxepi.delays.count_noise import NOISE
from jaxepi.delays.distributions import STREAMS
from jaxepi.delays.forward import BACKGROUND
from jaxepi.delays.guesses import smoothed
from jaxepi.delays.newton import SCORES, Ascent, Quantiles, ascend, prior_quantiles
from jaxepi.delays.timeline import has_recoveries
from jaxepi.inference.fit_check import FitCheck, over_spans
from jaxepi.inference.modes import starting_points
from jaxepi.inference.problem import Anchors
from jaxepi.inference.problems import Problems, quantities_at
from jaxepi.inference.scales import to_scale
from jaxepi.numerics.latent.fitting import LogNormal, Variances
from jaxepi.numerics.trees import rows_of, with_rows

_TIED = {"cases_minus_deaths": 0.1, "active_period": 0.01}
"""How far the second fit may stray from the first: in days, and as a share."""
_STEPS, _FURTHER_STEPS = (5, 6), (8, 12, 16, 16)
"""Of the first runs, and of those until a region settles. Batching is estimated between runs."""
_STILL_DAYS = 0.2
"""A further run that moves no difference of delays by this much has settled too."""
_FEWEST_WEEKS = 8


class Mode(NamedTuple):
    """Where each region's fit stands.

    Attributes:
        root: of the covariance of `point`.
        noise: the dispersion and the batching of a report. `point` does not hold them.
        walk: of the two drifts.
        means, leverage: of `reports`.
        weekly: the streams that were summed to weeks.
    """

    point: Float[np.ndarray, "region coordinate"]
    root: Float[np.ndarray, "region coordinate coordinate"]
    noise: Float[np.ndarray, "region stream 2"]
    walk: Float[np.ndarray, "region outcome"]
    reports: Reports
    means: Float[np.ndarray, "region stream period"]
    leverage: Float[np.ndarray, "region stream period"]
    weekly: Bool[np.ndarray, "region stream"]
    converged: Bool[np.ndarray, " region"]


class Stages(NamedTuple):
    """The fit of cases and deaths, that of all three streams, and each region's test of both.

    Attributes:
        tie: the precisions that held `second` to `first`, by quantity.
        held: the regions whose recoveries failed, so that they moved nothing but their own curve.
    """

    first: Mode
    second: Mode
    first_checks: list[FitCheck]
    second_checks: list[FitCheck]
    tie: dict[str, float]
    held: Bool[np.ndarray, " region"]


class PriorTables(NamedTuple):
    """A cohort's priors, as the steps and the estimate of the noise take them."""

    quantiles: Quantiles
    noise: count_noise.NoisePrior

    @classmethod
    def of(cls, problems: Problems) -> "PriorTables":
        quantiles = prior_quantiles(problems)
        values = rows_of(problems.layout, 0).constrain(quantiles.T)
        logs = np.log([values[name][:, 0] for name in NOISE]).T
        low, centre, high = logs[np.searchsorted(SCORES, [-1, 0, 1])]
        return cls(quantiles, count_noise.NoisePrior(centre, (high - low) / 2, logs[0], logs[-1]))


def fit_stages(
    problems: Problems, priors: PriorTables, dates: Sequence[Dates], seed: int
) -> Stages:
    opening, days = _opening(problems), problems.data[0].days
    first, first_checks = _tested(problems, opening, CASES_AND_DEATHS, priors, dates, seed)
    tie = {
        name: ((days if problems.scales[name] == "linear" else 1) / slack) ** 2
        for name, slack in _TIED.items()
    }
    second, checks = first, [FitCheck((), np.nan)] * len(problems)
    held, known = np.zeros(len(problems), bool), list(map(has_recoveries, problems.data))
    if (rows := np.flatnonzero(known & is_finite(first))).size:
        before = _with_recoveries(problems, first, opening)
        tied, own = (
            _tied(problems[rows], first.point[rows], tie),
            [dates[row] for row in rows.tolist()],
        )
        after, found = _tested(tied, rows_of(before, rows), (RECOVERIES,), priors, own, seed)
        second = with_rows(second, rows, after)
        for row, check in zip(rows, found, strict=True):
            checks[row] = check
        held[rows] = [check.rejected for check in found] | ~is_finite(after)
        if (rows := np.flatnonzero(held)).size:
            alone = _settled(problems[rows], rows_of(before, rows), (RECOVERIES,), priors, True)
            own_rows = recovery_coordinates(problems)[:, None]
            root = np.where(own_rows, alone.root, first.root[rows])
            second = with_rows(second, rows, alone._replace(root=root, converged=~held[rows]))
    return Stages(first, second, first_checks, checks, tie, held)


def is_finite(mode: Mode) -> Bool[np.ndarray, " region"]:
    return np.isfinite(mode.point).all(axis=1) & np.isfinite(mode.root).all(axis=(1, 2))


def recovery_coordinates(problems: Problems) -> Bool[np.ndarray, " coordinate"]:
    """Those that only the recoveries depend on."""
    names = problems.cohort.template.layout.names
    return np.array([name == "recovery_delay" or "[recoveries" in name for name in names])


def places(problems: Problems) -> dict[str, Int[np.ndarray, "..."]]:
    """The coordinates of each parameter."""
    layout = problems.cohort.template.layout
    return layout.split(np.arange(layout.step.shape[-1]))


def _opening(problems: Problems) -> Mode:
    data, points = problems.data, starting_points(problems)[1]
    values = problems.layout.constrain(points)
    reports = Reports(*map(np.array, zip(*(one.reports for one in data), strict=True)))
    return Mode(
        point=points,
        root=np.zeros((*points.shape, points.shape[1])),
        noise=np.stack([values[name] for name in NOISE], axis=-1),
        walk=np.array([one.drift.walk for one in data]),
        reports=reports,
        means=np.array([list(map(over_spans, smoothed(one), one.reports.spans)) for one in data]),
        leverage=np.zeros(reports.totals.shape),
        weekly=np.zeros((len(data), 3), bool),
        converged=np.zeros(len(data), bool),
    )


def _with_recoveries(problems: Problems, mode: Mode, opening: Mode) -> Mode:
    """Start the recoveries as far behind the cases as they seem to be."""
    at = places(problems)
    guess, values = (problems.layout.constrain(one.point) for one in (opening, mode))
    lag = guess["active_period"] + guess["recovery_delay"] - guess["case_delay"]
    delay = lag + values["case_delay"] - values["active_period"]
    values["recovery_delay"] = np.maximum(delay, 1 / problems.data[0].days)
    point = mode.point.copy()
    moved = problems.layout.unconstrain([rows_of(values, row) for row in range(len(point))])
    point[:, at["recovery_delay"]] = moved[:, at["recovery_delay"]]
    return mode._replace(point=point)


def _tied(
    problems: Problems, point: Float[np.ndarray, "region coordinate"], tie: dict[str, float]
) -> Problems:
    found, anchors = values_at(problems, point[:, None]), problems.anchors
    anchors = Anchors(anchors.centre, np.zeros_like(anchors.precision))
    for name, precision in tie.items():
        term = found[name][:, 0], np.full(len(point), precision)
        anchors = anchors.plus(problems.profiled.index(name), *term)
    return problems.anchored(anchors)


def values_at(
    problems: Problems, points: Float[np.ndarray, "region point coordinate"]
) -> dict[str, Float[np.ndarray, "region point"]]:
    """Each quantity on its own scale. Points are padded, so that all calls share one program."""
    padded = np.pad(points, ((0, 0), (0, 1 + points.shape[2] - points.shape[1]), (0, 0)), "edge")
    found = quantities_at(problems, padded).items()
    return {name: to_scale(x[:, : points.shape[1]], problems.scales[name]) for name, x in found}


def _tested(
    problems: Problems,
    mode: Mode,
    streams: tuple[int, ...],
    priors: PriorTables,
    dates: Sequence[Dates],
    seed: int,
) -> tuple[Mode, list[FitCheck]]:
    """Add `streams` to the fit, by week where they fail by day."""
    lead, daily = problems.data[0].lead, problems.data[0].days == 1
    checks, rows = [FitCheck((), np.nan)] * len(problems), np.arange(len(problems))
    while rows.size:
        mode = with_rows(mode, rows, _settled(problems[rows], rows_of(mode, rows), streams, priors))
        again = set()
        for row in rows.tolist():
            totals, means = (x[row, :, lead:] for x in (mode.reports.totals, mode.means))
            checks[row] = check_reports(dates[row], totals, means, mode.noise[row], streams, seed)
            for finding in checks[row].findings if daily else ():
                place = row, STREAMS.index(finding.figures["stream"])
                weeks = by_week(rows_of(mode.reports, place))
                if not mode.weekly[place] and np.isfinite(weeks.totals).sum() >= _FEWEST_WEEKS:
                    mode = _by_week(mode, place, weeks)
                    again.add(row)
        rows = np.array(sorted(again), int)
    return mode, checks


def _by_week(mode: Mode, place: tuple[int, int], weeks: Reports) -> Mode:
    means = np.where(np.isfinite(mode.reports.totals[place]), mode.means[place], 0.0)
    return mode._replace(
        reports=with_rows(mode.reports, place, weeks),
        means=with_rows(mode.means, place, np.maximum(over_spans(means, weeks.spans), BACKGROUND)),
        weekly=with_rows(mode.weekly, place, np.asarray(True)),
    )


def _settled(
    problems: Problems,
    mode: Mode,
    streams: tuple[int, ...],
    priors: PriorTables,
    alone: bool = False,
) -> Mode:
    """Runs of Newton steps until they rest. With `alone`, only the recoveries' own curve moves."""
    free = free_coordinates(problems, mode, streams)
    free &= recovery_coordinates(problems) if alone else True
    for run, steps in enumerate(_STEPS):
        mode = _with_noise(mode, streams, priors) if run else mode
        mode = ascended(problems, mode, streams, free, priors, steps)
    rows, still = np.arange(len(problems)), _STILL_DAYS / problems.data[0].days
    for steps in _FURTHER_STEPS:
        if not (rows := rows[is_finite(mode)[rows]]).size:
            break
        before = _with_noise(rows_of(mode, rows), streams, priors)
        after = ascended(problems[rows], before, streams, free[rows], priors, steps)
        found = values_at(problems[rows], np.stack([before.point, after.point], axis=1))
        moves = np.abs([np.diff(found[name])[:, 0] for name in problems.headlines])
        converged = after.converged | (moves < still).all(axis=0)
        mode, rows = with_rows(mode, rows, after._replace(converged=converged)), rows[~converged]
    return mode


def free_coordinates(
    problems: Problems, mode: Mode, streams: tuple[int, ...]
) -> Bool[np.ndarray, "region coordinate"]:
    """Those that the steps move in a fit of the cases, the deaths and `streams`."""
    at, free = places(problems), problems.layout.free.copy()
    # Weekly totals say nothing of weekdays, so those effects stay as the daily fit left them.
    free[:, at["weekday"]] &= ~np.repeat(mode.weekly, 6, axis=1)
    free[:, np.concatenate([at[name] for name in NOISE])] = False
    return free & (~recovery_coordinates(problems) | (RECOVERIES in streams))


def _with_noise(mode: Mode, streams: tuple[int, ...], priors: PriorTables) -> Mode:
    noise, by_report = mode.noise.copy(), (mode.reports.totals, mode.means, mode.leverage)
    for row in np.flatnonzero(is_finite(mode)):
        for stream in streams:
            counts, mean, leverage, start = (x[row, stream] for x in (*by_report, noise))
            noise[row, stream] = count_noise.fitted_noise(
                counts, mean, leverage, start, priors.noise
            )
    return mode._replace(noise=noise)


def ascended(
    problems: Problems,
    mode: Mode,
    streams: tuple[int, ...],
    free: Bool[np.ndarray, "region coordinate"],
    priors: PriorTables,
    steps: int,
) -> Mode:
    """One run, on the cases, the deaths and `streams`."""
    fitted, noise = np.isin(np.arange(3), (*CASES_AND_DEATHS, *streams)), mode.noise.copy()
    totals = np.where(fitted[:, None], mode.reports.totals, np.nan)
    extra, variances = noise[..., 1:] / mode.means, Variances(noise[..., 0], mode.walk)
    limit = np.full(len(noise), steps)
    ascents = Ascent(mode.point, free, totals, mode.reports.spans, extra, variances, limit)
    centre, spread = (np.full(3, x[0]) for x in priors.noise[:2])
    fit = ascend(problems, ascents, priors.quantiles, LogNormal(np.exp(centre), spread))
    noise[:, fitted, 0] = fit.variances.dispersion[:, fitted]
    return mode._replace(
        point=fit.mode,
        root=np.where(free[..., None], fit.spread.root, 0.0),
        noise=noise,
        walk=np.where(fitted[1:], fit.variances.walk, mode.walk),
        means=np.where(fitted[:, None], np.exp(fit.log_mean).reshape(totals.shape), mode.means),
        leverage=fit.leverage.reshape(totals.shape),
        converged=fit.converged,
    )
