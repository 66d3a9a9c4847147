"""Table 1 of Fernández-Fontelo et al. (2020) beside jaxepi's fits, published and default.

python examples/inar_paper.py [--quick]
"""

import sys

import pandas as pd

import jaxepi

PARAMETERS = ["carry_over", "capacity", "growth_rate", "miss_frequency"]
PARAMETERS += [f"reporting[{term}]" for term in ("Intercept", "t", "sin", "cos")]
PUBLISHED = {
    "Canarias": [0.9271, 256.00, 0.3271, 0.7943, 0.9469, -0.0218, 0.2313, -0.0570, 3370],
    "Baleares": [0.9539, 194.69, 0.2919, 0.7913, 0.3485, -0.0232, -0.1004, 0.4145, 4079],
    "Cantabria": [0.9653, 237.99, 0.3304, 0.8814, 0.3875, -0.0197, 0.3203, 0.1748, 6074],
}


def column(result, region):
    estimates = result.estimates[result.estimates["region"] == region].set_index("parameter")
    series = result.series[result.series["region"] == region]
    path = series.loc[series["quantity"] == "most_likely_cases", "estimate"]
    return [*estimates.loc[PARAMETERS, "estimate"], path.sum()]


quick = "--quick" in sys.argv
counts = jaxepi.datasets.load("spain_three_regions", regions=["Canarias"] if quick else None)
results = {"paper mode": jaxepi.fit(jaxepi.HiddenINAR.paper(), counts)}
if not quick:
    results["default"] = jaxepi.fit(jaxepi.HiddenINAR(), counts)

for region in counts:
    columns = {name: column(result, region) for name, result in results.items()}
    table = pd.DataFrame(
        {"published": PUBLISHED[region], **columns}, [*PARAMETERS, "Viterbi total"]
    )
    print(f"\n{region}\n{table.round(4)}")
    for name, result in results.items():
        verdict = result.regions.set_index("region").loc[region]
        print(f"{name}: {verdict['status']}. {verdict['message']}")
