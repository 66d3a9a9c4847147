"""A result folder holds the old result or the new one, wherever its replacement is cut short."""

import itertools
import json
import shutil
from pathlib import Path

import pytest

import jaxepi
from jaxepi.results.replacement import MANIFEST, finish_replacement, owned_files, replacing
from tests.batch.helpers import Traced, assert_roots, regions

OLD = {"both.csv": "old", "old.csv": "old"}
NEW = {"both.csv": "new", "new.csv": "new"}
MINE = {"notes.txt": "mine"}


def write(folder, files):
    with replacing(folder) as staging:
        for name, text in files.items():
            (staging / name).write_text(text)
        (staging / MANIFEST).write_text(json.dumps({"format_version": 1, "files": list(files)}))


def contents(folder):
    return {path.name: path.read_text() for path in folder.glob("[!.]*") if path.name != MANIFEST}


@pytest.fixture
def folder(tmp_path):
    write(tmp_path / "out", OLD)
    (tmp_path / "out" / "notes.txt").write_text("mine")
    return tmp_path / "out"


def states_on_the_way(folder, monkeypatch, replace):
    """Copies of `folder` as a kill would leave it before each rename or deletion."""
    copies, numbers = [], itertools.count()

    def copying(original):
        def step(*arguments, **keywords):
            copies.append(shutil.copytree(folder, folder.with_name(f"killed{next(numbers)}")))
            return original(*arguments, **keywords)

        return step

    with monkeypatch.context() as patch:
        for name in ("rename", "replace", "unlink", "rmdir"):
            patch.setattr(Path, name, copying(getattr(Path, name)))
        replace()
    return copies


def test_a_kill_at_any_step_leaves_one_whole_result(folder, monkeypatch):
    before, *after = states_on_the_way(folder, monkeypatch, lambda: write(folder, NEW))
    assert len(after) > 5
    for killed, expected in [(before, OLD), *((copy, NEW) for copy in after)]:
        if (killed / MANIFEST).exists():
            assert contents(killed) in (OLD | MINE, NEW | MINE)
        finish_replacement(killed)
        assert contents(killed) == expected | MINE
        assert owned_files(killed) == {*expected, MANIFEST}
        write(killed, {})
        assert {path.name for path in killed.iterdir()} == {MANIFEST, *MINE}


def test_loading_finishes_a_replacement(tmp_path, monkeypatch):
    old, new = (jaxepi.fit(Traced(str(tmp_path)), regions(number)) for number in (1, 2))
    out = old.save(tmp_path / "out", report=False)
    copies = states_on_the_way(out, monkeypatch, lambda: new.save(out, report=False))
    halfway = copies[len(copies) // 2]
    assert not (halfway / MANIFEST).exists()
    assert_roots(jaxepi.load(halfway), regions(2))


def test_the_working_directory_can_be_the_result(folder, monkeypatch):
    monkeypatch.chdir(folder)
    write(Path(), NEW)
    assert contents(Path()) == NEW | MINE


@pytest.mark.parametrize("files", [MINE, {MANIFEST: "{}"}, {MANIFEST: "[1]"}, {MANIFEST: "?"}])
def test_any_other_folder_is_left_alone(tmp_path, files):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(jaxepi.InputError, match="not a jaxepi result"):
        write(tmp_path, NEW)
    with pytest.raises(jaxepi.InputError, match="not a jaxepi result"):
        jaxepi.fit(Traced(str(tmp_path)), regions(1), checkpoint=tmp_path)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files


def test_a_users_file_is_never_overwritten(folder):
    with pytest.raises(jaxepi.InputError, match="not written by jaxepi"):
        write(folder, {"notes.txt": "theirs"})
    assert contents(folder) == OLD | MINE


def test_a_manifest_cannot_name_files_outside_its_folder(folder):
    (folder.parent / "outside").touch()
    (folder / MANIFEST).write_text(json.dumps({"format_version": 1, "files": ["../outside", ".."]}))
    write(folder, {})
    assert (folder.parent / "outside").exists()


def test_a_failed_first_save_leaves_nothing(tmp_path):
    with pytest.raises(FileNotFoundError):
        write(tmp_path / "out", {"no/such/folder": ""})
    assert not any(tmp_path.iterdir())
