"""Predictive checks: does the fitted model produce series like the reported one?"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxepi.inference import Values
from jaxepi.inference.fit_check import FitCheck, check_fit
from jaxepi.inference.likelihood_model import Region
from jaxepi.inference.solution import Solution
from jaxepi.nmixture import findings, moment_draws
from jaxepi.nmixture.noise import noise_in
from jaxepi.nmixture.params import Params, family
from jaxepi.nmixture.preparation import STREAMS, Data
from jaxepi.nmixture.reported import ReportedCases
from jaxepi.nmixture.simulation import Simulation, at_start, by_path, many_paths
from jaxepi.numerics.trees import unstack
from jaxepi.results import Finding
from jaxepi.results.records import as_table

_REPLICATES = 1000
_BINS = 20
_TOO_ROUGH = 4.0
"""Counts with this many times the model's variance have intervals about half as wide as is due."""

Rows = list[dict[str, Any]]


def with_checks(
    regions: Sequence[Region], solution: Solution, rates: Sequence[Params], seed: int
) -> Solution:
    """The test of fit, and each stream beside whole series that are simulated from the draws.

    `rates` are each region's by draw, along their smoothed paths where they drift.
    """
    likelihood, tests, compared = solution.problems.model.likelihood, [], []
    values = (unstack(solution.values), unstack(solution.drawn_values))
    for region, own, estimate, drawn in zip(regions, rates, *values, strict=True):
        paths = _simulate(region.data, own, drawn, likelihood, seed)
        compared.append(_compare(region.data.reported, paths))
        if not likelihood.startswith("published"):
            tests.append(_test_fit(region, estimate, paths, likelihood, seed))
    if tests:
        p_values = np.array([test.p_value for test in tests])
        solution = solution.adding(
            (test.findings for test in tests), first=True, diagnostics={"fit_p_value": p_values}
        )
    checks, means = zip(*compared, strict=True)
    tables = {
        name: [as_table(rows) or None for rows in by_region]
        for name, by_region in (("checks", checks), ("simulated_means", means))
    }
    judged = family(likelihood) == "cohort" and solution.problems.is_bounded
    return solution.adding(map(_judge_roughness, checks) if judged else None, tables=tables)


def _simulate(data: Data, rates: Params, drawn: Values, likelihood: str, seed: int) -> Simulation:
    repeats = -(-_REPLICATES // len(drawn["detection"]))
    rates = by_path(rates, slice(int(data.reported.periods)), repeats)
    start = at_start(rates, data.reported.carried[0], likelihood, np)
    noise = moment_draws.at_draws(noise_in(drawn), repeats) if data.is_noisy else None
    return many_paths(np.random.default_rng(seed), *start, likelihood, noise)


def _test_fit(
    region: Region, estimate: Values, paths: Simulation, likelihood: str, seed: int
) -> FitCheck:
    """Period by period given the earlier reports, which is the sharper test where it can be had."""
    reported, periods = region.data.reported, int(region.data.reported.periods)
    if family(likelihood) == "cohort":
        as_draw = {name: np.asarray(value)[None] for name, value in estimate.items()}
        one = moment_draws.run_filter(as_draw, region.data, likelihood)
        replicates = moment_draws.next_period_replicates(np.random.default_rng(seed), one)
    else:
        replicates = {stream: getattr(paths, stream).T for stream in STREAMS}
    observed = {
        stream: np.where(_seen(reported, stream), getattr(reported, stream), np.nan)
        for stream in STREAMS
    }
    return check_fit(region.part.dates[:periods], observed, replicates)


def _seen(reported: ReportedCases, stream: str) -> Any:
    return reported.cases_seen if stream == "cases" else reported.removals_seen


def _compare(reported: ReportedCases, paths: Simulation) -> tuple[Rows, Rows]:
    """One region's statistics, and the histograms of its simulated means."""
    periods = int(reported.periods)
    checks: Rows = []
    bins: Rows = []
    for stream in STREAMS:
        seen = _seen(reported, stream)[:periods]
        both = np.column_stack([getattr(reported, stream)[:periods], getattr(paths, stream)])[seen]
        if len(both) < 3:
            continue
        means = both.mean(axis=0)
        roughness = np.mean(np.diff(np.sqrt(both + 3 / 8), 2, axis=0) ** 2, axis=0)
        checks += [
            {"stream": stream, "statistic": statistic} | _figures(values[0], values[1:])
            for statistic, values in (("mean", means), ("roughness", roughness))
        ]
        heights, edges = np.histogram(means[1:], _BINS, (0, np.quantile(means, 0.95) + 1e-9))
        bins += [
            {"stream": stream, "lower": lower, "upper": upper, "share": height / len(means[1:])}
            for lower, upper, height in zip(edges[:-1], edges[1:], heights, strict=True)
        ]
    return checks, bins


def _figures(observed: float, simulated: np.ndarray) -> dict[str, Any]:
    median, lower, upper = np.quantile(simulated, [0.5, 0.025, 0.975])
    limits = {"median": median, "lower": lower, "upper": upper}
    return {
        "observed": observed,
        **limits,
        "p_value": np.mean(np.sign(simulated - observed) + 1) / 2,
    }


def _judge_roughness(checks: Rows) -> list[Finding]:
    for row in checks:
        if (row["stream"], row["statistic"]) == ("cases", "roughness"):
            ratio = row["observed"] / max(row["median"], 0.1)
            if row["p_value"] < 0.01 and ratio > _TOO_ROUGH:
                return [findings.TOO_ROUGH(ratio=ratio)]
    return []
