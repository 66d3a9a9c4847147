"""Covariate formulas to design matrices."""

import bisect
import functools
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxepi.data import InputError, Series
from jaxepi.inference import findings
from jaxepi.results import Finding, RegionSkipped

_WEEKDAYS = np.array(["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"])
_FUNCTIONS = {"sin": np.sin, "cos": np.cos, "sqrt": np.sqrt, "pi": np.pi}
_TOLERANCE = 1e-9


class Design(NamedTuple):
    matrix: Float[np.ndarray, "period term"]
    labels: tuple[str, ...]

    @property
    def steps(self) -> Float[np.ndarray, " term"]:
        """The change in each coefficient that moves the predictor by about one."""
        size = np.sqrt(np.mean(self.matrix**2, axis=0))
        return 1 / np.where(size > 0, size, 1.0)


class _Variables(NamedTuple):
    """What a formula may use, for `length` periods and then `horizon` more. It is hashable."""

    length: int
    horizon: int
    weekdays: tuple[int, ...]
    covariates: tuple[tuple[str, tuple[object, ...]], ...]

    def table(self, ahead: int) -> pd.DataFrame:
        table = pd.DataFrame({"t": np.arange(1.0, self.length + ahead + 1)})
        if self.weekdays:
            days = _WEEKDAYS[list(self.weekdays[: len(table)])]
            table["weekday"] = pd.Categorical(days, categories=_WEEKDAYS)
        for name, values in self.covariates:
            table[name] = [*values, *values[-1:] * ahead]
        return table


def design(formula: str, series: Series, horizon: int = 0) -> Design:
    """Evaluate `formula` on the periods of `series`, and on `horizon` more.

    It may use the covariates, `t` (1 in the first period), `weekday`, `sin`, `cos`, `sqrt`, `pi`
    and formulaic's transforms, such as `C` and `scale`. Future covariates and B-splines keep their
    last value, and transforms keep what they learnt from the past. Where the fitted coefficients
    say nothing about the future, this raises `RegionSkipped`, so only a forecast should give a
    horizon. A formula is Python code: take it from the caller only, never from a file.
    """
    used = [
        name for name in series.covariates if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", formula)
    ]
    for name in used:
        if (absent := np.flatnonzero(pd.isna(series.covariates[name]))).size:
            raise RegionSkipped(findings.COVARIATE_GAP(name=name, date=series.dates[absent[0]]))
    covariates = tuple((name, tuple(series.covariates[name].tolist())) for name in used)

    def variables(ahead: int) -> _Variables:
        weekdays = tuple(series.weekdays(ahead)) if "weekday" in formula else ()
        return _Variables(len(series), ahead, weekdays, covariates)

    try:
        built, _ = _fitted(formula, variables(0))
    except Exception as error:  # A formula is arbitrary code, so it can raise anything.
        known = ", ".join(["t", "weekday", *series.covariates])
        raise InputError(
            f"Cannot evaluate the formula {formula!r}: {error} The variables are: {known}."
        ) from error
    if not np.isfinite(built.matrix).all():
        term = built.labels[int(np.argmin(np.isfinite(built.matrix).all(axis=0)))]
        raise RegionSkipped(findings.TERM_NOT_FINITE(term=term))
    if not horizon:
        return built
    try:
        extended = _extended(formula, variables(0), variables(horizon))
    except Exception as error:
        raise RegionSkipped(findings.FUTURE_ERROR(formula=formula, error=str(error))) from error
    if isinstance(extended, Finding):
        raise RegionSkipped(extended)
    return extended


def _evaluate(formula: Any, table: pd.DataFrame, **functions: Any) -> Any:
    from formulaic import model_matrix  # Slow to load, and most fits have no formula.

    with np.errstate(all="ignore"):
        return model_matrix(formula, table, context=_FUNCTIONS | functions, na_action="ignore")


@functools.lru_cache(maxsize=256)
def _fitted(formula: str, past: _Variables) -> tuple[Design, Any]:
    """The design, and formulaic's record of what its transforms learnt."""
    matrix = _evaluate(formula, past.table(0))
    return Design(matrix.to_numpy(dtype=float), tuple(matrix.columns)), matrix.model_spec


@functools.lru_cache(maxsize=256)
def _extended(formula: str, past: _Variables, whole: _Variables) -> Design | Finding:
    """The design with its future rows, or why the fit cannot be carried into them."""
    from formulaic.transforms import basis_spline, stateful_transform

    (fitted, labels), learnt = _fitted(formula, past)
    held = stateful_transform(functools.partial(basis_spline, extrapolation="clip"))

    def new_levels(ahead: int) -> list[str]:
        known = _levels(learnt)
        found = _levels(_evaluate(formula, whole.table(ahead), bs=held).model_spec) if known else {}
        return [term for term, levels in found.items() if levels - known[term]]

    if new_levels(whole.horizon):
        first = bisect.bisect(range(whole.horizon), False, key=lambda n: bool(new_levels(n)))
        return findings.NEW_LEVEL(term=new_levels(first)[0], horizon=first)
    matrix = _evaluate(learnt, whole.table(whole.horizon), bs=held).to_numpy(dtype=float)
    sizes = np.abs(fitted).max(axis=0)
    changed = ~(np.abs(matrix[: past.length] - fitted) <= _TOLERANCE * sizes).all(axis=0)
    if changed.any():
        return findings.PAST_CHANGES(term=labels[int(np.argmax(changed))])
    future = matrix[past.length :]
    if (where := np.argwhere(~np.isfinite(future))).size:
        return findings.FUTURE_NOT_FINITE(term=labels[where[0, 1]], horizon=int(where[0, 0]) + 1)
    if (where := np.argwhere(_undetermined(fitted, future))).size:
        return findings.NEVER_SEEN(term=labels[where[0, 1]], horizon=int(where[0, 0]) + 1)
    return Design(np.vstack([fitted, future]), labels)


def _levels(spec: Any) -> dict[str, set[object]]:
    states = spec.encoder_state.items()
    return {term: set(state["categories"]) for term, (_, state) in states if "categories" in state}


def _undetermined(fitted: np.ndarray, future: np.ndarray) -> np.ndarray:
    """Where a future row is no combination of fitted ones, and so rests on an unknown effect."""
    sizes = np.abs(np.vstack([fitted, future])).max(axis=0)
    fitted, future = (rows / np.where(sizes > 0, sizes, 1.0) for rows in (fitted, future))
    return np.abs(future - future @ np.linalg.pinv(fitted, rcond=_TOLERANCE) @ fitted) > 1e-4
