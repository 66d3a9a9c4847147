"""What an estimate of the reproduction number can find."""

from jaxepi.results import concern, remark

TOO_SHORT = remark(
    "too_short", "A growth rate needs {needed} observed periods, with cases in two of them."
)

IMPORTED = remark(
    "imported_cases",
    "{cases:,.0f} cases have no possible source in the data, and count as imported.",
)
SEEDED = remark(
    "first_periods_seed",
    "There were cases before {first!s}, so the first {periods} periods only seed the "
    "maximum-likelihood estimate.",
)
SOURCES_LEFT_OUT = concern(
    "sources_left_out",
    "Cases before the first period are left out as sources, which inflates the maximum-likelihood "
    "estimate. Use a longer span, or --window on all the data.",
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
