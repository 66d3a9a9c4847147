"""Cohorts for a method that keeps a record of each region on the host, beside its arrays."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from jaxepi.inference.cohorts import in_cohorts
from jaxepi.results import RegionFit

_Record = TypeVar("_Record")
_Arrays = TypeVar("_Arrays")
_Outcome = TypeVar("_Outcome")


def in_screened_cohorts(
    regions: Sequence[Any],
    screen: Callable[[Any], tuple[_Record, _Arrays]],
    run: Callable[[list[_Record], _Arrays], Sequence[_Outcome]],
    stopped: Callable[[Exception], Any] = RegionFit.stopped_by,
) -> list[_Outcome]:
    """`in_cohorts`, where `screen` gives a region's record too, and `run` gets those records."""
    records: dict[int, _Record] = {}

    def prepare(position: int) -> _Arrays:
        records[position], arrays = screen(regions[position])
        return arrays

    def run_records(positions: list[int], stacked: _Arrays) -> Sequence[_Outcome]:
        return run([records[position] for position in positions], stacked)

    return in_cohorts(range(len(regions)), prepare, run_records, stopped)
