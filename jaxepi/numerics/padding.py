"""Round sizes up to a few buckets, so that regions share compiled programs."""

import numpy as np
from jaxtyping import Shaped


def bucket(size: int, smallest: int = 16, ratio: int | None = None) -> int:
    """The padded size for `size`. This is the one rule, and programs differ only in its steps.

    Without a `ratio` it is the first of 16, 24, 32, 48, 64, 80, 96, 128, 160, 192, ... from
    `smallest` on, for a program that runs for longer than it compiles. Otherwise it is the first
    of `smallest`, `smallest * ratio`, ..., for one that skips its padding or is quick.
    """
    if ratio is not None:
        return smallest if size <= smallest else bucket(size, smallest * ratio, ratio)
    size = max(int(size), smallest)
    power = 1 << (size.bit_length() - 1)
    quarters = (4, 5, 6, 8) if power >= 64 else (4, 6, 8)
    return next(power * q // 4 for q in quarters if power * q >= 4 * size)


def pad(
    values: Shaped[np.ndarray, "period ..."], length: int, fill: float = np.nan
) -> Shaped[np.ndarray, "length ..."]:
    """Extend the first axis to `length` with `fill`."""
    padded = np.full((length, *values.shape[1:]), fill, dtype=np.result_type(values, fill))
    padded[: len(values)] = values
    return padded
