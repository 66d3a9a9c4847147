"""From regions to their fits: the counts, then the scale, then draws, summaries and verdicts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from jaxepi.completion import complete
from jaxepi.data import Series
from jaxepi.infections import findings, forecasting, laplace, summaries, verdicts
from jaxepi.infections.assumptions import RATE_OF, Z_95, Assumptions
from jaxepi.infections.curves import Region, fit_regions, pose, sharing_course
from jaxepi.infections.gauges import is_covered, survey_window
from jaxepi.infections.laplace import Member
from jaxepi.infections.layout import Layout, first_day
from jaxepi.infections.paths import Paths
from jaxepi.infections.scale import Pool, Scale, prior_pool, solve
from jaxepi.infections.surveys import Survey
from jaxepi.inference import FitOptions
from jaxepi.results import RegionFailed, RegionFit, RegionSkipped
from jaxepi.results.findings import Finding

_FEWEST_PERIODS = 5
_HIGHEST_R_HAT, _FEWEST_EFFECTIVE, _MOST_DIVERGENT = 1.05, 100, 0.02

Surveys = Mapping[str, Sequence[Survey]]


def fit_pools(
    pools: Sequence[Sequence[Series]],
    assumptions: Assumptions,
    surveys: Surveys,
    options: FitOptions,
) -> dict[str, RegionFit]:
    """Each region's outcome by name. The regions of a pool inform each other, and no others."""
    fits, usable = {}, []
    for pool in pools:
        obstacles = {series.region: _obstacle(series, assumptions) for series in pool}
        for name, obstacle in obstacles.items():
            reason = RegionSkipped(obstacle) if obstacle else RegionFailed(findings.NO_MODE())
            fits[name] = RegionFit.stopped_by(reason)
        usable.append([series for series in pool if not obstacles[series.region]])
    for regions in filter(None, fit_counts(list(filter(None, usable)), assumptions)):
        fits |= fit_scale(regions, assumptions, surveys, options)
    return fits


def fit_counts(pools: Sequence[Sequence[Series]], assumptions: Assumptions) -> list[list[Region]]:
    """The curves of each pool's regions, without any for which no mode was found."""
    posed = []
    for pool in pools:
        layout, epoch = Layout.of(pool, assumptions), min(map(first_day, pool))
        posed += [_posed(series, layout, epoch, assumptions) for series in pool]
    alone, fitted = iter(fit_regions(posed)), []
    for pool in pools:
        regions = _finite([next(alone) for _ in pool])
        if len(regions) > 1 and len(regions[0].layout.streams) > 1:
            regions = _finite(fit_regions(sharing_course(regions)))
        fitted.append(regions)
    return fitted


def _posed(series: Series, layout: Layout, epoch: int, assumptions: Assumptions) -> Region:
    """With report dates, each count is of the share reported so far, and none of a share of 0."""
    late = {name: found for name in layout.streams if (found := complete([series], name)[0])}
    counts = {name: np.where(late[name].share > 0, series.counts[name], np.nan) for name in late}
    series = replace(series, counts={**series.counts, **counts}) if late else series
    completeness = {name: (one.share, one.independent_log_sd) for name, one in late.items()}
    return replace(pose(series, layout, epoch, assumptions, completeness), late=late)


def _obstacle(series: Series, assumptions: Assumptions) -> Finding | None:
    seen = [stream for stream, values in series.counts.items() if np.any(values >= 0)]
    streams = assumptions.streams_among(seen) or assumptions.streams_among(series.counts)
    counts = np.array([series.counts[stream] for stream in streams])
    if not np.any(counts > 0):
        return findings.NO_COUNTS(streams=streams)
    if (periods := int(np.isfinite(counts).any(axis=0).sum())) < _FEWEST_PERIODS:
        return findings.TOO_SHORT(periods=periods, needed=_FEWEST_PERIODS)
    return None


def _finite(regions: Sequence[Region]) -> list[Region]:
    return [
        region
        for region in regions
        if all(np.isfinite(part).all() for part in (*region.fit.spread, *region.fit.variances))
    ]


def fit_scale(
    regions: Sequence[Region], assumptions: Assumptions, surveys: Surveys, options: FitOptions
) -> dict[str, RegionFit]:
    """The outcomes of one pool, whose counts are fitted."""
    given = [surveys.get(region.series.region, ()) for region in regions]
    used = [
        [survey for survey in own if is_covered(survey, region.timeline, assumptions)]
        for region, own in zip(regions, given, strict=True)
    ]
    everywhere, streams = [survey for own in used for survey in own], regions[0].layout.streams
    origin = min(region.timeline.origin for region in regions)
    stop = max(region.timeline.origin + region.timeline.days for region in regions)
    window = survey_window(everywhere, assumptions, origin, stop)
    has_scale = bool(everywhere) or any(stream in assumptions.rates for stream in streams)
    members = [
        laplace.measure(region, assumptions, own, window, origin, has_scale, options.seed)
        for region, own in zip(regions, used, strict=True)
    ]
    is_pooled, per_head = len(regions) > 1, all(region.series.population for region in regions)
    prior = prior_pool(streams, assumptions, is_pooled and bool(everywhere), per_head)
    pool, scales = solve([member.readings for member in members], prior)
    common = verdicts.pool_conflicts(pool, streams, assumptions) if is_pooled else []

    fits = {}
    for member, scale, own in zip(members, scales, given, strict=True):
        fit = _summarised(member, pool, scale, assumptions, options)
        if is_pooled and has_scale:
            fit.state["pool"] = _pool_record(pool, streams)
        notes = verdicts.remarks(member, own, assumptions)
        fits[member.region.series.region] = fit.judged([*common, *notes])
    return fits


def _summarised(
    member: Member, pool: Pool, scale: Scale, assumptions: Assumptions, options: FitOptions
) -> RegionFit:
    paths, scales = laplace.draw(member, pool, scale, options.seed)
    paths = _above_cases(member, paths)
    ever = member.counted.weights(np.ones(len(paths.infections)))
    totals = paths.carried.through(lambda daily: ever[None] @ daily, paths.infections)[0, 1:]
    if options.method == "nuts":
        from jaxepi.infections.sampling import sample

        paths, variances, divergences = sample(member, scale.others, scales, assumptions, options)
        paths = _above_cases(member, paths)
        fit = member.region.fit._replace(variances=variances)
        member = replace(member, region=replace(member.region, fit=fit))

    curves = summaries.log_series(member, paths, assumptions)
    logs = summaries.log_estimates(member, paths, curves)
    series, estimates = (
        summaries.bands(member, paths, curves),
        summaries.estimates(member, paths, logs),
    )
    check = verdicts.check_reports(member.region, series)
    found = verdicts.judge(member, paths, series, estimates, assumptions, check)
    diagnostics = {"surveys": float(len(member.surveys)), "steps": float(member.region.fit.steps)}
    posterior = {}
    if options.method == "nuts":
        shape = options.chains, options.samples
        posterior = {
            name: (values if name == "growth_rate" else np.exp(values))[1:].reshape(shape)
            for name, values in logs.items()
        }
        figures, unmixed = _mixing(posterior, divergences)
        diagnostics, found = diagnostics | figures, found + unmixed
        if member.has_scale:
            # Regions are sampled apart, so the fast fit's joint draws lend them their ranks.
            ranks = (np.argsort(np.argsort(totals)) + 0.5) / len(totals)
            totals = np.quantile(logs["true_total"][1:], ranks)

    state = forecasting.state_of(member, paths, estimates["true_total"].estimate)
    if member.has_scale:
        state["total_draws"] = np.minimum(np.exp(totals), member.region.series.population or np.inf)
    tables = {
        "severity": summaries.severity_table(member, estimates, assumptions),
        "surveys": summaries.survey_table(member, paths),
    }
    return RegionFit(
        diagnostics=diagnostics | check.diagnostics,
        estimates=estimates,
        series=series,
        tables={name: table for name, table in tables.items() if table},
        posterior=posterior,
        state=state,
    ).judged(found)


def _above_cases(member: Member, paths: Paths) -> Paths:
    has_cases = member.region.layout.streams[0] == "cases"
    return paths.above_cases() if has_cases and member.has_scale else paths


def _mixing(
    posterior: Mapping[str, np.ndarray], divergences: int
) -> tuple[dict[str, float], list[Finding]]:
    from jaxepi.inference.sampler import mixing

    draws = np.stack(list(posterior.values()), axis=-1)
    r_hat, effective = mixing(draws)
    is_sound = r_hat <= _HIGHEST_R_HAT and effective >= _FEWEST_EFFECTIVE
    is_sound &= divergences <= _MOST_DIVERGENT * draws[..., 0].size
    concern = findings.UNMIXED(r_hat=r_hat, effective=effective, divergences=divergences)
    figures = {"r_hat": r_hat, "ess": effective, "divergences": float(divergences)}
    return figures, [] if is_sound else [concern]


def _pool_record(pool: Pool, streams: Sequence[str]) -> np.ndarray:
    """By rate, in the order of `RATE_OF`: a typical region's value, its limits, the log sd."""
    record, errors = np.full((len(RATE_OF), 4), np.nan), np.sqrt(np.diag(pool.covariance))
    for index, stream in enumerate(streams):
        logs = pool.mean[index] + Z_95 * errors[index] * np.array([0, -1, 1])
        spread = np.sqrt(pool.between[index, index])
        record[list(RATE_OF).index(stream)] = *np.minimum(np.exp(logs), 1.0), spread
    return record
