"""What a header means, in English, Spanish, French, German, Italian and Portuguese.

A header names a role when it holds one of the role's words and nothing else but filler. So
"New Confirmed Cases" is the cases, while "true_cases" and "cases per million" are not.
"""

import functools
import re
import unicodedata


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_JOINERS = _words("of the by de del des du da do dos di dei der d per por")
_TOTAL = _words(
    "total totals totale totali totales totais totaux cumulative cumulated cum cumul cumules "
    "acumulados acumulado acumuladas acum kumuliert kumulativ kumulierte gesamt cumulativi tot"
)
_NEW = _words(
    "new daily weekly nuevos nuevas diarios diarias nouveaux nouvelles neue neu nuovi novos novas "
    "giornalieri quotidiens incident"
)
_CONFIRMED = _words(
    "confirmed confirmados confirmes confermati bestatigte bestaetigte positive positives "
    "positivos positivi positifs"
)
_COUNT_FILLER = (_JOINERS | _TOTAL | _NEW | _CONFIRMED) - {"per", "por"} | _words(
    "n no nb num number count counts numero nombre anzahl zahl reported notified observed "
    "notificados gemeldete covid covid19 19 people persons personas patients"
)
_CASES = _words("cases case casos cas falle faelle fall fallzahl fallzahlen casi")
_STREAM_WORDS = {
    "recoveries": _words(
        "recoveries recovered recovery discharges discharged cured recuperados curados altas "
        "gueris guerisons retablis genesen genesene guariti dimessi"
    ),
    "deaths": _words(
        "deaths death dead died deceased fatalities muertes muertos fallecidos defunciones "
        "fallecimientos deces morts todesfalle todesfaelle todesfall tote verstorbene deceduti "
        "decessi morti obitos mortes"
    ),
    "occupancy": _words(
        "occupancy occupied inpatients ocupacion occupation belegung ricoverati internados "
        "ocupacao hospitalises"
    ),
    "admissions": _words(
        "admissions admitted ingresos aufnahmen einweisungen ricoveri internacoes internamentos"
    ),
    "cases": _CASES
    | _CONFIRMED
    | _words(
        "infections infected incidence onsets notifications infectados infectadas contagios "
        "contagi infektionen neuinfektionen infizierte"
    ),
}
_HOSPITAL_FILLER = _words("hospital hosp bed beds in current currently")
_IN_HOSPITAL = ({"in", "hospital"}, {"hosp", "patients"}, {"hospitalized", "currently"})

_TIME_WORDS = {
    "date": _words("date dates fecha datum data dt meldedatum datetime timestamp"),
    "week": _words(
        "week weeks wk semana semaine woche kw kalenderwoche meldewoche settimana epiweek isoweek "
        "yearweek"
    ),
    "day": _words("day days dia jour tag giorno"),
    "period": _words("period periodo periode time t"),
    "month": _words("month mes mois monat mese"),
    "year": _words("year ano anio annee jahr meldejahr anno"),
}
_TIME_FILLER = _JOINERS | _words(
    "report reported reporting rep onset notification specimen start starting end ending "
    "beginning number num no nr iso mmwr epi epidemiological epidemiologica calendar index "
    "declaracion notificacion notificacao"
)
_REGION_WORDS = _words(
    "region regions district country countries province state county area location place city "
    "municipality territory jurisdiction authority ha ccaa comunidad provincia territorio "
    "departamento estado entidad municipio pais pays departement dep commune land bundesland "
    "landkreis kreis kanton canton bezirk gebiet regione comune paese regiao distrito concelho uf"
)
_CODE_WORDS = _words("code id iso cod codigo codice sigla")
_REGION_FILLER = (
    _JOINERS | _CODE_WORDS | _words("name names nombre nom nome denominazione health local")
) | _words("sanitaria autonoma")
_MEASURE_WORDS = _TOTAL - {"total"} | _words(
    "tests test tested pruebas population poblacion rate ratio percent true active mobility "
    "temperature temp hospitalized hospitalised hospitalizados icu uci doses"
)
_ANY_COUNT = _words("value valor valeur wert valore count counts number n anzahl")
_POPULATION = _words(
    "population pop poblacion habitantes habitants inhabitants residents einwohner einwohnerzahl "
    "bevolkerung bevoelkerung popolazione abitanti residenti populacao"
)
_POPULATION_FILLER = _JOINERS - {"per", "por"} | _words(
    "total totale size data estimate estimated estimada est resident residente n number"
)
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


def _meaning(header: str) -> set[str]:
    """The words, with runs such as "newcases" taken apart."""
    found = set()
    for word in words_of(header):
        splits = (
            {word[:cut], word[cut:]}
            for cut in range(2, min(len(word) - 1, 14))
            if word not in _KNOWN and {word[:cut], word[cut:]} <= _KNOWN
        )
        found |= next(splits, {word})
    return found


@functools.lru_cache(maxsize=4096)
def role_of(header: str) -> str | None:
    """A stream's name, "region", a unit of time such as "date" or "week", or None."""
    words = _meaning(header)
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
    words = _meaning(header)
    return bool(words & _TOTAL) and not words & _NEW


@functools.lru_cache(maxsize=4096)
def says_population(header: str) -> bool:
    """As "population", "Población total", "popData2019" and "Einwohner" do."""
    words = {word.rstrip("0123456789") for word in words_of(header)} - {""}
    return bool(words & _POPULATION) and words <= _POPULATION | _POPULATION_FILLER


def says_code(header: str) -> bool:
    return bool(_meaning(header) & _CODE_WORDS)


def says_mmwr(header: str) -> bool:
    """Epidemiological weeks in the Americas run from Sunday to Saturday."""
    return bool(_meaning(header) & {"mmwr", "epi", "epiweek", "epidemiologica", "epidemiological"})


def says_measure(header: str) -> bool:
    """Whether a header speaks of something counted or measured, and so is not a region's name."""
    return bool(_meaning(header) & _MEASURE_WORDS.union(_ANY_COUNT, *_STREAM_WORDS.values()))


def may_be_cases(header: str) -> bool:
    """Whether a header leaves open what it counts, as "Value" does and "Tests" does not."""
    return not says_measure(header) or _meaning(header) <= _ANY_COUNT | _TOTAL | _NEW


def is_total(label: str) -> bool:
    words = set(words_of(label))
    return bool(words & _TOTAL) and words <= _TOTAL | {"grand", "general", "all"}


def opens_footnote(text: str) -> bool:
    """Whether a row that starts with `text` is a sum or a remark below the table."""
    openers = _TOTAL | _words(
        "sum suma summe somme soma grand overall insgesamt mean average note notes nota notas "
        "source sources fuente quelle fonte hinweis page updated generated exported"
    )
    return text.startswith(("*", "#", "†", "©")) or any(w in openers for w in words_of(text)[:1])
