"""Gather what the page says about one method's result."""

import base64
import io
import logging
from dataclasses import dataclass
from functools import cached_property

import matplotlib
import numpy as np

from jaxepi.report import findings, grids
from jaxepi.report.methods import presenter
from jaxepi.report.outlines import outline_of
from jaxepi.report.phrases import interval_name
from jaxepi.report.view import RegionView, region_views
from jaxepi.results import ResultTables

_log = logging.getLogger(__name__)

_FEW_REGIONS = 6
"""Up to this many regions each get a sentence and the method's full figure."""
_LARGEST_REGIONS = 3
"""Of more regions, this many of the largest do."""
_REPAIRS_OF_A_REGION = 5


@dataclass(frozen=True)
class Entry:
    """One region. `size` is its total count, or its peak occupancy."""

    position: int
    name: str
    status: str
    size: float
    view: RegionView

    @cached_property
    def finding(self) -> str:
        return findings.finding(self.view)


class Section:
    """One result, as the templates read it. `key` begins the names of its anchors."""

    def __init__(self, key: str, result: ResultTables) -> None:
        self.key, self.result = key, result
        self.title = presenter(result).TITLE
        self.assumptions = presenter(result).ASSUMPTIONS
        self.interval = interval_name(result.run)
        self.outline = outline_of(result, presenter(result).OUTLINE)
        self.conclusions = findings.conclusions(result)
        self.tally = findings.tally(result)
        self._is_stock = self.outline.stream == "occupancy"
        self.size_label = "Peak occupancy" if self._is_stock else f"Reported {self.outline.stream}"
        self.entries = [
            Entry(position, view.region, view.status, self._size(view), view)
            for position, view in enumerate(region_views(result))
        ]
        self.by_name = {entry.name: entry for entry in self.entries}
        self.by_size = sorted(self.entries, key=lambda entry: -entry.size)
        self.is_few = len(self.entries) <= _FEW_REGIONS
        fitted = [entry for entry in self.by_size if entry.view.is_fitted]
        self.featured = self.entries if self.is_few else fitted[:_LARGEST_REGIONS]
        self._tables = grids.regional_tables(result, self.outline)
        self._repairs: dict[str | None, list[str]] = {}
        for repair in result.counts.repairs:
            self._repairs.setdefault(repair.region, []).append(repair.message)

    def overview(self) -> list[str]:
        return findings.overview(self.result, self.outline)

    def reasons(self) -> list[findings.Reason]:
        return findings.reasons([entry.view for entry in self.by_size])

    def joint_grids(self) -> list[grids.Grid]:
        return grids.joint_grids(self.result, self.outline)

    def comparisons(self) -> list[grids.Grid]:
        return [] if self.is_few else grids.preferred_models(self.result)

    def cells(self, entry: Entry) -> list[grids.Cell]:
        return grids.measure_cells(entry.view, self.outline.measures)

    def grids_of(self, entry: Entry) -> list[grids.Grid]:
        if not entry.view.is_fitted:
            return []
        own = grids.regional_grids(entry.view, self._tables, self.outline)
        return [grids.estimates_grid(entry.view), *own]

    def repairs_of(self, entry: Entry) -> list[str]:
        messages = self._repairs.get(entry.name, [])
        more = len(messages) - _REPAIRS_OF_A_REGION
        return messages[:_REPAIRS_OF_A_REGION] + [f"And {more:,} more."] * (more > 0)

    @cached_property
    def figures(self) -> dict[int, str]:
        """The method's own figure of each featured region, by position, as a data address."""
        figures = {}
        for entry in (entry for entry in self.featured if entry.view.is_fitted):
            image = io.BytesIO()
            try:
                figure = presenter(self.result).draw(entry.view)
                # Without a salt, the names inside an SVG differ each time that it is drawn.
                with matplotlib.rc_context({"svg.hashsalt": "jaxepi"}):
                    figure.savefig(image, format="svg", metadata={"Date": None})
            except Exception as error:
                _log.warning("The report has only a simple figure of %r: %r", entry.name, error)
                continue
            encoded = base64.b64encode(image.getvalue()).decode()
            figures[entry.position] = f"data:image/svg+xml;base64,{encoded}"
        return figures

    @property
    def needs_viewer(self) -> bool:
        """Whether some region's figure is left for the browser to draw."""
        return len(self.figures) < len(self.entries)

    def _size(self, view: RegionView) -> float:
        counts = np.nan_to_num(view.input.counts[self.outline.stream])
        return float(counts.max(initial=0) if self._is_stock else counts.sum())
