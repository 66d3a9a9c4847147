"""Ma et al. (2024) on Spain's first wave: the published reporting delays beside jaxepi's."""

import argparse

import jaxepi

PUBLISHED = {  # Tables 2 and S2
    "recoveries_minus_deaths": 22.66,
    "cases_minus_deaths": 6.36,
    "correlation[recoveries, deaths]": 0.99,
    "correlation[active, recoveries]": 0.99,
    "correlation[active, deaths]": 1.00,
    "objective": 0.98,
}


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only the two polished searches")
    quick = parser.parse_args(arguments).quick
    paper = jaxepi.ReportingDelays.paper
    models = {"paper, polished": paper(), "no negatives (Eq 11)": paper(tolerated=0)}
    if not quick:
        models["paper, 1e7 draws"] = paper(search="draws", draws=1e7)
        models["default"] = jaxepi.ReportingDelays()

    spain = jaxepi.datasets.load("spain_national")
    results = {label: jaxepi.fit(model, spain) for label, model in models.items()}
    print(f"{'':32}{'published':>10}" + "".join(f"{label:>26}" for label in results))
    for name, published in PUBLISHED.items():
        cells = []
        for result in results.values():
            row = result.estimates.set_index("parameter").loc[name]
            ranged = f"{row.estimate:.1f} ({row.lower:.1f} to {row.upper:.1f})"
            cells.append(ranged if "minus" in name else f"{row.estimate:.5f}")
        print(f"{name:32}{published:10.2f}" + "".join(f"{cell:>26}" for cell in cells))
    for label, result in results.items():
        verdict = result.regions.iloc[0]
        print(f"\n{label} ({verdict.status}): {verdict.message}")

    if not quick:
        errors = jaxepi.fit(paper(compare_origins=8), spain).tables["forecast_errors"]
        print("\nThe paper reports up to 50% less forecast error. From training data alone:")
        print(errors.drop(columns="region").to_string(index=False, float_format="{:.2f}".format))


if __name__ == "__main__":
    main()
