"""How close both delay estimators come to the truth on simulated waves."""

import numpy as np

import jaxepi
from benchmarks.delays_waves import ANY_ORDER, waves
from benchmarks.harness import Record, main

LIMITS = {"recoveries_minus_deaths": 1.5, "cases_minus_deaths": 2.5}
COVERAGE = 0.88
FAMILIES = {
    "polya_aeppli": "Pólya-Aeppli",
    "negative_binomial": "negative binomial",
    "neyman_a": "Neyman type A",
}
EXACT = {"window": 1, "padding": 0, "tolerated": 0, "search": "polish"}
HARDER = {
    "delays in any order, peak 200": {"peak": 200, "means": ANY_ORDER},
    "delays in any order, peak 5,000": {"peak": 5000, "means": ANY_ORDER},
    "dispersion 0.03 and weekends at 60%, peak 1,000": {
        "peak": 1000, "dispersion": 0.03, "weekend": 0.6,
    },
    "active for 12 to 20 days, peak 200": {"peak": 200, "active": (12, 20)},
    "unfinished, 14 days past the peak of 5,000": {"peak": 5000, "days_past_peak": 14},
    "unfinished, at the peak of 5,000": {"peak": 5000, "days_past_peak": 0},
}  # fmt: skip


def score(result, study, suffix=""):
    """The mean absolute error and the coverage of each difference, and how many were estimated."""
    errors, coverages = [], []
    for name in LIMITS:
        rows = result.estimates[result.estimates["parameter"] == name + suffix]
        truth = np.array([study.truth[region][name] for region in rows["region"]])
        errors.append(np.mean(np.abs(rows["estimate"] - truth)))
        coverages.append(np.mean((rows["lower"] <= truth) & (truth <= rows["upper"])))
    return errors, coverages, f"{len(rows)} of {len(study.counts)} estimated"


def summary(model, study):
    return describe(*score(jaxepi.fit(model, study.counts), study))


def describe(errors, coverages, tally):
    return "error {:.2f} / {:.2f} days; covers {:.0%} / {:.0%}; {}".format(
        *errors, *coverages, tally
    )


def run():
    record = Record(
        "Reporting delays: accuracy on simulated waves",
        "SIRD waves of 160 days with Poisson noise. Each draws its own growth (0.15 to 0.3 a "
        "day), active period (4 to 10 days), fatality (5% to 25%), delay shapes (0.1 to 0.9) and "
        "mean delays (cases 2 to 15 days, recoveries 8 to 28, deaths 0.3 to 3; or each 0.3 to 20 "
        "in any order). Pairs of figures are "
        "recoveries minus deaths / cases minus deaths; the error is the mean absolute error over "
        "the waves with an estimate. The first two studies have 30 waves, the other noisy ones "
        "12, and each cell of the family experiments 6.",
    )
    paper = jaxepi.ReportingDelays.paper()
    # The default's estimates, without paying for the second opinion.
    likelihood = jaxepi.ReportingDelays(search="draws", draws=1)
    for seed, peak in ((1, 5000), (0, 200)):
        study = waves(30, peak, seed)
        result = jaxepi.fit(jaxepi.ReportingDelays(), study.counts)
        errors, coverages, _ = score(result, study)
        for (name, limit), error, coverage in zip(LIMITS.items(), errors, coverages, strict=True):
            label = f"Likelihood, peak {peak:,}: {name.replace('_', ' ')}"
            record.add(f"{label}, error", f"{error:.2f} days", f"at most {limit}", error <= limit)
            target = f"at least {COVERAGE:.0%}"
            record.add(f"{label}, coverage", f"{coverage:.1%}", target, coverage >= COVERAGE)
        tally = ", ".join(f"{n} {s}" for s, n in result.regions["status"].value_counts().items())
        record.add(f"Likelihood, peak {peak:,}: verdicts", tally)
        record.add(f"Correlation, peak {peak:,}", describe(*score(result, study, "[correlation]")))
        record.add(f"Correlation as published, peak {peak:,}", summary(paper, study))
    for seed, (label, design) in enumerate(HARDER.items(), 2):
        study = waves(12, seed=seed, **design)
        record.add(f"Likelihood, {label}", summary(likelihood, study))
        if "days_past_peak" in design:
            record.add(f"Correlation as published, {label}", summary(paper, study))
    for true, true_name in FAMILIES.items():
        noisy, clean = (waves(6, 5000, 20, family=true, noise=noise) for noise in (True, False))
        label = f"{true_name} delays fitted as"
        record.add(f"Likelihood, peak 5,000: {label} Pólya-Aeppli", summary(likelihood, noisy))
        for fitted, fitted_name in FAMILIES.items():
            exact = jaxepi.ReportingDelays.paper(family=fitted, **EXACT)
            record.add(f"Correlation, no noise: {label} {fitted_name}", summary(exact, clean))
    record.remarks.append(
        "The rows without noise are the experiment of the paper's Fig S4: no smoothing, no padding "
        "and no negative value. For the correlation estimator, 'covers' is about its near-optimal "
        "range, which is not a 95% interval."
    )
    return record


if __name__ == "__main__":
    main(run)
