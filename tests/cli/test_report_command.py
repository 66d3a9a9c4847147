"""`jaxepi report DIR`."""

import os

import pytest

from tests.report.made_up import made_up_result


@pytest.fixture
def folder(tmp_path):
    return made_up_result({"north": "skipped"}).save(tmp_path / "out", report=False)


def test_only_the_report_changes(cli, folder):
    (folder / "report.html").write_text("stale")
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    run = cli("report", folder)
    assert (run.status, run.stdout.strip()) == (0, str(folder / "report.html"))
    after = {path.name: path.read_bytes() for path in folder.iterdir()}
    assert b"north" in after["report.html"]
    assert after == before | {"report.html": after["report.html"]}


def test_a_full_disk_leaves_the_old_report(cli, folder, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (folder / "report.html").write_text("stale")
    names = set(folder.iterdir())
    monkeypatch.setattr(os, "fsync", full)
    run = cli("report", folder)
    assert run.status == 2
    assert "No space left" in run.stderr
    assert (folder / "report.html").read_text() == "stale"
    assert set(folder.iterdir()) == names


@pytest.mark.parametrize("name", [".", "absent", "out/regions.csv"])
def test_anything_but_a_result_is_refused(cli, folder, name):
    run = cli("report", name)
    assert run.status == 2
    assert "is not a jaxepi result" in run.stderr
    assert not (folder.parent / "report.html").exists()
