"""`jaxepi check`, and the input options that every command shares."""

import contextlib
import dataclasses
import inspect
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import jaxepi
from jaxepi.cli.input_options import InputOptions
from jaxepi.data import STREAMS, Counts, method_support, read
from jaxepi.data.options import ReadOptions
from jaxepi.inference import FitOptions
from jaxepi.registry import METHODS
from jaxepi.results.csv_tables import write_table

INPUTS = Path(__file__).parent / "inputs"
FROM_CASES = {"infections", "inar", "forecast", "growth", "reproduction"}
AWKWARD = pd.DataFrame(
    {
        "date": ["2021-03-01", "2021-03-03", "2021-03-04"] * 4,
        "region": sorted(["=SUM(A1)", "'@x", "[bold]", "NA"] * 3),
        "cases": [1.125, 2.375, 4] * 4,
        "phase": ["1", "-2b", None] * 4,
        "+rate": [0.1 + 0.2, -1.125, 1e-20] * 4,
    }
)


def test_check_says_what_it_understood_repaired_and_doubts(cli):
    run = cli("check", INPUTS / "mixed_regions.csv")
    assert run.status == 0
    for text in (
        "3: NA, 007, Åland",
        "2021-03-01 to 2021-04-29",
        "by day",
        "skip: 007",
        "skip: Åland",
    ):
        assert text in run.stdout
    assert "inar         yes" in run.stdout
    assert "nmixture     no, it needs more columns: --recoveries, --deaths" in run.stdout

    repaired, doubts = cli("check", INPUTS / "backlog.csv").stdout.split("Looks wrong")
    assert "2021-04-09" in doubts and "2021-04-09" not in repaired
    repaired, _ = cli("check", INPUTS / "revision.csv", "--cumulative").stdout.split("Looks wrong")
    assert "2021-04-05" in repaired


def test_unusable_input_exits_with_2_and_a_message(cli):
    run = cli("check", INPUTS / "blank_date.csv")
    assert (run.status, run.stdout) == (2, "")
    assert "row 19" in run.stderr


def test_options_reach_the_reader(cli, write):
    path = write("d;who;sex;n;m\n01/03/21;a;f;5;1\n02/03/21;a;f;2;3\n02/03/21;a;m;9;9\n")
    options = "--date d --region who --cases n --deaths m --where sex=f --date-order dmy"
    options += " --cumulative-columns deaths --mask a:2021-03-01 --out clean.csv"
    assert cli("check", path, *options.split()).status == 0
    assert Path("clean.csv").read_text().splitlines() == [
        "region,date,cases,deaths,sex",
        "a,2021-03-01,,,f",
        "a,2021-03-02,2,2,f",
    ]


def test_the_command_and_the_function_have_the_same_options():
    defaults = dataclasses.asdict(ReadOptions())
    parameters = list(inspect.signature(read).parameters.values())[1:]
    assert {parameter.name: parameter.default for parameter in parameters} == defaults
    assert InputOptions(Path("cases.csv")).keywords() == defaults


def test_written_tables_are_inert_and_read_back_unchanged(cli):
    counts = read(AWKWARD)
    write_table(counts.to_frame(), Path("input.csv"))
    assert read("input.csv").digest == counts.digest

    run = cli("check", "input.csv", "--out", "clean.csv")
    assert "[bold]" in run.stdout
    cells = pd.read_csv("clean.csv", header=None, dtype=str)[[0, 3]].stack()
    assert not cells.str.match("[-=+@]").any()
    assert read("clean.csv").digest == counts.digest


def test_out_never_replaces_the_input(cli, write):
    path = write("day,cases\n1,2\n")
    assert cli("check", path, "--out", path).status == 2
    assert path.read_text() == "day,cases\n1,2\n"


def test_many_repairs_are_summarised_and_all_kept(cli, write, capsys):
    rows = (f"{day},r{region},{day % 3}\n" for region in range(300) for day in (1, 2, 4))
    path = write("day,region,cases\n" + "".join(rows))
    assert len(InputOptions(path).read().repairs) == 300
    lines = capsys.readouterr().err.splitlines()
    assert len(lines) == 4 and "297 more" in lines[-1]
    assert cli("check", path, "--all").stdout.count("1 period unobserved") == 300


@pytest.mark.parametrize(
    ("columns", "supported"),
    [
        ({"cases": 3}, FROM_CASES),
        ({"cases": 0}, set()),
        ({"cases": 3, "recoveries": 1, "deaths": 0}, FROM_CASES | {"nmixture", "delays"}),
        ({"cases": 2.5, "recoveries": 1, "deaths": 0, "occupancy": 9}, {"hazard"}),
    ],
)
def test_which_methods_the_columns_support(columns, supported):
    counts = Counts.from_arrays({"all": {name: [n] * 30 for name, n in columns.items()}})
    assert {name for name, reason in method_support(counts).items() if reason is None} == supported


@pytest.mark.parametrize("size", [3, 2.5])
@pytest.mark.parametrize("absent", STREAMS)
def test_support_agrees_with_what_the_models_accept(absent, size):
    counts = Counts.from_arrays({"all": {name: [size] * 30 for name in STREAMS if name != absent}})
    models = {
        "infections": jaxepi.Infections(),
        "inar": jaxepi.HiddenINAR(),
        "nmixture": jaxepi.NMixture(),
        "delays": jaxepi.ReportingDelays(),
        "forecast": jaxepi.Forecast(counts.streams[0]),
        "growth": jaxepi.Richards(),
        "reproduction": jaxepi.Reproduction(generation_time=(5, 2)),
        "hazard": jaxepi.HospitalStay(),
    }
    support = method_support(counts)
    assert support.pop("nowcast") is not None  # These counts have no report dates.
    for method, obstacle in support.items():
        with contextlib.nullcontext() if obstacle is None else pytest.raises(jaxepi.InputError):
            has_choice = METHODS[method].any_of or METHODS[method].or_streams
            kind = type(models[method]) if has_choice else jaxepi.AbstractModel
            kind.check(models[method], counts, FitOptions())


@pytest.mark.slow
def test_check_and_datasets_do_not_import_jax():
    script = (
        "import contextlib, sys\nfrom jaxepi.cli import main\n"
        "for arguments in (['check', sys.argv[1]], ['datasets']):\n"
        "    with contextlib.suppress(SystemExit): main(arguments)\n"
        "sys.exit('jax' in sys.modules)"
    )
    command = [sys.executable, "-c", script, INPUTS / "gaps.csv"]
    run = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert run.returncode == 0, run.stderr
    assert "5 periods unobserved" in run.stdout and "sars_hong_kong_2003" in run.stdout


def test_check_sketches_each_stream_without_its_totals(cli, write):
    rows = zip(range(6), [0, 1, 4, "", 7, 2], strict=True)
    path = write("day,region,cases\n" + "".join(f"{d},a,{n}\n{d},Total,{n}\n" for d, n in rows))
    lines = [line.strip() for line in cli("check", path).stdout.splitlines()]
    assert "totals       Total, left out of the figures below" in lines
    assert lines[lines.index("▁▂▅ █▃") - 1].startswith(
        "cases        total 14, peak 7, 1 unobserved"
    )
