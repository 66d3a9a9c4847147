"""Whatever a program could write against a release still works.

`released/0.1.0.json` is what `tests/surface.py` printed at that release. Never regenerate it.
"""

import ast
import json
from pathlib import Path

import pytest

import jaxepi
from tests.surface import flags, signatures

RELEASES = sorted((Path(__file__).parent / "released").glob("*.json"))

SAME_AS_NONE = {"scoring.hub_table": ("*shift_days=0", "*first_horizon=1")}
"""Released defaults that `None` now stands for, unless a new argument decides them."""


def accepts(now, then):
    """Old parameters keep their place, name and default, and new ones are optional."""
    old, new = ([one for one in listed if not one.startswith("*")] for listed in (then, now))
    pairs = zip(new, old, strict=False)
    in_place = len(new) >= len(old) and all(a == b or a.startswith(f"{b}=") for a, b in pairs)
    keywords = {one.lstrip("*") for one in now} | {one.lstrip("*").split("=")[0] for one in now}
    kept = all(one.lstrip("*") in keywords for one in then)
    return in_place and kept and all("=" in one or one in then for one in now)


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_released_name_argument_and_flag_remains(release):
    broken, commands, names = {}, flags(), signatures()
    for name, then in json.loads(release.read_text()).items():
        unset = {one: f"{one.split('=')[0]}=None" for one in SAME_AS_NONE.get(name, ())}
        if name.startswith("jaxepi"):
            holds = name in commands and set(then) <= set(commands[name])
        else:
            holds = name in names and accepts(names[name], [unset.get(x, x) for x in then])
        if not holds:
            broken[name] = (then, (commands | names).get(name))
    assert RELEASES and not broken


def test_a_break_would_be_noticed():
    assert accepts(["a", "b=1", "c=2", "*d=3"], ["a", "b=1"])
    for now in (["b=1", "a"], ["a", "b=2"], ["a"], ["a", "b=1", "*c"], ["a", "*b=1"]):
        assert not accepts(now, ["a", "b=1"])


def test_editors_see_every_public_name():
    tree = ast.parse(Path(jaxepi.__file__).read_text())
    imports = (node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom))
    exported = {one.name for node in imports for one in node.names if one.asname == one.name}
    assert set(dir(jaxepi)) <= exported
