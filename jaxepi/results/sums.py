"""Targets that add up the seven days ending on each date."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_WEEK = "_7_days"


def week_target(stream: str) -> str:
    return stream + _WEEK


def summed_stream(target: str) -> tuple[str, int]:
    """The stream behind a nowcast's target, and how many periods the target adds up."""
    return target.removesuffix(_WEEK), 7 if target.endswith(_WEEK) else 1


def running_sums(values: np.ndarray, length: int) -> np.ndarray:
    """The sum of each `length` periods along the last axis, by the last of them."""
    if values.shape[-1] < length:
        return values[..., :0]
    return sliding_window_view(values, length, axis=-1).sum(-1)
