"""The manual's commands and code run, and its links lead somewhere."""

import re
import shlex
import shutil

import pandas as pd
import pytest

from jaxepi.cli.app import build_app
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SETUP = ("make ", "python3 -m venv ", "pip install ", "source ")


def blocks(page):
    return re.findall(r"^```(bash|python)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def copy_examples(bundled, folder):
    """The bundled data, with two districts in place of 140 and their counts cut to a few."""
    shutil.copytree(bundled, folder)
    path = folder / "flu_districts_2008.csv"
    rows = pd.read_csv(path, dtype={"district": str}).query("district in ('08111', '09162')")
    peaks = rows.groupby("district")["cases"].transform("max")
    rows.assign(cases=-(-rows["cases"] * 7 // peaks)).to_csv(path, index=False)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.stem)
@pytest.mark.long
def test_every_block_runs(page, cli, bundled, tmp_path):
    copy_examples(bundled, tmp_path / "examples" / "data")
    names = {"__name__": "manual"}
    for language, text in blocks(page):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
            continue
        for line in text.replace("\\\n", " ").splitlines():
            if not line.startswith(SETUP):
                program, *arguments = shlex.split(line, comments=True)
                assert program == "jaxepi"
                run = cli(*arguments)
                assert run.status == 0, f"{line}\n{run.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_resolve(page):
    for path, _, anchor in re.findall(
        r"\]\((?!http)([^)#]*)(#([^)]*))?\)", page.read_text("utf-8")
    ):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_reference_lists_every_command():
    app, text = build_app(), (ROOT / "docs" / "cli.md").read_text("utf-8")
    entries = [*app.registered_commands, *app.registered_groups]
    names = [entry.name or entry.callback.__name__ for entry in entries]
    assert [name for name in names if f"| `{name}" not in text] == []
