"""French hospitals in 2020: the published local-linear hazard results beside ours.

After Gámiz, Mammen, Martínez-Miranda and Nielsen (CSDA 169:107405, 2022). The published figures
are outputs of the authors' R package, pandemics 0.1.0. `--quick` stops after the stays.
"""

import argparse

import jaxepi
from jaxepi import HospitalStay, datasets

MEDIAN_STAY = {1: 10, 31: 13, 61: 16, 91: 15, 121: 13, 151: 12, 181: 10, 211: 10}
DEATH = {13: 0.274, 44: 0.198, 105: 0.152, 197: 0.292}
FIRST_DAY_AHEAD = {"cases": 13581.2, "admissions": 572.0, "deaths": 58.5, "recoveries": 492.6}


def by_entry_day(result, quantity):
    """The estimates, indexed by entry day from 1."""
    rows = result.series[result.series["quantity"] == quantity]
    return dict(enumerate(rows["estimate"], start=1))


def compare(title, published, columns, digits):
    print(f"\n{title}\n{'':>12}{'published':>12}" + "".join(f"{name:>12}" for name in columns))
    for row, value in published.items():
        figures = [value, *(column[row] for column in columns.values())]
        print(f"{row:>12}" + "".join(f"{figure:>12.{digits}f}" for figure in figures))


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only the published stay fit")
    quick = parser.parse_args(arguments).quick

    counts = datasets.load("france_hospitals")
    models = {"--paper": HospitalStay.paper()} | ({} if quick else {"default": HospitalStay()})
    results = {name: jaxepi.fit(model, counts) for name, model in models.items()}
    for title, quantity, published, digits in (
        ("Median stay in days, by entry day", "median_stay", MEDIAN_STAY, 0),
        ("Probability of death, by entry day", "p_death", DEATH, 3),
    ):
        columns = {name: by_entry_day(result, quantity) for name, result in results.items()}
        compare(title, published, columns, digits)
    print(
        "The published probability is higher because its survival curve is a day out, and it\n"
        "counts unfinished stays as deaths. Neither mode repeats that."
    )
    if quick:
        return
    print(f"\nThe default's verdict is {results['default'].regions['status'][0]}.")
    print(results["default"].regions["message"][0])

    autumn = datasets.load("france_hospitals", end="2020-10-01")
    forecast = jaxepi.fit(HospitalStay.paper((150, 40)), autumn).forecast(32)
    first = forecast[(forecast["horizon"] == 1) & (forecast["quantile"] == 0.5)]
    ours = {"--paper": dict(zip(first["target"], first["value"], strict=True))}
    compare("First day of the October forecast, C = 1", FIRST_DAY_AHEAD, ours, 1)


if __name__ == "__main__":
    main()
