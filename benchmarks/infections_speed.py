"""The fast fit of infections: its agreement with NUTS, its cost, and how that grows."""

import time

import numpy as np

import jaxepi
from benchmarks.harness import Record, main, shared
from jaxepi.infections import simulate_epidemics
from jaxepi.inference import FitOptions

METHOD = """\
Times are CPU seconds after compiling, except that Zaragoza's NUTS compiles too. The fast \
fit's is the least of three. NUTS has its \
default 4 chains of 400 + 500 draws. Estimates and limits are compared on a log scale, where a \
posterior standard deviation is the width of NUTS's 95% interval over 3.92. Headlines are the \
total, the three rates and the latest R; the curves are infections, the share reported and R, on \
every day."""
HEADLINES = ("true_total", "ascertainment", "admission_rate", "fatality", "reproduction_number")
CURVES = ("infections", "ascertainment", "reproduction_number")


def cpu_seconds(call):
    started = time.process_time()
    result = call()
    return time.process_time() - started, result


def fast(model, regions):
    runs = [cpu_seconds(lambda: model.fit_cohort(regions, FitOptions())) for _ in range(4)]
    return min(runs[1:], key=lambda run: run[0])


def differences(ours, theirs):
    """Gaps in standard deviations, and relative errors of the widths, from [..., 3, value]."""
    (centre, lower, upper), (middle, low, high) = (np.log(np.hstack(x)) for x in (ours, theirs))
    return np.abs(centre - middle) / (high - low) * 3.92, np.abs((upper - lower) / (high - low) - 1)


def against_nuts(record, name, model, series):
    seconds, (quick,) = fast(model, [series])
    slow, sampled = cpu_seconds(lambda: model.fit_series(series, FitOptions("nuts")))
    fits = quick, sampled
    gaps, widths = differences(
        *([np.reshape(f.estimates[n][:3], (3, 1)) for n in HEADLINES] for f in fits)
    )
    record.add(
        f"{name}: largest gap of a headline", f"{gaps.max():.2f} sd", "0.25", gaps.max() <= 0.25
    )
    record.add(
        f"{name}: largest error of its width", f"{widths.max():.0%}", "25%", widths.max() <= 0.25
    )
    gaps, widths = differences(*([np.array(f.series[n][:3]) for n in CURVES] for f in fits))
    value = f"{np.mean(gaps <= 0.25):.0%} and {np.mean(widths <= 0.25):.0%}"
    record.add(f"{name}: days of the curves within those two targets", value)
    figures = sampled.diagnostics
    value = f"{seconds:.3f} s against {slow:.0f} s: {slow / seconds:.0f} times"
    record.add(f"{name}: fast fit and NUTS", value, "100 times", slow >= 100 * seconds)
    value = f"{figures['r_hat']:.3f}, {figures['ess']:.0f}, {figures['divergences']:.0f}"
    record.add(f"{name}: NUTS's R-hat, effective draws and divergences", value)


def scaling(record):
    def seconds(regions, days):
        counts = simulate_epidemics(regions, days, population=1e8, seed=100)
        return fast(jaxepi.Infections("covid-19", pool=True), list(counts.values()))[0]

    for name, small, large in (
        ("days", (1, 365), (1, 3650)),
        ("pooled regions", (3, 120), (30, 120)),
    ):
        few, many = seconds(*small), seconds(*large)
        value = f"{few:.2f} s for {small[0]} × {small[1]} days, then {many / few:.1f} times that"
        record.add(f"Ten times the {name}", value, "at most 12 times", many <= 12 * few)


def run():
    record = Record("Infections: the fast fit against NUTS", METHOD)
    (simulated,) = simulate_epidemics(1, 150, seed=100).values()
    jaxepi.Infections("covid-19").fit_series(simulated, FitOptions("nuts", chains=1))
    against_nuts(record, "150 simulated days", jaxepi.Infections("covid-19"), simulated)
    spain = jaxepi.read(shared("data/surveys/spain_counts.csv"), regions=["Z"], end="2020-06-30")
    model = jaxepi.Infections("covid-19", survey=shared("data/surveys/spain_survey.csv"))
    against_nuts(record, "Zaragoza to June, with its survey", model, spain["Z"])
    scaling(record)
    return record


if __name__ == "__main__":
    main(run)
