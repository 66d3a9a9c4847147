"""The result folder's format: which files it has, and how they are written and read."""

import json
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from jaxepi.data import STREAMS, Counts, InputError, Repair, Series, Spacing
from jaxepi.data.counts import span_column
from jaxepi.data.series import population_in
from jaxepi.results.csv_tables import read_table
from jaxepi.results.posterior import read_posterior, write_posterior
from jaxepi.results.replacement import MANIFEST, finish_replacement
from jaxepi.results.report_dates import PREFIX, report_arrays, with_report_dates
from jaxepi.results.tables import ResultTables
from jaxepi.results.writing import FORMAT_VERSION, write_result

_POSTERIOR = "posterior.nc"
_STATES = "state.npz"
_CORE_TABLES = ("regions", "estimates", "series", "forecast", "input")


def describe_input(counts: Counts) -> dict[str, Any]:
    """The entries of `run.json` that identify the input."""
    return {
        "input": {
            "source": counts.source,
            "digest": counts.digest,
            "spacing": asdict(counts.spacing),
            "total_regions": [region for region, series in counts.items() if series.is_total],
            "earlier_totals": {
                region: {stream: float(total) for stream, total in series.earlier_totals.items()}
                for region, series in counts.items()
                if series.earlier_totals
            },
        },
        "repairs": [asdict(repair) for repair in counts.repairs],
    }


def write_folder(
    result: ResultTables, folder: Path, render_report: Callable[[], str] | None = None
) -> None:
    """Write `result`, replacing an earlier result in `folder` whole or not at all."""
    core = (
        result.regions,
        result.estimates,
        result.series,
        result.forecasts,
        result.counts.to_frame(),
    )
    tables = dict(zip(_CORE_TABLES, core, strict=True))
    for name, table in result.tables.items():
        if name in tables or not name.isidentifier():
            raise InputError(f"A result cannot hold a further table called {name!r}.")
        tables[name] = table

    def write_arrays(staging: Path) -> None:
        if result.posterior:
            write_posterior(result.posterior, staging / _POSTERIOR)
        position = {region: index for index, region in enumerate(result.counts)}
        arrays = {
            f"{position[region]}/{name}": values
            for region, state in result.states.items()
            for name, values in state.items()
        }
        arrays |= {
            f"{position[region]}/{name}": values
            for region, series in result.counts.items()
            for name, values in report_arrays(series).items()
        }
        np.savez(staging / _STATES, allow_pickle=False, **arrays)

    write_result(folder, result.run, tables, write_arrays, render_report)


def read_folder(folder: Path) -> ResultTables:
    """Read a folder that this release, or an earlier one, wrote."""
    finish_replacement(folder)
    if not (folder / MANIFEST).is_file():
        raise InputError(f"{folder} is not a jaxepi result: it has no {MANIFEST}.")
    try:
        return _read(folder)
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, BadZipFile) as error:
        raise InputError(f"The result in {folder} is damaged: {error!r}") from error


def _read(folder: Path) -> ResultTables:
    run = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
    if "backtest" in run:
        raise InputError(f"{folder} holds a backtest. Open it with jaxepi.scoring.Backtest.load.")
    if run["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{folder} has format version {run['format_version']}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade jaxepi to open it."
        )
    files, columns = run.pop("files"), run.pop("columns")
    if not all(name.isidentifier() for name in columns):
        raise ValueError("a table's name is not a plain word")
    tables = {name: read_table(folder / f"{name}.csv", kinds) for name, kinds in columns.items()}
    regions, estimates, series, forecasts, rows = (tables.pop(name) for name in _CORE_TABLES)
    counts = _counts(rows, run)
    names = counts.regions
    fitted = regions.loc[regions["status"].isin(["ok", "weak"]), "region"]
    states: dict[str, dict[str, np.ndarray]] = {region: {} for region in fitted}
    reports: dict[str, dict[str, np.ndarray]] = {region: {} for region in names}
    with np.load(folder / _STATES, allow_pickle=False) as arrays:
        for key in arrays:
            index, name = key.split("/", 1)
            (reports if name.startswith(PREFIX) else states)[names[int(index)]][name] = arrays[key]
    dated = (with_report_dates(series, reports[region]) for region, series in counts.items())
    counts = Counts(dated, counts.repairs, counts.source)
    posterior = read_posterior(folder / _POSTERIOR) if _POSTERIOR in files else {}
    return ResultTables(
        regions, estimates, series, forecasts, tables, run, counts, posterior, states
    )


def _counts(rows: pd.DataFrame, run: dict[str, Any]) -> Counts:
    spacing = Spacing(**run["input"]["spacing"])
    columns = {str(name): rows[name].to_numpy() for name in rows.columns.drop("region")}
    dates = columns.pop("date").astype(np.int64 if spacing.unit == "period" else "datetime64[D]")
    positions = rows.groupby("region", sort=False).indices
    spans = {s: columns.pop(span_column(s)) for s in STREAMS if span_column(s) in columns}
    series = (
        Series(
            region,
            dates[positions[region]],
            spacing,
            {k: v[positions[region]] for k, v in columns.items() if k in STREAMS},
            {k: v[positions[region]] for k, v in columns.items() if k not in STREAMS},
            run["input"]["earlier_totals"].get(region, {}),
            population=population_in({k: v[positions[region]] for k, v in columns.items()}),
            spans={k: own for k, v in spans.items() if (own := v[positions[region]]).max() > 1},
            is_total=region in run["input"].get("total_regions", ()),
        )
        for region in rows["region"].unique()
    )
    return Counts(series, (Repair(**repair) for repair in run["repairs"]), run["input"]["source"])
