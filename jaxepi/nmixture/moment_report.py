"""The active cases and drifting rates of regions that were fitted with the moment filter."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int

from jaxepi.inference import Values
from jaxepi.inference.likelihood_model import Region
from jaxepi.inference.solution import Estimates, Solution, estimates_of, findings_where
from jaxepi.nmixture import findings, moment_draws
from jaxepi.nmixture.noise import STREAM_OF, Shifts, shifted
from jaxepi.nmixture.params import Params, hidden_survival
from jaxepi.nmixture.preparation import STREAMS
from jaxepi.nmixture.simulation import by_path
from jaxepi.numerics.trees import rows_of, unstack
from jaxepi.results import Band

_LEVELS = 8


class _History(NamedTuple):
    """One region's.

    Attributes:
        rates: along the smoothed drift, by period and draw.
        averages: at the estimate, over the periods that reported cases spent active.
        survival: the chance that an unreported case stays, likewise over theirs.
    """

    bands: dict[str, Band]
    rates: Params
    averages: Params
    survival: float
    last_active: Int[np.ndarray, "draw level"]


def with_past(
    regions: Sequence[Region], solution: Solution, seed: int
) -> tuple[Solution, list[Params]]:
    """Also returns each region's rates by period and draw."""
    likelihood = solution.problems.model.likelihood
    points = np.hstack([solution.point[:, None], solution.draws])
    values = unstack(solution.problems.layout.constrain(points))
    pairs = zip(regions, values, strict=True)
    pasts = [_history(*pair, likelihood, solution.is_posterior, seed) for pair in pairs]
    bands: dict[str, list[Any]] = {name: list(rows) for name, rows in solution.bands.items()}
    for row, past in enumerate(pasts):
        for name, band in past.bands.items():
            bands.setdefault(name, [None] * len(pasts))[row] = band
    if solution.totals is not None:
        last = np.array([past.last_active for past in pasts])
        solution = solution.adding(totals={"active_cases": last})
    noisy = np.array([region.data.noisy for region in regions])
    solution = solution.adding(bands=bands, states={"last_draws": solution.draws, "noisy": noisy})
    solution = _with_drift(solution, noisy, pasts)
    return _judged(solution, noisy), [past.rates for past in pasts]


def _history(
    region: Region, values: Values, likelihood: str, by_median: bool, seed: int
) -> _History:
    """`values` are the estimate and then the draws."""
    one = moment_draws.run_filter(values, region.data, likelihood)
    past, rng = moment_draws.smoothed(one), np.random.default_rng(seed)
    missed, shifts = moment_draws.sample(rng, past, _LEVELS)
    shifts = shifts._replace(spread=moment_draws.delayed(shifts.spread))
    rates = shifted(one.rates, past.shifts)
    drawn = shifted(by_path(one.rates, slice(len(missed)), _LEVELS), shifts)

    def band(centres: np.ndarray, paths: np.ndarray) -> Band:
        median, lower, upper = np.quantile(paths[:, _LEVELS:], [0.5, 0.025, 0.975], axis=1)
        centre = median if by_median else centres[:, 0]
        return Band(centre, np.fmin(lower, centre), np.fmax(upper, centre), region.start)

    known, padded = np.asarray(one.reported.active), region.data.reported.active
    bands = {
        "active_cases": band(known + past.missed, known + missed),
        "reported_active": Band(padded[: len(region.part)], start=region.start),
    }
    for name in compress(Shifts._fields, region.data.noisy):
        bands[name] = band(getattr(rates, name), getattr(drawn, name))
    at_estimate = (np.asarray(rate)[1:, 0] for rate in rates)
    averages = Params(*(np.average(rate, weights=known[:-1, 0] + 1e-9) for rate in at_estimate))
    staying = hidden_survival(rates, likelihood, np)[1:, 0]
    survival = np.average(staying, weights=past.missed[:-1, 0] + 1e-9)
    by_draw = rows_of(rates, (slice(None), slice(1, None)))
    last_active = (known + missed)[-1].reshape(-1, _LEVELS)[1:]
    return _History(bands, by_draw, averages, survival, last_active)


def _with_drift(solution: Solution, noisy: np.ndarray, pasts: list[_History]) -> Solution:
    """The parameter of a drifting rate is only where it began, so its average is reported."""
    if not noisy.any():
        return solution
    estimates, posterior = dict(solution.estimates), dict[str, Any](solution.posterior)

    def put(name: str, changed: np.ndarray, rows: Estimates) -> None:
        estimates[name] = np.where(changed[:, None], rows, estimates[name])
        if name in posterior:
            pairs = zip(changed, posterior[name], strict=True)
            posterior[name] = [None if stale else draws for stale, draws in pairs]

    for name, drifts in zip(Shifts._fields, noisy.T, strict=True):
        put(name, drifts, estimates_of([getattr(past.averages, name) for past in pasts]))
    detection, survival = estimates["detection"][:, :3].T, [past.survival for past in pasts]
    ever_reported = estimates_of(*(detection / (1 - (1 - detection) * survival)))
    put("ascertainment", np.asarray(noisy[:, 1:].any(axis=1)), ever_reported)
    for name, stream in STREAM_OF.items():
        estimates[name] = estimates_of(np.where(noisy[:, stream], solution.values[name], np.nan))
    return replace(solution, estimates=estimates, posterior=posterior)


def _judged(solution: Solution, noisy: np.ndarray) -> Solution:
    alone = ~solution.problems.anchors.precision.any(axis=1)
    solution = solution.adding(findings_where(noisy[:, 0] & alone, findings.DETECTION_CONFOUNDED))
    streams = (list(compress(STREAMS, own)) for own in noisy)
    return solution.adding(
        [findings.EXTRA_NOISE(streams=names)] * bool(names) + [findings.BY_MOMENTS()]
        for names in streams
    )
