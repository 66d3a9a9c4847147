"""Decide which coordinates are pooled, and refuse what cannot be."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from jaxepi.data import InputError
from jaxepi.inference import AbstractLikelihoodModel, AbstractModel, FitOptions
from jaxepi.inference.parameters import Layout, element_names


class Plan(NamedTuple):
    """The pooled coordinates.

    Attributes:
        layout: each as a scalar parameter, with its limits.
        varies: False where all regions have one value.
        chosen: those that were asked for, as opposed to those confounded with them.
    """

    layout: Layout
    varies: Bool[np.ndarray, " pooled"]
    chosen: list[str]


def pooled_variant(
    model: AbstractModel, options: FitOptions, pool: str | None, names: tuple[str, ...]
) -> AbstractLikelihoodModel:
    """The form of `model` in which `names` can be pooled. Raises `InputError`."""
    if pool is None:
        raise InputError("pooled (--pooled) needs pool (--pool) to be 'shared' or 'partial'.")
    if pool not in ("shared", "partial"):
        raise InputError(f"pool must be 'shared' or 'partial', not {pool!r}.")
    if not isinstance(model, AbstractLikelihoodModel):
        raise InputError(
            f"{type(model).__name__} cannot pool regions, because it does not declare its "
            "parameters and their priors. Leave out pool (--pool)."
        )
    for item in options.evidence:
        if item.region is None:
            raise InputError(
                f"Under pooling, evidence on {item.quantity} for all regions would be counted once "
                "for each. Name the region that it was measured in, or state it as a prior on a "
                "pooled parameter."
            )
    return model.for_pooling(names or model.pooled_by_default)


def make_plan(
    model: AbstractLikelihoodModel, pool: str, names: tuple[str, ...], layouts: Mapping[str, Layout]
) -> Plan:
    """The plan for regions with these `layouts`. Without `names`, the model chooses."""
    limits = _common_limits(layouts.values())
    first = next(iter(layouts.values()))
    elements = {name: element_names(name, labels) for name, labels in first.declared}

    def usable(wanted: Iterable[str]) -> list[str]:
        return [one for name in wanted for one in elements.get(name, [name]) if one in limits]

    for name in names:
        for element in elements.get(name, [name]):
            if element not in limits:
                choices = ", ".join(limits) or "nothing"
                raise InputError(
                    f"Cannot pool {element!r}: {_obstacle(element, layouts)}. "
                    f"{type(model).__name__} can pool: {choices}."
                )
    chosen = usable(names or model.pooled_by_default)
    if not chosen:
        raise InputError(
            f"Name the parameters to pool with pooled (--pooled). {type(model).__name__} can "
            f"pool: {', '.join(limits) or 'nothing'}."
        )
    wanted = {*chosen, *usable(model.confounded)}
    pooled = [name for name in limits if name in wanted]
    lower, upper = np.transpose([limits[name] for name in pooled])
    declared, ones = tuple((name, None) for name in pooled), np.ones_like(lower)
    varies = np.array([pool == "partial" or name not in chosen for name in pooled])
    return Plan(Layout(declared, lower, upper, ones, ones > 0), varies, sorted(set(chosen)))


def _common_limits(layouts: Iterable[Layout]) -> dict[str, tuple[float, float]]:
    """The coordinates that each region estimates, between the same limits."""
    first, *others = (
        {
            name: (float(lower), float(upper))
            for name, lower, upper, free in zip(
                layout.names, layout.lower, layout.upper, layout.free, strict=True
            )
            if free
        }
        for layout in layouts
    )
    return {name: pair for name, pair in first.items() if all(o.get(name) == pair for o in others)}


def _obstacle(name: str, layouts: Mapping[str, Layout]) -> str:
    if all(name not in layout.names for layout in layouts.values()):
        return "the model has no such parameter"
    for region, layout in layouts.items():
        if name not in layout.names or not layout.free[layout.names.index(name)]:
            return f"it is not estimated in {region}"
    return "its limits depend on each region's data"
