"""Assemble the commands, and turn errors into exit statuses."""

import atexit
import gc
import importlib
import os
import pkgutil
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

import jaxepi
from jaxepi.cli import commands
from jaxepi.cli.advice import command_with
from jaxepi.cli.console import note, write_any_text

UNUSABLE_INPUT = 2


def _show_version(asked: bool) -> None:
    if asked:
        print(f"jaxepi {jaxepi.__version__}")
        raise typer.Exit


def build_app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

    @app.callback()
    def root(
        version: Annotated[
            bool,
            typer.Option(
                "--version", callback=_show_version, is_eager=True, help="Show the version."
            ),
        ] = False,
    ) -> None:
        """Turn reported epidemic counts into what really happened, and how far to trust it."""

    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command. Always ends in `SystemExit`."""
    if arguments is None:
        _collect_garbage_rarely()
        # Each core already has a cohort, so BLAS's own threads would only spin beside them.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    write_any_text()
    try:
        build_app()(arguments, prog_name="jaxepi")
    except (OSError, ValueError) as error:
        if not isinstance(error, OSError | jaxepi.InputError):
            raise
        note(f"Error: {getattr(error, 'reason', error)}", style="red")
        for when, options in getattr(error, "choices", ()):
            command = command_with(sys.argv[1:] if arguments is None else arguments, options)
            note(f"{when}:\n  {command}")
        sys.exit(UNUSABLE_INPUT)


def _collect_garbage_rarely() -> None:
    """Imports and traces make a million objects that live until the process ends.

    Searching them for cycles, again and again and once more on exit, takes seconds.
    """
    gc.set_threshold(50_000, 20, 100)
    atexit.register(gc.freeze)
