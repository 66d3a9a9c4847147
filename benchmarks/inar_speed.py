"""The hidden INAR likelihood and fit, beside dynamax and NumPy with SciPy."""

import time

import jax
import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import logit

import jaxepi
from benchmarks.harness import Record, best_of, main, shared, timed
from benchmarks.inar_peers import dynamax_log_likelihood, numpy_log_likelihood, paper_curves
from jaxepi import inar
from jaxepi.inference.solvers import minimise

MAX_COUNT = 241
SCALES = np.array([1, 0.5, 0.3, 2, 1, 0.02, 1.4, 1.4])

METHOD = """\
Cantabria's 77 days with hidden counts 0 to 241, under the published model. The peers build each \
day's transition matrix by one matrix product; dynamax then filters and is differentiated by JAX. \
All are timed in turns, and a round keeps each one's best of ten turns. Figures are the median of \
seven rounds, with the range of the ratios. For the whole fit, both optimisers run from the same \
start in the same coordinates. SciPy's time is extrapolated: its L-BFGS-B runs to convergence with \
finite differences on jaxepi's likelihood, and its count of evaluations is multiplied by the time \
of one NumPy evaluation."""


def processor_time(call, repeats):
    """Seconds for one call, summed over the cores that it uses."""
    started = time.process_time()
    for _ in range(repeats):
        jax.block_until_ready(call())
    return (time.process_time() - started) / repeats


def add_ratio(record, measure, ratios, target):
    figure = f"{ratios.median():.0f} times faster ({ratios.min():.0f} to {ratios.max():.0f})"
    record.add(measure, figure, f"{target} times", ratios.median() >= target)


def run():
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_enable_compilation_cache", False)
    counts = jaxepi.read(shared("data/tidy/spain_three_regions.csv"), regions=["Cantabria"])
    cases = counts["Cantabria"].cases
    record = Record("Hidden INAR: speed", METHOD)

    def ours(theta):
        return inar.log_likelihood(
            inar.Params(*paper_curves(theta, 77)), cases, max_count=MAX_COUNT
        )

    start = np.array([logit(0.9), np.log(400), np.log(0.25), logit(0.8), 0, 0, 0, 0])
    table_1 = np.array(
        [
            logit(0.9653),
            np.log(237.99),
            np.log(0.3304),
            logit(0.8814),
            0.3875,
            -0.0197,
            0.3203,
            0.1748,
        ]
    )
    both = jax.jit(jax.value_and_grad(ours))
    peer = jax.jit(
        jax.value_and_grad(lambda theta: dynamax_log_likelihood(theta, cases, MAX_COUNT))
    )
    compiling, (value, _) = timed(lambda: both(table_1))
    peer_compiling, (peer_value, _) = timed(lambda: peer(table_1))

    def loss(move):
        return -ours(start + SCALES * move)

    fit, origin = jax.jit(lambda move: minimise(loss, move, tolerance=1e-6)), np.zeros(8)
    first, found = timed(lambda: fit(origin))
    value_only = jax.jit(loss)
    theirs = minimize(lambda move: float(value_only(move)), origin, method="L-BFGS-B")
    calls = {
        "jaxepi": lambda: [jax.block_until_ready(both(table_1)) for _ in range(20)],
        "dynamax": lambda: peer(table_1),
        "numpy": lambda: numpy_log_likelihood(table_1, cases, MAX_COUNT),
        "fit": lambda: fit(origin),
    }
    rounds = pd.DataFrame([best_of(calls, rounds=10) for _ in range(7)])
    rounds["jaxepi"] /= 20
    rounds["scipy"] = theirs.nfev * rounds["numpy"]
    times = rounds.median()

    record.add("Value and gradient, jaxepi", f"{1e3 * times['jaxepi']:.2f} ms")
    record.add("Value and gradient, dynamax", f"{1e3 * times['dynamax']:.0f} ms")
    record.add("Value alone, NumPy", f"{1e3 * times['numpy']:.0f} ms")
    add_ratio(record, "jaxepi against dynamax", rounds["dynamax"] / rounds["jaxepi"], 100)
    work = [processor_time(lambda f=f: f(table_1), n) for f, n in ((both, 200), (peer, 5))]
    record.add("The same in processor time", f"{work[1] / work[0]:.0f} times less")
    record.add(
        "Compiling them, jaxepi and dynamax", f"{compiling:.1f} s and {peer_compiling:.1f} s"
    )
    record.add(
        "Whole fit, jaxepi",
        f"{times['fit']:.3f} s, {found.evaluations} gradients, to {-found.loss:.3f}",
    )
    record.add(
        "Whole fit, SciPy (extrapolated)",
        f"{times['scipy']:.0f} s, {theirs.nfev} values, to {-theirs.fun:.3f}",
    )
    add_ratio(record, "jaxepi against SciPy", rounds["scipy"] / rounds["fit"], 500)
    record.add("Compiling the fit", f"{first - times['fit']:.1f} s")
    record.remarks += [
        f"At the published estimates jaxepi gives {value:.4f} and NumPy "
        f"{numpy_log_likelihood(table_1, cases, MAX_COUNT):.4f}. dynamax gives {peer_value:.4f}, "
        "because it raises tiny probabilities to a floor.",
        "What limits these ratios: each period needs four matrix products of K² terms, which "
        "cannot start before the period before has ended. Their arithmetic is about a third of "
        "jaxepi's time, and XLA's cost of starting them and the small operations between them is "
        "more. They are too small to share between cores, whereas dynamax's large products use "
        "both. Processor time is what counts when regions keep every core busy.",
    ]

    canarias = jaxepi.read(shared("data/tidy/spain_three_regions.csv"), regions=["Canarias"])
    cold, again = (timed(lambda: jaxepi.fit(jaxepi.HiddenINAR(), canarias))[0] for _ in range(2))
    record.add(
        "Default `jaxepi.fit` of Canarias: all starts, intervals, rivals and reconstruction",
        f"{again:.2f} s warm, {cold:.0f} s cold",
    )
    return record


if __name__ == "__main__":
    main(run)
