"""A result file that is open in a spreadsheet on Windows costs no finished fit."""

import errno
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import pytest

import jaxepi

NEW_WEEK = {"west": [2, 4, 6, 6, 4, 2]}
STAND_INS = ("--methods", "inar,growth")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "jaxepi-result"


@contextmanager
def held_open(*held):
    """As on Windows, these files can be read, but not deleted, renamed or written over."""

    def guarded(original):
        def step(*paths, **keywords):
            if any(Path(path).absolute() in held and Path(path).exists() for path in paths):
                raise PermissionError(errno.EACCES, "The file is being used by another process")
            return original(*paths, **keywords)

        return step

    steps = {name: guarded(getattr(Path, name)) for name in ("unlink", "rename", "replace")}
    with mock.patch.multiple(Path, **steps):
        yield


@pytest.mark.parametrize("names", [["estimates.csv", "series.csv"], ["run.json"], ["report.html"]])
def test_the_files_are_named_and_resume_finishes_the_save(
    cli, stand_in, counts_file, out, names, monkeypatch
):
    monkeypatch.setattr("jaxepi.cli.methods.inar.Options.build", lambda _: stand_in.Mean())
    cli("inar", counts_file())
    command = ("inar", counts_file(**NEW_WEEK))
    with held_open(*(out / name for name in names)):
        stopped = cli(*command)
        stand_in.Mean.fitted.clear()
        for run in (stopped, cli(*command, "--resume")):
            assert run.status == 2
            assert all(str(Path(out.name, name)) in run.stderr for name in names)
            assert "spreadsheet" in run.stderr and "--resume" in run.stderr
            assert "intact" not in run.stderr
    assert cli(*command, "--resume").status == 0
    assert not stand_in.Mean.fitted
    assert "west" in (out / "estimates.csv").read_text()
    assert (out / "report.html").exists() and not list(out.glob(".*"))


def test_an_analysis_goes_on_and_resumes_without_a_fit(cli, stand_in, counts_file, out):
    cli("analyse", counts_file(), *STAND_INS)
    methods = list(jaxepi.Analysis.load(out).results)
    command = ("analyse", counts_file(**NEW_WEEK), *STAND_INS)
    with held_open(out / methods[0] / "estimates.csv"):
        stopped = cli(*command)
    assert stopped.status == 2
    assert str(Path(methods[0], "estimates.csv")) in stopped.stderr
    stand_in.Mean.fitted.clear()
    assert cli(*command, "--resume").status == 0
    assert not stand_in.Mean.fitted
    results = jaxepi.Analysis.load(out).results
    assert list(results) == methods
    assert all("west" in result.counts for result in results.values())


def test_an_open_file_of_a_dropped_method_does_not_spoil_its_folder(
    cli, stand_in, counts_file, out
):
    cli("analyse", counts_file(), *STAND_INS)
    with held_open(out / "inar" / "estimates.csv"):
        assert cli("analyse", counts_file(), "--methods", "growth").status == 0
    assert cli("analyse", counts_file(), *STAND_INS).status == 0


def test_loading_finishes_the_save_in_python(stand_in, counts_file, out):
    jaxepi.fit(stand_in.Mean(), counts_file()).save(out, report=False)
    result = jaxepi.fit(stand_in.Mean(), counts_file(**NEW_WEEK))
    with held_open(out / "regions.csv"), pytest.raises(PermissionError, match=r"regions\.csv"):
        result.save(out, report=False)
    assert "west" in jaxepi.load(out).counts
