"""Exits that the ward cannot have had, and exits that are derived."""

import numpy as np
import pytest

import jaxepi
from jaxepi.hazard import HospitalStay, simulate_patients
from jaxepi.hazard.foreign_exits import find_foreign_exits
from jaxepi.hazard.simulation import epidemic_ward
from jaxepi.hazard.ward import judge_totals, prepare_ward
from jaxepi.inference import FitOptions

DAY = np.arange(120)
WAVE = 1 + 150 * np.exp(-(((DAY - 35) / 15) ** 2))
TRUE = simulate_patients(WAVE, 0.02, 0.06).totals()
ADMISSIONS = TRUE.pop("admissions")
AT_HOME = np.random.default_rng(1).poisson(2 * np.roll(WAVE, 35) * (DAY >= 35))


def counts_of(columns):
    return jaxepi.Counts.from_arrays({"all": columns}, start="2021-01-04")


def signs(series):
    found = find_foreign_exits(prepare_ward(series, weekdays=True))
    return " ".join(map(str, found.figures["signs"])) if found else ""


def in_batches(counts, last_days):
    return np.diff(np.maximum.accumulate(np.cumsum(counts) * last_days), prepend=0)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"admissions": ADMISSIONS}, f"allow {(TRUE['deaths'] + TRUE['recoveries'])[1:].sum():,}"),
        ({"cases": np.round(3 * WAVE)}, "recent cases"),
        ({"recoveries": TRUE["recoveries"] + 400 * np.isin(DAY, (95, 103))}, "left a ward of"),
        ({"recoveries": TRUE["recoveries"] + 10 * (AT_HOME // 8) + 40 * (DAY % 3)}, "beds"),
    ],
    ids=["admissions", "cases", "beds", "occupancy"],
)
def test_each_sign_is_named(changes, words):
    mixed = TRUE | {"recoveries": TRUE["recoveries"] + AT_HOME} | changes
    assert words in signs(counts_of(mixed)["all"])


@pytest.mark.parametrize(
    "changes",
    [
        {"admissions": ADMISSIONS},
        {"cases": ADMISSIONS},
        {"cases": np.roll(ADMISSIONS, 5)},
        {"cases": ADMISSIONS // 4},
        {"recoveries": TRUE["recoveries"] // 2},
        {"recoveries": in_batches(TRUE["recoveries"], DAY % 7 == 0)},
        {"recoveries": in_batches(TRUE["recoveries"], (DAY < 50) | (DAY > 54))},
        {"occupancy": np.full(len(DAY), 2000)},
    ],
    ids=["balanced", "all admitted", "late", "missed", "lost", "weekly", "backlog", "full"],
)
def test_other_faults_are_not_taken_for_them(changes):
    assert not signs(counts_of(TRUE | changes)["all"])


def test_true_wards_show_no_sign():
    random = np.random.default_rng(7)
    for seed in range(40):
        ward = epidemic_ward(90, 2 ** random.uniform(0, 7), tuple(random.uniform(1.5, 20, 2)))
        totals = simulate_patients(*ward, seed=seed).totals()
        totals["cases"] = totals.pop("admissions") * random.integers(1, 4)
        assert not signs(counts_of(totals)["all"])


def test_every_italian_region_has_them_and_france_has_none(shared):
    italy = jaxepi.read(shared("data/surveys/italy_counts.csv"), end="2020-07-15")
    assert sum(bool(signs(series)) for series in italy.values()) == 21
    assert not signs(jaxepi.read(shared("data/tidy/france_hospitals.csv"))["all"])


def test_a_negative_balance_comes_off_later_exits():
    occupancy = TRUE["occupancy"] + 30 * (DAY == 100)
    series = counts_of({"occupancy": occupancy, "admissions": ADMISSIONS})["all"]
    ward = prepare_ward(series, weekdays=True, derive_exits=True)
    assert ward.exits.min() == 0
    assert ward.exits.sum() == (TRUE["deaths"] + TRUE["recoveries"])[ward.start :].sum()
    assert [finding.code for finding in judge_totals(ward)] == ["exits_derived", "negative_exits"]


def test_deriving_exits_needs_admissions():
    with pytest.raises(jaxepi.InputError, match="column of admissions to derive"):
        HospitalStay(derive_exits=True).check(counts_of(TRUE), FitOptions())
