"""Known counts in random layouts and forms are read right, given true answers."""

import csv
import datetime
import io
import random
from dataclasses import dataclass, field

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxepi.data import Question, read

NAMES = ["NA", "007", "Cádiz", "Korea, South", "a;b", "=SUM(A1)", "Somme", "Zürich"]
WORDS = [
    dict(zip(["date", "region", "cases", "deaths", "group", "report", "all"], words, strict=True))
    for words in (
        ("date", "region", "cases", "deaths", "age_group", "report_date", "Total"),
        ("Fecha", "Provincia", "Casos", "Fallecidos", "Sexo", "fecha_reporte", "Todos"),
        ("Datum", "Landkreis", "Fälle", "Todesfälle", "Gruppe", "Datenstand", "Insgesamt"),
        ("Date", "Département", "Nombre de cas", "Décès", "Classe", "as_of", "Ensemble"),
        ("data", "Regione", "casi", "decessi", "fascia", "version", "Totale"),
    )
]
DAY_FORMS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d %b %Y", "%Y%m%d", "%Y-%m-%dT%H:%M"]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "cp1252"]


@dataclass
class Truth:
    """`counts[stream][region, period]`, and the options that describe the file truly."""

    rng: np.random.Generator
    words: dict
    names: list
    dates: list
    counts: dict
    options: dict = field(default_factory=dict)
    total_region: str | None = None

    @property
    def step(self):
        return self.dates[1] - self.dates[0]

    def header(self, *roles):
        return [self.words.get(role, role) for role in roles]

    def cells(self):
        for region, name in enumerate(self.names):
            for period, date in enumerate(self.dates):
                yield date, name, [int(one[region, period]) for one in self.counts.values()]

    def only(self, stream):
        self.counts = {stream: self.counts[stream]}

    def split(self, count, parts):
        return self.rng.multinomial(count, parts).tolist()


def random_truth(seed):
    rng, chooser = np.random.default_rng(seed), random.Random(seed)
    step, length = chooser.choice([1, 7]), chooser.randrange(32, 45)
    first = datetime.date(2019, 12, 30) + datetime.timedelta(7 * chooser.randrange(150))
    names = chooser.sample(NAMES, chooser.randrange(2, 5))
    wave = 1.2 + np.sin(np.arange(length) / rng.uniform(3, 12) + rng.uniform(0, 6, (len(names), 1)))
    means = wave * rng.uniform(1, 3, (len(names), 1)) * chooser.choice([3, 30, 3000])
    counts = {"cases": 1 + rng.poisson(rng.gamma(20, means / 20)), "deaths": rng.poisson(means / 9)}
    dates = [first + datetime.timedelta(step * period) for period in range(length)]
    return Truth(rng, chooser.choice(WORDS), names, dates, counts), chooser


def long(truth):
    return [truth.header("date", "region", *truth.counts)] + [
        [date, name, *counts] for date, name, counts in truth.cells()
    ]


def by_region(truth):
    truth.only("cases")
    rows = zip(truth.dates, truth.counts["cases"].T.tolist(), strict=True)
    return [truth.header("date", *truth.names)] + [[date, *counts] for date, counts in rows]


def by_date(truth):
    rows = [
        [name, truth.words[stream], *counts[region].tolist()]
        for stream, counts in truth.counts.items()
        for region, name in enumerate(truth.names)
    ]
    return [truth.header("region", "type", *truth.dates), *rows]


def indicator_rows(truth):
    return [truth.header("date", "region", "variable", "value")] + [
        [date, name, truth.words[stream], count]
        for date, name, counts in truth.cells()
        for stream, count in zip(truth.counts, counts, strict=True)
    ]


def strata(truth):
    total = [[], [truth.words["all"]], ["X9"]][truth.rng.integers(3)]
    truth.options["duplicates"] = "sum"
    rows = [truth.header("date", "region", "group", *truth.counts)]
    for date, name, counts in truth.cells():
        parts = zip(*(truth.split(count, [0.2, 0.3, 0.5]) for count in counts), strict=True)
        rows += [[date, name, group, *part] for group, part in zip("ABC", parts, strict=True)]
        rows += [[date, name, group, *counts] for group in total]
    return rows


def reports(truth, snapshots):
    truth.options |= {"snapshots": snapshots, "date": truth.words["date"]}
    truth.options["report_date"] = truth.words["report"]
    rows = [truth.header("date", "report", "region", *truth.counts)]
    for date, name, counts in truth.cells():
        parts = np.array([truth.split(count, [0.3, 0.45, 0.15, 0.1]) for count in counts]).T
        for delay, part in enumerate(parts.cumsum(axis=0) if snapshots else parts):
            if snapshots or part.any():
                rows.append([date, date + delay * truth.step, name, *part.tolist()])
    return rows


def additions(truth):
    return reports(truth, snapshots=False)


def snapshots(truth):
    return reports(truth, snapshots=True)


def line_list(truth):
    truth.counts = {"cases": 1 + truth.counts["cases"] % 4}
    truth.options["date"] = truth.words["date"]
    cases = [(date, name) for date, name, (count,) in truth.cells() for _ in range(count)]
    identifier = ["id", "case_number", "Patient ID"][truth.rng.integers(3)]
    return [truth.header(identifier, "date", "region", "age", "report")] + [
        [number, date, name, int(truth.rng.integers(90)), date + truth.step * (number % 3)]
        for number, (date, name) in enumerate(cases, 1)
    ]


LAYOUTS = [long, by_region, by_date, indicator_rows, strata, additions, snapshots, line_list]


def random_file(seed):
    """The file, the truth about it, and the new counts of each region that is not a total."""
    truth, chooser = random_truth(seed)
    layout = LAYOUTS[seed % len(LAYOUTS)]
    if layout is not line_list and chooser.random() < 0.4:
        truth.total_region = chooser.choice([truth.words["all"], "Iberia"])
        truth.names = [*truth.names, truth.total_region]
        truth.counts = {s: np.vstack([c, c.sum(axis=0)]) for s, c in truth.counts.items()}
    new = truth.counts
    truth.options["cumulative"] = layout in LAYOUTS[:4] and chooser.random() < 0.5
    if truth.options["cumulative"]:
        truth.counts = {stream: counts.cumsum(axis=1) for stream, counts in new.items()}
    header, *body = layout(truth)
    new = truth.counts if layout is line_list else {stream: new[stream] for stream in truth.counts}

    form = chooser.choice(DAY_FORMS + ["%G-W%V"] * (truth.step.days == 7))
    form = "%Y-%m-%d" if layout is by_date and form == "%Y%m%d" else form
    truth.options["date_order"] = "mdy" if form.startswith("%m") else "dmy"
    rows = [header, *chooser.choice([body, body[::-1], chooser.sample(body, len(body))])]
    text = io.StringIO()
    csv.writer(text, delimiter=chooser.choice(",;\t|")).writerows(
        [cell.strftime(form) if isinstance(cell, datetime.date) else cell for cell in row]
        for row in rows
    )
    return text.getvalue().encode(chooser.choice(ENCODINGS)), truth, new


def read_with_true_answers(data, true_options):
    options = {}
    for _ in range(4):
        try:
            return read(io.BytesIO(data), **options)
        except Question as question:
            true = [c for c in question.choices if c.options.items() <= true_options.items()]
            assert true, f"No answer is true: {question}"
            options |= true[0].options
    raise AssertionError(f"The questions do not end: {options}")


def check_seed(seed):
    data, truth, new = random_file(seed)
    counts = read_with_true_answers(data, truth.options)
    assert sorted(counts) == sorted(truth.names)
    assert [one.region for one in counts.values() if one.is_total] == [truth.total_region] * bool(
        truth.total_region
    )
    assert set(counts.streams) == set(new)
    for stream, expected in new.items():
        for name, values in zip(truth.names, expected, strict=True):
            series = counts[name]
            assert series.dates[: len(values)].tolist() == truth.dates
            assert_array_equal(series.counts[stream][: len(values)], values)
            assert not series.counts[stream][len(values) :].any()


@pytest.mark.parametrize("seed", range(15 * len(LAYOUTS)))
def test_known_counts_are_never_misread(seed):
    check_seed(seed)
