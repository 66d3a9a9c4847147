"""Covariate formulas to design matrices."""

import functools
import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxepi.data import InputError, Series
from jaxepi.inference import findings
from jaxepi.results import RegionSkipped

_WEEKDAYS = np.array(["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"])
_FUNCTIONS = {"sin": np.sin, "cos": np.cos, "sqrt": np.sqrt, "pi": np.pi}


class Design(NamedTuple):
    matrix: Float[np.ndarray, "period term"]
    labels: tuple[str, ...]

    @property
    def steps(self) -> Float[np.ndarray, " term"]:
        """The change in each coefficient that moves the predictor by about one."""
        size = np.sqrt(np.mean(self.matrix**2, axis=0))
        return 1 / np.where(size > 0, size, 1.0)


def design(formula: str, series: Series, horizon: int = 0) -> Design:
    """Evaluate `formula` on the periods of `series`, and on `horizon` more.

    It may use the covariates, `t` (1 in the first period), `weekday`, `sin`, `cos`, `sqrt`, `pi`
    and formulaic's transforms, such as `C` and `scale`. Future covariates keep their last value,
    and transforms keep what they learnt from the past. A formula is Python code: take it from
    the caller only, never from a file.
    """
    used = [
        name for name in series.covariates if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", formula)
    ]
    for name in used:
        if (absent := np.flatnonzero(pd.isna(series.covariates[name]))).size:
            raise RegionSkipped(findings.COVARIATE_GAP(name=name, date=series.dates[absent[0]]))
    covariates = tuple((name, tuple(series.covariates[name].tolist())) for name in used)
    weekdays = tuple(series.weekdays(horizon)) if "weekday" in formula else ()
    try:
        built = _evaluate(formula, len(series), horizon, weekdays, covariates)
    except Exception as error:  # A formula is arbitrary code, so it can raise anything.
        known = ", ".join(["t", "weekday", *series.covariates])
        raise InputError(
            f"Cannot evaluate the formula {formula!r}: {error} The variables are: {known}."
        ) from error
    if not np.isfinite(built.matrix).all():
        term = built.labels[int(np.argmin(np.isfinite(built.matrix).all(axis=0)))]
        raise RegionSkipped(findings.TERM_NOT_FINITE(term=term))
    return built


@functools.lru_cache(maxsize=256)
def _evaluate(
    formula: str,
    length: int,
    horizon: int,
    weekdays: tuple[int, ...],
    covariates: tuple[tuple[str, tuple[object, ...]], ...],
) -> Design:
    from formulaic import model_matrix  # Slow to load, and most fits have no formula.

    table = pd.DataFrame({"t": np.arange(1.0, length + horizon + 1)})
    if weekdays:
        table["weekday"] = pd.Categorical(_WEEKDAYS[list(weekdays)], categories=_WEEKDAYS)
    for name, values in covariates:
        table[name] = [*values, *values[-1:] * horizon]
    with np.errstate(all="ignore"):
        matrix = model_matrix(formula, table[:length], context=_FUNCTIONS, na_action="ignore")
        if horizon:
            matrix = matrix.model_spec.get_model_matrix(table, context=_FUNCTIONS)
    return Design(matrix.to_numpy(dtype=float), tuple(matrix.columns))
