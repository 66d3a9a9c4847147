"""`jaxepi simulate METHOD`, for every method with a simulator."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxepi.cli.cache import enable_compilation_cache
from jaxepi.cli.console import print_table
from jaxepi.cli.methods import method_modules

_OUT = Annotated[Path | None, typer.Option(help="The CSV file to write, in place of stdout.")]


def register(app: typer.Typer) -> None:
    group = typer.Typer(help="Simulate reported counts with a known truth.", no_args_is_help=True)
    for name, module in method_modules().items():
        if hasattr(module, "simulate"):
            group.command(name)(_writing(module.simulate))
    app.add_typer(group, name="simulate")


def _writing(simulate: Callable[..., Any]) -> Callable[..., None]:
    """Give a simulator the option `--out`, and write its counts."""

    @functools.wraps(simulate)
    def command(out: Path | None, **options: Any) -> None:
        enable_compilation_cache()
        import jax

        from jaxepi.data import Counts
        from jaxepi.data.writing import csv_text, write_csv

        with jax.enable_x64(True):
            simulated = simulate(**options)
        table = simulated.to_frame() if isinstance(simulated, Counts) else simulated
        if out is None:
            print_table(csv_text(table))
        else:
            write_csv(table, out)

    out = inspect.Parameter("out", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=_OUT)
    parameters = [*inspect.signature(simulate).parameters.values(), out]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command
