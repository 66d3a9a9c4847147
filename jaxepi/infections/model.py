"""The model class: its settings, their checks, and the hooks that the runner calls."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from jaxepi.data import Counts, InputError, Series
from jaxepi.infections import forecasting, tables
from jaxepi.infections.assumptions import (
    DELAY_OF,
    RATE_OF,
    STREAMS,
    Assumptions,
    Delay,
    Rate,
    as_delay,
    as_disease,
    as_rate,
    as_share,
    flag,
    resolve,
)
from jaxepi.infections.stages import fit_pools
from jaxepi.infections.surveys import Survey, by_region, read_surveys
from jaxepi.inference import AbstractModel, FitOptions
from jaxepi.inference.model import Forecast, State
from jaxepi.results import RegionFit, Table

_LONGEST_PERIOD = 31


class Infections(AbstractModel):
    """A smooth curve of infections, seen as cases, admissions and deaths, and by serosurveys.

    Any subset of the streams will do. Totals need a scale: a severity with its stream, or a
    survey. Without one they are withheld, and R and the growth rate remain.

    Args:
        disease: "covid-19" or "influenza", for cited defaults of the delays and severities.
        generation_time, report_delay, admission_delay, death_delay, seroconversion_delay: a mean
            and a standard deviation, in days from infection whatever the counts' period.
        fatality, admission_rate: the share of infections, and a 95% range for one region.
        survey: a CSV file, a data frame or rows with the fields of `Survey`.
        population: a number, the name of a covariate, or a number by region. By default, the
            column called population.
        pool: whether the regions inform each other. By default they do if there is a survey.
        sensitivity: the share of those with antibodies whom the survey's test finds.
        half_life: the days in which half of them lose their antibodies. By default, none do.
        survey_error: the standard deviation of a survey's log error, beyond its own limits.
        severity_drift, reporting_drift: that of a year's change in the log of the severity, and
            of the share reported. Beside a second stream, the latter is only a first guess.
    """

    disease: str | None
    generation_time: Delay | None
    report_delay: Delay | None
    admission_delay: Delay | None
    death_delay: Delay | None
    seroconversion_delay: Delay | None
    fatality: Rate | None
    admission_rate: Rate | None
    survey: tuple[Survey, ...]
    population: float | str | Mapping[str, float] | None
    pool: bool | None
    sensitivity: float
    half_life: float | None
    survey_error: float
    severity_drift: float
    reporting_drift: float

    streams: ClassVar[tuple[str, ...]] = ()
    headlines: ClassVar[tuple[str, ...]] = ("true_total", "ascertainment", "reproduction_number")
    cohort_size: ClassVar[int] = 32
    fits_sums: ClassVar[bool] = True

    def __init__(
        self,
        disease: str | None = None,
        *,
        generation_time: Any = None,
        report_delay: Any = None,
        admission_delay: Any = None,
        death_delay: Any = None,
        seroconversion_delay: Any = None,
        fatality: Any = None,
        admission_rate: Any = None,
        survey: Any = None,
        population: float | str | Mapping[str, float] | None = None,
        pool: bool | None = None,
        sensitivity: float | str = 1.0,
        half_life: float | None = None,
        survey_error: float = 0.2,
        severity_drift: float = 0.3,
        reporting_drift: float = 1.0,
    ) -> None:
        self.disease = as_disease(disease)
        self.generation_time = as_delay("generation_time", generation_time)
        self.report_delay = as_delay("report_delay", report_delay)
        self.admission_delay = as_delay("admission_delay", admission_delay)
        self.death_delay = as_delay("death_delay", death_delay)
        self.seroconversion_delay = as_delay("seroconversion_delay", seroconversion_delay)
        self.fatality = as_rate("fatality", fatality)
        self.admission_rate = as_rate("admission_rate", admission_rate)
        self.survey = read_surveys(survey)
        self.population = _as_population(population)
        self.pool = pool
        self.sensitivity = _within("sensitivity", sensitivity, 0.01, 1)
        self.half_life = None if half_life is None else _within("half_life", half_life, 1, 1e6)
        self.survey_error = _within("survey_error", survey_error, 0, 3)
        self.severity_drift = _within("severity_drift", severity_drift, 0, 5)
        self.reporting_drift = _within("reporting_drift", reporting_drift, 0, 5)
        if self.generation_time and self.generation_time.mean < 1:
            raise InputError("--generation-time is in days, and its mean must be at least 1.")

    @property
    def joint(self) -> bool:  # type: ignore[override]
        return bool(self.survey if self.pool is None else self.pool)

    @property
    def assumptions(self) -> Assumptions:
        """The settings, with the disease's defaults filled in."""
        return resolve(vars(self))

    def pooled(self, pool: str | None, parameters: Sequence[str]) -> "Infections":
        if pool != "partial" or parameters:
            raise InputError(
                "Infections pools the share reported and the severities together, and learns how "
                "far regions differ. Use --pool partial, without --pooled."
            )
        if self.pool is False:
            raise InputError("Give --pool partial or --separate, not both.")
        return replace(self, pool=True)

    def check(self, counts: Counts, options: FitOptions) -> None:
        used = self.assumptions.streams_among(counts.streams)
        if not used:
            raise InputError(
                "Infections needs a column of cases, admissions or deaths, and the input has "
                f"{', '.join(counts.streams)}. Name one with --cases, --admissions or --deaths."
            )
        if (counts.spacing.days or counts.spacing.step) > _LONGEST_PERIOD:
            raise InputError(
                f"Infections needs counts at least once a month, not every {counts.spacing.label}."
            )
        for stream in STREAMS[1:]:
            if getattr(self, RATE_OF[stream]) and stream not in used:
                needed = flag(DELAY_OF[stream]) + " or --disease"
                needed = needed if stream in counts.streams else f"a column of {stream}"
                raise InputError(f"{flag(RATE_OF[stream])} needs {needed}.")
        self.check_whole_counts(counts, used)
        if isinstance(self.population, Mapping):
            counts.select(self.population)
        populations = {name: self._with_population(one).population for name, one in counts.items()}
        for survey in self._surveys_of(counts.regions):
            if not survey.region:
                raise InputError("The counts have several regions, so each survey must name one.")
            if survey.region not in counts and survey.region not in counts.unselected:
                known = ", ".join(counts.regions[:12]) + (", ..." if len(counts) > 12 else "")
                raise InputError(
                    f"The survey is of an unknown region, {survey.region!r}. "
                    f"The counts have {known}."
                )
            if not populations.get(survey.region, True):
                raise InputError(
                    f"The survey of {survey.region} needs the region's population. Add a column "
                    "called population, or give --population."
                )
            if survey.is_dated != (counts.spacing.days is not None):
                raise InputError("The survey and the counts must both have dates, or both numbers.")

    def fit_cohort(self, regions: Sequence[Series], options: FitOptions) -> list[RegionFit]:
        """A region that is the total of others is always fitted alone."""
        # The origins of a backtest have the same name, and so need passes of their own.
        passes: list[dict[str, int]] = []
        for position, series in enumerate(regions):
            free = next((names for names in passes if series.region not in names), None)
            if free is None:
                passes.append(free := {})
            free[series.region] = position
        fits: dict[int, RegionFit] = {}
        for positions in passes:
            sized = [self._with_population(regions[position]) for position in positions.values()]
            pools = [[one] for one in sized if one.is_total or not self.joint]
            pools.append([one for one in sized if self.joint and not one.is_total])
            surveys = by_region(self._surveys_of(list(positions)))
            found = fit_pools(pools, self.assumptions, surveys, options)
            fits |= {position: found[name] for name, position in positions.items()}
        return [fits[position] for position in range(len(regions))]

    def forecast_cohort(
        self, regions: Sequence[Series], states: Sequence[State], horizon: int, seed: int
    ) -> list[Forecast | Exception]:
        return [
            forecasting.forecast(series, state, self.assumptions, horizon, seed)
            for series, state in zip(regions, states, strict=True)
        ]

    def across_regions(self, fits: Mapping[str, RegionFit], counts: Counts) -> dict[str, Table]:
        parts = [self._with_population(series) for series in counts.parts]
        joint = self.joint and len(parts) > 1
        found = {
            "totals": tables.totals(fits, parts),
            "typical_rates": tables.typical_rates(fits),
            "assumptions": tables.assumptions_used(vars(self), counts.streams, joint),
        }
        return {name: table for name, table in found.items() if table}

    def _surveys_of(self, regions: Sequence[str]) -> Sequence[Survey]:
        """A survey that names no region is of the only one."""
        only = regions[0] if len(regions) == 1 else ""
        return [survey._replace(region=survey.region or only) for survey in self.survey]

    def _with_population(self, series: Series) -> Series:
        given = self.population
        if isinstance(given, Mapping):
            given = given.get(series.region)
        elif isinstance(given, str):
            column = series.covariates.get(given)
            if column is None or column.dtype.kind not in "iuf":
                raise InputError(
                    f"--population must be a number or a column of numbers, and there is no such "
                    f"column as {given!r}."
                )
            given = float(column[column > 0][-1]) if np.any(column > 0) else None
        return replace(series, population=given) if given else series


def _as_population(given: Any) -> Any:
    if isinstance(given, Mapping):
        return {str(name): _within("population", size, 1, math.inf) for name, size in given.items()}
    try:
        return None if given is None else _within("population", float(given), 1, 1e11)
    except ValueError as error:
        if isinstance(error, InputError):
            raise
        return str(given)


def _within(name: str, given: Any, least: float, most: float) -> float:
    try:
        value = as_share(given)
    except ValueError:
        value = math.nan
    if not least <= value <= most:
        raise InputError(
            f"{flag(name)} must be a number from {least:,g} to {most:,.0f}, not {given}."
        )
    return value
