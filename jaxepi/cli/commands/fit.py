"""`jaxepi METHOD FILE`, for every method."""

from collections.abc import Callable
from types import ModuleType
from typing import Annotated

import typer

from jaxepi.cli.cache import enable_compilation_cache
from jaxepi.cli.console import note
from jaxepi.cli.fit_options import InferenceOptions
from jaxepi.cli.groups import expand_groups
from jaxepi.cli.input_options import InputOptions
from jaxepi.cli.interrupts import interruptible
from jaxepi.cli.methods import MethodOptions, method_modules
from jaxepi.cli.pool_options import PoolOptions
from jaxepi.cli.resource_options import ResourceOptions
from jaxepi.cli.running import OutputOptions, exit_if_any_failed, fit_and_save


def register(app: typer.Typer) -> None:
    for name, module in method_modules().items():
        command = expand_groups(_command(module), settings=module.Options)
        app.command(name, help=module.Options.__doc__, rich_help_panel="Methods")(command)


def _command(module: ModuleType) -> Callable[..., None]:
    def command(
        source: InputOptions,
        settings: MethodOptions,
        inference: InferenceOptions,
        pooling: PoolOptions,
        resources: ResourceOptions,
        output: OutputOptions,
        horizon: Annotated[int, typer.Option(help="Periods to forecast.")] = 0,
    ) -> None:
        with interruptible():
            from jaxepi.cli.summary import print_answers, print_summary
            from jaxepi.results.replacement import owned_files

            owned_files(output.out)
            counts = source.read()
            enable_compilation_cache()
            keywords = inference.keywords() | pooling.keywords() | resources.keywords()
            keywords["horizon"] = horizon
            result = fit_and_save(settings.build(), counts, output, keywords)
        print_summary(result, module.SUMMARY or tuple(result.run["model"]["headlines"]))
        print_answers(result)
        note(f"Report: {output.out / 'report.html'}")
        exit_if_any_failed([result])

    return command
