"""Each method's full figure, in matplotlib. Nothing else in the report imports that.

A module here is named after the command, and its `draw(view)` gives one region's figure.
"""

import base64
import io

import matplotlib
from matplotlib.figure import Figure

from jaxepi.data import InputError
from jaxepi.report.methods import module_for
from jaxepi.report.view import RegionView
from jaxepi.results import ResultTables


def plot_region(result: ResultTables, region: str) -> Figure:
    """The method's figure, headed by the region and its verdict."""
    view = RegionView(result, region)
    if not view.is_fitted:
        raise InputError(f"{region} has no fit to plot: {view.message}")
    figure = module_for(result, __name__).draw(view)
    figure.suptitle(f"{region} ({view.status})", fontweight="bold", parse_math=False)
    return figure


def data_address(figure: Figure) -> str:
    """The figure as an SVG image that a page can hold."""
    image = io.BytesIO()
    # Without a salt, the names inside an SVG differ each time that it is drawn.
    with matplotlib.rc_context({"svg.hashsalt": "jaxepi"}):
        figure.savefig(image, format="svg", metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
