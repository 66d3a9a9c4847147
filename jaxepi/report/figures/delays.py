"""The full figure of reporting delays."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxepi.report import palette
from jaxepi.report.figures import drawing
from jaxepi.report.methods.delays import COMPARED
from jaxepi.report.view import RegionView

_COLOURS = {"cases": palette.BLUE, "recoveries": palette.GREEN, "deaths": palette.RED}
_RIDGE_DEPTH = 0.05


def draw(view: RegionView) -> Figure:
    figure, axes = drawing.panels(4, 2)
    reported = pd.DataFrame({name: view.input.counts[name] for name in _COLOURS}, view.input.dates)
    cleaned = pd.DataFrame({n: view.series(n).set_index("date")["estimate"] for n in _COLOURS})
    width = 7 if view.input.spacing.is_daily else 1
    before = reported.interpolate(limit_area="inside").rolling(width, 1, center=True).mean()
    after = "of the model" if view.settings["estimator"] == "likelihood" else "of the reports"
    stages = [(before, "as reported"), (cleaned, f"{after} without delays")]
    for column, (flows, title) in enumerate(stages):
        curves = _relative_curves(flows)
        _draw_peaks(axes[column], curves, title)
        _draw_loops(axes[2 + column], curves, title)
    _draw_distributions(axes[4], view)
    _draw_ridge(axes[5], view)
    for panel, names in ((axes[6], COMPARED), (axes[7], ("deaths",))):
        for name in names:
            colour = _COLOURS[name]
            panel.plot(reported[name], "o", color=colour, markersize=2, label=name.capitalize())
            drawing.draw_band(panel, view.series(f"fitted_{name}"), colour, "_fitted")
            drawing.draw_forecast(panel, view.forecast(name), colour)
        for line in panel.get_lines():
            line.set_label(str(line.get_label()).replace("Forecast", "_forecast"))
        drawing.finish(panel, f"Reported {' and '.join(names)}", f"Per {view.input.spacing.label}")
    return figure


def _relative_curves(flows: pd.DataFrame) -> pd.DataFrame:
    """Active cases a period earlier, recoveries and deaths, each as a share of its own peak."""
    active = (flows["cases"] - flows["recoveries"] - flows["deaths"]).cumsum().shift(fill_value=0)
    curves = flows.assign(cases=active)
    return curves / curves.abs().max()


def _draw_peaks(panel: Axes, curves: pd.DataFrame, title: str) -> None:
    for name, colour in _COLOURS.items():
        panel.plot(
            curves[name], color=colour, label="Active" if name == "cases" else name.capitalize()
        )
        if curves[name].notna().any():
            panel.axvline(curves[name].idxmax(), color=colour, linestyle=":", linewidth=1)
    drawing.finish(panel, f"Peaks {title}", "Share of peak")


def _draw_loops(panel: Axes, curves: pd.DataFrame, title: str) -> None:
    for name, marker in (("recoveries", "o"), ("deaths", "x")):
        style = {"color": _COLOURS[name], "marker": marker, "markersize": 3, "linewidth": 0.7}
        panel.plot(curves["cases"], curves[name], label=name.capitalize(), **style)  # type: ignore[arg-type]
    drawing.finish(panel, f"Loops {title}", "Share of peak", "Active cases, share of peak")


def _draw_distributions(panel: Axes, view: RegionView) -> None:
    table = view.table("delay_distributions")
    for name, colour in _COLOURS.items():
        shares = np.cumsum(table[name])
        panel.step(table["lag"], shares, where="post", color=colour, label=name.capitalize())
    panel.set_ylim(0, 1.02)
    lags = f"Delay, by {view.input.spacing.label}"
    drawing.finish(panel, "Delay distributions", "Share reported by then", lags)


def _draw_ridge(panel: Axes, view: RegionView) -> None:
    table = view.table("ridge")
    if table.empty:
        panel.text(0.5, 0.5, "No feasible delays", ha="center", transform=panel.transAxes)
    else:
        for name in COMPARED:
            difference, colour = f"{name}_minus_deaths", _COLOURS[name]
            rows = table[table["difference"] == difference]
            panel.plot(rows["value"], rows["objective"], ".", color=colour, label=name.capitalize())
            panel.axvline(view.estimates[difference].estimate, color=colour, linestyle=":")
        best = table["objective"].max()
        panel.set_ylim(best - _RIDGE_DEPTH, best + _RIDGE_DEPTH / 10)
    drawing.finish(
        panel, "The correlation's ridge", "Best objective", "Mean delay minus that of deaths"
    )
