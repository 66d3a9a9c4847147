"""What was reported for one region, kept so that its past can be cleaned without its future."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from jaxepi.data.cleaning import Cleaned, Rules, Values, clean


@dataclass(frozen=True, eq=False)
class History:
    """The streams whose earlier counts depend on later reports, from the region's first row on.

    Attributes:
        counts: what cleaning made of `reported`.
        masked: the positions that the user masked.
        offset: the position of the series' first period.
        spans: how many periods each of the `reported` new counts sums, where any sums several.
    """

    reported: Mapping[str, Values]
    rules: Mapping[str, Rules]
    counts: Mapping[str, Values]
    masked: tuple[int, ...] = ()
    offset: int = 0
    spans: Mapping[str, np.ndarray] = field(default_factory=dict)

    def describes(self, stream: str, counts: Values) -> bool:
        """False once a caller has put other counts in the series."""
        own = self.counts[stream][self.offset : self.offset + len(counts)]
        return np.array_equal(own, counts, equal_nan=True)

    def without_sums(self, spans: Mapping[str, np.ndarray]) -> "History":
        """With the sums left unobserved, where `spans` are those of the series."""
        counts = {stream: values.copy() for stream, values in self.counts.items()}
        for stream in counts.keys() & spans.keys():
            counts[stream][self.offset + np.flatnonzero(spans[stream] > 1)] = np.nan
        rules = {stream: replace(one, sums=False) for stream, one in self.rules.items()}
        return replace(self, counts=counts, rules=rules)

    def until(self, streams: list[str], length: int) -> tuple["History", dict[str, Cleaned]]:
        """Clean `streams` again, knowing only the first `length` periods of the series."""
        stop = self.offset + length
        reported = {stream: self.reported[stream][:stop] for stream in streams}
        cleaned = {
            name: clean(reported[name], self.rules[name], self.masked, self.spans.get(name))
            for name in streams
        }
        counts = {stream: one.counts for stream, one in cleaned.items()}
        return replace(self, reported=reported, counts=counts), cleaned
