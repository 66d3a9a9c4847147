"""Numbers such as -999 that stand for a missing count."""

import numpy as np

from jaxepi.data.errors import InputError
from jaxepi.data.notes import Repair, counted, listed, quoted
from jaxepi.data.options import ReadOptions, split_names

_NINES = [10.0**digits - 1 for digits in range(3, 10)]
_NEGATIVE = [-code for code in (*_NINES, 99, 98, 998, 9998, 88, 888, 8888, 77, 777, 7777, 999.9)]
_SMALL = (-1.0, -9.0)
_FAR = 10


def missing_cells(
    values: np.ndarray,
    numbers: np.ndarray,
    stream: str,
    additions: bool,
    options: ReadOptions,
    notes: list[Repair],
) -> np.ndarray | None:
    """Which of a column's `values` are codes, if any are. `numbers` are their rows in the file."""
    codes = (
        _given(options)
        if options.missing_codes is not None
        else _found(values, stream, additions, options)
    )
    if not codes or not (cells := np.isin(values, codes)).any():
        return None
    message = (
        f"Took {listed([f'{code:.10g}' for code in codes])} in the {stream} as a code for a "
        f"missing count: {counted(int(cells.sum()), 'cell')}, from row {numbers[np.argmax(cells)]}."
    )
    advice = " If it is a count, give --missing-codes none." * (options.missing_codes is None)
    notes.append(Repair("missing_code", message + advice))
    return cells


def _given(options: ReadOptions) -> list[float]:
    names = split_names(options.missing_codes, lambda _: False)  # type: ignore[arg-type]
    try:
        return [float(name) for name in names if name.lower() != "none"]
    except ValueError:
        raise InputError(
            f"--missing-codes takes numbers such as -999, or none, not {quoted(','.join(names))}."
        ) from None


def _found(values: np.ndarray, stream: str, additions: bool, options: ReadOptions) -> list[float]:
    """A code is a customary number that the rest of the column makes implausible as a count."""
    lowest, highest = np.fmin.reduce(values), np.fmax.reduce(values)
    if not (lowest < 0 or highest in _NINES or np.isinf(highest)):
        return []
    values = values[np.isfinite(values)]
    ordinary = values[(values >= 0) & ~np.isin(values, _NINES)]
    if not ordinary.size:
        return []
    largest = ordinary.max()
    codes = [code for code in _NINES if code > _FAR * largest and code in values]
    negatives, tally = np.unique(values[values < 0], return_counts=True)
    revisions = negatives[~np.isin(negatives, _NEGATIVE)]
    never_negative = stream in options.cumulative_streams
    for value, times in zip(negatives.tolist(), tally.tolist(), strict=True):
        if value in _SMALL:
            is_code = len(revisions) == 1 and not additions and np.median(ordinary) >= _FAR
        elif value not in _NEGATIVE:
            continue
        elif additions:
            is_code = -value > largest
        else:
            stands_out = times >= 3 and times > np.sum(np.abs(revisions / value - 1) < 0.5)
            is_code = not len(revisions) or -value > largest or stands_out
        if is_code or never_negative:
            codes.append(value)
    return codes
