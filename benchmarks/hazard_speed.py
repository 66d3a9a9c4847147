"""Hospital stays: speed against dense NumPy, and growth with the number of days."""

from functools import partial

import numpy as np

import jaxepi
from benchmarks.harness import Record, best_of, main, peak_megabytes, shared, timed
from benchmarks.hazard_peers import DensePlan, dense_stays
from jaxepi.hazard import HospitalStay, simulate_patients
from jaxepi.hazard.fitting import prepare_fits, select
from jaxepi.hazard.simulation import epidemic_ward
from jaxepi.hazard.stay import fit_stays
from jaxepi.hazard.ward import prepare_ward
from jaxepi.numerics.programs import compiled
from jaxepi.numerics.trees import rows_of


def medians(hazard):
    survival = np.cumprod(1 - np.nan_to_num(hazard), axis=1)
    return np.argmax(survival < 0.5, axis=1)


def cohort_of(counts):
    """The one ward of `counts`, and its arrays as a cohort."""
    ward = prepare_ward(counts["all"], weekdays=True)
    return ward, rows_of(prepare_fits(ward, None, None), None)


def chosen_call(ward, cohort, selection):
    """The totals, bandwidth and shape behind the reported fit."""
    plan, totals = cohort.plan, rows_of(cohort.totals, None)
    shape = plan.piloted(totals, plan.tilted([ward], np.array([[selection.tilt]])), cohort.points)
    return ward.totals(), np.array(plan.candidates[selection.chosen], float), rows_of(shape, (0, 0))


def against_numpy(record, counts):
    ward, cohort = cohort_of(counts)
    in_numpy = cohort._replace(plan=DensePlan(**vars(cohort.plan)))
    fit = partial(jaxepi.fit, HospitalStay(bootstrap=0), counts)
    compiling, before = timed(fit)[0], timed(fit)[0]
    dense, (theirs,) = timed(lambda: select([ward], in_numpy, choose=True))
    seconds, (ours,) = min(before, timed(fit)[0]), select([ward], cohort, choose=True)
    record.add("French fit, 16 candidates: jaxepi", f"{seconds:.2f} s")
    record.add("French fit, 16 candidates: dense NumPy", f"{dense:.1f} s")
    record.add("Speed-up", f"{dense / seconds:.1f}×", "at least 5×", dense >= 5 * seconds)
    record.add("jaxepi's first fit, which compiles or loads its programs", f"{compiling:.1f} s")
    totals, bandwidth, shape = chosen_call(ward, cohort, ours)
    mine = compiled(fit_stays)(totals, bandwidth, *shape, cohort.plan.mesh).total[: len(ward)]
    exact = dense_stays(*chosen_call(ward, in_numpy, theirs)).total
    record.add("Both choose the same bandwidth", "yes" if ours.chosen == theirs.chosen else "no")
    gap = np.abs(mine / exact - 1)[:, :35]
    record.add("Largest relative difference in hazard, days 1 to 35", f"{np.nanmax(gap):.1e}")
    same = np.mean(medians(mine) == medians(exact))
    record.add("Entry dates with the same median stay", f"{same:.1%}")


def fifty_steps(counts):
    """One run without a stopping rule, so that both lengths make the same number of steps."""
    ward, (*_, plan) = cohort_of(counts)
    flat = rows_of(plan.tilted([ward], np.zeros((1, 1))), (0, 0))
    arguments = (ward.totals(), np.array(plan.pilot), *flat, plan.mesh, 50, 0.0)
    return partial(compiled(fit_stays), *arguments)


def with_days(record):
    fits, steps = {}, {}
    for days in (228, 2280):
        totals = simulate_patients(*epidemic_ward(days, 100)).totals()
        counts = jaxepi.Counts.from_arrays({"all": totals}, start="2020-01-01")
        # These neighbours span the default candidates, so this compiles the same programs.
        jaxepi.fit(HospitalStay((84, 56), bootstrap=0), counts)
        fits[days] = partial(jaxepi.fit, HospitalStay(bootstrap=0), counts)
        steps[days] = fifty_steps(counts)
    times = best_of(fits, rounds=1)
    growth = times[2280] / times[228]
    record.add("Simulated ward, 228 and 2,280 days", f"{times[228]:.2f} s, {times[2280]:.1f} s")
    record.add("Cost of ten times the days", f"{growth:.1f}×", "at most 15×", growth <= 15)
    times = best_of(steps, rounds=4)
    record.add("The same for exactly 50 steps of the iteration", f"{times[2280] / times[228]:.1f}×")
    record.remarks.append(
        "The work in a step is linear in days, but its time grows faster between these two "
        "lengths: at 228 days the cells fit in the processor's cache, and the entry kernel is cut "
        "off by the ends of the series. The long series settles in fewer steps."
    )
    peak = peak_megabytes()
    record.add("Peak memory of the whole benchmark", f"{peak:,.0f} MB", "under 2 GB", peak < 2000)


def run():
    record = Record(
        "Hospital stays: speed",
        "The French totals (228 days) are fitted with 16 candidate bandwidths, chosen among on "
        "three folds of held-out weeks: 73 runs of the iteration. jaxepi's time is that of a "
        "whole `jaxepi.fit` without the bootstrap. The NumPy version makes only the 73 runs, with "
        "the same 90-day longest stay, as dense matrix products at every cell. jaxepi solves the "
        "smoother at knots 5 and 7 days apart and interpolates, which is where most of its gain "
        "comes from; the agreement is listed. Both may use every core. Times exclude compilation "
        "unless they say otherwise.",
    )
    counts = jaxepi.read(shared("data/tidy/france_hospitals.csv"))
    against_numpy(record, counts)
    whole = partial(jaxepi.fit, HospitalStay(), counts, horizon=14)
    seconds = best_of({"whole": whole}, rounds=2)["whole"]
    record.add("Whole default French fit, with bootstrap and forecast", f"{seconds:.1f} s")
    with_days(record)
    return record


if __name__ == "__main__":
    main(run)
