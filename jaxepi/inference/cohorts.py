"""From a list of regions to cohorts: those of like shape, stacked on a leading axis."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from jaxepi.data import InputError, Series
from jaxepi.numerics.trees import stack_alike
from jaxepi.results import RegionFailed, RegionFit, RegionSkipped

_Prepared = TypeVar("_Prepared")
_Record = TypeVar("_Record")
_Outcome = TypeVar("_Outcome")

STOPS = (RegionSkipped, RegionFailed, InputError)
"""The errors whose message is a region's verdict."""


def in_cohorts(
    regions: Sequence[Any],
    prepare: Callable[[Any], _Prepared],
    run: Callable[[list[Any], _Prepared], Sequence[_Outcome]],
    stopped: Callable[[Exception], Any] = RegionFit.stopped_by,
) -> list[_Outcome]:
    """One outcome for each of `regions`, in order.

    Args:
        prepare: one region as a pytree of NumPy arrays. It may raise one of `STOPS`.
        run: the outcomes of some regions, given their pytrees as one with stacked arrays.
        stopped: the outcome of a region whose preparation raised.
    """
    return in_screened_cohorts(regions, lambda region: (region, prepare(region)), run, stopped)


def in_screened_cohorts(
    regions: Sequence[Any],
    screen: Callable[[Any], tuple[_Record, _Prepared]],
    run: Callable[[list[_Record], _Prepared], Sequence[_Outcome]],
    stopped: Callable[[Exception], Any] = RegionFit.stopped_by,
) -> list[_Outcome]:
    """`in_cohorts`, where `screen` gives a record of the region too, and `run` gets those."""
    outcomes: dict[int, _Outcome] = {}
    records: dict[int, _Record] = {}
    prepared: dict[int, _Prepared] = {}
    for position, region in enumerate(regions):
        try:
            records[position], prepared[position] = screen(region)
        except STOPS as reason:
            outcomes[position] = stopped(reason)
    kept = list(prepared)
    for members, stacked in stack_alike(list(prepared.values())):
        positions = [kept[member] for member in members]
        found = run([records[position] for position in positions], stacked)
        outcomes.update(zip(positions, found, strict=True))
    return [outcomes[position] for position in range(len(regions))]


def size_of(series: Series) -> tuple[int, float]:
    """An order that makes neighbours likely to have the same shapes and the same cost."""
    return len(series), max(values[values > 0].max(initial=0) for values in series.counts.values())
