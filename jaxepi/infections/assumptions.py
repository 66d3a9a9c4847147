"""What the user knows from outside the counts, checked, with a disease's defaults filled in."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from jaxepi.data import InputError
from jaxepi.infections.presets import DISEASES, Cited

STREAMS = ("cases", "admissions", "deaths")
DELAY_OF = {"cases": "report_delay", "admissions": "admission_delay", "deaths": "death_delay"}
RATE_OF = {"cases": "ascertainment", "admissions": "admission_rate", "deaths": "fatality"}
Z_95 = 1.959964

_LONGEST_DELAY = 365
_SEROCONVERSION = Cited((14.0, 7.0), "Assumed. Set --seroconversion-delay.")


class Delay(NamedTuple):
    """A gamma distribution, in days from infection."""

    mean: float
    sd: float

    @property
    def reach(self) -> int:
        """A number of days that covers at least 99% of it."""
        return math.ceil(self.mean + (2.7 + 1.5 * self.sd / self.mean) * self.sd) + 1


class Rate(NamedTuple):
    """A share of infections, with a 95% range for one region. It is taken to be log-normal."""

    value: float
    lower: float
    upper: float

    @property
    def log_sd(self) -> float:
        return max(math.log(self.upper / self.lower) / (2 * Z_95), 0.01)


class Assumptions(NamedTuple):
    """The figures that a fit uses.

    Attributes:
        delays: by stream. A stream without one is used only if no other is, and then undelayed.
        rates: by stream, for admissions and deaths.
        survey_error: the standard deviation of a survey's log error beyond its own interval.
        severity_drift, reporting_drift: that of a year's change in the log of the rate.
    """

    generation_time: Delay | None
    delays: Mapping[str, Delay]
    rates: Mapping[str, Rate]
    seroconversion: Delay
    sensitivity: float
    half_life: float | None
    survey_error: float
    severity_drift: float
    reporting_drift: float

    def streams_among(self, present: Iterable[str]) -> tuple[str, ...]:
        """The streams to fit. One without a delay cannot be lined up with another."""
        known = [stream for stream in STREAMS if stream in present]
        timed = tuple(stream for stream in known if stream in self.delays)
        return timed or tuple(known[:1])


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def as_share(value: Any) -> float:
    """A number, or text that may end in a percent sign. Raises `ValueError` for anything else."""
    text = str(value).strip()
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def as_delay(name: str, given: Any) -> Delay | None:
    if given is None:
        return None
    delay = Delay(*_numbers(name, given, "MEAN,SD in days, such as 5,2", 2, float))
    if not (0 < delay.mean < math.inf and 0 < delay.sd < math.inf):
        raise InputError(
            f"{flag(name)} needs a positive mean and standard deviation, not "
            f"{delay.mean:g} and {delay.sd:g}."
        )
    if delay.reach > _LONGEST_DELAY:
        raise InputError(
            f"{flag(name)} {delay.mean:g},{delay.sd:g} has a tail of more than {_LONGEST_DELAY} "
            "days, which is too long to model. Both figures are in days."
        )
    return delay


def as_rate(name: str, given: Any) -> Rate | None:
    if given is None:
        return None
    rate = Rate(*_numbers(name, given, "VALUE,LOW,HIGH, such as 1%,0.5%,2%", 3, as_share))
    if not all(0 < share <= 1 for share in rate):
        raise InputError(
            f"{flag(name)} is a share of infections, so each figure must be above 0 and at most "
            f"1, not {', '.join(f'{share:g}' for share in rate)}. Write a percentage with %."
        )
    if not rate.lower <= rate.value <= rate.upper:
        raise InputError(
            f"{flag(name)} has its limits in the wrong order: VALUE,LOW,HIGH needs LOW <= VALUE "
            f"<= HIGH, not {','.join(f'{share:g}' for share in rate)}."
        )
    return rate


def as_disease(given: str | None) -> str | None:
    if given is None:
        return None
    name = str(given).strip().lower()
    name = {"covid": "covid-19", "covid19": "covid-19", "flu": "influenza"}.get(name, name)
    if name not in DISEASES:
        raise InputError(
            f"No disease is called {given!r}. Choose from {', '.join(DISEASES)}, or give the "
            "delays and the severity yourself."
        )
    return name


def cited(settings: Mapping[str, Any]) -> dict[str, Cited]:
    """Each delay and rate that is known, from the model's settings or else from its disease."""
    known = {"seroconversion_delay": _SEROCONVERSION} | DISEASES.get(settings["disease"], {})
    names = ("generation_time", *DELAY_OF.values(), "seroconversion_delay", *RATE_OF.values())
    given = {name: Cited(settings[name], "Given.") for name in names if settings.get(name)}
    return known | given


def resolve(settings: Mapping[str, Any]) -> Assumptions:
    values = {name: one.value for name, one in cited(settings).items()}
    return Assumptions(
        Delay(*values["generation_time"]) if "generation_time" in values else None,
        {stream: Delay(*values[name]) for stream, name in DELAY_OF.items() if name in values},
        {stream: Rate(*values[name]) for stream, name in RATE_OF.items() if name in values},
        Delay(*values["seroconversion_delay"]),
        *(settings[name] for name in Assumptions._fields[4:]),
    )


def _numbers(name: str, given: Any, form: str, count: int, parse: Any) -> list[float]:
    try:
        numbers = [parse(part) for part in (given.split(",") if isinstance(given, str) else given)]
    except (TypeError, ValueError):
        numbers = []
    if len(numbers) != count:
        raise InputError(f"{flag(name)} must be {form}, not {given!r}.")
    return numbers
