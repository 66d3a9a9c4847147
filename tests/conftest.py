"""Fixtures that every test shares."""

import json
import os
from pathlib import Path
from typing import NamedTuple

import jax
import pytest

from jaxepi.cli import main

ROOT = Path(__file__).parents[1]
SHARED = Path(os.environ.get("JAXEPI_SHARED", ROOT.parent / "shared"))

# Workers and subprocesses share compiled programs, and leave the user's own cache alone.
_CACHE = os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(ROOT / ".jax_cache"))
jax.config.update("jax_compilation_cache_dir", _CACHE)
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
jax.config.update("jax_enable_x64", True)

# Most of the tests' time goes into compiling small programs that run once. The engine's own
# options, which later JAX lacks in part, halve it.
_LIGHT = "--xla_backend_optimization_level=1"
_LIGHT += " --xla_cpu_use_fusion_emitters=false" if jax.__version_info__ < (0, 11) else ""
os.environ.setdefault("XLA_FLAGS", _LIGHT)


@pytest.fixture(scope="session")
def shared():
    """`shared("data/tidy/galicia.csv")` is that file's path. The test is skipped without it."""

    def locate(name):
        if not (SHARED / name).exists():
            pytest.skip(f"{name} may not be redistributed, and is not in {SHARED}")
        return SHARED / name

    return locate


@pytest.fixture(scope="session")
def reference(shared):
    """`reference("inar")` holds the values that independent programs computed."""
    return lambda name: json.loads(shared(f"reference/{name}.json").read_text())


@pytest.fixture(scope="session")
def bundled():
    return ROOT / "examples" / "data"


class Run(NamedTuple):
    status: int
    stdout: str
    stderr: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """`cli("inar", path)` runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        return Run(ending.value.code or 0, *capsys.readouterr())

    return run
