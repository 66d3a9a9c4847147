"""What a cohort's fit found. Every stage returns a new one, and none is changed afterwards."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxepi.inference.curvature import Curvature
from jaxepi.inference.intervals import Profile
from jaxepi.inference.optimiser import Optima, Points
from jaxepi.inference.parameters import Values
from jaxepi.inference.problems import Problems
from jaxepi.results import Band, Estimate, Finding, RegionFit, Table

Findings = Sequence[Sequence[Finding]]
"""By region."""

Estimates = Float[np.ndarray, "region 4"]
"""The fields of `Estimate`. A row that is all NaN is left out, unless the model declares it."""


class Comparison(NamedTuple):
    """The root deviance at which intervals end, and any arrays by region about rival models."""

    cutoff: Float[np.ndarray, " region"]
    rivals: Any = None


@dataclass(frozen=True)
class Solution:
    """Arrays lead with an axis of regions, and so do lists.

    Attributes:
        problems: at the final bound on hidden counts.
        point: the optimum, or the posterior median of each coordinate.
        draws: points that carry the parameter uncertainty into curves and forecasts.
        curvature, profiles, rivals: under maximum likelihood only.
        optima: where each start ended, best first.
        posterior: NUTS draws of each quantity.
        bands, tables, states: as in `RegionFit`. A table may be None for some regions.
        totals: None unless regions are pooled. A model may then add amounts that sum over
            regions: for each of `draws`, equally likely values.
    """

    problems: Problems
    point: Points
    draws: Float[np.ndarray, "region draw coordinate"]
    estimates: Mapping[str, Estimates]
    findings: Findings
    diagnostics: Mapping[str, Float[np.ndarray, " region"]] = field(default_factory=dict)
    curvature: Curvature | None = None
    profiles: Mapping[str, Profile] = field(default_factory=dict)
    rivals: Any = None
    optima: Optima | None = None
    posterior: Mapping[str, Float[np.ndarray, "region chain draw"]] = field(default_factory=dict)
    bands: Mapping[str, Sequence[Band]] = field(default_factory=dict)
    tables: Mapping[str, Sequence[Table | None]] = field(default_factory=dict)
    states: Mapping[str, Any] = field(default_factory=dict)
    totals: Mapping[str, Float[np.ndarray, "region draw value"]] | None = None

    def __len__(self) -> int:
        return len(self.problems)

    @property
    def values(self) -> Values:
        return self.problems.layout.constrain(self.point)

    @property
    def drawn_values(self) -> Values:
        return self.problems.layout.constrain(self.draws)

    @property
    def is_posterior(self) -> bool:
        """Whether `draws` are a posterior's, to be summarised by their medians."""
        return self.curvature is None

    def adding(
        self,
        findings: Iterable[Iterable[Finding]] | None = None,
        *,
        first: bool = False,
        **entries: Any,
    ) -> "Solution":
        """With more `findings`, after its own or `first`, and more `entries` in its mappings."""
        changes = {name: {**getattr(self, name), **more} for name, more in entries.items()}
        if findings is None:
            return replace(self, **changes)  # type: ignore[arg-type]
        pairs = zip(self.findings, findings, strict=True)
        merged = [(*new, *old) if first else (*old, *new) for old, new in pairs]
        return replace(self, findings=merged, **changes)  # type: ignore[arg-type]

    def outcomes(self) -> list[RegionFit]:
        """Each region's record, with its verdict in words."""
        declared, advice = self.problems.scales, self.problems.model.advice
        estimates = {name: rows.tolist() for name, rows in self.estimates.items()}
        absent = {
            name: np.isnan(rows).all(axis=1) & (name not in declared)
            for name, rows in self.estimates.items()
        }
        diagnostics = {name: values.tolist() for name, values in self.diagnostics.items()}
        return [
            RegionFit(
                estimates={
                    n: Estimate(*e[region]) for n, e in estimates.items() if not absent[n][region]
                },
                diagnostics=_own(diagnostics, region),
                series=_own(self.bands, region),
                tables=_own(self.tables, region),
                posterior=_own(self.posterior, region),
                state=_own(self.states, region),
            ).judged(findings, advice)
            for region, findings in enumerate(self.findings)
        ]


def estimates_of(
    estimate: Any, lower: Any = np.nan, upper: Any = np.nan, error: Any = np.nan
) -> Estimates:
    return np.column_stack(np.broadcast_arrays(estimate, lower, upper, error)).astype(float)


def findings_where(chosen: Any, kind: Any, **figures: Any) -> list[list[Finding]]:
    """A finding for each region that is `chosen`, from arrays of its `figures` by region."""
    found: list[list[Finding]] = [[] for _ in chosen]
    for region in np.flatnonzero(chosen):
        own = {name: x[region] if np.ndim(x) else x for name, x in figures.items()}
        found[region].append(kind(**own))
    return found


def _own(entries: Mapping[str, Any], region: int) -> dict[str, Any]:
    return {name: rows[region] for name, rows in entries.items() if rows[region] is not None}
