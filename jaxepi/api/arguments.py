"""What every entry point does with the counts and the evidence that it is given."""

from collections.abc import Iterable
from typing import Any

from jaxepi.data import Counts, InputError, read
from jaxepi.data.single_periods import obstacle_of_sums, without_sums
from jaxepi.inference import AbstractLikelihoodModel, AbstractModel, Evidence


def as_counts(counts: Counts | Any) -> Counts:
    return counts if isinstance(counts, Counts) else read(counts)


def counts_for(model: AbstractModel, counts: Counts | Any) -> Counts:
    """The counts as `model` can take them. A few sums over several periods are left out."""
    counts = as_counts(counts)
    if model.fits_sums:
        return counts
    if obstacle := obstacle_of_sums(counts, model.streams):
        raise InputError(f"{type(model).__name__} {obstacle}.")
    return without_sums(counts)


def as_evidence(evidence: Evidence | Iterable[Evidence]) -> tuple[Evidence, ...]:
    return (evidence,) if isinstance(evidence, Evidence) else tuple(evidence)


def check_evidence(model: AbstractModel, counts: Counts, evidence: tuple[Evidence, ...]) -> None:
    """Raise `InputError` if `model` takes no evidence, or if it names an absent region."""
    if evidence and not isinstance(model, AbstractLikelihoodModel):
        raise InputError(f"{type(model).__name__} cannot take outside evidence.")
    if named := [item.region for item in evidence if item.region is not None]:
        counts.select(named)
