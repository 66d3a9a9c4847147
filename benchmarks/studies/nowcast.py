"""The nowcast on cases that wait for their reports."""

import itertools

import numpy as np

import jaxepi
from benchmarks.studies import Study
from jaxepi.nowcast import simulate_reports

NAME = "Nowcast"
SIMULATION = """\
Regions from `simulate_reports`, fitted separately, a quarter each of: its default wave of 100 \
cases a day; 1,000 a day with a mean delay of 4 days; a steady 30 a day; and a rise to 300 a day. \
They end on every weekday. The true delay is that at the usual pace of reporting."""
SCENARIOS = (
    {},
    {"level": 1000, "mean_delay": 4},
    {"level": 30, "course": "steady", "pace_noise": 0},
    {"level": 300, "course": "rising", "pace_noise": 0},
)
PERIODS, FOLLOWED = range(85, 92), 60


def usual_delay(periods, scenario):
    """The last week's median, in a region too large for chance."""
    exact = {"level": 1e9, "course": "steady", "pace_noise": 0}
    table = simulate_reports(1, periods + FOLLOWED, **scenario | exact)
    table["delay"] = (table["report_date"] - table["date"]).dt.days
    table["share"] = table["cases"] / table["final_cases"]
    shares = table.pivot(index="date", columns="delay", values="share").fillna(0).to_numpy()
    week = np.append(0, shares[periods - 7 : periods, :FOLLOWED].mean(axis=0).cumsum())
    ends = np.append(0, np.arange(FOLLOWED) + 0.5)
    return {"median_delay": np.interp(0.5, np.maximum.accumulate(week), ends)}


def studies(regions, seed):
    designs = list(itertools.product(PERIODS, SCENARIOS))
    for own_seed, (periods, scenario) in enumerate(designs, seed):
        table = simulate_reports(-(-regions // len(designs)), periods, seed=own_seed, **scenario)
        final = table.groupby(["region", "date"])["final_cases"].first().unstack()
        latest, before = final.iloc[:, -7:].sum(axis=1), final.iloc[:, -14:-7].sum(axis=1)
        delay = usual_delay(periods, scenario)
        truth = {
            name: delay | {"latest_total": total, "latest_ratio": total / before[name]}
            for name, total in latest.items()
        }
        counts = jaxepi.read(table.drop(columns="final_cases"), report_date="report_date")
        yield Study(jaxepi.fit(jaxepi.Nowcast(separate=True), counts), truth)
