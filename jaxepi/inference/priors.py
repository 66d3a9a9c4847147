"""Priors that a user puts in place of a model's own, as NumPyro distributions or as text."""

import re
from collections.abc import Mapping

import numpy as np
import numpyro.distributions as dist

from jaxepi.data import InputError

_FAMILIES = {
    "Beta": ("concentration1", "concentration0"),
    "Cauchy": ("loc", "scale"),
    "Exponential": ("rate",),
    "Gamma": ("concentration", "rate"),
    "HalfCauchy": ("scale",),
    "HalfNormal": ("scale",),
    "LogNormal": ("loc", "scale"),
    "LogUniform": ("low", "high"),
    "Normal": ("loc", "scale"),
    "StudentT": ("df", "loc", "scale"),
    "Uniform": ("low", "high"),
}

Priors = dict[str, dist.Distribution]


def as_priors(priors: Mapping[str, dist.Distribution | str] | None) -> Priors:
    """Accept `{"spread": dist.Uniform(0, 5)}` and `{"spread": "Uniform(0, 5)"}` alike."""
    parsed = {k: parse_prior(v) if isinstance(v, str) else v for k, v in (priors or {}).items()}
    for name, prior in parsed.items():
        if not isinstance(prior, dist.Distribution):
            raise InputError(f"The prior for {name} is not a NumPyro distribution: {prior!r}.")
    return parsed


def parse_prior(text: str) -> dist.Distribution:
    """A distribution from text such as "Gamma(0.5, 0.05)". Nothing is evaluated."""
    match = re.fullmatch(r"\s*(\w+)\((.*)\)\s*", text)
    if not match or match[1] not in _FAMILIES:
        known = ", ".join(f"{name}({', '.join(args)})" for name, args in _FAMILIES.items())
        raise InputError(f"Cannot read the prior {text!r}. Write one of: {known}.")
    names = _FAMILIES[match[1]]
    try:
        numbers = dict(zip(names, map(float, match[2].split(",")), strict=True))
        if numbers.get("low", -np.inf) >= numbers.get("high", np.inf):
            raise ValueError("low must be below high")
        return getattr(dist, match[1])(**numbers, validate_args=True)
    except ValueError as error:
        raise InputError(
            f"The prior {text!r} needs valid numbers for {', '.join(names)}: {error}"
        ) from error


def describe_prior(prior: dist.Distribution) -> str:
    """Text for `run.json`. `parse_prior` reads it back for the common families."""
    family = type(prior).__name__
    names = _FAMILIES.get(family) or [n for n in prior.arg_constraints if hasattr(prior, n)]
    return f"{family}({', '.join(str(np.asarray(getattr(prior, n)).tolist()) for n in names)})"
