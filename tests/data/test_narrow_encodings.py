"""Output that is redirected under an encoding that lacks some letters, as on Windows."""

import io
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer

from jaxepi.cli.app import build_app, main
from jaxepi.registry import METHODS

REGION = "Łódzkie"
SHOWN = re.compile("L[oó]dzkie")


@pytest.fixture(scope="module")
def app():
    return typer.main.get_command(build_app())


@pytest.fixture(params=["cp1252", "ascii"])
def output(request, app, monkeypatch, tmp_path):
    """`output(command)` is all that it printed. A letter that cannot be written raises."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("jaxepi.cli.app.build_app", lambda: app.main)

    def run(command, statuses=(0,)):
        stream = io.TextIOWrapper(io.BytesIO(), request.param, write_through=True)
        monkeypatch.setattr(sys, "stdout", stream)
        monkeypatch.setattr(sys, "stderr", stream)
        with pytest.raises(SystemExit) as ending:
            main(command.split())
        text = stream.buffer.getvalue().decode(request.param, "replace")
        assert (ending.value.code or 0) in statuses, text
        return text

    return run


def commands(group, path=""):
    yield path
    for name, command in getattr(group, "commands", {}).items():
        yield from commands(command, f"{path} {name}")


def write(name, weeks, **columns):
    dates = pd.date_range("2021-03-06", periods=weeks, freq="7D")
    pd.DataFrame({"date": dates, "region": REGION, **columns}).to_csv(name, index=False)


def test_every_help_and_the_data_commands(output, app):
    for command in commands(app):
        assert "Usage" in output(f"{command} --help")
    Path("in.csv").write_bytes((Path(__file__).parent / "inputs/accented_region.csv").read_bytes())
    text = output("check in.csv")
    assert "total 173" in text and SHOWN.search(text) and ":+*+##+*" in text
    assert SHOWN.search(output("check in.csv --regions nowhere", [2]))
    assert "sars_hong_kong_2003" in output("datasets")


@pytest.mark.parametrize("method", METHODS)
def test_every_method_names_the_region_that_it_cannot_fit(output, method):
    """Two periods are too few for most methods, so that nothing is compiled."""
    cases = [0, 0] if method == "infections" else [3, 2]
    write("in.csv", 2, cases=cases, recoveries=[0, 1], deaths=[0, 0], occupancy=[3, 2])
    options = {
        "infections": "--disease covid-19",
        "reproduction": "--generation-time 5,2",
        "nowcast": "--report-date reported --snapshots",
    }.get(method, "")
    if method == "nowcast":
        write("in.csv", 2, cases=[3, 2], reported=["2021-03-13", "2021-03-20"])
    assert SHOWN.search(output(f"{method} in.csv --out out {options}", [0, 1, 3]))


def test_a_fit_and_the_commands_that_follow_it(output):
    write("in.csv", 20, cases=np.random.default_rng(0).poisson(40, 20))
    assert "report.html" in output("analyse in.csv --methods forecast --out all")
    assert SHOWN.search(output("forecast in.csv --out out"))
    output("report out")
    output("backtest forecast in.csv --origins 2")
    output("hub out --team a --model b")
    for path in (Path("out/forecast.csv"), *Path("model-output").rglob("*.csv")):
        assert REGION in path.read_text("utf-8")
