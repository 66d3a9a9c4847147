"""One method's result, as the page and the terminal read it."""

import logging
from collections import Counter
from functools import cached_property

import numpy as np

from jaxepi.report import bounds, grids
from jaxepi.report.methods import module_for
from jaxepi.report.outlines import Answer, Measure, Outline
from jaxepi.report.phrases import interval_name
from jaxepi.report.questions import NO_VALUE, Reading
from jaxepi.report.view import RegionView, region_views
from jaxepi.results import ResultTables

_log = logging.getLogger(__name__)

STATUSES = ("ok", "weak", "skipped", "failed")
_SUPPORTED_SHARE = 1 / 3
_NO_ESTIMATE = Reading("No estimate", "There is no estimate.")
_NO_WORDS = "The estimates of this region could not be put into words. Read them in its table."


class Section:
    """`name` is the method's command, or any name for a result that stands alone.

    Attributes:
        tally: how many regions have each verdict that occurs, from best to worst.
        is_supported: whether enough regions are `ok` to speak for the file.
    """

    def __init__(self, name: str, result: ResultTables) -> None:
        self.name, self.result, self._presenter = name, result, module_for(result)
        self.title, self.assumptions = self._presenter.TITLE, self._presenter.ASSUMPTIONS
        self.outline: Outline = self._presenter.outline(result)
        self.interval = interval_name(result.run)
        self.views = {view.region: view for view in region_views(result)}
        found = Counter(result.regions["status"].tolist())
        self.tally = {status: found[status] for status in STATUSES if found[status]}
        self.is_supported = found["ok"] >= max(_SUPPORTED_SHARE * (found["ok"] + found["weak"]), 1)
        self._readings: dict[tuple[Answer, str], Reading] = {}

    def reading(self, answer: Answer, region: str) -> Reading:
        """The region's answer. A sentence that breaks must not cost the page."""
        if (key := (answer, region)) not in self._readings:
            view = self.views[region]
            try:
                self._readings[key] = answer.read(view) if view.is_fitted else _NO_ESTIMATE
            except Exception:
                _log.debug("No answer for %s", region, exc_info=True)
                value = view.estimates.get(answer.measure.parameter, NO_VALUE)
                is_plain = answer.measure.kind != "date"
                self._readings[key] = Reading("Unknown", _NO_WORDS, value if is_plain else NO_VALUE)
        return self._readings[key]

    def is_bound(self, answer: Answer, region: str | None) -> bool:
        """Whether the answer is only a bound there, or with None, everywhere."""
        if not answer.measure.bound:
            return False
        return bounds.is_bound(self.result, region) if region else bounds.all_bound(self.result)

    @property
    def support(self) -> str:
        """The tally of several regions, in words."""
        firm, total = self.tally.get("ok", 0), len(self.views)
        if firm == total:
            every = "both" if total == 2 else f"all {total:,}"
            return f"The data support an answer in {every} regions."
        extent = "none" if not firm else f"only {firm:,}" if 2 * firm < total else f"{firm:,}"
        others = ", ".join(f"{n:,} {status}" for status, n in self.tally.items() if status != "ok")
        return f"The data support an answer in {extent} of the {total:,} regions ({others})."

    @cached_property
    def conclusions(self) -> list[str]:
        """What the method says of the result as a whole, if anything."""
        conclude = getattr(self._presenter, "conclusions", None)
        return list(conclude(self.result)) if conclude and len(self.result.estimates) else []

    @cached_property
    def measures(self) -> list[Measure]:
        """The outline's further figures that the result has, and no answer shows."""
        written = set(self.result.estimates.dropna(subset="estimate")["parameter"].unique())
        written -= {answer.measure.parameter for answer in self.outline.answers}
        return [measure for measure in self.outline.measures if measure.parameter in written]

    @cached_property
    def sizes(self) -> dict[str, float]:
        """Each region's total count, or its peak occupancy, from the largest down."""
        stream = self.outline.stream
        reduce = np.fmax.reduce if stream == "occupancy" else np.nansum
        sizes = {
            region: float(reduce(view.input.counts[stream], initial=0))
            for region, view in self.views.items()
        }
        return dict(sorted(sizes.items(), key=lambda item: -item[1]))

    @cached_property
    def fitted(self) -> list[RegionView]:
        """The regions that have estimates, from the largest down."""
        return [self.views[region] for region in self.sizes if self.views[region].is_fitted]

    @cached_property
    def _tables(self) -> list[str]:
        return grids.regional_tables(self.result, self.outline)

    def grids_of(self, view: RegionView) -> list[grids.Grid]:
        """One region's estimates, diagnostics and short tables."""
        if not view.is_fitted:
            return []
        own = grids.regional_grids(view, self._tables, self.outline)
        return [grids.estimates_grid(view, self.interval), *own]

    def joint_grids(self) -> list[grids.Grid]:
        compared = grids.preferred_models(self.result) if len(self.views) > 1 else []
        return grids.joint_grids(self.result, self.outline) + compared
