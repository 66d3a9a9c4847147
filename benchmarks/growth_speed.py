"""Richards fits against emcee and SciPy, both with odeint."""

import time
import warnings

import emcee
import numpy as np
from scipy.integrate import odeint
from scipy.optimize import minimize
from scipy.special import gammaln, xlogy

import jaxepi
from benchmarks.harness import Record, main, peak_megabytes, shared, timed
from jaxepi.growth.coordinates import SHAPE_LIMITS
from jaxepi.inference.modes import search
from jaxepi.inference.problems import pose_cohort
from jaxepi.numerics.trees import stack_alike

POPULATION = 127e6
SAMPLED = ("shape", "growth_rate", "final_size", "dispersion")
EVERY = 16


def solve(rate, size, shape, initial, times):
    def slope(log_total, _):
        return rate * (1 - np.exp(shape * (log_total - np.log(size))))

    return np.exp(odeint(slope, np.log(initial), times)[:, 0])


def log_likelihood(counts, means, dispersion):
    size = 1 / dispersion
    ways = gammaln(counts + size) - gammaln(size) - gammaln(counts + 1)
    return np.sum(ways - size * np.log1p(means / size) + xlogy(counts, means / (size + means)))


def clocked(function):
    """Wall seconds, CPU seconds and the result."""
    started = time.process_time()
    seconds, result = timed(function)
    return seconds, time.process_time() - started, result


def effective_samples(draws):
    """The fewest over the parameters, for draws with axes (step, chain, parameter)."""
    return draws[..., 0].size / emcee.autocorr.integrated_time(draws, tol=0).max()


def run_emcee(totals):
    times = np.r_[0, 11 : 11 + len(totals)]

    def log_posterior(point):
        shape, rate, size, dispersion = point
        if not (0 < shape < 1 and rate > 0 and dispersion > 0):
            return -np.inf
        if not 10 * totals[-1] < size < POPULATION / 100:
            return -np.inf
        prior = np.log(rate) - rate + np.log(dispersion) - 10 * dispersion
        means = solve(rate, size, shape, totals[0], times)[1:]
        return prior + log_likelihood(totals, means, dispersion)

    start = [0.7, 0.16, 7e5, 0.18] * np.random.default_rng(0).uniform(0.95, 1.05, (24, 4))
    sampler = emcee.EnsembleSampler(24, 4, log_posterior)
    sampler.run_mcmc(emcee.State(start, random_state=np.random.RandomState(0).get_state()), 1500)
    return sampler.get_chain(discard=150)


def compare_samplers(record):
    file = shared("data/tidy/mexico_cumulative.csv")
    counts = jaxepi.read(file, cumulative=True, start="2020-03-10", end="2020-04-05")
    model = jaxepi.Richards.paper(population=POPULATION, origin="2020-02-28")

    def sample():
        return jaxepi.fit(model, counts, method="nuts", warmup=400, samples=3600)

    first, _ = timed(sample)
    wall, cpu, result = clocked(sample)
    ours = effective_samples(np.stack([result.posterior["all"][n].T for n in SAMPLED], axis=-1))
    totals = counts["all"].earlier_totals["cases"] + np.cumsum(counts["all"].cases)
    their_wall, their_cpu, draws = clocked(lambda: run_emcee(totals))
    theirs = effective_samples(draws)
    ratio = ours / wall / (theirs / their_wall)
    record.add("NUTS, effective samples a second", f"{ours / wall:,.0f}")
    record.add("emcee with odeint, effective samples a second", f"{theirs / their_wall:,.0f}")
    record.add("NUTS over emcee", f"{ratio:.0f} times", "at least 50 times", ratio >= 50)
    record.add("The same per CPU second", f"{ours / cpu / (theirs / their_cpu):.0f} times")
    record.add("NUTS, compiling", f"{first - wall:.1f} s")


def run_scipy(model, series):
    """The best log-likelihood from the same starts, within the same limits."""
    part = model.fitted_part(series)
    seen, times = np.isfinite(part.cases), np.arange(len(part) + 1)

    def loss(point):
        rate, size, shape, initial, dispersion = np.exp(point)
        means = np.diff(solve(rate, size, shape, initial, times))
        value = -log_likelihood(part.cases[seen], np.maximum(means[seen], 1e-12), dispersion)
        return value if np.isfinite(value) else 1e12

    names = ("growth_rate", "final_size", "shape", "initial_size", "dispersion")
    bounds = np.log([(1e-4, 1e4), (1, 1e10), SHAPE_LIMITS, (1e-13, 1e10), (1e-6, 1e3)])
    starts = [
        start | {"final_size": start["final_size"] + start["initial_size"]}
        for start in model.starts(model.prepare(part))
    ]
    starts = [np.log([start[name] for name in names]) for start in starts]
    options = {"maxfev": 3000, "xatol": 1e-2, "fatol": 1e-3}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = [
            minimize(loss, start, method="Nelder-Mead", bounds=bounds, options=options)
            for start in starts
        ]
    return -min(optimum.fun for optimum in found)


def compare_optimisers(record):
    counts = jaxepi.read(shared("data/raw/countries-aggregated.csv"), cumulative=True)
    model = jaxepi.Richards()
    first, _ = timed(lambda: jaxepi.fit(model, counts))
    wall, cpu, result = clocked(lambda: jaxepi.fit(model, counts))
    ours = result.regions.set_index("region")["log_likelihood"].dropna()
    some = ours.index[::EVERY]
    their_wall, their_cpu, theirs = clocked(lambda: [run_scipy(model, counts[n]) for n in some])
    scale, gains = len(ours) / len(some), ours[some].to_numpy() - theirs
    ratio = scale * their_wall / wall
    record.add(f"Maximum likelihood, {len(counts)} countries, with intervals", f"{wall:.1f} s")
    record.add("SciPy with odeint, estimates only", f"{scale * their_wall:.0f} s")
    record.add("jaxepi over SciPy", f"{ratio:.0f} times", "at least 20 times", ratio >= 20)
    record.add("The same per CPU second", f"{scale * their_cpu / cpu:.0f} times")
    parts = [model.fitted_part(counts[name]) for name in ours.index]
    data = [model.prepare(part) for part in parts]
    cohorts = [[data[member] for member in members] for members, _ in stack_alike(data)]
    cohorts = [alike[at : at + 64] for alike in cohorts for at in range(0, len(alike), 64)]
    _, searching, _ = clocked(lambda: [search(pose_cohort(model, one)) for one in cohorts])
    record.add("The same for estimates only", f"{scale * their_cpu / searching:.0f} times")
    record.add(
        f"Log-likelihood over SciPy's, in {len(some)} countries",
        f"{gains.min():+.3f} to {gains.max():+.3f}",
        "never 0.01 lower",
        gains.min() > -0.01,
    )
    record.add("Maximum likelihood, compiling", f"{first - wall:.1f} s")


def run():
    record = Record(
        "Richards fits against emcee and SciPy",
        "Sampling is of the report's posterior for Mexico, and each sampler discards its first "
        "tenth. Effective samples are the fewest over four parameters, by emcee's estimator. "
        "Maximum likelihood is the default model on every country's daily cases to 18 August "
        "2020. The SciPy loop runs Nelder-Mead from the same two starts, on log C by odeint; it "
        f"is timed on every {EVERY}th country and scaled up. jaxepi uses all cores and the peers "
        "one, so ratios per CPU second are given too. Compiling is the first run's extra time.",
    )
    compare_samplers(record)
    compare_optimisers(record)
    memory = peak_megabytes()
    record.add("Peak memory", f"{memory:,.0f} MB", "under 2,000 MB", memory < 2000)
    record.remarks.append(
        "About two thirds of jaxepi's maximum-likelihood time goes to intervals, curves and "
        "verdicts, which the SciPy loop does not compute."
    )
    return record


if __name__ == "__main__":
    main(run)
