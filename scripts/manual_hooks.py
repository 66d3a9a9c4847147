"""What MkDocs adds to the manual's pages: every command's options, from the command itself."""

import html
import re
from collections.abc import Iterator
from typing import Any

import typer.main

from jaxepi.cli.app import build_app

_OPTIONS = "<!-- every option -->"


def on_page_markdown(markdown: str, **_: Any) -> str:
    if _OPTIONS in markdown:
        sections = _sections("jaxepi", typer.main.get_command(build_app()))
        markdown = markdown.replace(_OPTIONS, "\n".join(sections))
    # Within code in a table, GitHub needs a bar escaped, and MkDocs would show the backslash.
    return re.sub(r"(?m)^\|.*", _with_bare_bars_in_code, markdown)


def _with_bare_bars_in_code(row: re.Match[str]) -> str:
    return re.sub("`[^`]*`", lambda code: code[0].replace(r"\|", "|"), row[0])


def _sections(name: str, command: Any) -> Iterator[str]:
    if inner := getattr(command, "commands", None):
        for word in sorted(inner):
            yield from _sections(f"{name} {word}", inner[word])
        return
    yield f"## `{name}`\n\n{_text(command.help)}\n\n| Option | Default | Meaning |\n|---|---|---|"
    for option in command.params:
        if not option.hidden:
            is_flag = option.opts[0].startswith("-")
            words = [*option.opts, *option.secondary_opts] if is_flag else []
            usage = " ".join(filter(None, [" / ".join(words), option.metavar])) or option.name
            is_unset = option.default is None or option.default is False
            default = "" if is_unset else _text(getattr(option.default, "value", option.default))
            yield f"| `{usage}` | {default} | {_text(option.help)} |"
    yield ""


def _text(value: object) -> str:
    """On one line, and with no character that Markdown would take for a cell's end or a link."""
    text = "" if value is None else " ".join(str(value).split())
    return html.escape(text, quote=False).replace("|", "&#124;").replace("[", "&#91;")
