"""The data sets: what each holds, whom to credit, and how it loads."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from jaxepi.data import Counts, InputError, read
from jaxepi.datasets import recipes
from jaxepi.datasets.files import bundled_file, raw_file, sources


@dataclass(frozen=True)
class Dataset:
    """`files` are the upstream files, and are empty for a bundled example."""

    name: str
    description: str
    credit: str
    files: tuple[str, ...] = ()
    cumulative: bool = False
    report_date: str | None = None

    @property
    def bundled(self) -> bool:
        return not self.files


def _upstream(name: str, description: str, *files: str, cumulative: bool = False) -> Dataset:
    credit = "; ".join(dict.fromkeys(sources()[file].credit for file in files))
    return Dataset(name, description, credit, files, cumulative)


_CATALOGUE = (
    Dataset(
        "flu_districts_2008",
        "Weekly influenza notifications in 140 German districts, 2007-W48 to 2008-W24",
        "Robert Koch Institute, SurvStat, by way of fluBYBW in the R package surveillance 1.20.3",
    ),
    Dataset(
        "sars_hong_kong_2003",
        "SARS onsets in Hong Kong on 107 days",
        "Cori et al. 2009, PLoS Computational Biology, by way of the R package EpiEstim 2.2-4",
    ),
    Dataset(
        "flu_baltimore_1918",
        "Influenza onsets in Baltimore on 92 days",
        "Frost and Sydenstricker 1919, Public Health Reports, by way of EpiEstim 2.2-4",
    ),
    Dataset(
        "salmonella_reports",
        "Salmonella cases in Germany by week of onset and week of report, 2011 to 2013",
        "Robert Koch Institute; Salmon et al. 2015, Biometrical Journal, by way of salmAllOnset in "
        "surveillance 1.20.3",
        report_date="report_week",
    ),
    _upstream(
        "spain_three_regions",
        "Daily COVID-19 cases in Cantabria, Canarias and Baleares, spring 2020",
        "agregados.csv",
    ),
    _upstream(
        "andalucia",
        "Daily COVID-19 cases in the 8 provinces of Andalucía, spring 2020",
        "covid_datos.txt",
    ),
    _upstream(
        "galicia",
        "Daily COVID-19 cases in the 7 health areas of Galicia, spring 2020",
        "InfectadosPorFecha.csv",
    ),
    _upstream(
        "spain_provinces",
        "Daily COVID-19 cases in the 52 provinces of Spain, spring 2020",
        "casos_tecnica_provincia.csv",
    ),
    _upstream(
        "spain_national",
        "Daily COVID-19 cases, recoveries and deaths in Spain, spring 2020",
        "i_cnov.xlsx",
        "r_cnov.xlsx",
        "d_cnov.xlsx",
    ),
    _upstream(
        "bc_northern",
        "Weekly COVID-19 cases, recoveries, deaths and covariates in northern British Columbia",
        "bccdc_NHA_weekly_non_cumulative.csv",
    ),
    _upstream(
        "bc_regions",
        "Weekly COVID-19 cases, recoveries, deaths and tests in British Columbia's 5 regions",
        "BC Case Counts by Health Authority Region.csv",
        "BC Covariates by Health Authority Region.csv",
    ),
    _upstream(
        "canada",
        "Weekly COVID-19 cases, recoveries, deaths, tests and doses in Canada, by province",
        "covid-case-counts-canada.csv",
    ),
    _upstream(
        "france_hospitals",
        "Daily COVID-19 hospital occupancy, deaths, discharges and cases in France, 2020",
        "covid.rda",
    ),
    _upstream(
        "mexico_cumulative",
        "Running total of COVID-19 cases in Mexico as announced, to 30 April 2020",
        "Mexico_COVID19.csv",
        "covid19_mex_confirmados.csv",
        cumulative=True,
    ),
    _upstream(
        "countries",
        "Running totals of COVID-19 cases, recoveries and deaths in 188 countries, to August 2020",
        "countries-aggregated.csv",
        cumulative=True,
    ),
)


def names() -> list[str]:
    """The name of every data set, bundled ones first."""
    return [dataset.name for dataset in _CATALOGUE]


def describe(name: str) -> Dataset:
    """What a data set holds and whom to credit. Nothing is downloaded."""
    for dataset in _CATALOGUE:
        if dataset.name == name:
            return dataset
    raise InputError(f"No data set is called {name!r}. The names are: {', '.join(names())}.")


def table(name: str) -> pd.DataFrame:
    """The tidy table, before any repair. Running totals stay running totals."""
    dataset = describe(name)
    if dataset.bundled:
        return pd.read_csv(bundled_file(f"{name}.csv"), dtype={"district": str})
    recipe: Callable[..., pd.DataFrame] = getattr(recipes, name)
    return recipe(*(raw_file(sources()[file]) for file in dataset.files))


def load(name: str, **options: Any) -> Counts:
    """The counts in each period. `options` are those of `jaxepi.read`, such as `start`.

    Upstream files come from the folder that `JAXEPI_DATA_DIR` names. Without it they are
    downloaded once into the user's cache. Either way their SHA-256 is checked.
    """
    dataset = describe(name)
    usual: dict[str, Any] = {"cumulative": dataset.cumulative, "report_date": dataset.report_date}
    counts = read(table(name), **(usual | options))
    return Counts(counts.values(), counts.repairs, name)
