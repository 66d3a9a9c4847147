"""A region's parameters with their priors, and where the search for them starts."""

from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array

from jaxepi.inference import Parameter, Values
from jaxepi.nmixture.noise import STREAM_OF
from jaxepi.nmixture.params import family
from jaxepi.nmixture.preparation import Data

_NOISY_STEP = 0.7
_USUAL_DRIFT, _USUAL_NOISE = 0.1, 0.4
_DETECTION_FLOOR = 0.003
_UNUSUAL = 5.0
"""A drift or noise of this many times the usual size costs half a unit of log-likelihood."""


def parameters(data: Data) -> dict[str, Parameter]:
    """The priors are wide for the size of the region. Steps are about three standard errors."""
    reported = data.reported

    def step(stream: int) -> Array:
        events = jnp.sum(reported[stream] * reported.cases_seen)
        by_chance = jnp.minimum(4 / jnp.sqrt(events + 1.0), 1.0)
        if data.noisy is None:
            return by_chance
        return jnp.maximum(by_chance, _NOISY_STEP * data.noisy[stream])

    first = jnp.maximum(jnp.maximum(reported.active[0], reported.cases[0]), 10.0)
    usual = jnp.sum(reported.cases * reported.cases_seen) / jnp.sum(reported.cases_seen)
    share, (of_cases, of_recoveries, of_deaths) = dist.Uniform(0.0, 1.0), map(step, range(3))
    declared = {
        "initial_size": Parameter(dist.Gamma(0.5, 0.5 / first), step=0.7),
        "importation": Parameter(dist.HalfNormal(15 + 2 * usual), step=2.0, free=data.imports),
        "spread": Parameter(dist.HalfNormal(2.5), step=of_cases / 2),
        "detection": Parameter(share),
        "mortality": Parameter(share, step=of_deaths),
        "recovery": Parameter(share, step=of_recoveries),
    }
    for name, terms in sorted(data.terms.items()):
        if len(terms.free):
            labels = tuple(str(index + 1) for index in range(len(terms.free)))
            size = of_cases if name in ("spread", "detection") else declared[name].step
            declared[f"{name}_effects"] = Parameter(dist.Normal(), labels, size, terms.free)
    if data.noisy is not None:
        for name, stream in STREAM_OF.items():
            prior = dist.HalfNormal(0.5 if name.endswith("drift") else 1.0)
            declared[name] = Parameter(prior, step=_NOISY_STEP, free=data.noisy[stream])
    return declared


def log_penalty(values: Values, noisy: Any) -> Array:
    """Keeps the moment filter off the limits that its ridges would run to.

    Those are no detection, endless noise, and a drift or noise of exactly zero, which maximum
    likelihood often gives and a profile then cannot leave.
    """
    total = -_DETECTION_FLOOR / values["detection"]
    if noisy is None:
        return total
    for name, stream in STREAM_OF.items():
        square = (values[name] / _usual_size(name)) ** 2
        total -= noisy[stream] * (jnp.log1p(1 / square) + square / _UNUSUAL**2) / 2
    return total


def _usual_size(name: str) -> float:
    return _USUAL_DRIFT if name.endswith("drift") else _USUAL_NOISE


def starts(data: Data, likelihood: str) -> list[Values]:
    """The reported cases' own fates and a steady epidemic, at high and low detection."""
    reported, kind = data.reported, family(likelihood)
    seen, cases = reported.removals_seen, reported.cases[: reported.periods]
    deaths, recoveries = reported.deaths[seen].sum(), reported.recoveries[seen].sum()
    at_risk = max(np.roll(reported.active, 1)[seen].sum(), deaths + recoveries)
    mortality = (deaths + 0.5) / (at_risk + 1)
    recovery = (recoveries + 0.5) / (at_risk - deaths + 1)
    leaving = mortality + recovery * (1 - mortality)
    growth = np.clip((reported.active[1:][seen[1:]].sum() + 1) / (at_risk + 1), 0.7, 1.5)
    known = max(int(reported.carried[0]), 0)
    others: dict[str, Any] = {f"{name}_effects": 0.0 for name in data.terms}
    if data.noisy is not None:
        for name, stream in STREAM_OF.items():
            others[name] = _usual_size(name) * data.noisy[stream]
    return [
        {
            "initial_size": (cases[0] + 1) / share + (kind != "cohort") * known,
            "importation": min(0.05 * cases.mean() + 0.3, 20.0) * data.imports,
            "spread": growth if kind == "published" else max(growth - 1 + leaving, 0.02),
            "detection": share,
            "mortality": mortality * (share if likelihood.endswith("1/p") else 1),
            "recovery": recovery,
            **others,
        }
        for share in _first_detections(data, int(cases.max()))
    ]


def _first_detections(data: Data, peak: int) -> list[float]:
    if data.states is None:
        return [0.7, 0.15]
    if data.states.moving:
        return [0.5]
    shares = [0.5] if data.widened else [0.7, 0.3]
    return [min(max(share, 1.5 * peak / data.states.width), 0.95) for share in shares]
