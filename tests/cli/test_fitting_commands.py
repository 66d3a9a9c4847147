"""What every method's command prints, and the status that it ends with."""

import pytest

import jaxepi


@pytest.fixture
def mean_as_inar(stand_in, monkeypatch):
    monkeypatch.setattr("jaxepi.cli.methods.inar.Options.build", lambda _: stand_in.Mean())
    monkeypatch.setattr("jaxepi.cli.methods.inar.SUMMARY", ("mean",))


def test_the_table_goes_to_stdout_with_names_as_text(cli, mean_as_inar, counts_file):
    run = cli("inar", counts_file(**{"[bold]x": [2] * 6}))
    assert run.status == 0
    rows = [line.split() for line in run.stdout.splitlines()]
    assert ["north", "ok", "7", "(1,", "20)"] in rows
    assert ["[bold]x", "ok", "2", "(1,", "20)"] in rows
    assert "report.html" in run.stderr


def test_a_failed_region_gives_status_3(cli, mean_as_inar, counts_file):
    run = cli("inar", counts_file(bad=[1, 2, 3, 3, 2, 1]))
    assert run.status == 3
    assert "bad (failed): Nothing converged." in run.stderr
    assert len(jaxepi.load("jaxepi-result").estimates) == 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["inar", "absent.csv"], "absent.csv"),
        (["inar", "cases.csv", "--no-such-option"], "No such option"),
        (["inar", "cases.csv", "--out", "."], "not a jaxepi result"),
        (["delays", "cases.csv"], "needs a column of recoveries"),
    ],
)
def test_unusable_input_gives_status_2_and_its_cause(cli, counts_file, arguments, cause):
    counts_file()
    run = cli(*arguments)
    assert (run.status, run.stdout) == (2, "")
    assert cause in run.stderr
    assert "Traceback" not in run.stderr
