"""Epidemics from a renewal process with a known R, which is not the model that is fitted."""

import numpy as np
from jaxtyping import Float

from jaxepi.data import Counts, InputError
from jaxepi.infections.assumptions import DELAY_OF, as_disease
from jaxepi.infections.presets import DISEASES
from jaxepi.infections.summaries import generation_weights
from jaxepi.inference.options import check_whole
from jaxepi.numerics.latent.delays import delayed, gamma_delay
from jaxepi.numerics.latent.noise import draw_counts

_WEEKDAYS = np.array([1.15, 1.2, 1.1, 1.05, 1.05, 0.8, 0.65])
_WEEKDAY_STRENGTH = {"cases": 1.0, "admissions": 0.4, "deaths": 0.3}
_SEEDING_DAYS, _SEEDED_SHARE, _OFFSPRING_DISPERSION = 7, 1e-5, 0.5


def simulate_epidemics(
    regions: int = 1,
    days: int = 180,
    *,
    disease: str = "covid-19",
    population: float = 1e6,
    ascertainment: tuple[float, float] = (0.15, 0.45),
    fatality: float = 0.01,
    admission_rate: float = 0.03,
    dispersion: float = 0.03,
    unseen_days: int = 0,
    seed: int = 0,
) -> Counts:
    """Daily cases, admissions and deaths, with the truth as covariates.

    Transmission is relaxed and tightened at random times, some of them abruptly, and infections
    cluster and run out of people. The covariates are `true_infections`,
    `true_reproduction_number`, `true_ascertainment` and `population`.

    Args:
        disease: whose generation time and delays to use.
        ascertainment: the share reported at first and at last. It changes over about two months.
        dispersion: of the reports, beyond their weekday pattern.
        unseen_days: days of the epidemic before the file opens, after a week of imported cases.
    """
    check_whole("regions", regions, 1, 10_000)
    check_whole("days", days, 5, 20_000)
    check_whole("unseen_days", unseen_days, 0, 20_000)
    check_whole("seed", seed, 0, 2**32 - 1)
    if not all(0 < share <= 1 for share in (*ascertainment, fatality, admission_rate)):
        raise InputError("The ascertainment, fatality and admission rate must be shares above 0.")
    if not (100 <= population <= 1e11 and 0 <= dispersion <= 10):
        raise InputError("The population must be at least 100, and the dispersion from 0 to 10.")
    unseen_days += _SEEDING_DAYS
    known, length = DISEASES[as_disease(disease) or ""], unseen_days + days
    mean, sd = known["generation_time"].value
    weights = generation_weights(mean, sd, 40)
    weekdays = _WEEKDAYS[(np.arange(length) - unseen_days) % 7]
    tables = {}
    for number in range(regions):
        generator = np.random.default_rng([seed, number])
        infections, reproduction = _renewal(generator, weights, population, length)
        turn = unseen_days + generator.uniform(0.25, 0.75) * days
        progress = (1 + np.tanh((np.arange(length) - turn) / 30)) / 2
        reported = ascertainment[0] + (ascertainment[1] - ascertainment[0]) * progress
        table = {}
        for stream, rate in zip(DELAY_OF, (reported, admission_rate, fatality), strict=True):
            mean, sd = known[DELAY_OF[stream]].value
            expected = delayed(infections * rate, gamma_delay(mean, sd, 120))
            expected *= 1 + _WEEKDAY_STRENGTH[stream] * (weekdays - 1)
            table[stream] = draw_counts(generator, expected, dispersion)
        table |= {
            "population": np.full(length, population),
            "true_infections": infections,
            "true_reproduction_number": reproduction.round(4),
            "true_ascertainment": reported.round(4),
        }
        name = f"region_{number + 1}" if regions > 1 else "all"
        tables[name] = {column: values[unseen_days:] for column, values in table.items()}
    return Counts.from_arrays(tables, start="2021-01-04")


def _renewal(
    generator: np.random.Generator, weights: np.ndarray, population: float, days: int
) -> tuple[Float[np.ndarray, " day"], Float[np.ndarray, " day"]]:
    """Infections and R. Each phase of growth or decline lasts until it has had its effect."""
    generation = weights @ np.arange(len(weights))
    infections, reproduction = np.zeros(len(weights) + days), np.zeros(days)
    seeded, left = max(_SEEDED_SHARE * population, 2.0), population
    level = target = generator.uniform(1.3, 1.9)
    low, high, pace = 3 * seeded, seeded * generator.uniform(30, 150), 1.0
    for day in range(days):
        pressure = infections[day + 1 : day + len(weights)] @ weights[:0:-1]
        effective = target * left / population
        if pressure > high if effective > 1 else pressure < low:
            target = generator.uniform(*((0.6, 0.9) if effective > 1 else (1.15, 1.6)))
            target *= population / max(left, population / 3)
            low, high = seeded * generator.uniform(3, 15), seeded * generator.uniform(30, 150)
            pace = generator.choice([1.0, 1 / generation, 0.3 / generation])
        level += pace * (target - level)
        reproduction[day] = level * left / population
        mean = reproduction[day] * pressure + seeded * (day < _SEEDING_DAYS)
        new = draw_counts(generator, mean, 1 / max(_OFFSPRING_DISPERSION * pressure, 1.0))
        infections[len(weights) + day] = min(float(new), left)
        left -= infections[len(weights) + day]
    return infections[len(weights) :], reproduction
