"""The outcome for one region, in plain NumPy."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxepi.results.findings import Finding, remark, sentence

Status = Literal["ok", "weak", "skipped", "failed"]

Table = Mapping[str, Any]
"""Columns of equal length, by name."""

QUANTILE_LEVELS = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)
"""The 23 levels that forecast hubs use."""

_UNCODED_CONCERN = "model_concern"
_UNCODED_STOPS = {"skipped": remark("not_fitted", "{text}"), "failed": remark("error", "{text}")}
UNCODED = (_UNCODED_CONCERN, *(kind.code for kind in _UNCODED_STOPS.values()))
"""The codes of verdicts that a model gave in its own words."""


class RegionSkipped(Exception):
    """There is nothing to fit in this region. Its argument says why, as a `Finding` or in words."""


class RegionFailed(Exception):
    """This region has no usable estimate. Its argument says why, as a `Finding` or in words."""


class Estimate(NamedTuple):
    """A value with its 95% interval. NaN is a figure that is withheld or does not apply."""

    estimate: float
    lower: float = np.nan
    upper: float = np.nan
    std_error: float = np.nan


class Band(NamedTuple):
    """A quantity by period with 95% limits. It begins at position `start` of the input series."""

    estimate: Float[np.ndarray, " period"]
    lower: Float[np.ndarray, " period"] | None = None
    upper: Float[np.ndarray, " period"] | None = None
    start: int = 0


@dataclass
class RegionFit:
    """Everything that one region adds to a result.

    A method builds it once, and gives it its verdict with `judged`. A model of your own may
    instead append sentences to `concerns` and `notes`.

    Attributes:
        concerns: reasons why the answer rests on an assumption, each with what would help. Any
            concern makes the verdict `weak`.
        notes: remarks that leave the verdict alone.
        stopped: "skipped" or "failed" when there is no estimate; `notes` then has the reason.
        diagnostics: further columns of `regions.csv`.
        estimates: rows of `estimates.csv`, by parameter.
        series: rows of `series.csv`, by quantity.
        forecast: quantiles at `QUANTILE_LEVELS`, by target.
        tables: the method's own tables, each saved as `<name>.csv` with a region column.
        posterior: NUTS draws, by parameter.
        state: the arrays that the model needs to forecast later.
        findings: the data behind `concerns` and `notes`.
        nowcast: quantiles like `forecast`, for the last periods of the input. The last row has
            the horizon 0, and those before it -1, -2, ...
    """

    concerns: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    stopped: Literal["skipped", "failed"] | None = None
    diagnostics: dict[str, float] = field(default_factory=dict)
    estimates: dict[str, Estimate] = field(default_factory=dict)
    series: dict[str, Band] = field(default_factory=dict)
    forecast: dict[str, Float[np.ndarray, "horizon level"]] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    posterior: dict[str, Float[np.ndarray, "chain draw"]] = field(default_factory=dict)
    state: dict[str, np.ndarray] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()
    nowcast: dict[str, Float[np.ndarray, "period level"]] = field(default_factory=dict)

    @classmethod
    def stopped_by(cls, error: BaseException) -> "RegionFit":
        """The outcome of a region whose fit raised `error`."""
        stopped: Any = "skipped" if isinstance(error, RegionSkipped) else "failed"
        reason = error.args[0] if error.args else None
        if not isinstance(reason, Finding):
            reason = _UNCODED_STOPS[stopped](text=str(error))
        return cls(stopped=stopped).judged([reason])

    def judged(self, findings: Iterable[Finding], advice: str = "") -> "RegionFit":
        """A copy with these findings after its own, and `advice` last if one calls for it."""
        added = tuple(findings)
        concerns = [*self.concerns, *(sentence(one) for one in added if one.kind.weakens)]
        if advice and any(one.kind.advised for one in added):
            concerns = [*(text for text in concerns if text != advice), advice]
        notes = [*self.notes, *(sentence(one) for one in added if not one.kind.weakens)]
        return replace(self, concerns=concerns, notes=notes, findings=self.findings + added)

    @property
    def status(self) -> Status:
        return self.stopped or ("weak" if self.concerns else "ok")

    @property
    def message(self) -> str:
        return " ".join([*self.concerns, *self.notes])

    @property
    def reasons(self) -> str:
        """The findings' codes, concerns first. Sentences without a finding share one code."""
        codes = [one.code for one in self.findings if one.kind.weakens]
        if self.concerns and not codes:
            codes = [_UNCODED_CONCERN]
        codes += [one.code for one in self.findings if not one.kind.weakens]
        if self.stopped and not codes:
            codes = [_UNCODED_STOPS[self.stopped].code]
        return " ".join(dict.fromkeys(codes))


def as_table(rows: Sequence[Mapping[str, Any]]) -> Table:
    """The columns of rows that all have the same names."""
    return {name: [row[name] for row in rows] for name in (rows[0] if rows else ())}
