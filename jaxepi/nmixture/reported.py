"""The reported cases that are active in each period, from the rows as reported."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Int

from jaxepi.numerics.gaps import fill_gaps


class ReportedCases(NamedTuple):
    """Whole counts by period. Gaps are filled in, and marked as not seen.

    Attributes:
        cases: n_t, the new reports.
        recoveries, deaths: those reported in the period, which left during the step into it. The
            first period has none, because nothing is known of that step.
        active: a_t, the reported cases that are active. Negative if the reports are impossible.
        periods: how many periods there are up to the last with reported cases.
    """

    cases: Int[Array, " period"]
    recoveries: Int[Array, " period"]
    deaths: Int[Array, " period"]
    active: Int[Array, " period"]
    cases_seen: Bool[Array, " period"]
    removals_seen: Bool[Array, " period"]
    periods: Int[Array, ""]

    @property
    def carried(self) -> Int[Array, " period"]:
        """k_t, the active cases from earlier reports. Negative where new cases left at once."""
        return self.active - self.cases


def reported_cases(
    cases: Any, recoveries: Any, deaths: Any, initial_active: ArrayLike | None = None, xp: Any = np
) -> ReportedCases:
    """Add up float rows, in which NaN is unobserved. `xp` is NumPy or `jax.numpy`.

    The first row's removals come out of `initial_active` and that row's cases. With None, as in
    the paper, they are taken to be people who were never counted.
    """
    position = xp.arange(len(cases))
    later, cases_seen = position > 0, ~xp.isnan(cases)
    removals_seen = later & ~xp.isnan(recoveries + deaths)
    cases = _filled(cases, xp)
    first_removals = xp.nan_to_num(recoveries[0]) + xp.nan_to_num(deaths[0])
    carried = 0 if initial_active is None else initial_active - first_removals
    recoveries, deaths = (later * _filled(values, xp) for values in (recoveries, deaths))
    active = carried + xp.cumsum(cases - recoveries - deaths)
    # After a gap the sum is only a guess, so a shortfall is put down to the gap.
    after_gap = xp.cumsum(~cases_seen | (later & ~removals_seen)) > 0
    active = active - xp.minimum.accumulate(xp.minimum(active, 0) * after_gap)
    periods = xp.asarray(xp.max((position + 1) * cases_seen))
    return ReportedCases(
        cases, recoveries, deaths, active.astype(int), cases_seen, removals_seen, periods
    )


def _filled(values: Any, xp: Any) -> Any:
    return xp.round(fill_gaps(values, xp)).astype(int)
