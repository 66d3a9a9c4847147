"""What an estimate of the reproduction number can find."""

from jaxepi.results import concern, remark

TOO_SHORT = remark(
    "too_short", "A growth rate needs {needed} observed periods, with cases in two of them."
)

ALL_PERIODS = remark("dates_used", "R is for {first!s} to {last!s}.")
GROWTH_PHASE = remark(
    "growth_phase",
    "Growth is not exponential throughout, so R is for the growth phase, {first!s} to {last!s}, "
    "and says nothing of other dates. --window follows R through time.",
)
ESTIMATORS_DIFFER = concern(
    "estimators_differ",
    "R is {by_growth:.2f} from the growth rate but {by_likelihood:.2f} by maximum likelihood, so "
    "it is not constant. Read the estimates of a sliding --window.",
)
TOO_FAST = concern(
    "too_fast",
    "The counts double every {days:.1f} days, for an R of {number:.2g}. Testing that starts up or "
    "imported cases are likelier causes than transmission: compare a later --start.",
)
_BACKLOG = "The {cases:,.0f} cases of {dates:list} look like a backlog, and are left out."
BACKLOG = concern("backlog", _BACKLOG + " When they arose is unknown, and it matters to R.")
BACKLOG_ELSEWHERE = remark("backlog_elsewhere", _BACKLOG)
IMPORTED = remark(
    "imported_cases",
    "{cases:,.0f} cases have no possible source in the data, and count as imported.",
)
SEEDED = remark(
    "first_periods_seed",
    "Cases before {first!s} only seed the maximum-likelihood estimate, as their own sources are "
    "not all in the data.",
)
SOURCES_LEFT_OUT = concern(
    "sources_left_out",
    "{share:.0%} of the cases' sources lie before the first period, and are extrapolated. Use a "
    "longer span, or --window on all the data.",
)

_FIRST_HALF = "Growth is not exponential: {early:.2g} per {period} in the first half, and "
_SECOND_HALF = (
    " in the second, so one R is only an average. Choose a phase with --start and --end, or read "
    "the estimates of a sliding --window."
)
GROWTH_CHANGED = concern("not_exponential", _FIRST_HALF + "{late:.2g}" + _SECOND_HALF)
CASES_ENDED = concern("not_exponential", _FIRST_HALF + "almost no cases" + _SECOND_HALF)
FEW_CASES = concern("too_few_cases", "{total:.0f} cases are too few for reliable limits.")
NO_SOURCES = concern("no_sources", "No period has earlier cases within the generation time.")
COARSE_PERIODS = concern(
    "coarse_periods",
    "In whole periods the generation time has the mean {mean:.2g}, not {given:g}, which biases R. "
    "Shorter periods would help.",
)
WITHIN_PERIODS = concern(
    "coarse_periods",
    "{share:.0%} of cases fall in the same period as their source, so R can change unseen within a "
    "period. Shorter periods would help.",
)

GENERATION_IN_PERIODS = remark(
    "generation_time_in_periods",
    "The generation time is read by {period}, so its mean is {days:.3g} days.",
)
GAPS = remark(
    "gaps_interpolated",
    "{missing} unobserved periods are left out as outcomes, and interpolated as sources of later "
    "cases.",
)
WINDOW_TOO_LONG = remark(
    "window_too_long", "The series is shorter than the window of {window} periods."
)
