"""The N-mixture model against JAGS and plain NumPy, and the cost of comparing seven models."""

import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
from scipy.stats import binom, multinomial, poisson

import jaxepi
from benchmarks.harness import ROOT, Record, best_of, main, peak_megabytes, shared
from examples.nmixture_paper import TABLE_6, formulas
from jaxepi.api.studies import compare_models
from jaxepi.inference import FitOptions
from jaxepi.inference.sampler import mixing
from jaxepi.nmixture import NMixture, Params, log_likelihood, paper
from jaxepi.nmixture.reported import reported_cases

BOUND = 200
CHAINS = 2
POINT = Params(30.0, 1.5, 0.6, 0.4, 0.005, 0.55)


def northern():
    return jaxepi.read(shared("data/tidy/bc_northern.csv"))


def plain_numpy(params, reported):
    """The cohort likelihood with a matrix for each period: K convolutions of length K."""
    count, value = np.arange(BOUND + 1), 0.0
    law = poisson.pmf(count, params.initial_size)
    survivors = binom.pmf(count, count[:, None], 1 - params.recovery)
    fates = [1 - params.mortality - params.recovery, params.mortality, params.recovery]
    for period, (cases, active) in enumerate(zip(reported.cases, reported.active, strict=True)):
        law = law[cases:] * binom.pmf(cases, count[cases:], params.detection)
        value, law = value + np.log(law.sum()), law / law.sum()
        if period + 1 < len(reported.cases):
            means = params.spread * (count[: len(law), None] + active) + params.importation
            rows = zip(survivors, poisson.pmf(count, means), strict=False)
            law = law @ np.array([np.convolve(*pair)[: BOUND + 1] for pair in rows])
            leaving = [reported.deaths[period + 1], reported.recoveries[period + 1]]
            value += multinomial.logpmf([active - sum(leaving), *leaving], active, fates)
    return value


def jags(reported, warmup=2000, draws=15000):
    """Draws by chain, and the CPU seconds that they took."""

    def dump(**values):
        lines = (f'"{k}" <- c({", ".join(map(str, np.ravel(v)))})\n' for k, v in values.items())
        return "".join(lines)

    known = {name: getattr(reported, name) for name in ("cases", "recoveries", "deaths", "active")}
    start = {"arrivals": 2 * reported.cases + 1, "survivors": ["NA"] + [0] * (reported.periods - 1)}
    start |= {"initial_size": 20, "importation": 1, "spread": 0.6, "detection": 0.5}
    script = ['model in "model.bug"', 'data in "data.R"', f"compile, nchains({CHAINS})"]
    script += ['parameters in "start.R"', "initialize", f"update {warmup}"]
    script += [*(f"monitor {name}" for name in Params._fields), f"update {draws}", "coda *", ""]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copy(ROOT / "benchmarks" / "nmixture_cohort.bug", folder / "model.bug")
        (folder / "data.R").write_text(dump(periods=reported.periods, **known))
        (folder / "start.R").write_text(dump(**start))
        (folder / "script").write_text("\n".join(script))
        before = os.times().children_user
        subprocess.run(["jags", "script"], cwd=folder, check=True, capture_output=True)
        seconds = os.times().children_user - before
        files = sorted(folder.glob("CODAchain*.txt"))
        return np.stack([np.loadtxt(f)[:, 1].reshape(-1, draws).T for f in files]), seconds


def nuts(series):
    """The same, with compilation left out by running the fit twice."""
    model = NMixture(max_count=BOUND, priors=paper.PRIORS)
    data = model.prepare(series)
    options = FitOptions("nuts", chains=CHAINS, warmup=150, samples=500)
    model.infer(data, replace(options, seed=1))
    started = time.process_time()
    fit = model.infer(data, options)
    seconds = time.process_time() - started
    return np.stack([fit.outcome.posterior[name] for name in Params._fields], axis=-1), seconds


def comparison():
    """Runs in a process of its own, without a compilation cache."""
    models = {name: NMixture(max_count=BOUND, **formulas(name)) for name in TABLE_6}
    table = compare_models(models, northern())
    print(json.dumps(dict(zip(table["model"], table["log_likelihood"], strict=True))))


def run():
    record = Record(
        "N-mixture: speed",
        f"Northern British Columbia, 30 weeks, the cohort likelihood at K = {BOUND}. JAGS samples "
        "the hidden counts of the same posterior (`benchmarks/nmixture_cohort.bug`). Both rates "
        "are the smallest effective sample size over the six parameters, per CPU second, with "
        "warm-up but without compilation. The NumPy version builds each period's transition "
        "matrix from K convolutions. The comparison has the seven models of the paper's Table 6, "
        "in a new process with nothing compiled.",
    )
    environment = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
    command = [sys.executable, "-c", "import benchmarks.nmixture_speed as b; b.comparison()"]
    started = time.perf_counter()
    done = subprocess.run(command, cwd=ROOT, env=environment, check=True, stdout=subprocess.PIPE)
    seconds, megabytes = time.perf_counter() - started, peak_megabytes(resource.RUSAGE_CHILDREN)
    assert np.isfinite(list(json.loads(done.stdout).values())).all()
    used = f"{seconds:.0f} s ({os.times().children_user:.0f} CPU s)"
    record.add("Seven models, compilation included", used, "under 60 s", seconds < 60)
    record.add("Its peak memory", f"{megabytes:,.0f} MB", "under 2 GB", megabytes < 2048)

    jax.config.update("jax_enable_x64", True)
    (series,) = northern().values()
    rows = [series.counts[stream] for stream in NMixture.streams]
    reported = reported_cases(*rows)
    ours = jax.jit(jax.value_and_grad(lambda point: log_likelihood(point, *rows, max_count=BOUND)))
    assert abs(ours(POINT)[0] - plain_numpy(POINT, reported)) < 1e-8
    fast = best_of({"jax": lambda: ours(POINT)}, rounds=100)["jax"]
    slow = best_of({"numpy": lambda: plain_numpy(POINT, reported)})["numpy"]
    record.add("Value and gradient", f"{fast * 1e3:.2f} ms")
    record.add("One value in plain NumPy", f"{slow * 1e3:.0f} ms")
    record.add("Speed-up over NumPy", f"{slow / fast:.0f} times", "100 or more", slow >= 100 * fast)

    record.remarks.append(
        "jaxepi builds one K × K table by a sequential recurrence, and then makes two passes."
    )

    if shutil.which("jags") is None:
        record.remarks.append("JAGS was not installed, so the samplers were not compared.")
        return record
    rates = {}
    for name, (draws, seconds) in {"NUTS": nuts(series), "JAGS": jags(reported)}.items():
        rates[name], median = mixing(draws)[1] / seconds, np.median(draws[..., 3])
        record.add(f"{name} (median detection {median:.2f})", f"{rates[name]:.1f} a second")
    ratio = rates["NUTS"] / rates["JAGS"]
    record.add("NUTS over JAGS", f"{ratio:.1f} times", "10 or more", ratio >= 10)
    record.remarks.append(
        "NUTS runs on the moment filter, and its draws are resampled by their weights under the "
        "exact likelihood. Its time includes the search for the mode and those weights."
    )
    return record


if __name__ == "__main__":
    main(run)
