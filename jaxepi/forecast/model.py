"""Forecasts of any routine series, from all of a file's regions and seasons together."""

from collections.abc import Iterable, Iterator, Sequence
from numbers import Real
from typing import Any, ClassVar

import equinox as eqx
import numpy as np

from jaxepi.data import STREAMS, Counts, InputError, Series
from jaxepi.data.support import main_stream
from jaxepi.forecast import readout
from jaxepi.forecast.distribution import PATHS
from jaxepi.forecast.observation import observe
from jaxepi.forecast.projection import Projection, project
from jaxepi.forecast.timeline import Observed
from jaxepi.forecast.verdicts import judge
from jaxepi.inference.model import AbstractModel, State
from jaxepi.inference.options import FitOptions, check_whole
from jaxepi.results import RegionFit

_RATE_BASE = 100_000


def _iso_dates(dates: str | Iterable[Any]) -> tuple[str, ...]:
    texts = [
        str(one).strip()[:10] for one in (dates.split(",") if isinstance(dates, str) else dates)
    ]
    for text in texts:
        try:
            understood = str(np.datetime64(text, "D")) == text != "NaT"
        except ValueError:
            understood = False
        if not understood:
            raise InputError(f"Cannot read the holiday {text!r}. Write a date as YYYY-MM-DD.")
    return tuple(texts)


class Forecast(AbstractModel):
    """The next periods of a series with seasons, many waves or one.

    Six unlike models are combined, and a seventh for daily counts. Their weights and the spread
    come from rolling errors in the file's own past, over all regions, which also give each region
    its track record. A fit always forecasts:
    14 periods for daily counts and otherwise 4, unless it is given a horizon.

    Attributes:
        stream: the counts to forecast. By default the cases, or else the file's first stream.
        population: a ceiling on every count, or the column that has it. By default, the file's.
        threshold: a count in one period. The result gives the chance of going above it.
        threshold_rate: the same for every 100,000 people.
        holidays: dates besides Christmas, New Year, Good Friday and Easter Monday.
        paths: how many sample paths to keep in the table `paths`.
    """

    stream: str | None = None
    population: float | str | None = None
    threshold: float | None = None
    threshold_rate: float | None = None
    holidays: tuple[str, ...] = eqx.field(default=(), converter=_iso_dates)
    paths: int = 0

    headlines: ClassVar[tuple[str, ...]] = ("count_at_horizon",)
    joint: ClassVar[bool] = True
    fits_sums: ClassVar[bool] = True

    def __check_init__(self) -> None:
        if self.stream not in (None, *STREAMS):
            raise InputError(f"stream must be one of {', '.join(STREAMS)}, not {self.stream!r}.")
        size = self.population
        if not isinstance(size, str | None) and not (isinstance(size, Real) and size >= 1):
            raise InputError(f"population must be a number from 1 or a column, not {size!r}.")
        limits = [one for one in (self.threshold, self.threshold_rate) if one is not None]
        if len(limits) > 1:
            raise InputError("Give a threshold or a threshold rate, not both.")
        if limits and not (isinstance(limits[0], Real) and 0 <= limits[0] < np.inf):
            raise InputError(f"A threshold must be a number from 0, not {limits[0]!r}.")
        check_whole("paths", self.paths, 0, PATHS // 2)

    def stream_of(self, series: Series) -> str:
        return self.stream or main_stream(series.counts)

    @property
    def streams(self) -> tuple[str, ...]:  # type: ignore[override]
        return (self.stream or "cases",)

    def check(self, counts: Counts, options: FitOptions) -> None:
        first = next(iter(counts.values()))
        AbstractModel.check(Forecast(self.stream_of(first)), counts, options)
        if options.method != "mle":
            raise InputError("Forecast has no posterior to sample. Leave out --method nuts.")
        if isinstance(column := self.population, str):
            if column not in first.covariates or first.covariates[column].dtype.kind not in "iuf":
                raise InputError(
                    f"The population {column!r} is neither a number nor a column of numbers."
                )
        elif self.threshold_rate is not None and not (
            column or any(series.population for series in counts.values())
        ):
            raise InputError("A threshold rate needs a column of populations, or --population.")
        if self.holidays and counts.spacing.days is None:
            raise InputError("Holidays need calendar dates, and these periods are only numbered.")

    def fit_cohort(self, regions: Sequence[Series], options: FitOptions) -> list[RegionFit]:
        horizon = options.horizon or regions[0].spacing.usual_horizon
        inputs = observe(regions, self.stream_of(regions[0]), self.population)
        usable = {row: one for row, one in enumerate(inputs) if isinstance(one, Observed)}
        fitted = [regions[row] for row in usable]
        projections = self._project(fitted, list(usable.values()), horizon, options.seed)
        newest = max(series.dates[-1] for series in regions)
        fits = []
        for series, one in zip(regions, inputs, strict=True):
            if series.is_companion:
                fits.append(RegionFit(stopped="skipped"))
            elif isinstance(one, Observed):
                fits.append(self._fit(series, one, next(projections), newest))
            else:
                fits.append(RegionFit.stopped_by(one))
        return fits

    def forecast_cohort(
        self, regions: Sequence[Series], states: Sequence[State], horizon: int, seed: int
    ) -> list[dict[str, np.ndarray] | Exception]:
        inputs = [Observed(**state) for state in states]
        found = zip(regions, inputs, self._project(regions, inputs, horizon, seed), strict=True)
        return [
            readout.targets(series, self.stream_of(series), one, future)
            for series, one, future in found
        ]

    def _project(
        self, regions: Sequence[Series], inputs: Sequence[Observed], horizon: int, seed: int
    ) -> Iterator[Projection]:
        if regions:
            stream = self.stream_of(regions[0])
            yield from project(regions, inputs, stream, self.holidays, horizon, seed)

    def _fit(
        self, series: Series, observed: Observed, projection: Projection, newest: Any
    ) -> RegionFit:
        stream, threshold = self.stream_of(series), self.threshold
        if self.threshold_rate is not None and np.isfinite(observed.population):
            threshold = self.threshold_rate * float(observed.population) / _RATE_BASE
        chances = readout.chances(series, stream, projection, threshold)
        tables = {"chances": chances} | readout.tables(series, observed, projection)
        if self.paths:
            tables["paths"] = readout.path_table(series, projection.future[:, : self.paths])
        fit = RegionFit(
            estimates=readout.estimates(series, stream, projection, chances),
            series=readout.curves(series, stream, observed, projection),
            forecast=readout.targets(series, stream, observed, projection),
            tables=tables,
            state=observed._asdict(),
        )
        return fit.judged(judge(series, stream, observed, projection, newest))
