"""Results in the shape of some methods' own, made without fitting or JAX."""

import numpy as np

from jaxepi import Analysis, Counts, Result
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
    return _result("HiddenINAR", fits, counts, horizon)


def made_up_analysis(verdicts, r=0.8, infections="ok"):
    """The same with a growth curve that has peaked, and infections whose latest R is `r`.

    `infections` is their verdict in place of "ok", or None for an analysis without them.
    """
    inar = made_up_result(verdicts)
    counts, results = inar.counts, {"inar": inar}
    fits = {region: _growth(status, counts[region]) for region, status in verdicts.items()}
    results["growth"] = _result("Richards", fits, counts, 4)
    if infections:
        fits = {
            region: _infections(infections if status == "ok" else status, counts[region], r)
            for region, status in verdicts.items()
        }
        results["infections"] = _result("Infections", fits, counts, 0)
    left_out = {"nowcast": "needs the date on which each count was reported: --report-date."}
    run = {"analysis": {"methods": list(results), "left_out": left_out, "failed": {}}}
    return Analysis(results, run | describe_input(counts))


def numbered(regions, cycle=("ok", "weak", "ok", "skipped")):
    return {f"region {index + 1}": cycle[index % len(cycle)] for index in range(regions)}


def _result(model, fits, counts, horizon):
    run = {
        "format_version": FORMAT_VERSION,
        "versions": {"jaxepi": "0.1.0"},
        "model": {"name": model, "built_in": True, "settings": {}, "headlines": ["ascertainment"]},
        "options": {"method": "mle", "seed": 0, "horizon": horizon, "evidence": []},
        "seed": 0,
        **describe_input(counts),
    }
    return Result(**vars(gather(fits, counts, run, {})))


def _growth(status, series):
    cases, peak = series.cases, int(series.cases.argmax())
    total, ahead = cases.sum(), peak - len(cases)
    days = series.dates[peak] + np.array([0, -2, 2]).astype("timedelta64[D]")
    fit = RegionFit(
        estimates={
            "peak_time": Estimate(ahead, ahead - 2, ahead + 2),
            "final_total": Estimate(total + 10, total, total + 30),
        },
        series={"reported": Band(cases), "fitted": Band(cases, 0.8 * cases, 1.2 * cases)},
        tables={"peak": dict(zip(Estimate._fields, days[:, None], strict=False))},
        forecast={"cases": np.tile(10 * np.array(QUANTILE_LEVELS), (4, 1))},
    )
    return _judged(fit, status, total)


def _infections(status, series, r):
    curve, level = 10 * series.cases, np.full(len(series), r)
    fit = RegionFit(
        estimates={
            "true_total": Estimate(curve.sum(), 0.7 * curve.sum(), 1.5 * curve.sum()),
            "reproduction_number": Estimate(r, r - 0.1, r + 0.1),
        },
        series={
            "infections": Band(curve, 0.7 * curve, 1.5 * curve),
            "reproduction_number": Band(level, level - 0.1, level + 0.1),
        },
    )
    return _judged(fit, status, curve.sum())


def _fit(status, cases, share, horizon, rng):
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
    return _judged(fit, status, total)


def _judged(fit, status, total):
    if status in ("skipped", "failed"):
        return RegionFit(notes=[f"It was {status} on purpose."], stopped=status)
    if status == "weak":
        rival = concern("rival", "A rival fits as well (AIC {aic:.1f}).", advised=True)
        return fit.judged([rival(aic=total)], "Outside evidence would help.")
    return fit
