"""Do 95% intervals hold the truth, and does the test of fit pass true models?

`python -m benchmarks.coverage METHOD ...` renews those methods' rows alone. With `--seed` or
`--regions` it is a trial, and saves nothing. Tune on trials, so that `SEED` stays unseen.
"""

import argparse
import importlib
import pkgutil

import numpy as np
import pandas as pd

from benchmarks import studies
from benchmarks.harness import Record, main, save_part
from jaxepi.cli.cache import enable_compilation_cache

REGIONS, SEED = 200, 902_113
OWN = {"inar": (400, 615_707), "nowcast": (1000, SEED)}
"""Other regions and seeds. The INAR withholds half of some intervals, and nowcasts are quick."""
METHODS = [module.name for module in pkgutil.iter_modules(studies.__path__)]

METHOD = f"""\
Each method is fitted with its defaults to at least {REGIONS} simulated regions, from a seed that \
no choice was tuned on: {SEED}, and for the hidden INAR {OWN["inar"][1]}. A row counts the 95% \
intervals of `estimates.csv` that hold the truth, whatever the verdict. Of 200 intervals, that \
share has a standard error of 1.5 points. `python -m benchmarks.coverage METHOD` runs one."""


def scored(study):
    """The estimates with their truth, and whether each has an interval and it holds."""
    rows = study.result.estimates.copy()
    rows["given"] = rows["lower"].notna() & rows["upper"].notna()
    pairs = list(zip(rows["region"], rows["parameter"], rows["given"], strict=True))
    if lacking := {name for at, name, given in pairs if given and name not in study.truth[at]}:
        raise ValueError(f"These have intervals but no truth: {', '.join(sorted(lacking))}")
    rows["truth"] = [study.truth[at].get(name, np.nan) for at, name, _ in pairs]
    rows["ok"] = rows["region"].map(study.result.regions.set_index("region")["status"] == "ok")
    rows["held"] = rows["truth"].between(rows["lower"], rows["upper"])
    return rows


def add_coverage(record, title, rows):
    without = []
    for name, own in rows.groupby("parameter", sort=False):
        if not own["given"].any():
            without.append(f"`{name}`")
            continue
        known = own.dropna(subset="truth")
        held, withheld = known.loc[known["given"], "held"], int((~known["given"]).sum())
        if held.empty:
            record.add(f"{title}: `{name}`", "no true value to compare with")
            continue
        value, trusted = f"{held.mean():.1%} of {len(held)}", known.query("given and ok")["held"]
        value += f" ({trusted.mean():.0%} when `ok`)" if 0 < len(trusted) < len(held) else ""
        value += f"; {withheld} withheld" if withheld else ""
        record.add(f"{title}: `{name}`", value, "90–98%", 0.9 <= held.mean() <= 0.98)
    if without:
        record.add(f"{title}: reported without an interval", ", ".join(without))


def add_verdicts(record, title, regions, well_specified):
    tally = ", ".join(f"{n} `{status}`" for status, n in regions["status"].value_counts().items())
    record.add(f"{title}: verdicts", tally)
    if "fit_p_value" in regions:
        tested = regions.dropna(subset="fit_p_value")
        share = tested["reasons"].fillna("").str.split().map(lambda c: "poor_fit" in c).mean()
        target = ("at most 7%", share <= 0.07) if well_specified else ()
        record.add(
            f"{title}: rejected by the test of fit", f"{share:.1%} of {len(tested)}", *target
        )


def measure(method, regions=REGIONS, seed=SEED):
    module = importlib.import_module(f"{studies.__name__}.{method}")
    record = Record(module.NAME, "", remarks=[f"**{module.NAME}.** {module.SIMULATION}"])
    by_label = {}
    for study in module.studies(regions, seed):
        by_label.setdefault(study.label, []).append(study)
    for label, alike in by_label.items():
        title = ", ".join(filter(None, [module.NAME, label]))
        add_coverage(record, title, pd.concat(map(scored, alike)))
        verdicts = pd.concat([study.result.regions for study in alike])
        add_verdicts(record, title, verdicts, all(study.well_specified for study in alike))
    return record


def run(methods=METHODS):
    for method in methods:
        save_part("coverage", method, measure(method, *OWN.get(method, ())))
    return Record("Coverage of every interval", METHOD)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=METHODS, help=", ".join(METHODS))
    parser.add_argument("--regions", type=int)
    parser.add_argument("--seed", type=int)
    asked = parser.parse_args()
    enable_compilation_cache()
    if asked.regions is None and asked.seed is None:
        main(run, asked.methods)
    else:
        for name in asked.methods:
            measure(name, asked.regions or REGIONS, asked.seed or 0)
