"""The public names, parameters and flags. `python tests/surface.py` prints them as JSON."""

import importlib
import inspect
import json

import typer

import jaxepi
from jaxepi.cli.app import build_app

PACKAGES = (
    "data", "datasets", "delays", "growth", "hazard", "inar", "inference", "nmixture", "results",
    "scoring",
)  # fmt: skip


def parameters(function):
    """Each as `name`, `*name` if it is keyword-only, with `=default` where that is plain."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return []
    return [
        "*" * (one.kind is one.KEYWORD_ONLY)
        + one.name
        + ("" if one.default is one.empty else f"={plain(one.default)}")
        for one in signature.parameters.values()
        if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)
    ]


def plain(value):
    return repr(value) if isinstance(value, str | int | float | None) or value == () else "..."


def signatures():
    public = {name: getattr(jaxepi, name) for name in dir(jaxepi)}
    public = {name: value for name, value in public.items() if not inspect.ismodule(value)}
    for package in PACKAGES:
        module = importlib.import_module(f"jaxepi.{package}")
        public |= {f"{package}.{name}": getattr(module, name) for name in module.__all__}
    found = {}
    for name, value in public.items():
        is_ours = getattr(value, "__module__", "").startswith("jaxepi")
        found[name] = parameters(value) if is_ours else []
        for kind in value.__mro__ if is_ours and inspect.isclass(value) else ():
            for member in vars(kind) if kind.__module__.startswith("jaxepi") else ():
                if not member.startswith("_"):
                    found[f"{name}.{member}"] = parameters(getattr(value, member, None))
    return found


def flags(command=None, path="jaxepi"):
    command = command or typer.main.get_command(build_app())
    names = (name for one in command.params for name in (*one.opts, *one.secondary_opts))
    found = {path: sorted(name for name in names if name.startswith("-"))}
    for name, inner in getattr(command, "commands", {}).items():
        found |= flags(inner, f"{path} {name}")
    return found


if __name__ == "__main__":
    entries = (signatures() | flags()).items()
    print("{", ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in entries), "}", sep="\n")
