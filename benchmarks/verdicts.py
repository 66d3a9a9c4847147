"""On real regions, is any fit `ok` that fails its test of fit?

`python -m benchmarks.verdicts METHOD ...` renews those methods' rows alone.
"""

import sys
from collections import Counter

import jaxepi
from benchmarks.harness import Record, main, save_part, shared
from jaxepi.cli.cache import enable_compilation_cache
from jaxepi.inference.fit_check import LEVEL

METHOD = """\
Each method, with its defaults, on the 21 Italian regions to 2020-07-15 and on the 52 Spanish \
provinces to 2020-06-30, where the file has its columns. A fit fails when `fit_p_value` is at \
most 0.05 or it has the code `poor_fit`. `python -m benchmarks.verdicts METHOD` runs one method."""

FILES = {
    "Italy": ("data/surveys/italy_counts.csv", "2020-07-15"),
    "Spain": ("data/surveys/spain_counts.csv", "2020-06-30"),
}
MODELS = {
    "delays": jaxepi.ReportingDelays,
    "growth": jaxepi.Richards,
    "hazard": jaxepi.HospitalStay,
    "inar": jaxepi.HiddenINAR,
    "infections": lambda: jaxepi.Infections("covid-19"),
    "nmixture": jaxepi.NMixture,
    "reproduction": lambda: jaxepi.Reproduction(generation_time=(5.0, 2.0)),
}


def measure(method):
    record, model = Record(method, ""), MODELS[method]()
    for country, (path, end) in FILES.items():
        counts = jaxepi.read(shared(path), end=end)
        if not set(model.streams) <= set(counts.streams):
            continue
        regions = jaxepi.fit(model, counts).regions.reset_index(drop=True)
        codes = regions["reasons"].fillna("").str.split()
        p_values = regions.reindex(columns=["fit_p_value"])["fit_p_value"]
        fails = (p_values <= LEVEL) | codes.map(lambda own: "poor_fit" in own)
        wrong, title = int((fails & (regions["status"] == "ok")).sum()), f"`{method}`, {country}"
        value = f"{wrong} of the {fails.sum()} that fail, among {p_values.notna().sum()} tested"
        record.add(f"{title}: fail and are `ok`", value, "none", wrong == 0)
        tally = ", ".join(f"{n} `{name}`" for name, n in regions["status"].value_counts().items())
        usual = Counter(code for own in codes for code in own).most_common(3)
        usual = ", ".join(f"`{code}` ({n})" for code, n in usual)
        record.add(f"{title}: verdicts", f"{tally}; mostly {usual}" if usual else tally)
    return record


def run(methods=tuple(MODELS)):
    enable_compilation_cache()
    for method in methods:
        save_part("verdicts", method, measure(method))
    return Record("Verdicts on real regions", METHOD)


if __name__ == "__main__":
    main(run, sys.argv[1:] or tuple(MODELS))
