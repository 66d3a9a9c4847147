"""Pytrees whose arrays share a leading axis: stack them, pick rows, and tell shapes apart."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import equinox as eqx
import jax
import numpy as np

Tree = TypeVar("Tree")


@jax.tree_util.register_static
@dataclass(frozen=True)
class Skeleton:
    """A pytree without its arrays.

    Attributes:
        leaves: None for an array. Any other leaf comes with its type, because 1 == 1.0 == True.
    """

    structure: Any
    leaves: tuple[tuple[type, Any] | None, ...]

    def fill(self, arrays: Iterable[Any]) -> Any:
        """The pytree with `arrays` in their places."""
        remaining = iter(arrays)
        return self.structure.unflatten(
            [next(remaining) if leaf is None else leaf[1] for leaf in self.leaves]
        )


def take_arrays(tree: Any) -> tuple[Skeleton, list[Any]]:
    """Split a pytree into what is static and what is traced."""
    leaves, structure = jax.tree_util.tree_flatten(tree)
    arrays = []
    static: list[tuple[type, Any] | None] = []
    for leaf in leaves:
        if type(leaf) is np.ndarray or eqx.is_array(leaf):
            arrays.append(leaf)
            static.append(None)
        else:
            static.append((type(leaf), leaf))
    return Skeleton(structure, tuple(static)), arrays


def form(skeleton: Skeleton, arrays: Sequence[Any]) -> Hashable:
    """What two pytrees must share to be stacked, or to run the same program."""
    return skeleton, tuple([(array.shape, array.dtype) for array in arrays])


def stack_alike(trees: Sequence[Tree]) -> list[tuple[list[int], Tree]]:
    """For each form among `trees`: their positions, and their arrays on a new first axis."""
    groups: dict[Hashable, tuple[Skeleton, list[int], list[list[Any]]]] = {}
    for position, tree in enumerate(trees):
        skeleton, arrays = take_arrays(tree)
        _, positions, rows = groups.setdefault(form(skeleton, arrays), (skeleton, [], []))
        positions.append(position)
        rows.append(arrays)
    return [
        (positions, skeleton.fill(map(np.array, zip(*rows, strict=True))))
        for skeleton, positions, rows in groups.values()
    ]


def rows_of(tree: Tree, index: Any) -> Tree:
    """`array[index]` for each array of `tree`, in NumPy or under a trace."""
    skeleton, arrays = take_arrays(tree)
    return skeleton.fill([array[index] for array in arrays])


def unstack(tree: Tree) -> list[Tree]:
    """One pytree for each row."""
    skeleton, arrays = take_arrays(tree)
    return [skeleton.fill([x[row, ...] for x in arrays]) for row in range(len(arrays[0]))]


def concatenate(trees: Sequence[Tree]) -> Tree:
    """Join pytrees of one structure along their first axis."""
    split = [take_arrays(tree) for tree in trees]
    return split[0][0].fill(map(np.concatenate, zip(*(rows for _, rows in split), strict=True)))


def with_rows(tree: Tree, index: Any, rows: Tree) -> Tree:
    """A copy of `tree` whose rows at `index` are `rows`."""
    skeleton, arrays = take_arrays(tree)
    copies = [np.array(array) for array in arrays]
    for copy, values in zip(copies, take_arrays(rows)[1], strict=True):
        copy[index] = values
    return skeleton.fill(copies)
