"""Variation beyond chance: rates that drift, and reports that come in clusters and batches."""

from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from jaxtyping import ArrayLike, Float
from scipy.special import expit

from jaxepi.nmixture.params import Params

NoiseChoice = Literal["auto", "none", "extra"]
NOISE_CHOICES: tuple[NoiseChoice, ...] = get_args(NoiseChoice)
SHARE_LIMITS = (1e-15, 1 - 1e-15)

Paths = Float[np.ndarray, "period path"]


class Noise(NamedTuple):
    """Standard deviations per period, on the log scale for spread and the logit for the rest.

    A drift is the step of a random walk that keeps the rate's mean. A noise is forgotten after its
    period: gamma for all new cases, and beta for a probability. All zero is the model of the paper.
    """

    spread_drift: ArrayLike = 0.0
    spread_noise: ArrayLike = 0.0
    detection_noise: ArrayLike = 0.0
    recovery_drift: ArrayLike = 0.0
    recovery_noise: ArrayLike = 0.0
    mortality_drift: ArrayLike = 0.0
    mortality_noise: ArrayLike = 0.0


STREAM_OF = dict(zip(Noise._fields, (0, 0, 0, 1, 1, 2, 2), strict=True))
"""The stream that shows each of them: cases, recoveries or deaths."""


class Shifts(NamedTuple):
    """How far each drifting rate is from its parameter. Recovery is among those who do not die."""

    spread: Any = 0.0
    recovery: Any = 0.0
    mortality: Any = 0.0


def noise_in(values: dict[str, Any]) -> Noise:
    return Noise(**{name: values[name] for name in Noise._fields if name in values})


def log_odds(rates: Any, xp: Any) -> tuple[Any, Any]:
    """Of recovery among those who do not die, and of death."""
    mortality = xp.clip(rates.mortality, *SHARE_LIMITS)
    recovery = xp.clip(rates.recovery / (1 - mortality), *SHARE_LIMITS)
    return xp.log(recovery / (1 - recovery)), xp.log(mortality / (1 - mortality))


def shifted(rates: Any, shifts: Shifts) -> Params:
    recovery, mortality = log_odds(rates, np)
    mortality = expit(mortality + shifts.mortality)
    return rates._replace(
        spread=rates.spread * np.exp(shifts.spread),
        recovery=expit(recovery + shifts.recovery) * (1 - mortality),
        mortality=mortality,
    )


def drifting(rng: np.random.Generator, rates: Any, noise: Any, start: Shifts) -> Params:
    """`rates`, by period and path, on random walks that take their first step from `start`."""
    sizes = (noise.spread_drift, noise.recovery_drift, noise.mortality_drift)
    bases = (np.full_like(rates.spread, -np.inf), *log_odds(rates, np))

    def walk(shift: Any, size: Any, base: Paths) -> Paths:
        steps = []
        for level in base:
            keeping_the_mean = size**2 * (expit(level + shift) - 0.5)
            shift = shift + size * rng.standard_normal(len(level)) + keeping_the_mean
            steps.append(shift)
        return np.array(steps)

    return shifted(rates, Shifts(*map(walk, start, sizes, bases)))


def scattered(rng: np.random.Generator, rates: Any, noise: Any) -> Params:
    """The rates that each period's reports happen to have, around `rates`."""
    recovery, mortality = map(expit, log_odds(rates, np))
    mortality = noisy_share(rng, mortality, noise.mortality_noise**2)
    size = 1 / np.maximum(noise.spread_noise**2, 1e-12)
    clusters = rng.gamma(size, 1 / size, rates.spread.shape)
    return rates._replace(
        importation=rates.importation * clusters,
        spread=rates.spread * clusters,
        detection=noisy_share(rng, rates.detection, noise.detection_noise**2),
        recovery=noisy_share(rng, recovery, noise.recovery_noise**2) * (1 - mortality),
        mortality=mortality,
    )


def noisy_share(rng: np.random.Generator, mean: np.ndarray, variance: Any) -> np.ndarray:
    """Beta draws, whose logit has about this `variance`."""
    mean, variance = np.clip(mean, *SHARE_LIMITS), np.maximum(variance, 1e-12)
    return rng.beta(1 / (variance * (1 - mean)), 1 / (variance * mean))
