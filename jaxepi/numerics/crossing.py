"""Lanes that cross the regions of a cohort with variants: bandwidths, replicates or chunks."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from jaxepi.numerics.programs import Compiled
from jaxepi.numerics.trees import Tree, rows_of, take_arrays

_Output = TypeVar("_Output")


def crossed(
    program: Compiled[..., _Output], lanes: tuple[Any, ...], *shared: Any, capacity: int
) -> _Output:
    """`program.map` over the two leading axes (region, variant), which broadcast."""
    grid = np.broadcast_shapes(*(array.shape[:2] for array in take_arrays(lanes)[1]))

    def flat(array: np.ndarray) -> np.ndarray:
        return np.broadcast_to(array, (*grid, *array.shape[2:])).reshape(-1, *array.shape[2:])

    outputs = program.map(_changed(lanes, flat), *shared, capacity=capacity)
    return _changed(outputs, lambda array: array.reshape(*grid, *array.shape[1:]))


def by_region(tree: Tree) -> Tree:
    """Arrays with a row for each region, which hold for all its variants."""
    return rows_of(tree, np.s_[:, None])


def by_variant(tree: Tree) -> Tree:
    """Arrays with a row for each variant, which hold for all regions."""
    return rows_of(tree, None)


def _changed(tree: Tree, change: Callable[[np.ndarray], np.ndarray]) -> Tree:
    skeleton, arrays = take_arrays(tree)
    return skeleton.fill(map(change, arrays))
