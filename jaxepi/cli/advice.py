"""Turn the answers to a reader's question into whole commands."""

import os
import shlex
import subprocess
from collections.abc import Mapping, Sequence
from typing import Any

_SWITCHES = ("cumulative", "snapshots", "line_list", "sums")


def command_with(arguments: Sequence[str], options: Mapping[str, Any]) -> str:
    """The command that was run, with these keywords of `jaxepi.read` in place of its own."""
    words = list(arguments)
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if name in _SWITCHES:
            words = [word for word in words if word not in (flag, f"--no-{flag[2:]}")]
        elif name != "where":
            words = _without(words, flag)
        if name == "cumulative":
            words = _without(words, "--cumulative-columns")
        if isinstance(value, bool):
            words.append(flag if value else f"--no-{flag[2:]}")
        elif name == "cumulative":
            words += ["--cumulative-columns", ",".join(value)]
        else:
            words += [flag, str(value)]
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return join(["jaxepi", *words])


def _without(words: list[str], flag: str) -> list[str]:
    return [
        word
        for before, word in zip(["", *words], words, strict=False)
        if flag not in (before, word.partition("=")[0])
    ]
