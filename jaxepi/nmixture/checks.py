"""Predictive checks: does the fitted model produce series like the reported one?"""

from typing import Any

import numpy as np

from jaxepi.inference import Values
from jaxepi.inference.solution import Solution
from jaxepi.nmixture import findings, regression
from jaxepi.nmixture.params import family
from jaxepi.nmixture.preparation import STREAMS, Data
from jaxepi.nmixture.simulation import at_start, by_path, many_paths
from jaxepi.numerics.trees import unstack
from jaxepi.results import Finding
from jaxepi.results.records import as_table

_REPLICATES = 1000
_BINS = 20
_TOO_ROUGH = 4.0
"""Counts with this many times the model's variance have intervals about half as wide as is due."""

Rows = list[dict[str, Any]]


def with_checks(solution: Solution, seed: int) -> Solution:
    """Compare each stream with whole series that are simulated from the parameter draws."""
    likelihood = solution.problems.model.likelihood
    pairs = zip(solution.problems.data, unstack(solution.drawn_values), strict=True)
    checks, means = zip(*(_compare(*pair, likelihood, seed) for pair in pairs), strict=True)
    tables = {
        name: [as_table(rows) or None for rows in by_region]
        for name, by_region in (("checks", checks), ("simulated_means", means))
    }
    judged = family(likelihood) == "cohort"
    return solution.adding(map(_judge_roughness, checks) if judged else None, tables=tables)


def _compare(data: Data, drawn: Values, likelihood: str, seed: int) -> tuple[Rows, Rows]:
    """One region's statistics, and the histograms of its simulated means."""
    reported, periods = data.reported, int(data.reported.periods)
    rates = regression.rates(drawn, data.terms, np)
    rates = by_path(rates, slice(periods), -(-_REPLICATES // len(drawn["detection"])))
    start = at_start(rates, reported.carried[0], likelihood, np)
    paths = many_paths(np.random.default_rng(seed), *start, likelihood)
    checks: Rows = []
    bins: Rows = []
    for stream in STREAMS:
        seen = (reported.cases_seen if stream == "cases" else reported.removals_seen)[:periods]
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
