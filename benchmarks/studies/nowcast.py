"""The nowcast on cases that wait for their reports."""

import numpy as np

import jaxepi
from benchmarks.studies import Study
from jaxepi.nowcast import simulate_reports

NAME = "Nowcast"
SIMULATION = """\
Regions from `simulate_reports`, fitted separately, a quarter each of: its default wave of 100 \
cases a day; 1,000 a day with a mean delay of 4 days; a steady 30 a day; and a rise to 300 a day. \
They end on different weekdays. The true delay and share reported are those at the usual pace of \
reporting, so the share is scored only in the last two, whose pace has no noise."""
SCENARIOS = (
    {"periods": 90},
    {"periods": 88, "level": 1000, "mean_delay": 4},
    {"periods": 87, "level": 30, "course": "steady", "pace_noise": 0},
    {"periods": 85, "level": 300, "course": "rising", "pace_noise": 0},
)
FOLLOWED = 60


def usual_delay(scenario):
    """Of the last day's cases, in a region so large that chance does not count."""
    exact = {"level": 1e9, "course": "steady", "pace_noise": 0}
    table = simulate_reports(**scenario | exact | {"periods": scenario["periods"] + FOLLOWED})
    rows = table[table["date"] == table["date"].unique()[scenario["periods"] - 1]]
    shares = np.append(0, rows["cases"].cumsum() / rows["final_cases"])
    ends = np.append(0, (rows["report_date"] - rows["date"]).dt.days + 0.5)
    return {
        "median_delay": np.interp(0.5, np.maximum.accumulate(shares), ends),
        "share_reported": shares[1] if scenario.get("pace_noise") == 0 else np.nan,
    }


def studies(regions, seed):
    for own_seed, scenario in enumerate(SCENARIOS, seed):
        table = simulate_reports(-(-regions // len(SCENARIOS)), seed=own_seed, **scenario)
        final = table.groupby(["region", "date"])["final_cases"].first().unstack()
        latest, before = final.iloc[:, -7:].sum(axis=1), final.iloc[:, -14:-7].sum(axis=1)
        delay = usual_delay(scenario)
        truth = {
            name: delay | {"latest_total": total, "latest_ratio": total / before[name]}
            for name, total in latest.items()
        }
        counts = jaxepi.read(table.drop(columns="final_cases"), report_date="report_date")
        yield Study(jaxepi.fit(jaxepi.Nowcast(separate=True), counts), truth)
