"""Lanes fit in memory, stay apart, and give what single calls give."""

import pickle

import cloudpickle
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxepi
from jaxepi.numerics import programs
from jaxepi.numerics.machine import Machine, running_on
from jaxepi.numerics.programs import compiled
from jaxepi.results import Estimate, RegionFit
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


class Wide(Machine):
    """Notes the width of each call that ran."""

    def __init__(self, memory=10**9):
        self.lanes, self.memory, self.widths = 16, memory, []

    def run(self, program, calls):
        outputs = super().run(program, calls)
        self.widths += [call[2] for call in calls]
        return outputs


@pytest.mark.parametrize(("width", "capacity"), [(1, 1), (1, 2), (4, 4), (2, 8)])
def test_lanes_that_need_different_numbers_of_steps_keep_their_own_answers(width, capacity):
    values = np.array([4.0, np.nan, 1e6])
    outputs = square_root.map((values,), width=width, capacity=capacity)
    np.testing.assert_allclose(outputs, np.sqrt(values))


@pytest.mark.parametrize(("memory", "width"), [(10**9, 16), (10**5, 4), (10, 1)])
def test_a_call_is_as_wide_as_memory_allows(memory, width):
    rows, machine = np.random.default_rng(0).normal(size=(16, 1000)), Wide(memory)
    with running_on(machine):
        outputs = _labelled.each([(row, "text") for row in rows])
    assert set(machine.widths) == {width}
    for row, output in zip(rows, outputs, strict=True):
        assert output["label"] == "text"
        assert output["total"] == pytest.approx(row.sum())
        np.testing.assert_array_equal(output["sorted"], np.sort(row))


def test_running_out_of_memory_means_narrower_calls(monkeypatch):
    original, machine = programs.executable, Wide()

    def exhausted(*_):
        raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")

    def cramped(function, name, skeleton, arrays, device):
        found = original(function, name, skeleton, arrays, device)
        return found._replace(call=exhausted) if len(arrays[0]) > 4 else found

    monkeypatch.setattr(programs, "executable", cramped)
    with running_on(machine):
        np.testing.assert_allclose(square_root.map((np.full(16, 9.0),)), [3.0] * 16)
    assert machine.widths == [4] * 4


class Refusing(jaxepi.AbstractModel):
    def fit_cohort(self, regions, options):
        values = np.array([series.cases[0] - 1 for series in regions])
        found = _refusing_negatives.map((values,), width=4)
        return [RegionFit(estimates={"value": Estimate(value)}) for value in found]


def test_an_error_in_one_lane_is_that_lanes_alone():
    counts = jaxepi.Counts.from_arrays({str(n): {"cases": [n]} for n in (2, 0, 3, 4, 5)})
    result = jaxepi.fit(Refusing(), counts)
    assert result.estimates["estimate"].tolist() == [1, 2, 3, 4]
    assert "negative" in result.regions["message"][1]


def test_static_arguments_that_only_compare_equal_get_their_own_programs():
    labels = [_labelled(np.ones(2), label)["label"] for label in (1, 1.0, True)]
    assert [type(label) for label in labels] == [int, float, bool]


def test_a_program_pickles_by_name_or_failing_that_by_value():
    assert pickle.loads(pickle.dumps(square_root)) is square_root
    assert pickle.loads(cloudpickle.dumps(compiled(lambda x: x + 1)))(np.asarray(1)) == 2
