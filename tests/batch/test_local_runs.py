"""In threads or vectorised, a region's result does not depend on its company."""

import os
import subprocess
import sys
import threading

import jax
import pytest

import jaxepi
from jaxepi.batch import Resources, Task, run_tasks
from jaxepi.batch.devices import Placement, place
from jaxepi.inference import FitOptions
from jaxepi.numerics.programs import Compiled, Width
from tests.batch.helpers import (
    Stacked,
    Traced,
    assert_roots,
    assert_same,
    fitted,
    regions,
    wait_until,
)
from tests.conftest import ROOT
from tests.toy_models import ConstantRate, poisson_counts

COUNTS = poisson_counts({"empty": 0.0} | {f"r{index}": 2.0**index for index in range(6)})
either_way = pytest.mark.parametrize("vectorise", [False, True])


@pytest.fixture(scope="module")
def in_a_batch():
    return jaxepi.fit(ConstantRate(), COUNTS, vectorise=False)


@pytest.fixture
def chunks(monkeypatch):
    """The real lanes and the width of each call that ran lanes."""
    sizes, original = [], Compiled.run_on

    def recording(program, device, arguments, *rest):
        if any(isinstance(one, Width) for one in arguments):
            sizes.append((int(arguments[1]), arguments[2]))
        return original(program, device, arguments, *rest)

    monkeypatch.setattr(Compiled, "run_on", recording)
    return sizes


@pytest.mark.parametrize("chosen", [["r3"], COUNTS.regions[::-1]], ids=["alone", "reversed"])
def test_company_and_order_change_nothing(in_a_batch, chosen):
    assert_same(jaxepi.fit(ConstantRate(), COUNTS.select(chosen)), in_a_batch, rtol=0)


def test_an_outcome_keeps_no_larger_array_alive():
    ((_, outcome),) = run_tasks([Task(ConstantRate(), COUNTS["r3"], FitOptions())])
    arrays = [*outcome.series["fitted"][:3], *outcome.state.values()]
    assert all(array.base is None for array in arrays)


@pytest.mark.slow
def test_vectorising_changes_nothing(in_a_batch, chunks):
    assert_same(jaxepi.fit(ConstantRate(), COUNTS, vectorise=True), in_a_batch)
    assert max(min(count, width) for count, width in chunks) > 1


_SEVERAL_DEVICES = """
import sys, jaxepi
from jaxepi.numerics.programs import Compiled
from tests.batch.test_local_runs import COUNTS, ConstantRate

def noting(program, device, *rest, original=Compiled.run_on):
    sys.stdout.write(f"{device.id if device else 0} ")
    return original(program, device, *rest)

Compiled.run_on = noting
jaxepi.fit(ConstantRate(), COUNTS, device="cpu").save(sys.argv[1], report=False)
"""


@pytest.mark.slow
def test_several_devices_are_used_unasked_and_change_nothing(in_a_batch, tmp_path):
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3", "JAX_ENABLE_X64": "0"}
    command = [sys.executable, "-c", _SEVERAL_DEVICES, str(tmp_path)]
    ended = subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    assert set(ended.stdout.split()) == {"0", "1", "2"}
    assert_same(jaxepi.load(tmp_path), in_a_batch)


def test_lanes_of_different_regions_share_a_call(tmp_path, chunks):
    counts = regions(40, periods=3)
    assert_roots(jaxepi.fit(Stacked(str(tmp_path)), counts, vectorise=True), counts)
    assert sum(count for count, _ in chunks) == 40 * 3
    assert max(count for count, _ in chunks) > 3


@either_way
@pytest.mark.parametrize("kind", [Traced, Stacked])
def test_a_broken_and_an_endless_region_spare_the_others(tmp_path, vectorise, kind):
    counts = regions(3, "broken", "endless")
    jaxepi.fit(kind(str(tmp_path)), regions(3), vectorise=vectorise)
    result = jaxepi.fit(kind(str(tmp_path)), counts, vectorise=vectorise, timeout=2)
    assert list(result.regions["status"]) == ["ok"] * 3 + ["failed"] * 2
    assert list(result.regions["message"][3:]) == [
        "ZeroDivisionError: on purpose",
        "Stopped at the time limit of 2 seconds.",
    ]
    assert list(result.regions["reasons"][3:]) == ["error", "time_limit"]
    assert_roots(result, counts.select(["r0", "r1", "r2"]))


def test_a_region_that_is_stuck_on_the_host_does_not_stall_a_vectorised_batch(tmp_path):
    (tmp_path / "hold").touch()
    order = []

    def release_after_the_others(region, _):
        order.append(region)
        if len(order) == 3:
            (tmp_path / "hold").unlink()

    counts = regions(3, "held")
    jaxepi.fit(Traced(str(tmp_path)), counts, vectorise=True, progress=release_after_the_others)
    assert order[-1] == "held"


@either_way
def test_leaving_early_stops_the_running_tasks_and_starts_no_more(tmp_path, vectorise):
    model, counts = Traced(str(tmp_path)), regions(1, "endless")
    series = [counts["r0"]] + [counts["endless"]] * 200
    tasks = [Task(model, one, FitOptions()) for one in series]
    outcomes = run_tasks(tasks, Resources(vectorise=vectorise))
    assert next(outcomes)[0] == 0
    outcomes.close()
    wait_until(lambda: not any(t.name.startswith("jaxepi-") for t in threading.enumerate()))
    assert len(fitted(tmp_path)) < 200


def test_one_cpu_device_uses_threads_unless_told_otherwise():
    assert place(Resources(device="cpu")) == Placement(tuple(jax.devices("cpu")), False)
    assert place(Resources(device="cpu", vectorise=True)).vectorised


@pytest.mark.skipif(jax.default_backend() == "gpu", reason="there is a GPU")
def test_a_missing_gpu_is_explained(tmp_path):
    with pytest.raises(jaxepi.InputError, match=r"no GPU.*\.\[cuda\]"):
        jaxepi.fit(Traced(str(tmp_path)), regions(1), device="gpu")
    assert not fitted(tmp_path)


@pytest.mark.parametrize(
    ("keywords", "complaint"),
    [
        ({"device": "tpu"}, "'cpu' or 'gpu'"),
        ({"workers": 0}, "workers must"),
        ({"workers": 1.5}, "workers must"),
        ({"timeout": float("nan")}, "timeout must"),
        ({"workers": 2, "executor": object()}, "only one of executor and workers"),
        ({"executor": object()}, "dask.distributed.Client"),
        ({"resume": True}, "needs checkpoint"),
    ],
)
def test_unusable_resources_are_refused(tmp_path, keywords, complaint):
    with pytest.raises(jaxepi.InputError, match=complaint):
        jaxepi.fit(Traced(str(tmp_path)), regions(1), **keywords)
