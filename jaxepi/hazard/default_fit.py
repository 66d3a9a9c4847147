"""The stages of the default fit, for a cohort of wards."""

from collections.abc import Sequence

import numpy as np

from jaxepi.data import Series
from jaxepi.hazard.bootstrap import intervals
from jaxepi.hazard.chain_fit import RateSettings, fit_rates, report_chain
from jaxepi.hazard.fitting import Pair, Prepared, Selection, prepare_fits, select
from jaxepi.hazard.reporting import Part, assembled, report_stays
from jaxepi.hazard.verdicts import judge_shape
from jaxepi.hazard.ward import Ward, judge_totals, prepare_ward
from jaxepi.inference.cohorts import in_screened_cohorts
from jaxepi.numerics.machine import current_machine
from jaxepi.numerics.trees import rows_of
from jaxepi.results import Band, RegionFit


def fit_by_default(
    regions: Sequence[Series],
    bandwidth: Pair | None,
    max_stay: int | None,
    replicates: int,
    settings: RateSettings,
    seed: int,
) -> list[RegionFit]:
    """Choose the bandwidths, bootstrap the stays, and fit the rates of the forecast."""

    def screen(series: Series) -> tuple[Ward, Prepared]:
        ward = prepare_ward(series, settings.weekdays)
        return ward, prepare_fits(ward, bandwidth, max_stay)

    def run(wards: list[Ward], cohort: Prepared) -> list[RegionFit]:
        # An idle core compiles the program of the rates while this one compiles that of the stays.
        current_machine().meanwhile(lambda: fit_rates(wards[:1], settings))
        selections = select(wards, cohort, choose=bandwidth is None)
        limits = intervals(wards, cohort, selections, replicates, seed) if replicates else None
        rates, candidates, outcomes = fit_rates(wards, settings), cohort.plan.candidates, []
        for row, (ward, selection) in enumerate(zip(wards, selections, strict=True)):
            fits, chosen, deviance = selection[:3]
            points, interval = rows_of(cohort.points, row), limits[row] if limits else ()
            outcome = assembled(
                Part(list(judge_totals(ward))),
                report_stays(ward, points, candidates, fits, chosen, deviance, interval),
                _report_selection(ward, selection),
                report_chain(rates[row], selection.fit, candidates[chosen]),
            )
            outcomes.append(outcome)
        return outcomes

    return in_screened_cohorts(regions, screen, run)


def _report_selection(ward: Ward, selection: Selection) -> Part:
    exits = np.asarray(selection.fit.fitted)[:, : len(ward)]
    deaths, recoveries = (Band(fitted, start=ward.start) for fitted in exits)
    return Part(
        findings=list(judge_shape(selection.tilted_medians)),
        diagnostics={"tilt": selection.tilt},
        series={"fitted_deaths": deaths, "fitted_recoveries": recoveries},
    )
