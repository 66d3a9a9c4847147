"""Hub files that follow a hub's `tasks.json`, and never cost another round its file."""

import copy
import json

import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest

import jaxepi
from jaxepi.data import Spacing
from jaxepi.scoring import check_hub, hub_table, write_hub

SATURDAYS = [str(np.datetime64("2024-01-06") + 7 * week) for week in range(30)]
LEVELS = [0.025, 0.125, 0.5, 0.975]


def optional(values):
    return {"required": None, "optional": values}


def task(target, outputs):
    return {
        "task_ids": {
            "origin_date": optional(SATURDAYS),
            "target": optional([target]),
            "horizon": {"required": [0, 1], "optional": [2]},
            "location": optional(["01", "02"]),
            "age_group": optional(["all"]),
            "target_end_date": optional(SATURDAYS),
        },
        "output_type": outputs,
        "target_metadata": [
            {
                "target_id": target,
                "target_keys": {"target": target},
                "target_units": "count",
                "is_step_ahead": True,
                "time_unit": "week",
            }
        ],
    }


QUANTILE = {
    "output_type_id": {"required": LEVELS},
    "is_required": True,
    "value": {"type": "integer", "minimum": 0},
}
PMF = {
    "output_type_id": {"required": ["up", "down"]},
    "is_required": True,
    "value": {"type": "double"},
}
TASKS = {
    "rounds": [
        {
            "round_id_from_variable": True,
            "round_id": "origin_date",
            "model_tasks": [task("inc hosp", {"quantile": QUANTILE}), task("trend", {"pmf": PMF})],
            "submissions_due": {"relative_to": "origin_date", "start": -6, "end": -3},
        }
    ]
}


def fitted(lengths, start="2024-01-06", spacing=Spacing("week"), **options):  # noqa: B008
    rng = np.random.default_rng(0)
    regions = {name: {"cases": rng.poisson(100, length)} for name, length in lengths.items()}
    return jaxepi.fit(
        jaxepi.Forecast(), jaxepi.Counts.from_arrays(regions, start, spacing), **options
    )


@pytest.fixture(scope="module")
def uneven():
    """Region 02 ends a week before the others' 9 March."""
    return fitted({"1": 10, "02": 9, "elsewhere": 10})


@pytest.fixture(scope="module")
def table(uneven):
    with pytest.warns(UserWarning, match="Left out.*elsewhere"):
        return hub_table(uneven, tasks=TASKS)


def test_the_tasks_decide_the_round_locations_horizons_levels_and_types(table, tmp_path):
    (path,) = write_hub(table, tmp_path, team="a", model="b", format="parquet")
    assert path.name == "2024-03-16-a-b.parquet"
    written = pyarrow.parquet.read_table(path)
    assert str(written.schema.field("output_type_id").type) == "string"
    rows = written.to_pandas()
    assert len(rows) == 2 * 3 * 4 and set(rows["age_group"]) == {"all"}
    assert rows["output_type_id"].unique().tolist() == ["0.025", "0.125", "0.5", "0.975"]
    assert rows.groupby("location")["horizon"].unique().map(list).to_dict() == {
        "01": [0, 1, 2],
        "02": [0, 1, 2],
    }
    days = pd.to_datetime(rows["target_end_date"]) - pd.to_datetime(rows["origin_date"])
    assert (days.dt.days == 7 * rows["horizon"]).all()


def test_levels_stay_numbers_in_a_hub_of_quantiles_alone(uneven):
    tasks = copy.deepcopy(TASKS)
    del tasks["rounds"][0]["model_tasks"][1]
    assert hub_table(uneven, tasks=tasks, notify=print)["output_type_id"].dtype == float


def test_a_region_that_ends_early_joins_the_newest_round(uneven):
    rows = hub_table(uneven, targets={"cases": "x"})
    assert set(rows["reference_date"]) == {pd.Timestamp("2024-03-09")}
    late = rows.query("location == '02' and output_type_id == 0.5")
    assert late["horizon"].tolist() == [1, 2, 3, 4]
    own = uneven.forecasts.query("region == '02' and target == 'cases' and quantile == 0.5")
    assert late["value"].tolist()[:3] == own["value"].tolist()[1:]
    assert uneven.forecasts["horizon"].max() == 4


def test_weeks_dated_by_their_start_and_days_find_the_hubs_weeks():
    by_start = hub_table(fitted({"01": 10}, "2023-12-31"), tasks=TASKS)
    by_day = hub_table(fitted({"01": 70}, "2023-12-31", Spacing(), horizon=21), tasks=TASKS)
    for rows, median in ((by_start, 100), (by_day, 700)):
        assert rows["target_end_date"].unique().astype(str).tolist() == SATURDAYS[10:13]
        assert rows["value"].iloc[2] == pytest.approx(median, rel=0.15)
    with pytest.raises(jaxepi.InputError, match="weeks end on another day"):
        hub_table(fitted({"01": 10}, "2024-01-01"), tasks=TASKS)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows: rows.drop(columns="age_group"), "The columns must be"),
        (lambda rows: rows.astype({"output_type_id": float}), "must have the type character"),
        (lambda rows: rows.iloc[1:], "requires the output_type_id 0.025"),
        (lambda rows: rows[rows["horizon"] != 1], "requires the horizon 1"),
        (lambda rows: pd.concat([rows, rows.iloc[:1]], ignore_index=True), "Two rows"),
        (lambda rows: rows.assign(location=rows["location"].replace("02", "2")), "no task for"),
        (lambda rows: rows.assign(value=rows["value"] - 1000), "minimum 0"),
        (lambda rows: rows.assign(value=rows["value"] + 0.5), "type integer"),
        (lambda rows: rows.assign(value=1000 - rows["value"]), "quantiles fall"),
        (lambda rows: rows.assign(origin_date=pd.Timestamp("2024-03-17")), "no round 2024-03-17"),
    ],
)
def test_the_check_finds_each_fault(table, spoil, message):
    assert check_hub(table, TASKS) == []
    assert message in " ".join(check_hub(spoil(table), TASKS))


def test_what_the_hub_would_refuse_is_not_written(cli, tmp_path):
    fitted({"01": 10}, horizon=1).save("short", report=False)
    (tmp_path / "tasks.json").write_text(json.dumps(TASKS))
    (tmp_path / "broken.json").write_text("{}")
    for tasks, message in (
        ("tasks.json", "requires the horizon 1"),
        ("broken.json", "not a hub's"),
    ):
        run = cli("hub", "short", "--tasks", tasks, "--team", "a", "--model", "b")
        assert run.status == 2 and message in " ".join(run.stderr.split())
    assert not (tmp_path / "model-output").exists()


def test_another_rounds_file_is_replaced_only_when_asked(table, tmp_path):
    def write(rows, **options):
        return write_hub(rows, tmp_path, team="a", model="b", **options)

    changed = table.assign(value=table["value"] + 1)
    following = table.assign(origin_date=pd.Timestamp("2024-03-23"))
    write(changed)
    (path,) = write(table)
    submitted = path.read_bytes()
    for rows in (changed.query("location == '01'"), pd.concat([changed, following])):
        with pytest.raises(jaxepi.InputError, match="--replace"):
            write(rows)
    assert list(path.parent.iterdir()) == [path]
    write(following)
    with pytest.raises(jaxepi.InputError, match="--replace"):
        write(changed)
    assert write(table) == [path] and path.read_bytes() == submitted
    write(changed, replace=True)
    assert path.read_bytes() != submitted


@pytest.mark.slow
def test_a_flusight_round_passes_the_hubs_checks(shared, cli, tmp_path):
    rows = pd.read_csv(shared("data/hubs/flusight_snapshots.csv.gz"), dtype={"region": str})
    counts = jaxepi.read(rows[rows["as_of"] == "2023-12-13"].drop(columns="as_of"))
    jaxepi.fit(jaxepi.Forecast(paths=100), counts).save("round", report=False)
    tasks = shared("data/hubs/flusight_tasks.json")
    for form in ("csv", "parquet"):
        assert (
            cli(
                "hub", "round", "--tasks", tasks, "--team", "a", "--model", "b", "--format", form
            ).status
            == 0
        )
    stem = tmp_path / "model-output" / "a-b" / "2023-12-16-a-b"
    dates = ["reference_date", "target_end_date"]
    text = pd.read_csv(
        f"{stem}.csv", dtype={"location": str, "output_type_id": str}, parse_dates=dates
    )
    parquet = pyarrow.parquet.read_table(f"{stem}.parquet").to_pandas(date_as_object=False)
    assert check_hub(text, tasks) == check_hub(parquet, tasks) == []
    pd.testing.assert_frame_equal(text, parquet, check_dtype=False)
    assert text["output_type"].value_counts().to_dict() == {"sample": 52 * 400, "quantile": 52 * 92}
    assert set(text["target"]) == {"wk inc flu hosp"} and set(text["horizon"]) == {0, 1, 2, 3}


def test_without_tasks_the_released_defaults_hold(uneven):
    spelled_out = hub_table(uneven, shift_days=0, first_horizon=1)
    pd.testing.assert_frame_equal(hub_table(uneven), spelled_out)
