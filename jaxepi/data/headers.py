"""What a header says about its column, beyond the roles that `vocabulary` gives."""

import functools
import re

from jaxepi.data.counts import STREAMS
from jaxepi.data.vocabulary import (
    meaning_of,
    role_of,
    says_measure,
    says_new,
    says_population,
    says_running_total,
    streams_in,
    word_set,
)

_ONE_CASE = word_set(
    "case caso cas fall patient paciente paziente person persona record registro subject "
    "participant individual epid"
)
_NUMBERING = word_set("number no nr num numero nummer n code codigo key ref de del of")
_IDENTIFIERS = word_set("id uuid guid identifier identificador identifiant index row serial")
_PERSONAL = word_set(
    "age edad alter eta idade sex sexo sexe sesso geschlecht gender genero weight peso gewicht "
    "height bmi ct outcome occupation"
)
_DERIVED = word_set(
    "rate rates ratio percent percentage pct perc share proportion per tasa taux taxa tasso "
    "inzidenz incidencia incidenza mean average avg rolling smoothed 100k 100000 million"
)
_PLACES = word_set("lat latitude lon long longitude fips zip postcode code codigo codice ags ibge")
_NOT_REPORTED = word_set(
    "true active activos predicted expected estimated fitted lower upper since first date fecha "
    "datum day days fatality 7 14 7d 14d 7day previous last change"
)
_VERSIONS = word_set("asof version issue vintage snapshot revision release datenstand publication")
_REPORTS = word_set(
    "report reported reporting rep reporte published received entered entry updated extracted "
    "notification notified notificacion notificacao notifica declaracion declaration meldedatum "
    "meldewoche meldung digitacao"
)
_INDICATORS = word_set(
    "indicator measure metric medida indicador indicateur indikator indicatore kennzahl misura "
    "mesure signal statistic"
)
_OUTCOMES = word_set("outcome status estado resultado evolucao desenlace esito")


@functools.lru_cache(maxsize=4096)
def says_one_case(header: str) -> bool:
    """As "case_id", "Patient no." and "case" do."""
    words = meaning_of(re.sub(r"(?i)(?<=[a-z]{3})id$", " id", header))
    return bool(words & _ONE_CASE) and words <= _ONE_CASE | _NUMBERING | _IDENTIFIERS


@functools.lru_cache(maxsize=4096)
def says_identifier(header: str) -> bool:
    words = meaning_of(header)
    numbers_rows = bool(words & _IDENTIFIERS) or words in ({"no"}, {"nr"}, {"name"}, {"objectid"})
    return numbers_rows or says_one_case(header)


def says_person(header: str) -> bool:
    """Whether a header names something that each person has, such as an age."""
    words = meaning_of(header)
    return bool(words & _PERSONAL) and len(words) <= 3 and not any(map(str.isdigit, words))


def says_birth(header: str) -> bool:
    born = word_set("birth dob birthdate born nacimiento naissance geburtsdatum nascita nascimento")
    return bool(meaning_of(header) & born)


def says_incidence(header: str) -> bool:
    """An incidence is a count to some publishers, and a rate to others."""
    return "incidence" in meaning_of(header)


def never_counts(header: str) -> bool:
    """Ages, identifiers, rates, coordinates and populations are not counts of events."""
    if role_of(header) in STREAMS:
        return False
    personal = says_person(header) and not streams_in(header)
    derived = "%" in header or bool(meaning_of(header) & (_DERIVED | _PLACES))
    return personal or derived or says_identifier(header) or says_population(header)


def mentioned_stream(header: str) -> str | None:
    """The stream that a header such as "hepatitis_cases" counts, if nothing speaks against it."""
    streams = streams_in(header)
    doubtful = never_counts(header) or meaning_of(header) & _NOT_REPORTED
    return streams[0] if len(streams) == 1 and not doubtful else None


def says_version(header: str) -> bool:
    words = meaning_of(header)
    return bool(words & _VERSIONS) or {"as", "of"} <= words


def says_report(header: str) -> bool:
    return says_version(header) or bool(meaning_of(header) & _REPORTS)


def says_delay(header: str) -> bool:
    words = meaning_of(header) - word_set("report reporting in days day weeks week")
    return words in ({"delay"}, {"lag"}, {"retraso"}, {"atraso"}, {"delai"}, {"verzug"})


def says_indicator(header: str) -> bool:
    words = meaning_of(header)
    return bool(words & _INDICATORS) and words <= _INDICATORS | {"name", "type", "code"}


def are_measures(header: str, levels: list[str]) -> bool:
    """Whether a column's values name different things to count, and not groups of one thing."""
    any_new, kinds = any(map(says_new, levels)), set()
    for level in levels:
        words = meaning_of(level)
        if words & (_DERIVED | {"negative", "active"}) or (
            says_measure(level) and not streams_in(level)
        ):
            kinds.add(("other", False))
        elif streams_in(level):
            running = says_running_total(level) or (any_new and "total" in words)
            kinds.add((streams_in(level)[0], running))
    streams = {stream for stream, _ in kinds} - {"other"}
    return (
        len(kinds) > 1
        and bool(streams)
        and ("cases" in streams or not meaning_of(header) & _OUTCOMES)
    )
