"""Simulate individual patients, and the daily totals that a hospital would publish of them."""

from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxepi.data import InputError

Shape = Literal["flat", "falling", "rising"]
MAX_PATIENTS = 20_000_000


class Patients(NamedTuple):
    """One record for each patient admitted during `days` days.

    Attributes:
        entry: the day of admission, from 0.
        stay: the day of stay on which they left, from 1; or the days seen, if they have not left.
        died, recovered: how the stay ended. Both are false for someone still in hospital.
    """

    entry: Int[np.ndarray, " patient"]
    stay: Int[np.ndarray, " patient"]
    died: Bool[np.ndarray, " patient"]
    recovered: Bool[np.ndarray, " patient"]
    days: int

    def totals(self) -> dict[str, Int[np.ndarray, " day"]]:
        """Daily occupancy, deaths, recoveries and admissions."""
        last = self.entry + self.stay - 1
        admissions, deaths, recoveries = (
            np.bincount(days, minlength=self.days)
            for days in (self.entry, last[self.died], last[self.recovered])
        )
        return {
            "occupancy": np.cumsum(admissions - deaths - recoveries),
            "deaths": deaths,
            "recoveries": recoveries,
            "admissions": admissions,
        }

    def linked(self) -> tuple[Float[np.ndarray, "entry duration"], ...]:
        """Deaths, recoveries and exposure by entry day and day of stay, for `linked_hazard`."""
        shape = (self.days, self.days)
        cell = np.ravel_multi_index((self.entry, self.stay - 1), shape)
        deaths, recoveries, last_seen = (
            np.bincount(cells, minlength=self.days**2).reshape(shape).astype(float)
            for cells in (cell[self.died], cell[self.recovered], cell)
        )
        return deaths, recoveries, np.cumsum(last_seen[:, ::-1], axis=1)[:, ::-1]


def simulate_patients(
    admissions: Float[np.ndarray, " day"],
    death: Float[np.ndarray, "#entry #duration"],
    recovery: Float[np.ndarray, "#entry #duration"],
    seed: int = 0,
) -> Patients:
    """Admit a Poisson number of patients each day, and follow each until they leave.

    The number of patients is random, so this runs in NumPy, not under `jit`.

    Args:
        admissions: the mean number admitted on each day.
        death, recovery: daily probabilities by entry day and day of stay. They broadcast, and
            the last column holds for all longer stays.
    """
    admissions = np.asarray(admissions, dtype=float)
    days = len(admissions)
    death, recovery, _ = np.broadcast_arrays(death, recovery, np.empty((days, 1)))
    if not ((death >= 0) & (recovery >= 0) & (death + recovery <= 1 + 1e-12)).all():
        raise InputError("The death and recovery hazards must be at least 0, and sum to at most 1.")
    if not ((admissions >= 0).all() and admissions.sum() <= MAX_PATIENTS):
        raise InputError(f"Admissions must be at least 0, and sum to at most {MAX_PATIENTS:,}.")
    random = np.random.default_rng(seed)
    entry = np.repeat(np.arange(days), random.poisson(admissions))
    stay = np.zeros_like(entry)
    died, recovered = np.zeros((2, len(entry)), dtype=bool)
    present = np.arange(len(entry))
    for duration in range(days):
        present = present[entry[present] + duration < days]
        cell = (entry[present], min(duration, death.shape[1] - 1))
        chance = random.random(len(present))
        dying, leaving = chance < death[cell], chance < death[cell] + recovery[cell]
        stay[present] += 1
        died[present], recovered[present] = dying, leaving & ~dying
        present = present[~leaving]
    return Patients(entry, stay, died, recovered, days)


def epidemic_ward(
    days: int,
    admissions: float = 400.0,
    stay: tuple[float, float] = (16.0, 10.0),
    fatality: tuple[float, float] = (0.22, 0.12),
    shape: Shape = "falling",
) -> tuple[Float[np.ndarray, " day"], Float[np.ndarray, "entry duration"], np.ndarray]:
    """The arguments of `simulate_patients` for waves of admissions and care that changes.

    Args:
        admissions: the mean number a day. Waves come every 150 days, with peaks five times the
            troughs.
        stay: the reciprocal of the typical hazard, for the first entry day and for the last.
        fatality: the share of exits that are deaths, for the first entry day and for the last.
        shape: how the hazard varies over a stay. "falling" goes from 1.3 to 0.6 times the typical
            value, and "rising" from 0.6 to 1.3.
    """
    day, duration = np.arange(days), np.arange(min(days, 200))
    waves = 5 ** (np.sin(2 * np.pi * day / 150) / 2)
    progress = (1 - np.cos(np.pi * day / max(days - 1, 1)))[:, None] / 2
    first, late = {"flat": (1.0, 1.0), "falling": (1.3, 0.6), "rising": (0.6, 1.3)}[shape]
    profile = late + (first - late) * np.exp(-duration / max(stay))
    hazard = np.minimum(profile / (stay[0] + (stay[1] - stay[0]) * progress), 1.0)
    dying = fatality[0] + (fatality[1] - fatality[0]) * progress
    return admissions * waves / waves.mean(), hazard * dying, hazard * (1 - dying)
