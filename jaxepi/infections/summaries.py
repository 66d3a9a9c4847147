"""A region's paths as rows of the result tables."""

from typing import Any

import numpy as np
from jaxtyping import Float

from jaxepi.infections.assumptions import RATE_OF, Z_95, Assumptions
from jaxepi.infections.curves import Region
from jaxepi.infections.laplace import Member
from jaxepi.infections.paths import Logs, Paths
from jaxepi.infections.surveys import retention
from jaxepi.numerics.latent.delays import WEEKDAY_CONTRASTS, delayed, gamma_delay
from jaxepi.results import Band, Estimate, Table
from jaxepi.results.records import as_table

_SHARES = (*RATE_OF.values(), "seroprevalence", "share_infected")
_PEOPLE = ("infections", "cumulative_infections", "true_total")
_SCALED = ("true_total", "ascertainment", "fatality")
_FITTED_DRAWS = 170
_UNSEEN_TURN = 0.45
"""By this share the last day's interval must grow to hold 95% of simulated epidemics' R."""
_NONE_SEEN = 3.7
"""The upper 97.5% limit of a Poisson mean after a count of zero."""


def log_series(member: Member, paths: Paths, assumptions: Assumptions) -> dict[str, Logs]:
    """Each quantity of `series.csv` on a log scale, except the growth rate, which is one."""
    region, through, logs = member.region, paths.carried.through, paths.infections
    edges, population = region.timeline.edges, region.series.population

    def by_period(daily: np.ndarray) -> np.ndarray:
        return period_totals(daily, edges)

    def log_by_period(daily: Logs) -> Logs:
        return by_period(daily) if region.layout.weekdays else through(by_period, daily)

    infections, lengths = log_by_period(logs), np.diff(edges)[:, None]
    found = {"growth_rate": by_period(np.gradient(logs, axis=0)) / lengths}
    if time := assumptions.generation_time:
        weights = generation_weights(*time, min(2 * time.reach, int(edges[0]) + 1))
        pressure = through(lambda daily: by_period(delayed(daily, weights)), logs)
        found["reproduction_number"] = infections - pressure
        if member.has_scale:
            found["reproduction_number"] += _chance(pressure, lengths)
    found = {name: _allowing_for_a_turn(values, region) for name, values in found.items()}
    if member.has_scale:
        ever = through(lambda daily: np.cumsum(member.counted(daily), axis=0)[edges[1:] - 1], logs)
        found |= {"infections": infections, "cumulative_infections": ever}
        if population:
            positive = through(
                lambda d: by_period(_antibodies(member.counted(d), assumptions)), logs
            )
            found["share_infected"] = ever - np.log(population)
            found["seroprevalence"] = positive - np.log(population * lengths)
    else:
        found["relative_infections"] = infections - infections[np.argmax(infections[:, 0])]
    factors = weekday_factors(region, paths.coefficients[:, :1], len(logs))
    for index, (stream, curve) in enumerate(zip(region.layout.streams, paths.streams, strict=True)):
        if member.has_scale:
            found[RATE_OF[stream]] = log_by_period(curve) - infections
        pmf, factor = region.layout.pmfs[index], factors[index]
        found[f"fitted_{stream}"] = through(
            lambda daily, pmf=pmf, factor=factor: by_period(delayed(daily, pmf) * factor),  # type: ignore[misc]
            curve[:, :: -(-curve.shape[1] // _FITTED_DRAWS)],
        )
    return found


def log_estimates(member: Member, paths: Paths, series: dict[str, Logs]) -> dict[str, Logs]:
    """The same for `estimates.csv`. Rates are those of all the file's infections together."""
    found = {}
    if member.has_scale:
        found["true_total"] = series["cumulative_infections"][-1]
        if "share_infected" in series:
            found["share_infected"] = series["share_infected"][-1]
        infected, *streams = (
            paths.carried.through(lambda daily: member.counted.own[None] @ daily, logs)[0]
            for logs in (paths.infections, *paths.streams)
        )
        for stream, total in zip(member.region.layout.streams, streams, strict=True):
            found[RATE_OF[stream]] = total - infected
    latest = ("reproduction_number", "growth_rate")
    return found | {name: series[name][-1] for name in latest if name in series}


def bands(member: Member, paths: Paths, series: dict[str, Logs]) -> dict[str, Band]:
    region = member.region
    limits = {name: _limits(name, logs, paths, region) for name, logs in series.items()}
    if "infections" in limits:
        _limit_quiet_periods(limits, region)
    counts = {stream: Band(region.series.counts[stream]) for stream in region.layout.streams}
    return {name: Band(*rows) for name, rows in limits.items()} | counts


def estimates(member: Member, paths: Paths, logs: dict[str, Logs]) -> dict[str, Estimate]:
    """A figure that nothing determines is withheld."""
    found = {name: Estimate(np.nan) for name in (*_SCALED, "reproduction_number")}
    for name, values in logs.items():
        centre, lower, upper = _limits(name, values, paths, member.region).tolist()
        found[name] = Estimate(centre, lower, upper, (upper - lower) / (2 * Z_95))
    dispersions = zip(member.region.layout.streams, member.region.fit.variances[0], strict=True)
    return found | {
        f"dispersion[{stream}]": Estimate(float(value)) for stream, value in dispersions
    }


def severity_table(member: Member, found: dict[str, Estimate], assumptions: Assumptions) -> Table:
    """The total if a severity were known to be each of some values: its stream's total over it."""
    rows, population = [], member.region.series.population
    for stream in member.region.layout.streams:
        if stream == "cases" or not member.has_scale:
            continue
        fitted = found[RATE_OF[stream]]
        low, middle, high = sorted((assumptions.rates.get(stream) or fitted)[:3])
        for value in dict.fromkeys((low / 2, low, middle, high, min(2 * high, 1.0))):
            total = found["true_total"].estimate * fitted.estimate / value
            if total <= (population or np.inf):
                share = total / (population or np.nan)
                row = {"severity": RATE_OF[stream], "value": value, "true_total": total}
                rows.append(row | {"share_infected": share})
    return as_table(rows)


def survey_table(member: Member, paths: Paths) -> Table:
    """Each survey that was used, beside the share that the fit expects it to have found."""
    weights = member.gauges.weights[member.gauges.surveys]
    logs = paths.carried.through(lambda daily: weights @ daily, paths.infections)
    fitted = np.exp(np.minimum(paths.carried.limits(logs), 0)).T
    names = (
        "start",
        "end",
        "prevalence",
        "lower",
        "upper",
        "fitted",
        "fitted_lower",
        "fitted_upper",
    )
    rows = zip(member.surveys, fitted, strict=True)
    return as_table([dict(zip(names, (*one[1:], *limits), strict=True)) for one, limits in rows])


def generation_weights(mean: float, sd: float, length: int) -> Float[np.ndarray, " lag"]:
    """No one infects on the day of their own infection."""
    pmf = gamma_delay(max(mean, 1.001), sd, length, least=1)
    return pmf / pmf.sum()


def weekday_factors(region: Region, coefficients: Any, days: int) -> np.ndarray:
    """[stream, day, column]."""
    contrasts = region.layout.split(coefficients)[2]
    return daily_factors(contrasts, region.timeline.weekday, days)


def daily_factors(
    contrasts: Float[np.ndarray, "stream contrast column"], weekday: int, days: int
) -> Float[np.ndarray, "stream day column"]:
    """The weekday effects of `days` days that begin on `weekday`. No contrasts give ones."""
    effects = np.exp(WEEKDAY_CONTRASTS[: contrasts.shape[1]].T @ contrasts)
    return (effects / effects.mean(axis=1, keepdims=True))[:, (weekday + np.arange(days)) % 7]


def period_totals(daily: np.ndarray, edges: np.ndarray) -> np.ndarray:
    inside = daily[edges[0] : edges[-1]]
    return inside if len(inside) < len(edges) else np.add.reduceat(inside, edges[:-1] - edges[0])


def _chance(pressure: Logs, days: np.ndarray) -> Logs:
    """Few infectors cause more or fewer infections than R by chance: a week's Poisson error."""
    expected = np.exp(pressure[:, :1]) * np.maximum(7 / days, 1)
    normals = np.random.default_rng(0).standard_normal(pressure.shape[1] - 1)
    return np.append(0.0, normals) / np.sqrt(np.maximum(expected, 1.0))


def _allowing_for_a_turn(trend: Logs, region: Region) -> Logs:
    """Widen R or the growth rate as far as a period's infections are still unreported.

    The curve's prior expects small steps, and an abrupt turn in those days has not shown yet.
    """
    edges = region.timeline.edges
    ages = edges[-1] - edges[1:]
    shown = [pmf.cumsum()[np.minimum(ages, len(pmf) - 1)] / pmf.sum() for pmf in region.layout.pmfs]
    widening = 1 + _UNSEEN_TURN * (1 - np.max(shown, axis=0))
    return trend[:, :1] + widening[:, None] * (trend - trend[:, :1])


def _antibodies(infections: np.ndarray, assumptions: Assumptions) -> np.ndarray:
    pmf = gamma_delay(*assumptions.seroconversion, 2 * assumptions.seroconversion.reach)
    positive, kept = delayed(infections, pmf / pmf.sum()), retention(assumptions.half_life)
    if kept == 1:
        return np.cumsum(positive, axis=0)
    for day in range(1, len(positive)):
        positive[day] += kept * positive[day - 1]
    return positive


def _limits(name: str, logs: Logs, paths: Paths, region: Region) -> Float[np.ndarray, "3 ..."]:
    """On the quantity's own scale, and within its bound, which a normal's tail may cross."""
    limits = paths.carried.limits(logs)
    if name == "growth_rate":
        return limits
    most = 1.0 if name in _SHARES else (name in _PEOPLE and region.series.population) or np.inf
    return np.minimum(np.exp(np.minimum(limits, 700.0)), most)


def _limit_quiet_periods(limits: dict[str, np.ndarray], region: Region) -> None:
    """Lower an upper limit that would have caused more reports than ever followed.

    A log-normal limit can do so in a long run of zeros.
    """
    series, edges = region.series, region.timeline.edges
    for stream, pmf in zip(region.layout.streams, region.layout.pmfs, strict=True):
        counts, reach = series.counts[stream], -(-len(pmf) // int(np.diff(edges).min())) + 1
        if len(counts) > reach:
            following = np.convolve(counts, np.ones(reach), "valid")
            most = (2 * following + _NONE_SEEN) / limits[RATE_OF[stream]][1, : len(following)]
            centre, _, upper = limits["infections"][:, : len(most)]
            np.copyto(upper, np.maximum(most, centre), where=most < upper)
