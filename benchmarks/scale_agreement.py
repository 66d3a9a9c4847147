"""Whether a region's result depends on where, and with which others, it was fitted."""

import os
import tempfile
from contextlib import suppress

import numpy as np

from benchmarks.harness import ROOT, Record, main
from benchmarks.scale_speed import apart, under_reported, waves

TOLERANCE = 0.01


def cases():
    import jaxepi

    return {
        "Richards": (jaxepi.Richards(), waves(12)),
        "Hidden INAR": (jaxepi.HiddenINAR(), under_reported(4)),
    }


def figures(result):
    """Each region's verdict, log-likelihood and headline with its interval."""
    rows = result.estimates[result.estimates["parameter"].isin(result.model.headlines)]
    return result.regions.merge(rows, on="region").set_index("region")


def sharded():
    import jax

    import jaxepi

    jax.config.update("jax_num_cpu_devices", 2)
    return {name: figures(jaxepi.fit(*case, device="cpu")) for name, case in cases().items()}


def resumed(model, counts):
    import jaxepi

    def interrupt(region, outcome):
        raise KeyboardInterrupt

    with tempfile.TemporaryDirectory() as folder:
        with suppress(KeyboardInterrupt):
            jaxepi.fit(model, counts, checkpoint=folder, progress=interrupt)
        return jaxepi.fit(model, counts, checkpoint=folder, resume=True)


def run():
    import jaxepi

    record = Record(
        "Scale: the same result everywhere",
        "Default fits to 12 simulated growth curves and 4 under-reported series, each way against "
        "one batch in threads. The figures are the largest differences in the log-likelihood, and "
        "in the headline or a limit of its interval, as a share of that interval's width.",
    )
    on_devices = apart(sharded)
    for name, (model, counts) in cases().items():
        batch = figures(jaxepi.fit(model, counts))
        ways = {
            "alone": figures(jaxepi.fit(model, counts.select(counts.regions[-1]))),
            "in reverse order": figures(jaxepi.fit(model, counts.select(counts.regions[::-1]))),
            "sharded over two CPU devices": on_devices[name],
            "on Dask": figures(jaxepi.fit(model, counts, workers=1)),
            "resumed": figures(resumed(model, counts)),
        }
        for way, found in ways.items():
            expected, columns = batch.loc[found.index], ["estimate", "lower", "upper"]
            height = (found["log_likelihood"] - expected["log_likelihood"]).abs().max()
            gaps = (found[columns] - expected[columns]).abs().max(axis=1)
            headline = np.max(gaps / (expected["upper"] - expected["lower"]))
            same = (found["status"] == expected["status"]).all()
            record.add(
                f"{name}, {way}",
                f"{height:.0e} and {headline:.0e}; {'same' if same else 'other'} verdicts",
                f"both under {TOLERANCE}",
                same and max(height, headline) < TOLERANCE,
            )
    return record


if __name__ == "__main__":
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(ROOT / ".jax_cache"))
    main(run)
