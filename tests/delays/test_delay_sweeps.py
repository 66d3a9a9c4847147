"""The three searches against a plain NumPy search that solves triangular systems."""

import itertools

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import solve_triangular, toeplitz

from jaxepi.delays import sweeps
from jaxepi.delays.filters import pmf
from jaxepi.delays.polish import polish
from jaxepi.delays.scoring import Landscape
from jaxepi.delays.smoothing import moving_mean
from jaxepi.numerics.machine import Machine, running_on
from jaxepi.numerics.trees import rows_of
from tests.quick_jit import jit

PADDING, TOLERATED, SEED = 60, 15, np.uint64(3)


@pytest.fixture(scope="module")
def smoothed(noisy_wave):
    return np.stack([moving_mean(row[:70], 14) for row in noisy_wave])


@pytest.fixture(scope="module")
def landscape(smoothed):
    return Landscape.of(smoothed, 96, PADDING, TOLERATED, 0.0, 30, 1e-4, "polya_aeppli")


def swept(landscape, *arguments, **settings):
    """The ridge of one region's draws."""
    return rows_of(sweeps.sweep_draws(rows_of(landscape, None), *arguments, **settings), 0)


def solved(row, delay):
    """One stream without its delay, or None if that is infeasible."""
    matrix = toeplitz(pmf(delay, len(row), "polya_aeppli"), np.zeros(len(row)))
    events = solve_triangular(matrix, row, lower=True)
    bounded = -row.max() <= events.min() and events.max() <= 10 * row.max()
    return np.pad(events, (PADDING, 0)) if bounded and np.sum(events < 0) <= TOLERATED else None


def objective_of(cases, recoveries, deaths):
    """For one candidate, or for a row of `cases` each."""
    active = np.cumsum(cases - recoveries - deaths, axis=-1)
    value = np.prod(
        [
            stats.zscore(active[..., :-1], -1) @ stats.zscore(x[1:]) / len(x[1:])
            for x in (recoveries, deaths)
        ],
        axis=0,
    )
    value = value * np.corrcoef(recoveries, deaths)[0, 1]
    return np.where(np.sum(active < 0, axis=-1) <= TOLERATED, value, -np.inf)


def by_solving(smoothed, candidate):
    events = [solved(*pair) for pair in zip(smoothed, candidate, strict=True)]
    return -np.inf if any(row is None for row in events) else float(objective_of(*events))


def test_draws_are_uniform_and_differ_by_seed():
    uniform = jit(sweeps.uniform)
    first, second = (np.asarray(uniform(np.uint64(seed), np.arange(60_000))) for seed in (0, 1))
    assert stats.kstest(first, "uniform").pvalue > 0.01
    columns = np.corrcoef([*first.reshape(-1, 6).T, *second.reshape(-1, 6).T])
    assert np.abs(columns - np.eye(12)).max() < 0.04


def test_draws_find_what_a_plain_loop_finds(smoothed, landscape):
    draw = jit(lambda *arguments: sweeps.drawn(landscape, *arguments))
    candidates = np.stack([draw(SEED, stream, np.arange(700)) for stream in range(3)])
    scores = np.array([by_solving(smoothed, candidates[..., index]) for index in range(700)])
    ridge = swept(landscape, 700, SEED)
    assert ridge.best[0] == pytest.approx(scores.max(), abs=1e-9)
    np.testing.assert_allclose(ridge.best[1], candidates[..., scores.argmax()])
    slots = np.floor((candidates[0, 0] - candidates[2, 0] + 30) * 2)
    feasible = np.unique(slots[np.isfinite(scores)])
    expected = [scores[slots == slot].max() for slot in feasible]
    np.testing.assert_allclose(ridge.profile("cases_minus_deaths")[1], expected, atol=1e-9)


def test_draws_do_not_depend_on_the_chunk_and_stream_in_bounded_groups(landscape):
    groups = []

    class Counting(Machine):
        def run(self, program, calls):
            groups.append(sum(count for _, count, *_ in calls))
            return super().run(program, calls)

    whole = swept(landscape, 50_000, SEED)
    with running_on(Counting()):
        pieces = swept(landscape, 50_000, SEED, chunk=333)
    assert groups == [64, 64, 23]
    np.testing.assert_array_equal(pieces.candidates, whole.candidates)
    np.testing.assert_allclose(pieces.objective, whole.objective, rtol=1e-13)
    assert swept(landscape, 50_000, 4).best[0] != whole.best[0]


def test_factorised_sweep_finds_the_best_of_all_triples(smoothed, landscape):
    @jit
    def find(arrays, seed):
        laid_out = arrays._replace(family=landscape.family).laid_out()
        return sweeps.feasible_candidates(laid_out, seed, 0, 128)[0]

    candidates = np.asarray(find(landscape._replace(family=None), SEED))
    cases, recoveries, deaths = (
        np.array([solved(row, delay) for delay in delays.T])
        for row, delays in zip(smoothed, candidates, strict=True)
    )
    ridge, scored = rows_of(sweeps.sweep_triples(rows_of(landscape, None), 1, SEED), 0)
    # The objective is at most corr(recoveries, deaths), which spares most of the pairs.
    bound = np.corrcoef(recoveries, deaths)[:128, 128:]
    pairs = (p for p in itertools.product(range(128), repeat=2) if bound[p] > ridge.best[0] - 1e-6)
    best = max(objective_of(cases, recoveries[j], deaths[k]).max() for j, k in pairs)
    assert scored == 128**3
    assert ridge.best[0] == pytest.approx(best, abs=1e-9)


def test_polish_improves_every_slot_and_stays_feasible(smoothed, landscape):
    start = swept(landscape, 700, SEED)
    lanes = rows_of((landscape, start), None)
    ridge = rows_of(polish.map(lanes, SEED, np.asarray(60), capacity=sweeps.IN_A_CALL), 0)
    assert (ridge.objective >= start.objective).all()
    assert ridge.best[0] > swept(landscape, 50_000, SEED).best[0]
    for slot in np.flatnonzero(np.isfinite(ridge.objective)):
        score = by_solving(smoothed, ridge.candidates[..., slot])
        assert score == pytest.approx(ridge.objective[slot], abs=1e-8)
