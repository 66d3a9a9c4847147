"""The one result type."""

import os
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from jaxepi.api.reporting import page_or_apology
from jaxepi.data import InputError
from jaxepi.data.limits import MAX_HORIZON
from jaxepi.registry import method_of
from jaxepi.results import ResultTables
from jaxepi.results.analysis_folder import analysed_methods
from jaxepi.results.folder import read_folder, write_folder
from jaxepi.results.tables import forecast_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from jaxepi.inference import AbstractModel


@dataclass(repr=False, eq=False)
class Result(ResultTables):
    """What `fit` and `load` return. `regions`, `estimates` and `series` are as on disk."""

    model: "AbstractModel | None" = None

    def __repr__(self) -> str:
        verdicts = self.regions["status"].value_counts()
        tally = ", ".join(f"{count} {status}" for status, count in verdicts.items())
        return f"Result({self.run['model']['name']}: {tally})"

    def _repr_html_(self) -> str:
        from jaxepi.report.notebook import render_notebook

        return render_notebook({"result": self}, {})

    def forecast(self, horizon: int) -> pd.DataFrame:
        """Forecast quantiles for `horizon` periods. `save` writes the latest forecast."""
        import jax

        from jaxepi.inference.model import forecast_regions
        from jaxepi.inference.options import check_whole

        check_whole("horizon", horizon, 1, MAX_HORIZON)
        if len(self.forecasts) and self.forecasts["horizon"].max() == horizon:
            return self.forecasts
        self.model = self.model or _rebuild(self.run["model"])
        if not self.model.can_forecast:
            raise InputError(f"{type(self.model).__name__} does not forecast.")
        regions, states = [self.counts[name] for name in self.states], list(self.states.values())
        with jax.enable_x64(True):
            found = forecast_regions(self.model, regions, states, horizon, self.run["seed"])
        quantiles = {}
        for region, forecast in zip(self.states, found, strict=True):
            if isinstance(forecast, Exception):
                warnings.warn(f"No forecast for {region}: {forecast}", stacklevel=2)
            else:
                quantiles[region] = forecast
        self.forecasts = forecast_table(quantiles, self.counts)
        return self.forecasts

    def plot(self, region: str | None = None) -> "Figure":
        """The figure for `region`, which may be left out when there is only one."""
        from jaxepi.report.figures import plot_region

        if region is None and len(self.counts) > 1:
            raise InputError("This result has several regions. Name the one to plot.")
        return plot_region(self, self.counts.select(region or self.counts.regions).regions[0])

    def save(self, folder: str | os.PathLike[str], *, report: bool = True) -> Path:
        """Write the result folder. It replaces an earlier result, and refuses any other folder."""

        def render() -> str:
            from jaxepi.report import render_report

            return render_report(self)

        write_folder(self, Path(folder), partial(page_or_apology, render) if report else None)
        return Path(folder)


def load(folder: str | os.PathLike[str], *, model: "AbstractModel | None" = None) -> Result:
    """Open a saved result.

    `model` is needed only to make a new forecast from a model of your own or one with formulas,
    because code is never taken from a result folder.
    """
    if (methods := analysed_methods(Path(folder))) is not None:
        raise InputError(
            f"{folder} holds an analysis. Open one method's folder in it ({', '.join(methods)}), "
            "or all of them with jaxepi.Analysis.load."
        )
    tables = read_folder(Path(folder))
    saved = tables.run["model"]
    if model is not None:
        settings = model.settings()
        differing = [
            name for name, value in saved["settings"].items() if settings.get(name) != value
        ]
        if type(model).__name__ != saved["name"] or differing:
            raise InputError(
                f"The result was fitted with {saved['name']} and the settings "
                f"{saved['settings']}. Pass that model."
            )
    return Result(**vars(tables), model=model)


def _rebuild(saved: dict[str, Any]) -> "AbstractModel":
    name, settings = saved["name"], saved["settings"]
    remedy = "Pass the model that was fitted: jaxepi.load(folder, model=...)."
    if (method := method_of(saved)) is None:
        raise InputError(f"A new forecast needs the code of {name}. {remedy}")
    kind = method.model_class()
    if any(settings.get(field) not in (None, "1") for field in kind.formula_fields):
        raise InputError(f"Formulas are never run from a saved result. {remedy}")
    return kind(**{key: _frozen(value) for key, value in settings.items()})


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
