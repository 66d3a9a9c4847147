"""A run that is cut short loses nothing, and goes on only with the same data and options."""

import errno
import os
import signal
import subprocess
import sys
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import jaxepi
from jaxepi.results import Band, Estimate, RegionFit
from jaxepi.results.checkpoint import Checkpoint
from jaxepi.results.encoding import decode_fit, encode_fit
from jaxepi.results.replacement import PROGRESS
from tests.batch.helpers import (
    Traced,
    assert_roots,
    assert_same,
    fitted,
    regions,
    wait_until,
    with_traced_command,
)
from tests.conftest import ROOT
from tests.toy_models import ConstantRate

COUNTS = regions(6)


def interrupt(model, folder, after=3, **keywords):
    """Fit until `after` regions are done, and return their names."""
    done = []

    def count(region, _):
        done.append(region)
        if len(done) == after:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        jaxepi.fit(model, COUNTS, checkpoint=folder, progress=count, **keywords)
    return done


def test_a_resumed_result_is_exactly_the_uninterrupted_one(tmp_path):
    interrupt(ConstantRate(), tmp_path, horizon=2)
    resumed = jaxepi.fit(ConstantRate(), COUNTS, horizon=2, checkpoint=tmp_path, resume=True)
    whole = jaxepi.fit(ConstantRate(), COUNTS, horizon=2)
    assert resumed.run["resumed_regions"] == 3
    assert_same(resumed, whole, rtol=0)
    np.testing.assert_equal(resumed.states, whole.states)
    resumed.save(tmp_path, report=False)
    assert not (tmp_path / PROGRESS).exists()


def test_every_kind_of_value_comes_back():
    table = {
        "date": np.array(["2020-01-01", "NaT"], "datetime64[D]"),
        "text": np.array(["é\n", "b"]),
        "objects": np.array(["a", None], object),
        "list": [np.int64(1), 2],
        "column": pd.Series([0.1, np.inf]),
        "scalar": np.bool_(True),
    }
    fit = RegionFit(
        concerns=["line\nbreak"],
        diagnostics={"max_count": np.int64(7), "aic": np.nan},
        estimates={"a": Estimate(np.float64(0.1), -np.inf)},
        series={"b": Band(np.arange(6.0)[::2], start=np.int64(2))},
        tables={"c": table, "frame": pd.DataFrame({"x": [1, 2]})},
        state={"empty": np.zeros((0, 3)), "turned": np.arange(6).reshape(2, 3).T},
    )
    line = encode_fit("north\n", fit)
    region, back = decode_fit(line)
    assert region == "north\n" and b"\n" not in line
    for name, original in fit.tables.items():
        pd.testing.assert_frame_equal(pd.DataFrame(back.tables[name]), pd.DataFrame(original))
    np.testing.assert_equal(vars(back) | {"tables": 0}, vars(fit) | {"tables": 0})
    assert back.series["b"].start == 2 and back.estimates["a"].lower == -np.inf


@pytest.mark.parametrize(
    ("changed", "cause"),
    [
        ({"counts": regions(6, periods=21)}, "the data changed"),
        ({"seed": 1}, "the option seed changed from 0 to 1"),
        ({"scale": 2.0}, "the setting scale changed from 1.0 to 2.0"),
    ],
)
@pytest.mark.parametrize("finished", [False, True])
def test_other_data_or_options_are_refused(tmp_path, changed, cause, finished):
    out, model = tmp_path / "out", Traced(str(tmp_path))
    if finished:
        jaxepi.fit(model, COUNTS).save(out, report=False)
    else:
        interrupt(model, out)
    before = {path: path.read_bytes() for path in out.iterdir()}
    keywords = {"counts": COUNTS} | changed
    other = Traced(str(tmp_path), keywords.pop("scale", 1.0))
    with pytest.raises(jaxepi.InputError, match=cause):
        jaxepi.fit(other, checkpoint=out, resume=True, **keywords)
    assert {path: path.read_bytes() for path in out.iterdir()} == before


def test_torn_and_damaged_regions_are_fitted_again(tmp_path):
    out, model = tmp_path / "out", Traced(str(tmp_path))
    interrupt(model, out, after=4)
    header, first, *rest = (out / PROGRESS).read_bytes().splitlines(keepends=True)
    (out / PROGRESS).write_bytes(b"".join([header, first.replace(b"root", b"boot"), *rest])[:-40])
    interrupt(model, out, after=3, resume=True)
    resumed = jaxepi.fit(model, COUNTS, checkpoint=out, resume=True)
    assert resumed.run["resumed_regions"] == 3
    assert_roots(resumed, COUNTS)


def test_failed_regions_get_another_try_and_a_fresh_run_keeps_nothing(tmp_path):
    model, counts = Traced(str(tmp_path)), regions(2, "broken")
    for resume in (True, True, False):
        jaxepi.fit(model, counts, checkpoint=tmp_path / "out", resume=resume)
    tries = [region for region, _ in fitted(tmp_path)]
    assert (tries.count("r0"), tries.count("broken")) == (2, 3)


def test_two_runs_cannot_share_a_folder(tmp_path):
    out, model = tmp_path / "out", Traced(str(tmp_path))
    with closing(Checkpoint(out, {}, resume=False)):
        with pytest.raises(jaxepi.InputError, match="Another jaxepi run"):
            jaxepi.fit(model, COUNTS, checkpoint=out)
        with pytest.raises(jaxepi.InputError, match="Another jaxepi run"):
            jaxepi.fit(model, COUNTS).save(out, report=False)


def command_for(counts, folder):
    counts.to_frame().to_csv(folder / "counts.csv", index=False)
    return ["traced", f"{folder}/counts.csv", "--trail", str(folder), "--out", f"{folder}/out"]


@pytest.fixture
def traced_cli(cli, monkeypatch):
    monkeypatch.setattr("jaxepi.cli.commands.fit.enable_compilation_cache", lambda: None)
    monkeypatch.setattr("jaxepi.report.render_report", lambda result: "")
    with with_traced_command():
        yield cli


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "status", "options"),
    [
        (signal.SIGKILL, -signal.SIGKILL, []),
        (signal.SIGTERM, 143, []),
        (signal.SIGINT, 130, ["--workers", "1"]),
    ],
    ids=["kill", "terminate", "ctrl-c-on-a-cluster"],
)
def test_a_killed_command_resumes_with_only_the_rest(traced_cli, tmp_path, number, status, options):
    counts, out = regions(4, "held"), tmp_path / "out"
    command = command_for(counts, tmp_path)
    jaxepi.fit(Traced(str(tmp_path)), regions(1)).save(out)
    (tmp_path / "log").unlink()
    (tmp_path / "hold").touch()

    def saved():
        return (out / PROGRESS).read_bytes().count(b"\n") - 1 if (out / PROGRESS).exists() else 0

    with subprocess.Popen(
        [sys.executable, "-m", "tests.batch.helpers", *command, *options],
        cwd=ROOT,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as running:
        try:
            wait_until(lambda: saved() == 4 or running.poll() is not None)
            os.killpg(running.pid, number)  # As a terminal does, to the workers as well.
            _, stderr = running.communicate(timeout=120)
        finally:
            running.kill()
            (tmp_path / "hold").unlink()
    assert running.returncode == status, stderr
    assert "Traceback" not in stderr
    assert number == signal.SIGKILL or "--resume" in stderr
    assert_roots(jaxepi.load(out), regions(1))

    (tmp_path / "log").unlink()
    resumed = traced_cli(*command, "--resume")
    assert resumed.status == 0 and "4 of 5" in resumed.stderr
    assert "Nothing is left" in traced_cli(*command, "--resume").stderr
    assert [region for region, _ in fitted(tmp_path)] == ["held"]
    assert_roots(jaxepi.load(out), counts)


@pytest.mark.parametrize("stage", ["regions", "result"])
def test_a_full_disk_is_explained_and_loses_nothing(traced_cli, tmp_path, monkeypatch, stage):
    command, out = command_for(COUNTS, tmp_path), tmp_path / "out"
    jaxepi.fit(Traced(str(tmp_path)), regions(1)).save(out)
    room, write = iter(range(3)), Checkpoint._write

    def full(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def filling(self, data):
        if next(room, None) is None:
            full(write(self, data[:50]))
        write(self, data)

    with monkeypatch.context() as disk:
        disk.setattr(
            *((Checkpoint, "_write", filling) if stage == "regions" else (np, "savez", full))
        )
        stopped = traced_cli(*command)
    assert stopped.status == 2
    assert "No space left" in stopped.stderr and "--resume" in stopped.stderr
    assert_roots(jaxepi.load(out), regions(1))
    assert f"{2 if stage == 'regions' else 6} of 6" in traced_cli(*command, "--resume").stderr
    assert_roots(jaxepi.load(out), COUNTS)


def test_the_command_exits_with_3_when_a_region_fails(traced_cli, tmp_path):
    assert traced_cli(*command_for(regions(2, "broken"), tmp_path)).status == 3
    assert_roots(jaxepi.load(tmp_path / "out"), regions(2))
