"""Results in the shape of the hidden INAR model's, made without fitting or JAX."""

import numpy as np

from jaxepi import Counts, Result
from jaxepi.results import QUANTILE_LEVELS, Band, Estimate, RegionFit, concern
from jaxepi.results.folder import describe_input
from jaxepi.results.tables import gather
from jaxepi.results.writing import FORMAT_VERSION

AWKWARD_NAMES = [
    "<script>window.broken = 1</script>",
    '"><img src=x onerror="window.broken = 1">',
    "</script><!--",
    "{{ 7 * 7 }}",
    "$\\frac{a}$ [bold]",
    "Côte d'Ivoire",
    "北京",
]


def made_up_result(verdicts, periods=30, start="2020-03-02", spacing=None, repairs=(), horizon=4):
    """`verdicts` maps each region to its status. Cases and shares rise down the list."""
    rng = np.random.default_rng(0)
    wave = np.exp(-((np.arange(periods) / periods - 0.5) ** 2) * 20)
    sizes = np.linspace(20, 400, len(verdicts))
    columns = {
        region: {"cases": rng.poisson(size * wave * rng.gamma(8, 1 / 8, periods))}
        for region, size in zip(verdicts, sizes, strict=True)
    }
    counts = Counts(Counts.from_arrays(columns, start, spacing).values(), repairs, "cases.csv")
    shares = np.linspace(0.2, 0.8, len(verdicts))
    fits = {
        region: _fit(status, counts[region].cases, share, horizon, rng)
        for (region, status), share in zip(verdicts.items(), shares, strict=True)
    }
    run = {
        "format_version": FORMAT_VERSION,
        "versions": {"jaxepi": "0.1.0"},
        "model": {
            "name": "HiddenINAR",
            "built_in": True,
            "settings": {},
            "headlines": ["ascertainment"],
        },
        "options": {"method": "mle", "seed": 0, "horizon": horizon, "evidence": []},
        "seed": 0,
        **describe_input(counts),
    }
    return Result(**vars(gather(fits, counts, run, {})))


def numbered(regions, cycle=("ok", "weak", "ok", "skipped")):
    return {f"region {index + 1}": cycle[index % len(cycle)] for index in range(regions)}


def _fit(status, cases, share, horizon, rng):
    if status in ("skipped", "failed"):
        return RegionFit(notes=[f"It was {status} on purpose."], stopped=status)
    total, true = cases.sum() / share, cases / share
    lower, upper = true * rng.uniform(0.7, 0.9, len(true)), true * rng.uniform(1.1, 1.5, len(true))
    reporting = share * rng.uniform(0.9, 1.1, len(true))
    fit = RegionFit(
        estimates={
            "ascertainment": Estimate(share, share - 0.1, share + 0.1),
            "true_total": Estimate(total, 0.8 * total, np.inf if status == "weak" else 2 * total),
            **{f"other_{i}": Estimate(*np.sort(rng.normal(size=3))[[1, 0, 2]]) for i in range(8)},
        },
        series={
            "reported": Band(cases),
            "true_cases": Band(true, lower, upper),
            "reporting": Band(reporting, reporting - 0.1, reporting + 0.1),
        },
        tables={"models": {"model": ["missed cases", "all reported"], "aic": [100.0, 104.0]}},
    )
    if horizon:
        fit.forecast["cases"] = np.tile(10 * np.array(QUANTILE_LEVELS), (horizon, 1))
    if status == "weak":
        rival = concern("rival", "A rival fits as well (AIC {aic:.1f}).", advised=True)
        return fit.judged([rival(aic=total)], "Outside evidence would help.")
    return fit
