"""Files as their publishers saved them are read with options alone."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from jaxepi.data import Spacing, read


@pytest.fixture
def raw(shared):
    return lambda name: shared(f"data/raw/{name}")


@pytest.fixture
def tidy(shared):
    def cases(name, region):
        table = pd.read_csv(shared(f"data/tidy/{name}.csv"), keep_default_na=False)
        return table.loc[table["region"] == region, "cases"].to_numpy()

    return cases


def test_latin_1_with_footnotes_and_two_columns_of_totals(raw, tidy):
    options = {"start": "2020-03-05", "end": "20/5/2020", "cumulative": True, "missing": "zero"}
    counts = read(raw("agregados.csv"), cases="PCR+,TestAc+", **options)
    assert (len(counts), counts.streams) == (19, ("cases", "deaths"))
    for code, name in {"CB": "Cantabria", "CN": "Canarias", "IB": "Baleares"}.items():
        assert_array_equal(counts[code].cases, tidy("spain_three_regions", name))


def test_a_row_filter_picks_one_measure(raw, tidy):
    where = ["Medida=Confirmados PCR", "Territorio!=Andalucía"]
    counts = read(
        raw("covid_datos.txt"), where=where, missing="zero", start="2020-03-05", end="2020-05-20"
    )
    assert len(counts) == 8
    for region, series in counts.items():
        assert_array_equal(series.cases, tidy("andalucia", region))


def test_a_source_that_omits_zeros(raw, tidy):
    counts = read(
        raw("InfectadosPorFecha.csv"), missing="zero", start="2020-03-12", end="2020-04-27"
    )
    assert_array_equal(counts["A.S. FERROL"].cases, tidy("galicia", "Ferrol"))
    assert_array_equal(counts["A.S. LUGO, A MARIÑA E MONFORTE"].cases, tidy("galicia", "Lugo"))


def test_a_province_whose_code_is_na(raw, tidy):
    counts = read(raw("casos_tecnica_provincia.csv"), start="2020-03-05", end="2020-05-20")
    assert_array_equal(counts["NA"].cases, tidy("spain_provinces", "NA"))


def test_a_column_for_each_state(raw):
    path = raw("covid19_mex_confirmados.csv")
    counts = read(path, cumulative=True, missing="spread")
    final = pd.read_csv(path, index_col="Fecha").iloc[-1]
    assert {region: series.cases.sum() for region, series in counts.items()} == final.to_dict()


def test_every_country_keeps_its_final_totals(raw):
    path = raw("countries-aggregated.csv")
    counts = read(path, cumulative=True)
    final = pd.read_csv(path).groupby("Country")[["Confirmed", "Recovered", "Deaths"]].last()
    assert len(counts) == 188
    for country, totals in final.iterrows():
        streams = np.array(list(counts[country].counts.values()))
        assert_array_equal(streams.sum(axis=1), totals)
        assert np.all(streams >= 0)
    assert read(path, cumulative=True, regions="Korea, South,Italy").regions == [
        "Korea, South",
        "Italy",
    ]


def test_two_region_columns_are_joined_or_summed(raw):
    path = raw("time-series-19-covid-combined.csv")
    last = pd.read_csv(path).query("Date == '2020-06-17'")
    counts = read(path, cumulative=True)
    assert len(counts) == len(last)
    victoria = last.loc[last["Province/State"] == "Victoria", "Confirmed"].item()
    assert counts["Australia / Victoria"].cases.sum() == victoria

    summed = read(path, cumulative=True, region="Country/Region", duplicates="sum", missing="zero")
    expected = last.groupby("Country/Region")["Confirmed"].sum()
    assert {name: s.cases.sum() for name, s in summed.items()} == expected.to_dict()


def test_weekly_reports_that_move_to_friday_with_covariates_from_another_file(raw):
    paths = [
        raw(f"BC {kind} by Health Authority Region.csv") for kind in ("Case Counts", "Covariates")
    ]
    counts = read(paths[0], covariates=paths[1])
    cases, covariates = (pd.read_csv(path).query("HA == 'Fraser'") for path in paths)
    assert (len(counts), counts.spacing) == (5, Spacing("week"))
    assert_array_equal(counts["Fraser"].cases, cases["NewCases"])
    assert_array_equal(counts["Fraser"].counts["deaths"], cases["NewDeaths"])
    assert_array_equal(counts["Fraser"].covariates["New Tests"], covariates["New Tests"])
    assert "2020-10-23 as 2020-10-22" in counts.repairs[0].message


def test_northern_health_authority(raw, shared):
    series = read(raw("bccdc_NHA_weekly_non_cumulative.csv"))["NHA"]
    expected = pd.read_csv(shared("data/tidy/bc_northern.csv"))
    for stream in ("cases", "recoveries", "deaths"):
        assert_array_equal(series.counts[stream], expected[stream])


def test_canada_with_its_own_column_names(raw):
    path = raw("covid-case-counts-canada.csv")
    counts = read(path, cases="nit", recoveries="rit", deaths="dit")
    expected = pd.read_csv(path).query("Province == 'Ontario'")
    assert (len(counts), counts.spacing) == (15, Spacing("week"))
    assert_array_equal(counts["Ontario"].dates.astype(str), expected["WeekStart"])
    assert_array_equal(counts["Ontario"].cases, expected["nit"])
    assert_array_equal(counts["Ontario"].covariates["TestVol"], expected["TestVol"])


def test_a_workbook_with_a_column_for_each_date(raw, shared):
    series = read(raw("d_cnov.xlsx"), wide_counts="deaths")["all"]
    expected = pd.read_csv(shared("data/tidy/spain_national.csv"))
    assert_array_equal(series.dates.astype(str), expected["date"])
    assert_array_equal(series.counts["deaths"], expected["deaths"])
