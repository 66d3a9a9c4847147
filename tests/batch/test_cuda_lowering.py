"""Every compiled program lowers for CUDA with no host callback.

The fits here compile next to nothing: each program is only traced, and answered with made-up
numbers that are enough to steer the host code to the next one.
"""

import importlib
import pkgutil
import re

import jax
import numpy as np
import pytest

import jaxepi
from jaxepi.cli.methods.delays import simulate as simulate_delays
from jaxepi.inference import FitOptions
from jaxepi.inference.optimiser import evaluate
from jaxepi.inference.problems import pose_cohort
from jaxepi.nmixture import choosing, weighting
from jaxepi.numerics.compiler import traceable
from jaxepi.numerics.machine import Machine, running_on
from jaxepi.numerics.programs import Compiled, compiled
from jaxepi.numerics.trees import take_arrays
from jaxepi.pooling.cavity import Cavity, pooling
from jaxepi.pooling.group import GroupDraws, GroupPrior
from jaxepi.pooling.hierarchical import sample_jointly
from jaxepi.pooling.members import Members
from jaxepi.pooling.posing import pose_alike, priors_of
from jaxepi.pooling.sites import make_sites
from tests.toy_models import ConstantRate

pytestmark = pytest.mark.slow

NEEDS_TRUE_ANSWERS = {"fit_curves", "_declare", "_filter"}


def flatten(program, arguments):
    skeleton, arrays = take_arrays(tuple(arguments))
    return traceable(program.function, skeleton, "program"), arrays


def lower_for_cuda(flat, arrays):
    module = jax.export.export(flat, platforms=["cuda"])(*arrays).mlir_module()
    assert not re.search(r"custom_call @\w*callback", module)


class Lowering(Machine):
    """Lowers the first call of each program, in lanes as on a GPU."""

    lanes = 2

    def __init__(self):
        self.lowered, self._rng = set(), np.random.default_rng(0)

    def run(self, program, calls):
        return [self._answer(program, arguments) for arguments in calls]

    def _answer(self, program, arguments):
        flat, arrays = flatten(program, arguments)
        inner = next((one for one in arguments if isinstance(one, Compiled)), program)
        if inner not in self.lowered:
            lower_for_cuda(flat, arrays)
            self.lowered |= {program, inner}
        if inner.__name__ in NEEDS_TRUE_ANSWERS:
            return program.run_on(None, arguments)
        skeleton, shapes = flat.eval_shape(*arrays)
        return skeleton.fill(map(self._made_up, shapes))

    def _made_up(self, like):
        if like.dtype.kind == "f":
            return np.asarray(self._rng.uniform(1e-5, 2e-5, like.shape), like.dtype)
        return np.ones(like.shape, like.dtype)


def outbreak(scale, days=63):
    rng = np.random.default_rng(0)
    cases = rng.poisson(scale * (2 + 8 * np.exp(-(((np.arange(days) - days / 2) / 10) ** 2)))) + 1
    leaving = np.concatenate([np.zeros(3, int), cases[:-3]])
    deaths = rng.binomial(leaving, 0.3)
    streams = {"cases": cases, "recoveries": leaving - deaths, "deaths": deaths}
    streams["occupancy"] = np.cumsum(cases - leaving)
    return jaxepi.Counts.from_arrays({"all": streams}, start="2020-03-02")["all"]


def fit(model, scale=1, **options):
    series = outbreak(scale)
    outcome = model.fit_series(series, FitOptions(horizon=3, **options))
    if model.can_forecast:
        model.forecast(series, outcome.state, 3, 0)


def nowcast():
    counts = jaxepi.Counts.from_triangles({"all": np.ones((20, 3))}, "2020-03-02")
    jaxepi.Nowcast().fit_series(counts["all"], FitOptions())


def pool():
    """Made-up numbers would derail a whole joint fit, so its programs are called one by one."""
    inputs, one, row = (ConstantRate(), FitOptions(), [outbreak(1)]), np.ones(1), np.ones((1, 1))
    priors_of(*inputs)
    ((names, problems),), _ = pose_alike(*inputs)
    problems = pooling(problems, ["rate"], Cavity(one, row))
    site = make_sites(problems, row, row, row[None], 0 * row, row)
    cohorts = [Members(np.array(names), problems, row, None, site, one < 0)]
    guide = GroupDraws(*np.random.default_rng(0).random((2, 8, 1)))
    sample_jointly(cohorts, GroupPrior(one, one, one > 0), guide, FitOptions("nuts", 0, 0, 1, 4, 8))


def nmixture_moments():
    """The search of the moment filter, and the exact values that weigh its draws."""
    noisy, exact = jaxepi.NMixture(noise="extra"), jaxepi.NMixture()
    problems, points = pose_cohort(noisy, [noisy.prepare(outbreak(1))]), np.zeros((1, 13))
    evaluate(problems, points)
    problems.map(choosing.log_likelihood_by_stream, (points,))
    problems = pose_cohort(exact, [exact.prepare(outbreak(1))], bayesian=True)
    weighting.losses(problems, np.zeros((1, 2, 6)))


CASES = {
    "pooling": pool,
    "nowcast": nowcast,
    "sampler": lambda: fit(ConstantRate(), method="nuts", chains=2, warmup=4, samples=8),
    "infections": lambda: fit(jaxepi.Infections("covid-19"), method="nuts", warmup=4, samples=8),
    "inar": lambda: fit(jaxepi.HiddenINAR(sir=True, published=True)),
    "inar-default": lambda: fit(jaxepi.HiddenINAR()),
    "inar-simulation": lambda: jaxepi.inar.simulate_regions(periods=12),
    "nmixture-big-counts": lambda: fit(jaxepi.NMixture(), scale=300),
    "nmixture-moments": nmixture_moments,
    "growth": lambda: fit(jaxepi.Richards(curve="generalised")),
    "growth-in-lanes": lambda: fit(jaxepi.Richards()),
    "reproduction": lambda: fit(jaxepi.Reproduction(generation_time=(3, 1))),
    "delays": lambda: fit(jaxepi.ReportingDelays(draws=100, triples=64, compare_origins=1)),
    "delays-simulation": simulate_delays,
    "forecast": lambda: fit(jaxepi.Forecast()),
    "hazard": lambda: fit(jaxepi.HospitalStay()),
    "hazard-paper": lambda: fit(jaxepi.HospitalStay.paper()),
}


@pytest.fixture(scope="module")
def lowered():
    """`lowered(case)` runs a case once, and is the set of programs that it lowered."""
    found = {}

    def run(case):
        if case not in found:
            lowering = Lowering()
            found[case] = lowering.lowered
            with running_on(lowering), np.errstate(all="ignore"):
                CASES[case]()
        return found[case]

    return run


@pytest.mark.parametrize("case", CASES)
@pytest.mark.long
def test_a_methods_programs_lower(lowered, case):
    assert lowered(case)


@pytest.mark.long
def test_no_program_is_left_out(lowered):
    names = (module.name for module in pkgutil.walk_packages(jaxepi.__path__, "jaxepi."))
    values = (value for name in names for value in vars(importlib.import_module(name)).values())
    programs = {value for value in values if isinstance(value, Compiled)}
    missed = programs.difference(*map(lowered, CASES))
    assert not sorted(f"{one.__module__}.{one.__name__}" for one in missed), "Add a case."


def test_a_host_callback_would_be_noticed():
    chatty = compiled(
        lambda value: jax.pure_callback(np.sin, value, value, vmap_method="sequential")
    )
    with pytest.raises((NotImplementedError, ValueError), match=r"host_callbacks|platform cuda"):
        lower_for_cuda(*flatten(chatty, (np.ones(2),)))
