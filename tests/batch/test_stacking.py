"""Stacked calls fit in memory, keep their lanes apart, and give what single calls give."""

import pickle

import cloudpickle
import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxepi.batch import devices
from jaxepi.batch.stacking import Form, Stacker
from jaxepi.numerics.dispatch import compiled
from tests.batch.helpers import square_root


@compiled
def _labelled(values, label):
    return {"label": label, "sorted": jnp.sort(values), "total": values.sum()}


@compiled
def _refusing_negatives(value):
    def check(value):
        if value < 0:
            raise ValueError("negative")
        return value

    return jax.pure_callback(check, value, value, vmap_method="sequential")


def run_some(program, calls):
    flat = [program.flatten(arguments) for arguments in calls]
    stacker = Stacker(devices.Placement(tuple(jax.devices("cpu")), vectorised=True))
    return stacker.run_some(Form.of(*flat[0]), [arrays for _, arrays in flat])


def test_lanes_that_need_different_numbers_of_steps_keep_their_own_answers():
    values = [4.0, np.nan, 1e6]
    outputs = run_some(square_root, [(np.asarray(value),) for value in values])
    np.testing.assert_allclose(outputs, np.sqrt(values))


@pytest.mark.parametrize(("memory", "chunk"), [(10**9, 16), (10**5, 4), (10, 1)])
def test_a_chunk_is_as_large_as_memory_allows(monkeypatch, memory, chunk):
    monkeypatch.setattr(devices, "_CPU_MEMORY", memory)
    rows = np.random.default_rng(0).normal(size=(16, 1000))
    outputs = run_some(_labelled, [(row, "text") for row in rows])
    assert len(outputs) == chunk
    for row, output in zip(rows, outputs, strict=False):
        assert output["label"] == "text"
        assert output["total"] == pytest.approx(row.sum())
        np.testing.assert_array_equal(output["sorted"], np.sort(row))


def test_running_out_of_memory_means_smaller_chunks(monkeypatch):
    original = Stacker._run_stacked

    def cramped(self, executable, calls, size):
        if size > 4:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")
        return original(self, executable, calls, size)

    monkeypatch.setattr(Stacker, "_run_stacked", cramped)
    np.testing.assert_allclose(run_some(square_root, [(np.asarray(9.0),)] * 16), [3.0] * 4)


def test_an_error_in_one_lane_is_that_lanes_alone():
    first, second, third = run_some(
        _refusing_negatives, [(np.asarray(x),) for x in (1.0, -1.0, 2.0)]
    )
    assert (first, third) == (1, 2)
    assert "negative" in str(second)


def test_static_arguments_that_only_compare_equal_get_their_own_programs():
    labels = [_labelled(np.ones(2), label)["label"] for label in (1, 1.0, True)]
    assert [type(label) for label in labels] == [int, float, bool]


def test_a_program_pickles_by_name_or_failing_that_by_value():
    assert pickle.loads(pickle.dumps(square_root)) is square_root
    assert pickle.loads(cloudpickle.dumps(compiled(lambda x: x + 1)))(np.asarray(1)) == 2
