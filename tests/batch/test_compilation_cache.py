"""The command's compilation cache stays bounded, and mends an entry that was half written."""

import os
import subprocess
import sys

import pytest

from jaxepi.cli import cache
from tests.conftest import ROOT

_SCRIPT = """
import pathlib, sys
import jax
from jaxepi.cli import cache

cache.user_cache_path = lambda _: pathlib.Path(sys.argv[1])
cache.enable_compilation_cache()

def entry_after_compiling():
    jax.clear_caches()
    assert jax.jit(lambda x: x + 1)(1) == 2
    (entry,) = pathlib.Path(sys.argv[1]).glob("compiled/jit__lambda*-cache")
    return entry

entry_after_compiling().write_bytes(b"torn")
assert entry_after_compiling().stat().st_size > 100
"""


@pytest.mark.slow
def test_a_torn_entry_is_written_again_without_a_warning(tmp_path):
    environment = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
    command = [sys.executable, "-c", _SCRIPT, str(tmp_path)]
    ended = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    assert "Error reading" not in ended.stderr


def test_the_oldest_entries_go_when_it_is_full(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_MOST_BYTES", 25)
    for time, name in enumerate(["other", "old-cache", "newer-cache", "newest-cache"]):
        (tmp_path / name).write_bytes(bytes(10))
        os.utime(tmp_path / name, (time, time))
    cache._drop_oldest(tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"other", "newer-cache", "newest-cache"}


_SECOND_RUN = """
import pathlib, sys
from jaxepi import inar
from jaxepi.numerics import archive, compiler
from tests.batch.helpers import square_root
import numpy as np

archive.keep_programs_in(pathlib.Path(sys.argv[1]))
square_root(np.asarray(4.0))
if sys.argv[2] == "untraced":
    compiler.traceable = None
print(inar.simulate_regions(periods=6)["region 1"].cases)
"""


@pytest.mark.long
def test_a_second_run_traces_none_of_jaxepis_programs_and_keeps_no_one_elses(tmp_path, monkeypatch):
    monkeypatch.setenv("JAX_ENABLE_COMPILATION_CACHE", "false")

    def run(how):
        command = [sys.executable, "-c", _SECOND_RUN, str(tmp_path), how]
        return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout

    first = run("traced")
    (entry,) = tmp_path.iterdir()
    assert entry.name.startswith("_draw-")
    assert run("untraced") == first
    entry.write_bytes(entry.read_bytes()[:-100])
    assert run("traced") == first


@pytest.mark.long
def test_a_program_from_jaxs_own_cache_is_not_archived_without_its_kernels(tmp_path):
    environment = os.environ | {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }

    def run(archive):
        (tmp_path / archive).mkdir(exist_ok=True)
        command = [sys.executable, "-c", _SECOND_RUN, str(tmp_path / archive), "traced"]
        return subprocess.check_output(command, cwd=ROOT, env=environment)

    assert run("before-an-upgrade") == run("after") == run("after")
    assert not list((tmp_path / "after").iterdir())


@pytest.mark.slow
def test_a_command_that_factorises_gives_the_same_answer_from_the_archive(tmp_path, bundled):
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "cache")}
    source = [bundled / "flu_districts_2008.csv", "--regions", "08111", "--end", "2008-02-04"]

    def run(name):
        command = [sys.executable, "-m", "jaxepi", "forecast", *source]
        subprocess.run([*command, "--out", tmp_path / name], cwd=ROOT, env=environment, check=True)
        return (tmp_path / name / "forecast.csv").read_text("utf-8")

    cold = run("cold")
    assert any(b"lapack" in path.read_bytes() for path in tmp_path.glob("cache/*-whole-cache"))
    assert run("warm") == cold
