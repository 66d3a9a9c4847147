"""Hospital stays: errors and interval coverage on simulated patients."""

import sys

import numpy as np

import jaxepi
from benchmarks.harness import Record, main
from jaxepi.hazard import HospitalStay, simulate_patients
from jaxepi.hazard.simulation import epidemic_ward

DAYS = 228


def sudden_change():
    """Every hazard rises by half on one calendar day."""
    admissions, death, recovery = epidemic_ward(DAYS, stay=(15, 15))
    day = np.add.outer(np.arange(DAYS), np.arange(death.shape[1]))
    jump = np.where(day < DAYS // 2, 1.0, 1.5)
    return admissions, death * jump, recovery * jump


def steady_state():
    """Constant admissions, for 100 days before the data begin as well."""
    admissions, death, recovery = epidemic_ward(DAYS + 100)
    return np.full_like(admissions, 400.0), death, recovery


TARGETED = {
    f"Hazard {s} over the stay": epidemic_ward(DAYS, shape=s) for s in ("flat", "falling", "rising")
}
HARDER = {
    "3 admissions a day": epidemic_ward(DAYS, admissions=3),
    "Sudden change": sudden_change(),
    "Steady admissions, full ward": steady_state(),
}


def truth(death, recovery):
    """The median stay, and the chance of dying by the last day, for each entry day."""
    seen = np.add.outer(np.arange(DAYS), np.arange(death.shape[1])) < DAYS
    death, hazard = death[-DAYS:] * seen, (death + recovery)[-DAYS:] * seen
    survival = np.cumprod(1 - hazard, axis=1)
    median = np.where(survival[:, -1] < 0.5, np.argmax(survival < 0.5, axis=1) + 1, np.nan)
    return {"median_stay": median, "p_death": np.sum(death * survival / (1 - hazard), axis=1)}


def study(ward, replicates):
    """Mean absolute error and coverage of each quantity, and the share of weak verdicts."""
    wards = {}
    for seed in range(replicates):
        totals = simulate_patients(*ward, seed=1000 + seed).totals()
        wards[str(seed)] = {k: v[-DAYS:] for k, v in totals.items() if k != "admissions"}
    result = jaxepi.fit(HospitalStay(), jaxepi.Counts.from_arrays(wards, start="2021-01-04"))
    assert result.regions["status"].isin(["ok", "weak"]).all(), result.regions
    figures = {}
    for quantity, true in truth(*ward[1:]).items():
        rows = result.series[result.series["quantity"] == quantity]
        day = (rows["date"].to_numpy("datetime64[D]") - np.datetime64("2021-01-04")).astype(int)
        rows = rows.assign(true=true[day]).dropna()
        error = (rows["estimate"] - rows["true"]).abs().mean()
        figures[quantity] = error, rows["true"].between(rows["lower"], rows["upper"]).mean()
    return figures, (result.regions["status"] == "weak").mean()


def run(replicates=10):
    record = Record(
        "Hospital stays: accuracy",
        f"Each row is {replicates} simulated wards of {DAYS} days, fitted with the defaults from "
        "occupancy, deaths and recoveries alone. About 90,000 patients arrive in waves and are "
        "followed one by one; over the period the hazard rises by 60% and the share of deaths "
        "falls from 22% to 12%. The last three wards have a hazard that falls over the stay. "
        "Errors are mean absolute errors over entry dates. Coverage is that of the 95% intervals; "
        "for the median, which is a whole number of days, the limits count as inside.",
    )
    for name, ward in (TARGETED | HARDER).items():
        figures, weak = study(ward, replicates)
        (stay, stay_cover), (death, death_cover) = figures.values()
        targets = [("within 1 day", stay <= 1), ("within 0.015", death <= 0.015)]
        targets = targets if name in TARGETED else [(), ()]
        record.add(f"{name}: median stay", f"{stay:.2f} days", *targets[0])
        record.add(f"{name}: death probability", f"{death:.4f}", *targets[1])
        record.add(
            f"{name}: coverage of stay, of death; weak verdicts",
            f"{stay_cover:.0%}, {death_cover:.0%}; {weak:.0%}",
        )
    return record


if __name__ == "__main__":
    main(run) if len(sys.argv) == 1 else run(int(sys.argv[1]))
