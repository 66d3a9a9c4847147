"""Commands that fit nothing start without JAX."""

import subprocess
import sys

import pytest

from tests.report.made_up import made_up_result

pytestmark = pytest.mark.slow

PROGRAM = """
import sys
from jaxepi.cli import main
try:
    main(sys.argv[1:])
finally:
    print(*sorted({"jax", "matplotlib", "pandas"} & set(sys.modules)), sep=",")
"""


def heavy_imports(*arguments):
    command = [sys.executable, "-c", PROGRAM, *map(str, arguments)]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    return run.stdout.splitlines()[-1]


@pytest.mark.parametrize("command", [(), ("analyse",)])
def test_help_imports_nothing_heavy(command):
    assert heavy_imports(*command, "--help") == ""


def test_a_report_is_drawn_without_jax_or_matplotlib(tmp_path):
    folder = made_up_result({"north": "ok"}).save(tmp_path / "out", report=False)
    assert heavy_imports("report", folder) == "pandas"
    assert "<svg" in (folder / "report.html").read_text(encoding="utf-8")
