"""The few sizes of `States` that fits use, so that regions share compiled programs."""

import numpy as np

from jaxepi.numerics.filtering.chain import States

LARGEST_FIXED = 1024
"""Past this many counts from zero, moving windows are cheaper."""
WIDEST_WINDOW = 4096
_WINDOW_DEVIATIONS = 14


def fixed_states(max_count: int) -> States:
    """The counts 0 to `max_count` exactly."""
    step = 1 << max(max_count.bit_length() - 3, 4)
    return States(max_count // step * step + step, np.asarray(max_count))


def requested_states(max_count: int | None, window: int | None) -> States:
    """The states that the caller of a pure function asks for."""
    if max_count is not None and window is None and max_count >= 0:
        return fixed_states(int(max_count))
    if max_count is None and window is not None and window >= 16:
        return States(int(window), None)
    raise ValueError("Give either max_count (0 or more) or window (16 or more).")


def states_for(largest: float, deviation: float) -> States:
    """Room for hidden counts up to `largest`, each known to about `deviation` from its report."""
    width = _fixed_width(largest + 1)
    window = _power_of_two(_WINDOW_DEVIATIONS * deviation, 512)
    if width <= LARGEST_FIXED:
        return States(width, np.asarray(width - 1))
    return States(window, None)


def wider(states: States) -> States:
    """The next size: twice the counts or more, in moving windows once they pass 1,024."""
    if states.max_count is None:
        return States(2 * states.width, None)
    if LARGEST_FIXED // 2 < np.asarray(states.max_count) < LARGEST_FIXED:
        return States(LARGEST_FIXED, None)
    width = _fixed_width(2 * (int(np.asarray(states.max_count)) + 1))
    return States(width, np.asarray(width - 1))


def affordable(states: States, ceiling: float) -> bool:
    """Whether to fit with `states` when hidden counts above `ceiling` are not worth pursuing."""
    if states.moving:
        useful = (
            ceiling >= 2 * LARGEST_FIXED and states.width <= 2 * _WINDOW_DEVIATIONS * ceiling**0.5
        )
        return useful and states.width <= WIDEST_WINDOW
    return states.width <= min(LARGEST_FIXED, ceiling)


def shared_states(max_count: int) -> States:
    """The counts 0 to `max_count` exactly, in a width that other regions use too."""
    if max_count >= LARGEST_FIXED:
        return fixed_states(max_count)
    return States(_fixed_width(max_count + 1), np.asarray(max_count))


def _fixed_width(size: float) -> int:
    """Compiling a width of 128 would cost more than running 256 in its place."""
    return 64 if size <= 64 else _power_of_two(size, 256)


def _power_of_two(size: float, smallest: int) -> int:
    return max(smallest, 1 << (int(np.ceil(size)) - 1).bit_length())
