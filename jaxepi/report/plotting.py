"""The figure for one region."""

from matplotlib.figure import Figure

from jaxepi.data import InputError
from jaxepi.report.methods import presenter
from jaxepi.report.view import RegionView
from jaxepi.results import ResultTables


def plot_region(result: ResultTables, region: str) -> Figure:
    """The method's figure, headed by the region and its verdict."""
    verdict = result.regions.set_index("region").loc[region]
    if verdict["status"] in ("skipped", "failed"):
        raise InputError(f"{region} has no fit to plot: {verdict['message']}")
    figure = presenter(result).draw(RegionView(result, region))
    figure.suptitle(f"{region} ({verdict['status']})", fontweight="bold", parse_math=False)
    return figure
