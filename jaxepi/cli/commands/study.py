"""`jaxepi study`: model comparisons, prior sweeps and simulation studies of the N-mixture model."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxepi.cli.cache import enable_compilation_cache
from jaxepi.cli.console import note, print_table
from jaxepi.cli.fit_options import InferenceOptions
from jaxepi.cli.groups import expand_groups
from jaxepi.cli.input_options import InputOptions
from jaxepi.cli.interrupts import interruptible
from jaxepi.cli.methods.nmixture import TABLE_5, Options
from jaxepi.cli.resource_options import ResourceOptions
from jaxepi.cli.running import SOME_REGIONS_FAILED

if TYPE_CHECKING:
    import pandas as pd

_Out = Annotated[Path | None, typer.Option(help="The CSV file to write, in place of stdout.")]
_UNSAVED = "Nothing was saved."


def register(app: typer.Typer) -> None:
    group = typer.Typer(help="Batched studies of the N-mixture model.", no_args_is_help=True)
    for command in (models, priors, simulations):
        group.command()(expand_groups(command))
    app.add_typer(group, name="study")


def models(
    source: InputOptions,
    settings: Options,
    resources: ResourceOptions,
    model: Annotated[
        list[str],
        typer.Option(
            help='Formulas, as in "spread=C(phase); detection=scale(tests)". Repeatable. The '
            "model that the other options describe is always included.",
            metavar="FORMULAS",
        ),
    ],
    out: _Out = None,
) -> None:
    """Rank models by AIC, with their log-likelihood and AICc."""
    with interruptible(_UNSAVED):
        counts = source.read()
        enable_compilation_cache()
        from jaxepi.api.studies import compare_models

        rivals = [replace(settings, **dict(_pairs(text.split(";")))).build() for text in model]
        table = compare_models([settings.build(), *rivals], counts, **resources.keywords())
        _finish(table, out, table)


def priors(
    source: InputOptions,
    settings: Options,
    inference: InferenceOptions,
    resources: ResourceOptions,
    vary: Annotated[
        list[str],
        typer.Option(
            help='A prior to try, as in "importation=Uniform(0, 5)". Repeatable.',
            metavar="NAME=PRIOR",
        ),
    ],
    out: _Out = None,
) -> None:
    """Sample the posterior under each of several priors. The method is always NUTS."""
    with interruptible(_UNSAVED):
        counts = source.read()
        enable_compilation_cache()
        from jaxepi.api.studies import prior_sensitivity

        tried: dict[str, list[str]] = {}
        for name, _, prior in (text.partition("=") for text in vary):
            tried.setdefault(name.strip(), []).append(prior or name)
        keywords = inference.keywords() | resources.keywords()
        del keywords["method"]
        table = prior_sensitivity(settings.build(), counts, tried, **keywords)
        _finish(table, out, table)


def simulations(
    settings: Options,
    inference: InferenceOptions,
    resources: ResourceOptions,
    truth: Annotated[
        list[str] | None,
        typer.Option(
            help="A true value, in place of that in the paper's Table 5. Repeatable.",
            metavar="NAME=VALUE",
        ),
    ] = None,
    replicates: Annotated[int, typer.Option(help="How many series to simulate and fit.")] = 150,
    periods: Annotated[int, typer.Option(help="The length of each.")] = 30,
    out: _Out = None,
) -> None:
    """Measure bias and coverage on series with a known truth."""
    with interruptible(_UNSAVED):
        enable_compilation_cache()
        from jaxepi.api.studies import simulation_study
        from jaxepi.data import InputError
        from jaxepi.nmixture import Params

        changes = _pairs(truth or [])
        try:
            values = Params(**TABLE_5 | {name: float(value) for name, value in changes})
        except ValueError as error:
            raise InputError(f"--truth needs a number for each name: {error}.") from error
        keywords = inference.keywords() | resources.keywords()
        study = simulation_study(
            settings.build(), values, replicates=replicates, periods=periods, **keywords
        )
        _finish(study.summary, out, study.estimates)


def _pairs(texts: list[str]) -> list[tuple[str, Any]]:
    """Each NAME=TEXT, where the name is one of the six parameters."""
    from jaxepi.data import InputError

    pairs = []
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if name.replace("-", "_") not in TABLE_5 or not value:
            raise InputError(
                f"Cannot read {text!r}. Write NAME=..., with one of: {', '.join(TABLE_5)}."
            )
        pairs.append((name.replace("-", "_"), value))
    return pairs


def _finish(table: "pd.DataFrame", out: Path | None, fits: "pd.DataFrame") -> None:
    from jaxepi.data.writing import csv_text, write_csv

    if out is None:
        print_table(csv_text(table))
    else:
        write_csv(table, out)
    if len(failed := fits[fits["status"] == "failed"]):
        note(f"{len(failed)} fits failed. The first: {failed['message'].iloc[0]}")
        raise typer.Exit(SOME_REGIONS_FAILED)
