"""`jaxepi METHOD FILE`, for every method."""

import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Annotated

import typer

from jaxepi.cli.cache import enable_compilation_cache
from jaxepi.cli.console import note, progress_bar
from jaxepi.cli.fit_options import InferenceOptions
from jaxepi.cli.groups import expand_groups
from jaxepi.cli.input_options import InputOptions
from jaxepi.cli.methods import MethodOptions, method_modules

SOME_REGIONS_FAILED = 3


def register(app: typer.Typer) -> None:
    for name, module in method_modules().items():
        command = expand_groups(_command(module), settings=module.Options)
        app.command(name, help=module.Options.__doc__, rich_help_panel="Methods")(command)


def _command(module: ModuleType) -> Callable[..., None]:
    def command(
        source: InputOptions,
        settings: MethodOptions,
        inference: InferenceOptions,
        horizon: Annotated[int, typer.Option(help="Periods to forecast.")] = 0,
        out: Annotated[Path, typer.Option(help="The result folder.")] = Path("jaxepi-result"),
    ) -> None:
        from jaxepi.results.replacement import owned_files

        owned_files(out)
        counts = source.read()
        enable_compilation_cache()

        from jaxepi.api.fitting import fit
        from jaxepi.cli.summary import print_summary

        model, keywords = settings.build(), inference.keywords()
        with progress_bar("Fitting regions", len(counts)) as advance:
            result = fit(model, counts, horizon=horizon, progress=advance, **keywords)
        result.run["command"] = shlex.join(["jaxepi", *sys.argv[1:]])
        result.save(out)
        print_summary(result, module.SUMMARY)
        note(f"Report: {out / 'report.html'}")
        if (result.regions["status"] == "failed").any():
            raise typer.Exit(SOME_REGIONS_FAILED)

    return command
