"""A Dask cluster gives the same results, and survives the death of its workers."""

import os
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from unittest import mock

import dask
import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster

import jaxepi
from jaxepi.batch import Resources
from jaxepi.batch.connection import connected
from jaxepi.results.rows import build_rows
from tests.batch.helpers import (
    Stacked,
    Traced,
    assert_roots,
    assert_same,
    fitted,
    regions,
    wait_until,
)
from tests.toy_models import ConstantRate

pytestmark = pytest.mark.long

IMPATIENT = {"distributed.comm.timeouts.connect": "0.3s"}
LOOPBACK = {
    "host": "127.0.0.1",
    "protocol": "tcp",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
}


@pytest.fixture(scope="module")
def client():
    """The cluster that `workers=2` starts."""
    with connected(Resources(workers=2)) as client:
        yield client


def worker_ids(client):
    client.wait_for_workers(2)
    return set(client.run(os.getpid).values())


def test_a_local_cluster_listens_on_loopback_only(client):
    processes = [psutil.Process(), *map(psutil.Process, worker_ids(client))]
    sockets = [one for process in processes for one in process.net_connections()]
    assert {one.laddr.ip for one in sockets if one.status == "LISTEN"} == {"127.0.0.1"}


def test_results_are_those_of_this_process(client):
    counts = regions(5)
    here = jaxepi.fit(ConstantRate(), counts, horizon=2)
    assert_same(jaxepi.fit(ConstantRate(), counts, horizon=2, executor=client), here)


@pytest.mark.parametrize("vectorise", [False, True])
def test_regions_run_on_the_workers_of_a_named_scheduler(client, tmp_path, vectorise):
    counts, address = regions(6, "broken"), client.scheduler.address
    result = jaxepi.fit(Traced(str(tmp_path)), counts, scheduler=address, vectorise=vectorise)
    assert_roots(result, regions(6))
    assert result.regions["status"].iloc[-1] == "failed"
    assert {process for _, process in fitted(tmp_path)} <= worker_ids(client)


@pytest.mark.parametrize("vectorise", [False, True])
def test_the_calls_of_a_lone_region_are_spread_instead(client, tmp_path, monkeypatch, vectorise):
    monkeypatch.delattr("jaxepi.numerics.programs.Compiled.run_on")
    result = jaxepi.fit(Traced(str(tmp_path)), regions(1), executor=client, vectorise=vectorise)
    assert_roots(result, regions(1))
    assert fitted(tmp_path) == [("r0", os.getpid())]


def test_many_quick_regions_travel_in_bundles(client, tmp_path):
    counts = regions(200, periods=2)
    with mock.patch.object(client, "submit", wraps=client.submit) as submit:
        assert_roots(jaxepi.fit(Traced(str(tmp_path)), counts, executor=client), counts)
    assert submit.call_count < 150
    assert len(fitted(tmp_path)) == 200


def test_workers_return_their_cohorts_tables_built(client, tmp_path):
    counts = regions(40)
    with mock.patch("jaxepi.results.tables.build_rows", wraps=build_rows) as built_here:
        assert_roots(jaxepi.fit(Stacked(str(tmp_path)), counts, executor=client), counts)
    assert not any(call.args[0] for call in built_here.call_args_list)


def test_a_backtest_is_that_of_this_process(client):
    plan = {"horizon": 2, "origins": 1, "every": 2}
    counts = regions(2, periods=22)
    there = jaxepi.backtest(ConstantRate(), counts, executor=client, **plan)
    pd.testing.assert_frame_equal(
        there.scores, jaxepi.backtest(ConstantRate(), counts, **plan).scores
    )


def test_a_model_from_a_script_or_notebook_reaches_the_workers(client, tmp_path):
    class Unimportable(Traced):
        extra: int = 1

    assert_roots(jaxepi.fit(Unimportable(str(tmp_path)), regions(2), executor=client), regions(2))


def test_the_workers_are_asked_for_the_gpu(client, tmp_path):
    if "gpu" in client.run(lambda: __import__("jax").default_backend()).values():
        pytest.skip("there is a GPU")
    with pytest.raises(jaxepi.InputError, match="On a Dask worker: JAX finds no GPU"):
        jaxepi.fit(Traced(str(tmp_path)), regions(2), executor=client, device="gpu")


def test_nothing_is_lost_when_a_worker_is_killed(client, tmp_path):
    counts = regions(8, "held").select(["r0", "r1", "held", *(f"r{n}" for n in range(2, 8))])
    ours = worker_ids(client)
    (tmp_path / "hold").touch()
    with ThreadPoolExecutor(1) as background:
        running = background.submit(jaxepi.fit, Traced(str(tmp_path)), counts, executor=client)
        try:
            victim = wait_until(lambda: dict(fitted(tmp_path)).get("held"))
            assert victim in ours
            psutil.Process(victim).kill()
        finally:
            (tmp_path / "hold").unlink()
    assert_roots(running.result(), counts)
    assert dict(fitted(tmp_path))["held"] != victim


def test_a_region_that_kills_its_workers_fails_alone(client, tmp_path):
    client.wait_for_workers(2)
    client.run_on_scheduler(lambda dask_scheduler: setattr(dask_scheduler, "allowed_failures", 0))
    result = jaxepi.fit(Traced(str(tmp_path)), regions(3, "fatal"), executor=client)
    assert_roots(result, regions(3))
    assert "more memory" in result.regions["message"].iloc[-1]


def test_losing_the_scheduler_ends_the_run_and_keeps_what_was_done(tmp_path):
    model, counts = Traced(str(tmp_path)), regions(2, "held")
    (tmp_path / "hold").touch()
    done = []
    with (
        ExitStack() as until_the_end,
        LocalCluster(n_workers=1, threads_per_worker=3, processes=False, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False, timeout=5) as client,
        ThreadPoolExecutor(1) as background,
    ):
        keywords = {"checkpoint": tmp_path / "out", "progress": lambda *one: done.append(one)}
        running = background.submit(jaxepi.fit, model, counts, executor=client, **keywords)
        try:
            wait_until(lambda: len(done) == 2)
            until_the_end.enter_context(dask.config.set(IMPATIENT))
            cluster.sync(cluster.scheduler.close)
            assert isinstance(running.exception(timeout=120), ConnectionError)
        finally:
            (tmp_path / "hold").unlink()
    resumed = jaxepi.fit(model, counts, checkpoint=tmp_path / "out", resume=True)
    assert resumed.run["resumed_regions"] == 2
    assert_roots(resumed, counts)


def test_a_cluster_that_has_paused_for_memory_ends_the_run_and_says_why(tmp_path, monkeypatch):
    monkeypatch.setattr("jaxepi.batch.cluster._PAUSE_SECONDS", 1.0)
    model, counts, out = Traced(str(tmp_path)), regions(3), tmp_path / "out"
    with (
        LocalCluster(n_workers=1, processes=False, memory_limit="10MB", **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        wait_until(lambda: cluster.workers[0].status.name == "paused")
        with pytest.raises(ConnectionError, match="paused for lack of memory"):
            jaxepi.fit(model, counts, executor=client, checkpoint=out, timeout=600)
    assert_roots(jaxepi.fit(model, counts, checkpoint=out, resume=True), counts)


def test_a_scheduler_that_does_not_answer_is_named(tmp_path):
    with socket.socket() as ours, dask.config.set(IMPATIENT):
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(jaxepi.InputError, match="Cannot reach a Dask scheduler"):
            jaxepi.fit(Traced(str(tmp_path)), regions(1), scheduler=address)


def test_without_dask_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(jaxepi.InputError, match=r"\.\[cluster\]"):
        jaxepi.fit(Traced(str(tmp_path)), regions(1), workers=2)
