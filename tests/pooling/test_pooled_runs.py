"""What a pooled run accepts, records and survives."""

import numpy as np
import pandas as pd
import pytest

import jaxepi
from benchmarks.pooling_accuracy import simulate
from jaxepi.data.writing import write_csv
from tests.toy_models import ConstantRate, Product, poisson_counts

RATES = {f"r{index}": 2.0 + index / 2 for index in range(6)}


@pytest.fixture(scope="module")
def counts():
    return poisson_counts(RATES, periods=6)


@pytest.fixture(scope="module")
def result(counts):
    return jaxepi.fit(ConstantRate(), counts, pool="partial", horizon=2)


def test_order_and_regions_that_cannot_be_fitted_change_nothing(counts, result):
    columns = {name: {"cases": counts[name].cases} for name in reversed(RATES)}
    columns |= {"empty": {"cases": np.zeros(6)}, "broken": {"cases": np.full(6, 777.0)}}

    class Picky(ConstantRate):
        def starts(self, data):
            return [{"rate": np.nan if data["cases"][0] == 777 else 1.0}]

    other = jaxepi.fit(Picky(), jaxepi.Counts.from_arrays(columns, "2020-03-02"), pool="partial")
    assert list(other.regions["status"]) == ["ok"] * 6 + ["skipped", "failed"]
    assert other.run["pooling"]["regions"] == 6
    pd.testing.assert_frame_equal(other.tables["pooling"], result.tables["pooling"])
    pd.testing.assert_frame_equal(other.estimates[::-1].reset_index(drop=True), result.estimates)


def test_a_saved_result_keeps_the_pooling_and_forecasts_again(result, tmp_path):
    loaded = jaxepi.load(result.save(tmp_path, report=False), model=ConstantRate())
    assert loaded.run["options"]["pool"] == "partial"
    assert loaded.run["options"]["pooled"] == loaded.run["pooling"]["partial"] == ["rate"]
    assert list(loaded.tables["pooling"]["statistic"]) == ["mean", "spread", "new_region"]
    loaded.forecasts = loaded.forecasts[:0]
    assert list(loaded.forecast(2)["value"]) == list(result.forecasts["value"])


def test_a_resumed_run_gives_the_same_result_and_refuses_other_pooling(counts, result, tmp_path):
    def interrupt(region, outcome):
        raise KeyboardInterrupt

    def fit(**options):
        return jaxepi.fit(ConstantRate(), counts, horizon=2, checkpoint=tmp_path, **options)

    with pytest.raises(KeyboardInterrupt):
        fit(pool="partial", progress=interrupt)
    with pytest.raises(jaxepi.InputError, match="pool changed"):
        fit(pool="shared", resume=True)
    resumed = fit(pool="partial", resume=True)
    assert resumed.run["resumed_regions"] == 1
    pd.testing.assert_frame_equal(resumed.estimates, result.estimates)


@pytest.mark.slow
def test_a_dask_client_gives_the_same_result(counts, result):
    distributed = pytest.importorskip("distributed")
    settings = {"processes": False, "protocol": "tcp", "host": "127.0.0.1"}
    settings |= {
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with distributed.Client(n_workers=1, threads_per_worker=1, **settings) as client:
        other = jaxepi.fit(ConstantRate(), counts, pool="partial", executor=client)
    pd.testing.assert_frame_equal(other.estimates, result.estimates)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (ConstantRate(), {"pool": "all"}, "'shared' or 'partial', not 'all'"),
        (ConstantRate(), {"pool": None, "pooled": "rate"}, "needs pool"),
        (ConstantRate(), {"pooled": "rat"}, "no such parameter. ConstantRate can pool: rate"),
        (Product(), {"evidence": jaxepi.Evidence("size", 9, 8, 10)}, "counted once for each"),
        (jaxepi.ReportingDelays(), {}, "ReportingDelays cannot pool"),
        (jaxepi.HospitalStay(), {}, "HospitalStay cannot pool"),
        (jaxepi.HiddenINAR.paper(), {}, "one region at a time"),
        (jaxepi.NMixture.paper(), {}, "one region at a time"),
        (jaxepi.NMixture(), {"pooled": "spread_effects"}, "coefficients cannot be pooled"),
        (jaxepi.Richards.paper(population=1e6), {}, "one region at a time"),
        (jaxepi.Richards(), {"pooled": "final_size"}, "limits depend on each region's data"),
    ],
)
def test_what_cannot_be_pooled_is_refused(counts, model, options, message):
    with pytest.raises(jaxepi.InputError, match=message):
        jaxepi.fit(model, counts, **({"pool": "shared"} | options))


def test_one_region_is_not_a_group():
    with pytest.raises(jaxepi.InputError, match=r"at least two regions.*b: Every count is zero"):
        jaxepi.fit(ConstantRate(), poisson_counts({"a": 3.0, "b": 0.0}, 6), pool="partial")


@pytest.mark.long
def test_finished_waves_tell_an_early_one_its_final_size(cli, tmp_path):
    rng, days = np.random.default_rng(0), np.arange(59)
    sizes, columns = {"early": 1000, "a": 400, "b": 800, "c": 1500, "d": 600}, {}
    for name, size in sizes.items():
        total = size / (1 + ((size / 5) ** 0.6 - 1) * np.exp(-0.18 * days)) ** (1 / 0.6)
        cases = rng.poisson(np.diff(total))
        columns[name] = {"cases": np.r_[np.zeros(40), cases[:18]] if name == "early" else cases}
    write_csv(jaxepi.Counts.from_arrays(columns, "2020-03-02").to_frame(), tmp_path / "in.csv")

    run = cli("growth", "in.csv", "--pool", "shared", "--pooled", "growth_rate, shape")
    assert run.status == 0
    assert "final_size over 5 regions" in run.stdout
    result = jaxepi.load("jaxepi-result")
    truths = {"growth_rate": 0.3, "shape": 0.6}
    for row in result.tables["pooling"].itertuples():
        assert abs(row.estimate - truths[row.parameter]) < 3 * row.std_error < 0.4 * row.estimate
    early = result.estimates.set_index(["region", "parameter"]).loc["early", "final_size"]
    assert 500 < early["lower"] < 1000 < early["upper"] < 3000
    total = result.tables["pooled_totals"].set_index("quantity").loc["final_total"]
    assert total["lower"] < sum(sizes.values()) < total["upper"] < 1.6 * total["lower"]
    assert result.forecast(3)["region"].nunique() == 5


@pytest.mark.long
def test_shared_detection_leaves_the_other_rates_to_vary_and_sums_active_cases():
    counts, _ = simulate(seed=0, regions=6)
    result = jaxepi.fit(jaxepi.NMixture(max_count=63), counts, pool="shared")
    assert result.run["pooling"]["shared"] == ["detection"]
    assert "importation" in result.run["pooling"]["partial"]
    values = result.estimates.pivot(index="region", columns="parameter", values="estimate")
    assert np.ptp(values["detection"]) < 1e-9 < np.ptp(values["importation"])
    last = result.series.query("quantity == 'active_cases'").groupby("region").last()
    (total,) = result.tables["pooled_totals"].itertuples()
    assert total.estimate == pytest.approx(last["estimate"].sum(), rel=0.1)
    # Wider than for independent errors, and narrower than for one error in all.
    reach = last["upper"] - last["lower"]
    assert np.linalg.norm(reach) < total.upper - total.lower < reach.sum()
