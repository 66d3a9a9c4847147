"""Divide tasks into cohorts: as large as the model likes, and enough to fill the machine."""

import math
from collections.abc import Sequence

from jaxepi.batch.task import Cohort, Extras, Task
from jaxepi.inference.cohorts import size_of


def form_cohorts(
    tasks: Sequence[Task], places: int, scale: int = 1, extras: Extras = Extras.NONE
) -> list[tuple[list[int], Cohort]]:
    """Each cohort with the positions of its tasks. Those with the largest counts come first.

    Args:
        places: how many cohorts can run at once.
        scale: how many times a CPU core's cohort one place takes.
    """
    groups: dict[tuple[int, int, object], list[int]] = {}
    for position, (model, _, options, origin) in enumerate(tasks):
        key = (id(model), id(options), origin if model.joint else None)
        groups.setdefault(key, []).append(position)
    cohorts = []
    for positions in groups.values():
        model, _, options, _ = tasks[positions[0]]
        if model.joint:
            parts = [positions]
        elif not model.takes_cohorts:
            parts = [[position] for position in positions]
        else:
            positions.sort(key=lambda position: size_of(tasks[position].series), reverse=True)
            share = max(places // len(groups), 1)
            count = math.ceil(len(positions) / (model.cohort_size * scale * share)) * share
            size = math.ceil(len(positions) / count)
            parts = [positions[first : first + size] for first in range(0, len(positions), size)]
        cohorts += [
            (part, Cohort(model, [tasks[one].series for one in part], options, extras))
            for part in parts
        ]
    return cohorts
