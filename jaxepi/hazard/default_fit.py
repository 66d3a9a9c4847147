"""The stages of the default fit, for a cohort of wards."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxepi.data import Series
from jaxepi.hazard.bootstrap import check_exits, intervals
from jaxepi.hazard.chain_fit import RateSettings, fit_rates, report_chain
from jaxepi.hazard.fitting import Pair, Prepared, Selection, prepare_fits, select
from jaxepi.hazard.foreign_exits import find_foreign_exits
from jaxepi.hazard.reporting import Part, assembled, report_stays
from jaxepi.hazard.verdicts import judge_shape
from jaxepi.hazard.ward import Ward, judge_totals, lacks_exits, prepare_ward
from jaxepi.hazard.withholding import without_causes, without_stays
from jaxepi.inference.cohorts import in_screened_cohorts
from jaxepi.numerics.machine import current_machine
from jaxepi.numerics.trees import rows_of
from jaxepi.results import Band, Finding, RegionFit


def fit_by_default(
    regions: Sequence[Series],
    bandwidth: Pair | None,
    max_stay: int | None,
    replicates: int,
    settings: RateSettings,
    seed: int,
    derive_exits: bool = False,
) -> list[RegionFit]:
    """Choose the bandwidths, bootstrap the stays, test the fit, and fit the forecast's rates."""

    def screen(series: Series) -> tuple[tuple[Ward, Finding | None], Prepared]:
        derives = derive_exits or lacks_exits(series)
        ward = prepare_ward(series, settings.weekdays, derive_exits=derives)
        if foreign := find_foreign_exits(ward):
            # The other forecasts need totals that balance.
            ward = replace(ward, admissions=np.maximum(ward.inflow, 0.0))
        return (ward, foreign), prepare_fits(ward, bandwidth, max_stay)

    def run(screened: list[tuple[Ward, Finding | None]], cohort: Prepared) -> list[RegionFit]:
        wards = [ward for ward, _ in screened]
        # An idle core compiles the program of the rates while this one compiles that of the stays.
        current_machine().meanwhile(lambda: fit_rates(wards[:1], settings))
        selections, limits = select(wards, cohort, choose=bandwidth is None), {}
        if rows := [row for row, (_, foreign) in enumerate(screened) if replicates and not foreign]:
            own, chosen = [wards[row] for row in rows], [selections[row] for row in rows]
            found = intervals(own, rows_of(cohort, np.array(rows)), chosen, replicates, seed)
            limits = dict(zip(rows, found, strict=True))
        rates, candidates, outcomes = fit_rates(wards, settings), cohort.plan.candidates, []
        for row, ((ward, foreign), selection) in enumerate(zip(screened, selections, strict=True)):
            points, interval = rows_of(cohort.points, row), limits.get(row, ())
            stays = report_stays(ward, points, candidates, *selection[:3], interval)
            shape = Part(list(judge_shape(selection.tilted_medians)), {"tilt": selection.tilt})
            chain = report_chain(rates[row], selection.fit, candidates[selection.chosen])
            outcome = assembled(
                Part([*filter(None, [foreign]), *judge_totals(ward)]),
                *(without_stays(stays, chain) if foreign else (stays, shape, chain)),
                _report_exits(ward, selection, settings.weekdays, seed),
            )
            outcomes.append(without_causes(outcome, ward) if ward.derives_exits else outcome)
        return outcomes

    return in_screened_cohorts(regions, screen, run)


def _report_exits(ward: Ward, selection: Selection, weekdays: bool, seed: int) -> Part:
    exits = np.asarray(selection.fit.fitted)[:, : len(ward)]
    deaths, recoveries = (Band(fitted, start=ward.start) for fitted in exits)
    check = check_exits(ward, selection.fit, weekdays, seed)
    series = {"fitted_deaths": deaths, "fitted_recoveries": recoveries}
    return Part(check.findings, check.diagnostics, series=series)
