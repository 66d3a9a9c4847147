"""The share infected, against the national serosurveys of Spain and Italy."""

import numpy as np
import pandas as pd

import jaxepi
from benchmarks.harness import Record, main, shared
from benchmarks.infections_peers import calibrated
from jaxepi.infections import stages
from jaxepi.infections.surveys import by_region
from jaxepi.inference import FitOptions

METHOD = """\
52 Spanish provinces (all of 2020; ENE-COVID's first round) and 21 Italian regions (to August \
2020; ISTAT's survey), with `--disease covid-19`. An error is the median absolute log error of \
`seroprevalence` over the survey's dates, in the regions whose survey the fit did not see. Pooled \
figures are means over ten random quarters of the surveys, with the seeds 10 to 19. Baselines use \
counts up to each survey's middle day, and the same quarters."""
TUNING = """\
The prior spread between regions was chosen among 15 settings, on both countries' totals with \
other random quarters, and then narrowed by 15% because the intervals were too wide. So the \
 pooled errors are not those of an unseen country. The preset's \
figures come from its sources and were not varied, but the source of its highest fatality \
reviewed these two surveys among ten."""
TARGETS = {"Spain": 0.30, "Italy": 0.27}
DRAWS = 10


def table(name):
    return pd.read_csv(shared(f"data/surveys/{name}.csv"), keep_default_na=False)


def during(counts, fits, quantity, rows):
    """The mean estimate and limits over each row's dates: [3, row]."""
    found = []
    for row in rows.itertuples():
        dates = counts[row.region].dates
        inside = (dates >= np.datetime64(row.start)) & (dates <= np.datetime64(row.end))
        found.append(np.array(fits[row.region].series[quantity][:3])[:, inside].mean(axis=1))
    return np.transpose(found)


def scores(counts, fits, rows):
    """The error, the share of intervals that meet the survey's, and their median ratio."""
    estimate, lower, upper = during(counts, fits, "seroprevalence", rows)
    meets = (lower <= rows["upper"]) & (upper >= rows["lower"])
    error = np.median(np.abs(np.log(estimate / rows["prevalence"])))
    return error, meets.mean(), np.median(upper / lower)


def per_head(counts, survey):
    middle = pd.to_datetime(survey[["start", "end"]].iloc[0]).mean().to_datetime64()
    regions = [counts[name] for name in survey["region"]]
    return {
        stream: np.log(
            [np.nansum(s.counts[stream][s.dates <= middle]) / s.population for s in regions]
        )
        for stream in ("cases", "admissions", "deaths")
        if stream in counts.streams
    }


def pooled(record, country, counts, survey):
    """Returns the fit to every survey. The counts' stage sees no survey, so it runs once."""
    assumptions = jaxepi.Infections("covid-19").assumptions
    (regions,) = stages.fit_counts([list(counts.values())], assumptions)

    def fit(rows):
        surveys = by_region(jaxepi.infections.read_surveys(rows))
        return stages.fit_scale(regions, assumptions, surveys, FitOptions())

    ours, baselines = [], {}
    streams, surveyed = per_head(counts, survey), np.log(survey["prevalence"].to_numpy())
    for seed in range(10, 10 + DRAWS):
        known = np.random.default_rng(seed).permutation(len(survey)) < round(len(survey) / 4)
        ours.append(scores(counts, fit(survey[known]), survey[~known]))
        for name, guess in calibrated(streams, surveyed, known).items():
            baselines.setdefault(name, []).append(np.median(np.abs(guess - surveyed)[~known]))
    error, meets, ratio = np.mean(ours, axis=0)
    name, target = f"{country}, a quarter of the surveys", TARGETS[country]
    record.add(f"{name}: error", f"{error:.3f}", f"at most {target:.2f}", error <= target)
    record.add(
        f"{name}: intervals that meet the survey's", f"{meets:.0%}", "at least 90%", meets >= 0.9
    )
    record.add(f"{name}: upper over lower limit", f"{ratio:.2f}", "at most 4", ratio <= 4)
    for baseline, errors in baselines.items():
        record.add(f"{country}, baseline: {baseline}", f"{np.mean(errors):.3f}")
    return fit(survey)


def unsurveyed(record, country, counts, survey):
    outcomes = jaxepi.Infections("covid-19").fit_cohort(list(counts.values()), FitOptions())
    error, meets, ratio = scores(counts, dict(zip(counts, outcomes, strict=True)), survey)
    name = f"{country}, no survey"
    record.add(
        f"{name}: intervals that meet the survey's", f"{meets:.0%}", "at least 85%", meets >= 0.85
    )
    record.add(f"{name}: upper over lower limit", f"{ratio:.2f}", "at most 7", ratio <= 7)
    record.add(f"{name}: error", f"{error:.3f}")
    record.add(
        f"{name}: regions judged ok", f"{sum(f.status == 'ok' for f in outcomes)} of {len(counts)}"
    )


def second_wave(record, counts, fits):
    shares = []
    for start, end in (("2020-02-01", "2020-05-31"), ("2020-07-01", "2020-11-30")):
        infected, reported = 0.0, 0.0
        for region, fit in fits.items():
            dates, series = counts[region].dates, fit.series
            inside = (dates >= np.datetime64(start)) & (dates <= np.datetime64(end))
            infected += series["infections"].estimate[inside].sum()
            reported += (series["infections"].estimate * series["ascertainment"].estimate)[
                inside
            ].sum()
        shares.append(reported / infected)
    value = f"{shares[0]:.0%} to May, {shares[1]:.0%} from July to November"
    record.add("Spain, May's survey alone: share reported", value, "rises", shares[1] > shares[0])
    later = table("spain_seroconversion").query("seroconversion > 0")
    june = later.assign(start="2020-06-08", end="2020-06-22")
    before, after = (during(counts, fits, "seroprevalence", rows)[0] for rows in (june, later))
    errors = np.log((after - before) / (1 - before) / later["seroconversion"])
    value = f"{np.median(np.abs(errors)):.2f}; the median estimate is "
    value += f"{np.exp(np.median(errors)):.2f} times the survey's"
    record.add("The same: error of the seroconversion from June to November", value)


def run():
    record = Record("Infections against serosurveys", METHOD, remarks=[TUNING])
    for country in TARGETS:
        counts = jaxepi.read(shared(f"data/surveys/{country.lower()}_counts.csv"))
        survey = table(f"{country.lower()}_survey")
        fits = pooled(record, country, counts, survey)
        unsurveyed(record, country, counts, survey)
        if country == "Spain":
            second_wave(record, counts, fits)
    return record


if __name__ == "__main__":
    main(run)
