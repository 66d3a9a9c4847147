"""Santana-Cibrian and Velasco-Hernández's forecast for Mexico of 5 April 2020, beside jaxepi's."""

import argparse

import jaxepi

WINDOW = {"start": "2020-03-10", "end": "2020-04-05"}
PUBLISHED = {
    "shape": (0.73, 0.39, 0.99),
    "growth_rate": (0.16, 0.15, 0.17),
    "final_size": (718_394, 89_757, 1_264_073),
    "dispersion": (0.19, 0.10, 0.35),
    "2020-04-12": (6_287, 1_842, 14_143),
    "2020-04-19": (17_477, 5_076, 41_173),
    "r_exponential_growth": (1.91, 1.84, 1.98),
    "r_maximum_likelihood": (1.76, 1.65, 1.86),
}
OBSERVED = {"2020-04-12": 4_661, "2020-04-19": 8_261}
GENERATION_TIME = (5.1, 1.3)  # The report does not state its own. This one gives its numbers.


def figures(result):
    """Estimates and forecast totals, each with its 95% limits."""
    found = {row[1]: row[2:5] for row in result.estimates.itertuples(index=False)}
    totals = result.forecasts.query("target == 'cumulative_cases'")
    for date, rows in totals.groupby("date"):
        found[f"{date:%Y-%m-%d}"] = tuple(rows.set_index("quantile")["value"][[0.5, 0.025, 0.975]])
    return found


def cell(values):
    if values is None:
        return ""
    centre, lower, upper = (f"{x:,.0f}" if x >= 100 else f"{x:.2f}" for x in values)
    return f"{centre} ({lower}, {upper})"


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="Leave out the default's curve.")
    quick = parser.parse_args(arguments).quick
    counts = jaxepi.datasets.load("mexico_cumulative", **WINDOW)
    daily = jaxepi.datasets.load("mexico_cumulative", **WINDOW | {"start": "2020-03-11"})

    report = jaxepi.Richards.paper(population=127_000_000, origin="2020-02-28")
    paper = figures(jaxepi.fit(report, counts, method="nuts", horizon=14))
    paper |= figures(jaxepi.fit(jaxepi.Reproduction.paper(GENERATION_TIME), daily))
    default = figures(jaxepi.fit(jaxepi.Reproduction(GENERATION_TIME), daily))
    if not quick:
        default |= figures(jaxepi.fit(jaxepi.Richards(), counts, method="nuts", horizon=14))

    print(f"{'':22}{'Published':31}{'Paper mode':31}{'Default':27}Observed")
    for name, published in PUBLISHED.items():
        observed = f"{OBSERVED[name]:,}" if name in OBSERVED else ""
        cells = f"{cell(published):31}{cell(paper[name]):31}{cell(default.get(name)):27}"
        print(f"{name:22}{cells}{observed}".rstrip())


if __name__ == "__main__":
    main()
