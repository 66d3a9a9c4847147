"""From each upstream file to a tidy long table. The files are pinned, so their forms are known."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

_FIRST_WAVE = ("2020-03-05", "2020-05-20")


def spain_three_regions(path: Path) -> pd.DataFrame:
    names = {"CB": "Cantabria", "CN": "Canarias", "IB": "Baleares"}
    rows = pd.read_csv(path, encoding="latin-1", usecols=range(5))
    rows = rows[rows["CCAA"].isin(names)]
    rows = rows.assign(
        date=pd.to_datetime(rows["FECHA"], format="%d/%m/%Y"),
        total=rows[["PCR+", "TestAc+"]].sum(axis=1),
    )
    daily = rows.pivot(index="date", columns="CCAA", values="total").diff()
    return _long(daily, names, *_FIRST_WAVE)


def andalucia(path: Path) -> pd.DataFrame:
    rows = pd.read_csv(path, sep=";")
    rows = rows[(rows["Medida"] == "Confirmados PCR") & (rows["Territorio"] != "Andalucía")]
    rows = rows.assign(date=pd.to_datetime(rows["Fecha declaración"], format="%d/%m/%Y"))
    daily = rows.pivot(index="date", columns="Territorio", values="Valor")
    return _long(daily, {name: name for name in daily}, *_FIRST_WAVE)


def galicia(path: Path) -> pd.DataFrame:
    rows = pd.read_csv(path, parse_dates=["Fecha"]).rename(columns=str.strip)
    daily = rows.pivot(index="Fecha", columns="Area_Sanitaria", values="Personas_Infectadas")
    cities = ("Coruña", "Vigo", "Santiago", "Pontevedra", "Ourense", "Lugo", "Ferrol")
    names = {area: city for city in cities for area in daily if city.upper() in area}
    return _long(daily, names, "2020-03-12", "2020-04-27")


def spain_provinces(path: Path) -> pd.DataFrame:
    rows = pd.read_csv(path, keep_default_na=False, parse_dates=["fecha"])
    daily = rows.pivot(index="fecha", columns="provincia_iso", values="num_casos")
    return _long(daily, {code: code for code in daily if code != "NC"}, *_FIRST_WAVE)


def bc_northern(path: Path) -> pd.DataFrame:
    rows = pd.read_csv(path, parse_dates=["Date"])
    columns = {
        "date": rows["Date"],
        "cases": rows["New Cases"],
        "recoveries": rows["New Recoveries"],
        "deaths": rows["New Deaths"],
        "phase": rows["Phase"].map({1: "1", 2: "2", 3: "3a", 4: "3b"}),
        "tests": rows["New Tests (weekly)"],
    }
    for place in ("retail", "grocery", "parks", "transit", "work", "residential"):
        columns[place] = rows.filter(regex=f"^{place}").iloc[:, 0] / 100
    return pd.DataFrame(columns)


def bc_regions(counts: Path, covariates: Path) -> pd.DataFrame:
    """Dated by Thursdays. The first week holds the totals so far, as in `bc_northern`."""
    rows = pd.read_csv(counts, parse_dates=["Date"]).merge(
        pd.read_csv(covariates, parse_dates=["Date"]), on=["Date", "HA"]
    )
    rows = rows.dropna(subset="NewCases").sort_values(["HA", "Date"], ignore_index=True)
    dates = rows["Date"].min() + pd.to_timedelta(7 * rows["Week"], unit="D")
    table = pd.DataFrame({"date": dates, "region": rows["HA"]})
    for stream in ("Cases", "Recoveries", "Deaths"):
        new = rows[f"New{stream}"].mask(rows["Week"] == 0, rows[f"BC_CDC_Reported_Total{stream}"])
        table[stream.lower()] = new.astype(int)
    phase = rows.filter(like="BC_Phase").idxmax(axis=1).str.removeprefix("BC_Phase")
    return table.assign(phase=phase, tests=rows["New Tests"])


def canada(path: Path) -> pd.DataFrame:
    names = {
        "WeekStart": "date", "Province": "region", "nit": "cases", "rit": "recoveries",
        "dit": "deaths", "TestVol": "tests", "Vaccine1Dose": "first_doses",
        "Vaccine2Dose": "second_doses",
    }  # fmt: skip
    return pd.read_csv(path, parse_dates=["WeekStart"])[list(names)].rename(columns=names)


def countries(path: Path) -> pd.DataFrame:
    rows = pd.read_csv(path, keep_default_na=False, parse_dates=["Date"])
    return rows.set_axis(["date", "region", "cases", "recoveries", "deaths"], axis=1)


def spain_national(cases: Path, recoveries: Path, deaths: Path) -> pd.DataFrame:
    """Each workbook has a row of dates above a row of counts."""
    columns = {
        stream: pd.read_excel(path, engine="calamine", header=None).iloc[1, 1:].to_numpy(int)
        for stream, path in (("cases", cases), ("recoveries", recoveries), ("deaths", deaths))
    }
    dates = pd.date_range("2020-02-25", periods=len(columns["cases"]))
    return pd.DataFrame({"date": dates, **columns})


def france_hospitals(path: Path) -> pd.DataFrame:
    import rdata

    constructors = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": lambda days, _: days}
    rows = rdata.read_rda(path, constructor_dict=constructors)["covid"]
    columns = {
        "date": pd.to_datetime(rows["Date"], unit="D"),
        "occupancy": rows["Hospi"],
        "deaths": rows["Death"].diff(),
        "recoveries": rows["Recov"].diff(),
        "cases": rows["Posit"],
    }
    table = pd.DataFrame(columns).iloc[1:].reset_index(drop=True)
    return table.astype(dict.fromkeys(table.columns[1:], "Int64"))


def mexico_cumulative(announced: Path, by_state: Path) -> pd.DataFrame:
    early = pd.read_csv(announced, index_col="Fecha", parse_dates=True)["Pos_rep"]
    late = pd.read_csv(by_state, index_col="Fecha", parse_dates=True)["Nacional"]
    totals = pd.concat([early["2020-02-28":"2020-04-14"], late["2020-04-15":"2020-04-30"]])  # type: ignore[misc]
    return pd.DataFrame({"date": totals.index, "cases": totals.to_numpy(int)})


def _long(daily: pd.DataFrame, names: Mapping[str, str], first: str, last: str) -> pd.DataFrame:
    """The columns in `names`, renamed and stacked. These sources leave out days without a case."""
    dates = pd.date_range(first, last)
    cases = daily.reindex(index=dates, columns=list(names)).fillna(0).to_numpy(int)
    return pd.DataFrame(
        {
            "date": np.tile(dates, len(names)),
            "region": np.repeat(list(names.values()), len(dates)),
            "cases": cases.T.ravel(),
        }
    )
