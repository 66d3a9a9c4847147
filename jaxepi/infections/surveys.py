"""Serosurveys: reading and checking them, and which infections each one sees."""

import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxepi.data import InputError
from jaxepi.infections.assumptions import Z_95, Delay, as_share
from jaxepi.numerics.latent.delays import gamma_delay


class Survey(NamedTuple):
    """The share of a region found to have been infected, with its 95% limits.

    `start` and `end` are the first and last day of sampling: ISO dates, or period numbers. An
    empty `region` is the only one of the counts.
    """

    region: str
    start: str
    end: str
    prevalence: float
    lower: float
    upper: float

    @property
    def is_dated(self) -> bool:
        return not self.start.isdigit()

    @property
    def days(self) -> tuple[int, int]:
        """The start and the end, as whole days since 1970 or as period numbers."""
        first, last = (
            int(np.datetime64(day, "D").astype(np.int64)) if self.is_dated else int(day)
            for day in (self.start, self.end)
        )
        return first, last

    def on_log_scale(self) -> tuple[float, float]:
        """The log prevalence and its standard error. A zero counts as a fifth of its limit."""
        centre = self.prevalence or self.upper / 5
        above = math.log(self.upper / centre)
        below = math.log(centre / self.lower) if self.lower else above
        return math.log(centre), max((above + min(below, 2 * above)) / (2 * Z_95), 1e-3)


def read_surveys(source: Any) -> tuple[Survey, ...]:
    """Surveys from a file, a data frame or rows, with the columns of `Survey`.

    Shares are fractions, or text with a percent sign. One region needs no column `region`.
    """
    if source is None:
        return ()
    if isinstance(source, str | os.PathLike):
        source = _read_file(source)
    if not isinstance(source, pd.DataFrame):
        rows = [source] if isinstance(source, Survey | dict) else list(source)
        named = (r if isinstance(r, dict) else zip(Survey._fields, r, strict=False) for r in rows)
        if not rows:
            return ()
        source = pd.DataFrame([dict(row) for row in named])
    table = source.rename(columns=lambda name: str(name).strip().lower())
    if "region" not in table:
        table = table.assign(region="")
    if absent := [name for name in Survey._fields if name not in table]:
        raise InputError(
            f"The survey has no column {', '.join(absent)}. It needs "
            f"{', '.join(Survey._fields)}, and has {', '.join(map(str, source.columns))}."
        )
    if table.empty:
        raise InputError("The survey has no rows.")
    cells = table[list(Survey._fields)].itertuples(index=False)
    surveys = tuple(_checked(number, row) for number, row in enumerate(cells, 1))
    if len(set(surveys)) < len(surveys):
        twice = next(survey for survey in surveys if surveys.count(survey) > 1)
        raise InputError(f"The survey of {twice.region} from {twice.start} is listed twice.")
    return surveys


def antibody_curve(delay: Delay, half_life: float | None, length: int) -> Float[np.ndarray, " lag"]:
    """The chance of having antibodies 0, 1, ... days after infection."""
    pmf = gamma_delay(*delay, 2 * delay.reach)
    return np.convolve(pmf / pmf.sum(), retention(half_life) ** np.arange(length))[:length]


def retention(half_life: float | None) -> float:
    """The share of those with antibodies who still have them a day later."""
    return 0.5 ** (1 / half_life) if half_life else 1.0


def visibility(
    survey: Survey, days: Int[np.ndarray, " day"], delay: Delay, half_life: float | None = None
) -> Float[np.ndarray, " day"]:
    """The chance that an infection on each of `days` shows, for a sample spread over the survey."""
    first, last = survey.days
    length = max(last - int(days.min()) + 1, 1)
    running = np.append(0.0, np.cumsum(antibody_curve(delay, half_life, length)))
    latest, earliest = (running[np.clip(day - days, 0, length)] for day in (last + 1, first))
    return (latest - earliest) / (last - first + 1)


def by_region(surveys: Iterable[Survey]) -> dict[str, list[Survey]]:
    found: dict[str, list[Survey]] = {}
    for survey in sorted(surveys):
        found.setdefault(survey.region, []).append(survey)
    return found


def _read_file(path: Any) -> pd.DataFrame:
    try:
        with Path(path).open(encoding="utf-8-sig") as file:
            header = file.readline()
            file.seek(0)
            separator = max(",;\t", key=header.count)
            return pd.read_csv(file, sep=separator, dtype=str, na_filter=False, index_col=False)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read the survey {path} as a UTF-8 CSV file: {reason}") from error


def _checked(number: int, row: Any) -> Survey:
    region = str(row.region).strip()
    where = f"Row {number} of the survey" + (f" ({region})" if region else "")
    start, end = (_day(where, name, getattr(row, name)) for name in ("start", "end"))
    shares = (_share(where, name, getattr(row, name)) for name in Survey._fields[3:])
    survey = Survey(region, start, end, *shares)
    if start.isdigit() != end.isdigit() or survey.days[0] > survey.days[1]:
        raise InputError(f"{where} starts on {start}, which is not before its end, {end}.")
    if not survey.lower <= survey.prevalence <= survey.upper:
        raise InputError(
            f"{where} has its limits in the wrong order: it needs lower <= prevalence <= upper, "
            f"and has {survey.lower:g}, {survey.prevalence:g} and {survey.upper:g}."
        )
    if not survey.upper:
        raise InputError(f"{where} has an upper limit of 0, which no sample can show.")
    return survey


def _day(where: str, name: str, cell: Any) -> str:
    text = str(cell).strip()
    if text.isdigit():
        return text
    try:
        if len(text) >= len("2020-01-31"):
            return str(np.datetime64(text[:10], "D"))
    except ValueError:
        pass
    raise InputError(f"{where} has the {name} {text!r}. Write dates as 2020-04-27.")


def _share(where: str, name: str, cell: Any) -> float:
    try:
        share = as_share(str(cell).replace(",", "."))
    except ValueError:
        share = math.nan
    if math.isnan(share):
        raise InputError(f"{where} needs a number for {name}, not {cell!r}.")
    if not 0 <= share <= 1:
        hint = f" For a percentage, write {cell}%." if 1 < share <= 100 else ""
        raise InputError(f"{where} has a {name} of {cell}, and a share lies from 0 to 1.{hint}")
    return share
