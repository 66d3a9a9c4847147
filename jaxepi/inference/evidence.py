"""Outside evidence, such as a survey, that pins a quantity which counts alone cannot."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from jaxepi.data import InputError
from jaxepi.inference.scales import Z_95, Scale, to_scale


@dataclass(frozen=True)
class Evidence:
    """An outside estimate of `quantity` with its 95% interval, for one region or for all.

    It enters the likelihood as a normal term on the quantity's scale: log for totals, and logit
    for shares. A region's own evidence replaces evidence on the same quantity for all regions.
    """

    quantity: str
    estimate: float
    lower: float
    upper: float
    region: str | None = None

    def __post_init__(self) -> None:
        figures = (self.lower, self.estimate, self.upper)
        if not (np.all(np.isfinite(figures)) and self.lower < self.estimate < self.upper):
            raise InputError(
                f"Evidence on {self.quantity} needs lower < estimate < upper, but has "
                f"estimate {self.estimate}, lower {self.lower} and upper {self.upper}."
            )

    def normal_term(self, scale: Scale) -> tuple[float, float]:
        """The centre and precision of the term on `scale`."""
        if (scale != "linear" and self.lower <= 0) or (scale == "logit" and self.upper >= 1):
            limits = "between 0 and 1" if scale == "logit" else "above 0"
            raise InputError(f"Evidence on {self.quantity} must lie strictly {limits}.")
        width = to_scale(self.upper, scale) - to_scale(self.lower, scale)
        return float(to_scale(self.estimate, scale)), float((2 * Z_95 / width) ** 2)


def evidence_for(region: str, evidence: Iterable[Evidence]) -> tuple[Evidence, ...]:
    """The evidence that applies to `region`."""
    applicable = [item for item in evidence if item.region in (None, region)]
    own = {item.quantity for item in applicable if item.region is not None}
    return tuple(e for e in applicable if e.region is not None or e.quantity not in own)
