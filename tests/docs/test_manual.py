"""The manual's commands and code run, and its links lead somewhere."""

import re
import shlex
import shutil
import subprocess
import sys

import pandas as pd
import pytest
import typer.main

import jaxepi
from jaxepi.cli.app import build_app
from tests.conftest import ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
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
    if page.stem == "tutorial":
        shown = re.findall(r"\]\(images/(.*?)\)", page.read_text("utf-8"))
        assert sorted(shown) == sorted(path.name for path in tmp_path.glob("*.png"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_resolve(page):
    for path, _, anchor in re.findall(
        r"\]\((?!http)([^)#]*)(#([^)]*))?\)", page.read_text("utf-8")
    ):
        target = page.parent / path if path else page
        assert target.exists(), path
        if DOCS in page.parents:
            assert DOCS in target.resolve().parents, f"The site cannot link to {path}."
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_reference_lists_every_command():
    app, text = build_app(), (DOCS / "cli.md").read_text("utf-8")
    entries = [*app.registered_commands, *app.registered_groups]
    names = [entry.name or entry.callback.__name__ for entry in entries]
    assert [name for name in names if f"| `{name}" not in text] == []


def test_commands_in_the_guides_exist_with_their_options():
    root = typer.main.get_command(build_app())
    guides = [ROOT / "README.md", DOCS / "coming-from.md", *DOCS.glob("questions/*.md")]
    lines = [
        line for page in guides for line in re.findall("`jaxepi (.*?)`", page.read_text("utf-8"))
    ]
    assert lines
    for line in lines:
        command, words = root, line.split()
        while hasattr(command, "commands"):
            command = command.commands[words.pop(0)]
        known = {flag for option in command.params for flag in option.opts}
        assert {word for word in words if word.startswith("--")} <= known, line


@pytest.mark.parametrize(
    ("header", "options"),
    [("date,confirm,region", {}), ("dates,I,region", {"date": "dates", "cases": "I"})],
    ids=["EpiNow2", "EpiEstim"],
)
def test_other_packages_columns_are_read_as_the_manual_says(tmp_path, header, options):
    rows = [f"2020-03-0{day},{n},{place}" for place in "ab" for day, n in enumerate([3, 9, 4], 1)]
    (tmp_path / "cases.csv").write_text("\n".join([header, *rows]))
    assert jaxepi.read(tmp_path / "cases.csv", **options)["b"].cases.tolist() == [3, 9, 4]


def test_epinowcasts_columns_are_read_as_the_manual_says():
    rows = [(1, 1, 2), (1, 2, 5), (1, 3, 6), (2, 2, 1), (2, 3, 4), (3, 3, 3)]
    table = pd.DataFrame(
        [(f"2021-10-0{day}", f"2021-10-0{known}", count) for day, known, count in rows],
        columns=["reference_date", "report_date", "confirm"],
    )
    counts = jaxepi.read(table, date="reference_date", report_date="report_date", snapshots=True)
    assert counts["all"].cases.tolist() == [6, 4, 3]


@pytest.mark.slow
@pytest.mark.long
def test_the_site_builds_with_its_reference_and_loads_nothing_from_elsewhere(tmp_path):
    pytest.importorskip("mkdocs", reason="needs the extra `docs`")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert built.returncode == 0, built.stderr
    pages = {path.stem: path.read_text("utf-8") for path in tmp_path.rglob("*.html")}
    for name, text in pages.items():
        assert not re.findall(r'<(?:link|script|img)[^>]*(?:href|src)="(?:https?:)?//', text), name
    assert "--report-date" in pages["options"]
    reference = pages["functions"] + pages["models"] + pages["pure"]
    public = [name for name in dir(jaxepi) if callable(getattr(jaxepi, name))]
    assert [name for name in public if f'id="jaxepi.{name}"' not in reference] == []
