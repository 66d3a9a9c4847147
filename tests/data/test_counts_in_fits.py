"""What fits make of sums over several periods, of totals and of populations."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import jaxepi
from jaxepi.data import Counts, read
from jaxepi.inar import totals
from jaxepi.registry import METHODS
from jaxepi.results import RegionFit
from tests.toy_models import ConstantRate, poisson_counts

INPUTS = Path(__file__).parent / "inputs"


class Sum(jaxepi.AbstractModel):
    def fit_series(self, series, options):
        return RegionFit(state={"sum": np.nansum(series.cases)})


class SumOfSums(Sum):
    fits_sums = True


def test_a_method_that_cannot_fit_sums_names_the_options(cli):
    run = cli("growth", INPUTS / "twice_weekly.csv")
    assert run.status == 2
    assert "--aggregate week" in run.stderr.partition("Error")[2]
    assert (
        "growth       no, it needs a count for each day"
        in cli("check", INPUTS / "twice_weekly.csv").stdout
    )


def test_a_few_sums_are_left_out_with_a_note_unless_the_method_fits_them(daily):
    counts = daily([4, 9, None, 20, *range(24, 64, 4), 30, 66], cumulative=True)
    result = jaxepi.fit(Sum(), counts)
    assert result.states["all"]["sum"] == 66 - 11
    assert result.counts.repairs[-1].kind == "sums_left_out"
    assert_array_equal(result.counts["all"].as_of(5).cases, [4, 5, np.nan, np.nan, 4])
    assert jaxepi.fit(SumOfSums(), counts).states["all"]["sum"] == 66


def test_a_saved_result_keeps_sums_totals_and_populations(tmp_path):
    frame = pd.read_csv(INPUTS / "twice_weekly.csv").assign(population=5000)
    counts = read(pd.concat([frame.assign(region=name) for name in ("a", "Total")]))
    loaded = jaxepi.load(jaxepi.fit(SumOfSums(), counts).save(tmp_path, report=False)).counts
    assert loaded.digest == counts.digest
    assert [(s.is_total, s.population) for s in loaded.values()] == [(False, 5000), (True, 5000)]


def test_reconstructed_totals_leave_out_a_total_region():
    counts = read(INPUTS / "total_region.csv")
    fits = {name: RegionFit(estimates={"true_total": (900, 800, 1000)}) for name in counts}
    assert list(totals.summed(fits, counts)["totals"]["reported_total"]) == [433, 433]


@pytest.mark.slow
def test_a_total_is_fitted_alone_beside_its_pooled_parts():
    parts = poisson_counts({f"r{n}": 2.0 + n / 2 for n in range(6)}, periods=6)
    cases = sum(series.cases for series in parts.values())
    whole = replace(parts["r0"], region="Total", counts={"cases": cases}, is_total=True)
    without, beside = (
        jaxepi.fit(ConstantRate(), counts, pool="partial")
        for counts in (parts, Counts([whole, *parts.values()]))
    )
    pd.testing.assert_frame_equal(beside.tables["pooling"], without.tables["pooling"])
    rate = beside.estimates.query("region == 'Total'")["estimate"].item()
    assert rate == pytest.approx(cases.mean(), rel=0.1)


def test_a_column_of_populations_reaches_growth_unless_the_option_overrides_it():
    counts = read(pd.read_csv(INPUTS / "weekly.csv").assign(population=500))
    for model, size in ((jaxepi.Richards(), 500), (jaxepi.Richards(population=600), 600)):
        assert (
            f"population ({size}) is not above" in jaxepi.fit(model, counts).regions["message"][0]
        )


@pytest.mark.parametrize("method", METHODS.values(), ids=list(METHODS))
def test_the_registry_and_the_model_agree_about_sums(method):
    assert method.model_class().fits_sums == method.fits_sums
    assert method.fits_sums == (method.command in ("infections", "forecast"))
