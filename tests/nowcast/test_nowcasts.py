"""Whole nowcasts, their backtests and their commands."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import stats

import jaxepi
from benchmarks import nowcast_peers as peers
from jaxepi.data import Counts, Spacing
from jaxepi.nowcast import simulate_reports
from jaxepi.results import QUANTILE_LEVELS

pytestmark = pytest.mark.slow


def read(table, **options):
    table = table.drop(columns="final_cases", errors="ignore")
    return jaxepi.read(table, report_date="report_date", **options)


def finals(table):
    return table.groupby(["region", "date"])["final_cases"].first()


def estimate(result, parameter):
    return result.estimates.set_index("parameter").loc[[parameter]].set_index("region")


@pytest.fixture(scope="module")
def steady():
    return simulate_reports(30, 70, course="steady", seed=11)


@pytest.fixture(scope="module")
def result(steady):
    return jaxepi.fit(jaxepi.Nowcast(saved_draws=1000), read(steady))


def test_intervals_hold_the_final_counts(steady, result):
    rows = result.series.query("quantity == 'cases'").set_index(["region", "date"])
    rows = rows.assign(truth=finals(steady).to_numpy()).groupby("region").tail(14)
    assert 0.9 <= rows["truth"].between(rows["lower"], rows["upper"]).mean() <= 0.985
    assert rows["estimate"].sum() == pytest.approx(rows["truth"].sum(), rel=0.05)
    assert (result.regions["status"] == "ok").mean() > 0.9


def test_late_reports_do_not_look_like_a_fall(result):
    assert estimate(result, "latest_reported")["estimate"].max() < 0.4 * 700
    assert 0.3 < estimate(result, "chance_rising")["estimate"].mean() < 0.7


def test_quantiles_have_the_horizons_up_to_zero(result):
    rows = result.forecasts.query("region == 'region_01' and target == 'cases'")
    assert rows["horizon"].max() == 0 and rows["horizon"].min() < -20
    assert (rows["date"] - pd.to_timedelta(rows["horizon"], "D") == "2024-03-10").all()
    assert (np.diff(rows["value"].to_numpy().reshape(-1, len(QUANTILE_LEVELS))) >= 0).all()


def test_sums_come_from_joint_draws(steady, result):
    draws = result.tables["draws"].query("date > '2024-03-03'")
    weeks = draws.groupby(["region", "draw"])["cases"].sum().unstack()
    own = estimate(result, "latest_total")[["estimate", "lower", "upper"]]
    assert_allclose(own, weeks.quantile([0.5, 0.025, 0.975], axis=1).T, rtol=0.02)
    days = draws.groupby(["region", "date"])["cases"].var().groupby("region").sum()
    assert (weeks.var(axis=1) > days).all()

    total = result.tables["pooled_totals"].set_index("quantity").loc["latest_total"]
    limits = total[["estimate", "lower", "upper"]].to_numpy(float)
    assert_allclose(limits, weeks.sum().quantile([0.5, 0.025, 0.975]), rtol=0.01)
    assert limits[1] < finals(steady).groupby("region").tail(7).sum() < limits[2]


def test_limits_lie_between_those_of_a_known_rate_and_of_the_count_alone():
    generator = np.random.default_rng(0)
    additions = generator.poisson(np.outer(np.full(150, 40), [0.5, 0.3, 0.2]))
    counts = Counts.from_triangles({"a": additions}, "2020-01-06", Spacing("week"))
    found = jaxepi.fit(jaxepi.Nowcast(draws=10_000), counts)
    so_far, latest = additions[-1, 0], estimate(found, "latest_total").loc["a"]
    known, alone = stats.poisson(20), stats.nbinom(so_far, 0.5)
    narrowest, widest = (np.ptp(one.interval(0.95)) for one in (known, alone))
    assert narrowest <= latest["upper"] - latest["lower"] < widest
    assert latest["estimate"] == pytest.approx(so_far + 20, abs=2)
    assert estimate(found, "share_reported").loc["a", "estimate"] == pytest.approx(0.5, abs=0.04)
    assert estimate(found, "longest_delay").loc["a", "estimate"] in (2, 3)


def test_the_median_delay_is_the_simulated_one():
    table = simulate_reports(course="steady", level=2000, weekend=1, corrections=0, pace_noise=0)
    found = estimate(jaxepi.fit(jaxepi.Nowcast(), read(table)), "median_delay")
    assert found["estimate"].item() == pytest.approx(stats.gamma.median(2, scale=3.5), abs=0.2)


def test_a_young_outbreak_gets_wide_intervals(result):
    table = simulate_reports(10, 14, course="rising", seed=12)
    young = jaxepi.fit(jaxepi.Nowcast(separate=True), read(table))
    assert young.regions["reasons"].str.contains("short_history").mean() >= 0.8
    totals, settled = estimate(young, "latest_total"), estimate(result, "latest_total")
    truth = finals(table).groupby("region").tail(7).groupby("region").sum()
    assert truth.between(totals["lower"], totals["upper"]).mean() >= 0.9
    assert (totals["upper"] / totals["lower"]).min() > (settled["upper"] / settled["lower"]).max()


def test_regions_with_few_cases_or_none():
    additions = {"none": np.zeros((30, 3)), "one": np.zeros((30, 3)), "some": np.ones((30, 3))}
    additions["one"][25, 1] = 1
    found = jaxepi.fit(jaxepi.Nowcast(), Counts.from_triangles(additions, "2024-01-01"))
    assert found.regions.set_index("region").loc["none", "reasons"] == "no_cases"
    one = estimate(found, "latest_total").loc["one"]
    assert one["lower"] == one["estimate"] == 1 and one["upper"] < 5


def test_the_verdict_says_when_revisions_disagree():
    additions = np.random.default_rng(1).poisson(np.outer(np.full(60, 500), [0.6, 0.3, 0.1]))
    changed = additions.copy()
    changed[-4:] = changed[-4:, ::-1]
    counts = Counts.from_triangles({"same": additions, "changed": changed}, 1)
    verdicts = jaxepi.fit(jaxepi.Nowcast(separate=True), counts).regions.set_index("region")
    assert verdicts["status"].to_dict() == {"same": "ok", "changed": "weak"}
    assert "delay_changing" in verdicts.loc["changed", "reasons"]
    assert "too low" in verdicts.loc["changed", "message"]


def test_a_line_list_additions_and_snapshots_agree():
    table = simulate_reports(1, 40, course="steady", level=30, corrections=0, weekend=1, seed=3)
    table = table[["date", "report_date", "cases"]]
    line_list = table.loc[table.index.repeat(table["cases"]), ["date", "report_date"]]
    wide = table.pivot(index="date", columns="report_date", values="cases").fillna(0)
    snapshots = wide.cumsum(axis=1).stack().rename("cases").reset_index()
    snapshots = snapshots[snapshots["report_date"] >= snapshots["date"]]
    forms = read(table), read(line_list), read(snapshots, snapshots=True)
    totals = [estimate(jaxepi.fit(jaxepi.Nowcast(), one), "latest_total") for one in forms]
    for other in totals[1:]:
        assert_allclose(other.iloc[0, :3].to_numpy(float), totals[0].iloc[0, :3], rtol=0.03)


def test_nothing_reported_after_the_date_changes_any_output(cli, tmp_path):
    table = simulate_reports(2, 60, seed=4).drop(columns="final_cases")
    later = table["report_date"] > "2024-02-14"
    changed = table.assign(cases=np.where(later, 3 * table["cases"] + 7, table["cases"]))
    changed = pd.concat([changed[~later], changed[later][::2], changed[later].assign(region="new")])
    for name, rows in (("before", table), ("after", changed)):
        rows.to_csv(tmp_path / "reports.csv", index=False)
        options = ("--report-date", "report_date", "--as-of", "2024-02-14", "--out", name)
        assert cli("nowcast", "reports.csv", *options).status == 0
    files = sorted(path.name for path in (tmp_path / "before").glob("*.csv"))
    assert {"forecast.csv", "series.csv", "pooled_totals.csv"} <= set(files)
    for name in files:
        assert (tmp_path / "before" / name).read_text() == (tmp_path / "after" / name).read_text()
    page = (tmp_path / "after" / "report.html").read_text("utf-8")
    assert "are expected in the end" in page and "<figure" in page
    assert cli("report", "after", "--figures").status == 0
    assert (tmp_path / "after" / "report.html").read_text("utf-8").count("data:image/svg+xml") == 2


def test_a_backtest_replays_the_file_as_it_stood(steady):
    table = steady[steady["region"] <= "region_02"]
    counts, day = read(table), "2024-02-10"
    scored = jaxepi.backtest(jaxepi.Nowcast(), counts, origins=f"2024-02-08..{day}", horizon=5)
    assert len(scored.origins) == 6
    assert sorted(set(scored.summary["horizon"])) == list(range(-5, 1))
    then = jaxepi.fit(jaxepi.Nowcast(lookback=5), read(table, as_of=day))
    replayed = scored.forecasts[scored.forecasts["origin"] == day].drop(columns="origin")
    assert_frame_equal(replayed.reset_index(drop=True), then.forecasts, check_dtype=False)

    row = scored.scores[scored.scores["origin"] == day].query("target == 'cases_7_days'").iloc[-1]
    week = table[(table["region"] == row["region"]) & table["date"].between("2024-02-04", day)]
    stood = week.loc[week["report_date"] <= day, "cases"].sum()
    assert row["observed"] == week["cases"].sum()
    assert row["baseline_wis"] == pytest.approx(row["observed"] - stood)


def test_the_backtest_command_beats_the_chain_ladder_on_salmonella(cli, bundled, tmp_path):
    source = bundled / "salmonella_reports.csv"
    run = cli("backtest", "nowcast", source, "--report-date", "report_week", "--origins", 40)
    assert run.status == 0 and "the counts as they stood" in run.stdout
    scores = pd.read_csv(tmp_path / "jaxepi-backtest" / "scores.csv", parse_dates=["origin"])
    rows = pd.read_csv(source, names=["date", "report", "count"], header=0, parse_dates=[0, 1])
    known, levels = peers.running_counts(rows, rows["date"].min(), 7), np.array(QUANTILE_LEVELS)
    origins = np.unique((scores["origin"] - rows["date"].min()).dt.days // 7)
    truth = known[origins[:, None] - np.arange(5), -1]
    assert_array_equal(scores["observed"], truth[:, ::-1].ravel())
    ladder = peers.chain_ladder(known, origins, 5, 1, 10, 26, 1, levels)
    theirs = peers.pinball_score(ladder, truth, levels)
    assert scores.query("horizon < 0")["wis"].mean() < theirs[:, 1:].mean()
    assert 0.9 <= scores["coverage_95"].mean() <= 0.98


def test_the_hubs_score_of_the_counts_as_they_stood(shared):
    known, origins, truths, scored = peers.hub_tasks(shared("data/hubs"))
    stood = [[peers.as_they_stood(one, now, 29, 7) for now in origins] for one in known.values()]
    quantiles = np.repeat(np.array(stood)[..., None], len(peers.HUB_LEVELS), axis=-1)
    scores = jaxepi.scoring.weighted_interval_score(quantiles, truths, list(peers.HUB_LEVELS))
    found = scores[0, 0][scored[0]].mean(), *(one[1:][scored[1:]].mean() for one in scores)
    assert_allclose(found, [1572.7, 98.41, 73.06], rtol=1e-3)


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        ("2024-01-01,2024-01-09,4\n2024-01-02,2024-01-09,5", (), "one report date 2024-01-09"),
        ("2024-01-05,2024-01-01,4\n2024-01-06,2024-01-02,5", (), "row 2, 3"),
        ("2024-01-01,2024-01-02,4\n2024-01-02,2024-01-03,5", ("--horizon", 3), "not forecast"),
        ("2024-01-01,2024-01-02,4\n2024-01-02,2024-01-03,5", ("--draws", 5), "draws must"),
    ],
)
def test_bad_input_is_named(cli, tmp_path, rows, options, words):
    (tmp_path / "reports.csv").write_text(f"date,report_date,cases\n{rows}\n")
    run = cli("nowcast", "reports.csv", "--report-date", "report_date", *options)
    assert run.status == 2 and words in " ".join(run.stderr.split())


def test_a_file_without_report_dates_is_told_what_it_needs(cli, bundled):
    run = cli("nowcast", bundled / "sars_hong_kong_2003.csv")
    assert run.status == 2 and "--report-date" in run.stderr


def test_the_simulated_file_adds_up_to_its_truth(cli, tmp_path):
    run = cli("simulate", "nowcast", "--mean-delay", 2, "--corrections", 0.2, "--out", "made.csv")
    table = pd.read_csv(tmp_path / "made.csv")
    assert run.status == 0 and (table["cases"] < 0).any()
    days = table.groupby("date").agg({"cases": "sum", "final_cases": "first"})
    assert_array_equal(days["cases"][:40], days["final_cases"][:40])
    assert days["cases"].iloc[-1] < days["final_cases"].iloc[-1]


@pytest.mark.parametrize("totals", [[4, 10, 20, 45], [0] * 20 + [2, 6, 12, 16, 24]])
def test_the_curve_settles_on_a_few_weeks_of_cases(totals):
    counts = Counts.from_triangles({"a": np.outer(totals, [2, 1])}, "2024-01-01", Spacing("week"))
    found = jaxepi.fit(jaxepi.Nowcast(), counts)
    latest = estimate(found, "latest_total").loc["a"]
    assert "not_converged" not in found.regions["reasons"].item()
    assert latest["lower"] < 3 * totals[-1] < latest["upper"]


def test_one_restatement_is_not_expected_again():
    additions = np.zeros((60, 60))
    additions[:, 0] = 1000
    additions[np.arange(50), 50 - np.arange(50)] = -300
    found = jaxepi.fit(jaxepi.Nowcast(), Counts.from_triangles({"a": additions}, 1))
    latest = estimate(found, "latest_total").loc["a"]
    assert latest["estimate"] == pytest.approx(1000, rel=0.01)
    assert latest["lower"] <= 1000 <= latest["upper"]
