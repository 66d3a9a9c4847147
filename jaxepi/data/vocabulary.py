"""What a header means, in English, Spanish, French, German, Italian and Portuguese.

A header names a role when it holds one of the role's words and nothing else but filler. So
"New Confirmed Cases" is the cases, while "true_cases" and "cases per million" are not.
"""

import functools
import re
import unicodedata


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_JOINERS = word_set("of the by de del des du da do dos di dei der d per por")
TOTAL_WORDS = word_set(
    "total totals totale totali totales totais totaux cumulative cumulated cum cumul cumules "
    "acumulados acumulado acumuladas acum kumuliert kumulativ kumulierte gesamt cumulativi tot "
    "cumulativo cumulata cumulees accumulated running ytd"
)
_NEW = word_set(
    "new daily weekly nuevos nuevas diarios diarias nouveaux nouvelles neue neu nuovi novos novas "
    "giornalieri quotidiens incident nuove"
)
_CONFIRMED = word_set(
    "confirm confirmed confirmados confirmes confermati bestatigte bestaetigte positive positives "
    "positivos positivi positifs"
)
_COUNT_FILLER = (_JOINERS | TOTAL_WORDS | _NEW | _CONFIRMED) - {"per", "por"} | word_set(
    "n no nb num number count counts numero nombre anzahl zahl reported notified observed "
    "notificados gemeldete covid covid19 19 people persons personas patients disease "
    "flu influenza dengue measles cholera malaria mpox ebola pertussis rsv"
)
_CASES = word_set("cases case casos cas falle faelle fall fallzahl fallzahlen casi")
_STREAM_WORDS = {
    "recoveries": word_set(
        "recoveries recovered recovery discharges discharged cured recuperados curados altas "
        "gueris guerisons retablis genesen genesene guariti dimessi"
    ),
    "deaths": word_set(
        "deaths death dead died deceased fatalities muertes muertos fallecidos defunciones "
        "fallecimientos deces morts todesfalle todesfaelle todesfall tote verstorbene deceduti "
        "decessi morti obitos mortes"
    ),
    "occupancy": word_set(
        "occupancy occupied inpatients ocupacion occupation belegung ricoverati internados "
        "ocupacao hospitalises"
    ),
    "admissions": word_set(
        "admissions admitted ingresos aufnahmen einweisungen ricoveri internacoes internamentos"
    ),
    "cases": _CASES
    | _CONFIRMED
    | word_set(
        "infections infected incidence onsets notifications infectados infectadas contagios "
        "contagi infektionen neuinfektionen infizierte"
    ),
}
_HOSPITAL_FILLER = word_set("hospital hosp bed beds in current currently")
_IN_HOSPITAL = ({"in", "hospital"}, {"hosp", "patients"}, {"hospitalized", "currently"})

_TIME_WORDS = {
    "date": word_set("date dates fecha datum data dt meldedatum datetime timestamp"),
    "week": word_set(
        "week weeks wk semana semaine woche kw kalenderwoche meldewoche settimana epiweek isoweek "
        "yearweek"
    ),
    "day": word_set("day days dia jour tag giorno"),
    "period": word_set("period periodo periode time t"),
    "month": word_set("month mes mois monat mese"),
    "year": word_set("year ano anio annee jahr meldejahr anno"),
}
_TIME_FILLER = _JOINERS | word_set(
    "report reported reporting rep onset notification specimen start starting end ending "
    "beginning number num no nr iso mmwr epi epidemiological epidemiologica calendar index "
    "declaracion notificacion notificacao"
)
_REGION_WORDS = word_set(
    "region regions district country countries province state county area location place city "
    "municipality territory jurisdiction authority ha ccaa comunidad provincia territorio "
    "departamento estado entidad municipio pais pays departement dep commune land bundesland "
    "landkreis kreis kanton canton bezirk gebiet regione comune paese regiao distrito concelho uf "
    "territories"
)
_CODE_WORDS = word_set("code id iso cod codigo codice sigla")
_REGION_FILLER = (
    _JOINERS
    | _CODE_WORDS
    | word_set("name names nombre nom nome denominazione health local and or")
) | word_set("sanitaria autonoma")
_MEASURE_WORDS = TOTAL_WORDS - {"total"} | word_set(
    "tests test tested pruebas population poblacion rate ratio percent true active mobility "
    "temperature temp hospitalized hospitalised hospitalizados icu uci doses"
)
_ANY_COUNT = word_set(
    "value values valor valeur wert valore count counts number n anzahl freq frequency cantidad"
)
_POPULATION = word_set(
    "population pop poblacion habitantes habitants inhabitants residents einwohner einwohnerzahl "
    "bevolkerung bevoelkerung popolazione abitanti residenti populacao"
)
_POPULATION_FILLER = _JOINERS - {"per", "por"} | word_set(
    "total totale size data estimate estimated estimada est resident residente n number"
)
_EDGES = {
    "start": word_set(
        "start starting begin beginning from first desde inicio debut von beginn inizio dal"
    ),
    "end": word_set("end ending to until last hasta fin fim bis ende fine al"),
}
_KNOWN = _REGION_WORDS.union(
    *_STREAM_WORDS.values(), *_TIME_WORDS.values(), _COUNT_FILLER, _TIME_FILLER, _REGION_FILLER
)


@functools.lru_cache(maxsize=4096)
def words_of(header: str) -> tuple[str, ...]:
    """A header's words, without case, accents or punctuation. "NewCases" has two."""
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", header) if not unicodedata.combining(c)
    )
    return tuple(re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", letters).casefold()))


@functools.lru_cache(maxsize=4096)
def meaning_of(header: str) -> frozenset[str]:
    """The words, with runs such as "newcases" taken apart."""
    found: set[str] = set()
    for word in words_of(header):
        splits = (
            {word[:cut], word[cut:]}
            for cut in range(2, min(len(word) - 1, 14))
            if word not in _KNOWN and {word[:cut], word[cut:]} <= _KNOWN
        )
        found |= next(splits, {word})
    return frozenset(found)


@functools.lru_cache(maxsize=4096)
def role_of(header: str) -> str | None:
    """A stream's name, "region", a unit of time such as "date" or "week", or None."""
    words = meaning_of(header)
    for stream, own in _STREAM_WORDS.items():
        filler = _COUNT_FILLER | _CASES
        if stream in ("occupancy", "admissions"):
            filler |= _HOSPITAL_FILLER
        if words & own and words <= own | filler:
            return stream
    if any(phrase <= words <= phrase | {"patients"} for phrase in _IN_HOSPITAL):
        return "occupancy"
    if words <= _TIME_FILLER.union(*_TIME_WORDS.values()):
        return next((unit for unit, own in _TIME_WORDS.items() if words & own), None)
    if words & _REGION_WORDS and words <= _REGION_WORDS | _REGION_FILLER:
        return "region"
    return None


def says_total(header: str) -> bool:
    words = meaning_of(header)
    return bool(words & TOTAL_WORDS) and not words & _NEW


@functools.lru_cache(maxsize=4096)
def says_population(header: str) -> bool:
    """As "population", "Población total", "popData2019" and "Einwohner" do."""
    words = {word.rstrip("0123456789") for word in words_of(header)} - {""}
    return bool(words & _POPULATION) and words <= _POPULATION | _POPULATION_FILLER


def says_running_total(header: str) -> bool:
    """ "Total" may be the sum over groups or over a week. "Cumulative" leaves no doubt."""
    words = meaning_of(header) & TOTAL_WORDS
    return any(word.startswith(("cum", "acum", "accum", "kum", "run", "ytd")) for word in words)


def says_new(header: str) -> bool:
    return bool(meaning_of(header) & _NEW) and not says_running_total(header)


def says_date(header: str) -> bool:
    """Whether a header speaks of some date, as "fecha_defuncion" and "as_of" do."""
    words = meaning_of(header)
    others = {"onset", "asof", "version", "issue", "datenstand", "refdatum", "reference"}
    return bool(words & (_TIME_WORDS["date"] | others)) or words == {"as", "of"}


def says_code(header: str) -> bool:
    return bool(meaning_of(header) & _CODE_WORDS)


def says_mmwr(header: str) -> bool:
    """Epidemiological weeks in the Americas run from Sunday to Saturday."""
    return bool(
        meaning_of(header) & {"mmwr", "epi", "epiweek", "epidemiologica", "epidemiological"}
    )


def says_measure(header: str) -> bool:
    """Whether a header speaks of something counted or measured, and so is not a region's name."""
    return bool(meaning_of(header) & _MEASURE_WORDS.union(_ANY_COUNT, *_STREAM_WORDS.values()))


def may_be_cases(header: str) -> bool:
    """Whether a header leaves open what it counts, as "Value" does and "Tests" does not."""
    return not says_measure(header) or meaning_of(header) <= _ANY_COUNT | TOTAL_WORDS | _NEW


def says_any_count(header: str) -> bool:
    """As "count" and "value" do, which leave open what is counted."""
    words = meaning_of(header)
    return bool(words & _ANY_COUNT) and words <= _ANY_COUNT | TOTAL_WORDS | _NEW


def streams_in(header: str) -> list[str]:
    """The streams whose words a header holds. "Fatal cases" has the cases, and "new deaths" not."""
    words = meaning_of(header)
    found = [stream for stream, own in _STREAM_WORDS.items() if words & own]
    return [stream for stream in found if stream != "cases"] or found


def unit_in(header: str) -> str | None:
    """The unit of time that a header such as "delay_days" mentions."""
    return next(
        (unit for unit in ("day", "week", "month") if meaning_of(header) & _TIME_WORDS[unit]), None
    )


def edge_of(header: str) -> str | None:
    """ "start" or "end", for a header that names that edge of a period."""
    words = meaning_of(header) - _JOINERS.union(*_TIME_WORDS.values(), {"epi", "reporting"})
    return next((edge for edge, own in _EDGES.items() if words and words <= own), None)
