"""Files that once gave a wrong total without a word. All are simulated."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from jaxepi.data import InputError, Question, Spacing, read

INPUTS = Path(__file__).parent / "inputs"
NAN = np.nan
NEW = [12, 18, 25, 21, 30, 26, 22, 19]
DAYS = pd.date_range("2021-03-01", periods=len(NEW))


def table(**columns):
    return pd.DataFrame({"date": DAYS, **columns})


def first_answer(source, **options):
    with pytest.raises(Question) as question:
        read(source, **options)
    return question.value.choices[0].options


@pytest.mark.parametrize(
    ("arguments", "questions", "totals"),
    [
        ("totals_with_corrections.csv", 1, [367]),
        ("totals_short.csv", 1, [50]),
        ("total_region.csv", 0, [433]),
        ("indicator_rows.csv", 0, [173, 11]),
        ("indicator_rows.csv --duplicates sum", 0, [173, 11]),
        ("indicator_rows.csv --cases count --duplicates sum", 1, [173]),
        ("reporting_triangle.csv", 1, [160]),
        ("reporting_triangle.csv --date reference_date --duplicates sum", 1, [160]),
        ("reporting_triangle.csv --date report_date --duplicates sum", 1, [160]),
        ("reporting_triangle.csv --report-date report_date", 1, [160]),
        ("line_list.csv --duplicates sum", 0, [12]),
        ("count_and_rate.csv", 0, [173]),
        ("blank_code.csv", 0, [264]),
        ("new_last_word.csv", 0, [173]),
        ("new_last_word.csv --cumulative", 0, [173]),
        ("new_last_word.csv --cases confirmados", 1, [173]),
        ("disease_cases.csv", 0, [173]),
        ("twice_weekly.csv", 0, [670]),
        ("twice_weekly.csv --cumulative", 1, [670]),
        ("sitrep_totals.csv", 1, [670]),
        ("sitrep_totals.csv --missing spread --cumulative", 0, [670]),
        ("week_wraps.csv", 0, [524]),
        ("years_among_months.csv", 1, [310]),
        ("season_week.csv", 0, [524]),
        ("week_ranges.csv", 0, [173]),
        ("no_year.csv --year 2021", 0, [173]),
        ("missing_code.csv", 0, [235]),
    ],
)
def test_following_the_first_command_gives_the_right_total(cli, arguments, questions, totals):
    name, *options = arguments.split()
    run = cli("check", INPUTS / name, *options)
    for _ in range(questions):
        assert run.status == 2
        run = cli(*shlex.split(re.search(r"^  jaxepi (.*)", run.stderr, re.MULTILINE)[1]))
    assert run.status == 0, run.stderr
    assert [int(total) for total in re.findall(r" total (\d+),", run.stdout)] == totals


@pytest.mark.parametrize(
    ("columns", "answer"),
    [
        ({"cases": NEW, "cumulative_deaths": [0, 0, 1, 1, 1, 2, 2, 2]}, ["deaths"]),
        ({"Casos acumulados": np.cumsum(NEW), "Muertes": [0] * 7 + [1]}, True),
        ({"cases": np.cumsum(NEW), "change": NEW}, True),
        ({"total_admissions": [5, 9, 8, 14, 20, 27, 31, 40], "occupancy": NEW}, True),
    ],
)
def test_headers_and_neighbours_reveal_short_running_totals(columns, answer):
    assert first_answer(table(**columns)) == {"cumulative": answer}


def test_other_regions_reveal_the_running_totals_of_a_quiet_one():
    busy = np.random.default_rng(0).poisson(5, 60).cumsum()
    frame = pd.DataFrame({"day": range(60), "busy": busy, "quiet": [0] * 55 + [1] * 5})
    assert first_answer(frame, regions="quiet") == {"cumulative": True}


def test_one_region_of_running_totals_among_new_counts_is_named():
    new = np.random.default_rng(0).poisson(9, (60, 6))
    frame = pd.DataFrame(new, columns=list("abcdef")).assign(day=range(60), f=new[:, 5].cumsum())
    assert [r.region for r in read(frame).repairs if r.kind == "looks_cumulative"] == ["f"]


@pytest.mark.parametrize("growth", [0.03, 0.1, 0.25])
@pytest.mark.parametrize("start", [2, 50, 2000])
def test_a_long_rise_in_new_counts_is_not_questioned(start, growth):
    means = start * np.exp(growth * np.arange(45))
    for cases in (np.round(means), *np.random.default_rng(start).poisson(means, (3, 45))):
        assert_array_equal(
            read(pd.DataFrame({"day": range(45), "cases": cases}))["all"].cases, cases
        )


@pytest.mark.parametrize(
    ("header", "cases"),
    [
        ("cases", [110, 112, 117, 121, 118, 120, 127, 139, 150, 157, 171, 196, 238, 280]),
        ("total", [3, 5, 9, 7, 14, 20, 22, 31, 45, 52, 70, 88, 120, 141]),
        ("total", [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 2, 5, 9]),
    ],
)
def test_a_short_rise_that_new_counts_could_make_is_read_with_a_warning(header, cases):
    counts = read(pd.DataFrame({"day": range(14), header: cases}))
    assert_array_equal(counts["all"].cases, cases)
    assert "looks_cumulative" in [repair.kind for repair in counts.repairs]


def test_a_total_that_restarts_each_year_keeps_both_years(read_text):
    weeks = [f"2021-W{week}" for week in range(49, 53)] + [f"2022-W0{week}" for week in (1, 2, 3)]
    rows = "".join(f"{w},{n}\n" for w, n in zip(weeks, [9, 20, 32, 41, 8, 15, 27], strict=True))
    assert_array_equal(
        read_text("week,cases\n" + rows, cumulative=True)["all"].cases, [9, 11, 12, 9, 8, 7, 12]
    )


PARTS = dict(zip("ABCD", np.random.default_rng(1).poisson(30, (4, len(NEW))), strict=True))
WHOLE = sum(PARTS.values())


@pytest.mark.parametrize(
    ("columns", "totals"),
    [
        (PARTS | {"Gesamt": WHOLE + 40}, ["Gesamt"]),
        (PARTS | {"Freedonia": WHOLE + np.eye(8, dtype=int)[3]}, ["Freedonia"]),
        (
            PARTS | {"World": WHOLE, "Asia": PARTS["A"] + PARTS["C"], "Europe": WHOLE - PARTS["A"]},
            ["World", "Asia", "Europe"],
        ),
        (
            {"Ruritania": WHOLE, "Up": PARTS["A"] + PARTS["B"], "A": PARTS["A"], "B": PARTS["B"]}
            | {"Down": PARTS["C"] + PARTS["D"], "C": PARTS["C"], "D": PARTS["D"]},
            ["Ruritania", "Up", "Down"],
        ),
        (PARTS | {"Capital": np.random.default_rng(2).poisson(120, 8)}, []),
        (PARTS | {"ALL": PARTS["A"] // 3}, []),
    ],
)
def test_totals_among_regions_are_marked_and_never_added(columns, totals):
    counts = read(table(**columns))
    assert [name for name, series in counts.items() if series.is_total] == totals
    assert counts.total() == sum(v.sum() for name, v in columns.items() if name not in totals)
    assert read(table(**columns), regions=[*totals, "A"]).total() == PARTS["A"].sum()


def test_a_total_within_each_country_is_marked():
    parts = [("X", "a", PARTS["A"]), ("X", "b", PARTS["B"]), ("X", "", PARTS["A"] + PARTS["B"])]
    parts += [("Y", "c", PARTS["C"]), ("Y", "d", PARTS["D"]), ("Y", "Total", WHOLE - parts[2][2])]
    frame = pd.concat(table(country=c, province=p, deaths=n) for c, p, n in parts)
    assert read(frame).total("deaths") == WHOLE.sum()
    assert read(frame, region="country", duplicates="sum").total("deaths") == WHOLE.sum()


def test_a_total_column_is_never_added_to_its_parts():
    frame = table(region="x", **PARTS, Total=WHOLE)
    assert read(frame).total() == WHOLE.sum()
    assert first_answer(frame, cases="A,B,C,D,Total") == {"cases": "Total"}


A, B, C, D = PARTS.values()
CROSSED = [("f", "0-59", A), ("f", "60+", B), ("m", "0-59", C), ("m", "60+", D)]
MARGINS = [
    ("f", "00+", A + B),
    ("m", "00+", C + D),
    ("both", "0-59", A + C),
    ("both", "60+", B + D),
]


@pytest.mark.parametrize(
    "groups",
    [
        CROSSED,
        MARGINS,
        [*CROSSED, ("both", "00+", WHOLE)],
        [*CROSSED, *MARGINS, ("both", "00+", WHOLE)],
        [*CROSSED, MARGINS[2]],
        [(1, "any", A + B), (2, "any", C + D), (0, "any", WHOLE)],
    ],
)
def test_groups_add_up_to_their_total_once(groups):
    frame = pd.concat(table(sex=sex, age=age, cases=cases) for sex, age, cases in groups)
    assert_array_equal(read(frame, duplicates="sum")["all"].cases, WHOLE)


@pytest.mark.parametrize(
    ("column", "levels", "cause"),
    [
        ("age", ["0-59", "15-34"], "'0-59' overlaps '15-34'"),
        ("version", [1, 2], "versions of one count"),
        ("Indicador", ["PCR", "Camas"], "count different things"),
    ],
)
def test_rows_that_cannot_be_added_name_their_column(column, levels, cause):
    frame = pd.concat(table(**{column: level}, cases=A + n) for n, level in enumerate(levels))
    with pytest.raises(Question, match=f"differ in '{column}'.*{cause}"):
        read(frame, duplicates="sum")


def test_a_kind_of_count_is_one_however_it_is_spelled():
    frame = pd.read_csv(INPUTS / "indicator_rows.csv")
    frame.loc[[0, 2], "indicator"] = ["CASES", "cases."]
    assert read(frame).total() == 173


def test_copied_rows_are_not_advised_to_be_added():
    with pytest.raises(InputError, match="some are copies"):
        read(pd.concat([table(cases=NEW)] * 2))


@pytest.mark.parametrize(
    "columns",
    [
        {"Inzidenz": np.divide(NEW, 7), "Anzahl": NEW, "Einwohner": 9000},
        {"incidence": np.multiply(NEW, 10), "n": NEW},
        {"cases": np.cumsum(NEW), "new_cases": NEW},
        {"hepatitis_cases": NEW, "tests": 500, "cases_per_100k": 2.5},
        {"fips": 6001, "lat": 37.6, "value": NEW},
    ],
)
def test_the_column_of_counts_is_told_from_its_neighbours(columns):
    assert_array_equal(read(table(**columns))["all"].cases, NEW)


def test_names_stand_in_for_a_code_that_one_region_lacks():
    frame = pd.concat(
        table(label=n, country_code=c, cases=NEW) for n, c in (("N", "NO"), ("Ship", ""))
    )
    assert read(frame).regions == ["N", "Ship"]
    counts = read(INPUTS / "blank_code.csv")
    assert {name: s.cases.sum() for name, s in counts.items()} == {
        "Northland": 132,
        "Cruise ship": 132,
    }


@pytest.mark.parametrize(
    ("code", "options"),
    [
        (-999, {}),
        (-99, {}),
        (-1, {}),
        (9999, {}),
        (77, {"missing_codes": 77}),
        (-9999, {"missing": "zero"}),
    ],
)
def test_a_code_for_a_missing_count_is_unobserved(code, options):
    deaths = read(table(deaths=[*NEW[:4], code, *NEW[5:]]), **options)["all"].counts["deaths"]
    assert_array_equal(deaths, [*NEW[:4], NAN, *NEW[5:]])


def test_a_revision_is_not_a_code(daily):
    assert daily([400, 380, -99, 420, -35, 390])["all"].cases.sum() == 1456
    assert daily([2, 0, -1, 3, 1])["all"].cases.sum() == 5
    assert daily([400, 380, -99, 420], missing_codes="none")["all"].cases.sum() == 1101


def test_a_code_in_a_running_total_loses_nothing(daily):
    series = daily([5, 9, -999, 20, 26], cumulative=True)["all"]
    assert_array_equal(series.cases, [5, 4, NAN, 11, 6])
    assert_array_equal(series.spans_of("cases"), [1, 1, 1, 2, 1])


def test_months_are_still_found_beside_a_population():
    counts = read(INPUTS / "disease_cases.csv")
    assert (counts.spacing, counts["North"].population) == (Spacing("month"), 50_000)
