"""What a fit of infections can find."""

from jaxepi.results.findings import concern, remark

NO_COUNTS = remark("no_cases", "No count of {streams:list} is above zero.")
TOO_SHORT = remark(
    "too_short", "Only {periods} periods are observed, and a curve needs at least {needed}."
)
NO_MODE = remark("no_fit", "The curves could not be fitted to these counts.")

NO_SCALE = concern(
    "no_scale",
    "Nothing here says how many infections lie behind a count, so the totals are withheld. To "
    "set the scale, add {remedy}.",
)
CONTRADICTION = concern(
    "contradiction",
    "The {low} and the {high} contradict each other: the {high} would mean {ratio:figure} times "
    "as many infections, which is more than their uncertainty allows. Check both, and the "
    "severity that was assumed.",
)
TOO_MANY_CASES = concern(
    "contradiction",
    "The cases and the {source} contradict each other: {ratio:figure} cases were "
    "reported for each infection that the {source} would mean. Check both, and the severity that "
    "was assumed.",
)
TOO_MANY_INFECTED = concern(
    "contradiction",
    "The {source} and the population contradict each other: the {source} would mean "
    "{ratio:figure} infections for each inhabitant. Check both. The model has no reinfections.",
)
POOL_CONTRADICTION = concern(
    "contradiction",
    "The surveys and the {stream} contradict each other: together the regions have {found:.2%} "
    "for the {rate:words}, far from the assumed {assumed:.2%}.",
)
UNLIKE_COURSES = concern(
    "contradiction",
    "The {first} and the {second} contradict each other: traced back through their delays, only "
    "{overlap:.0%} of the two curves coincide. Check their dates and delays, and whether the "
    "severity changed.",
)
POOR_FIT = concern(
    "poor_fit",
    "No smooth curve of infections explains the {stream}{others}: their totals over two weeks "
    "miss the fit by {miss:.0%}. Look for backlogs, a change of definition or a wrong delay.",
)
UNCOUNTED_START = concern(
    "opens_mid_epidemic",
    "The counts open in mid-epidemic, and a survey also finds those infected before then, so the "
    "infections may be too high. Start the file earlier, or give running totals.",
)
FEW_COUNTS = concern(
    "too_few_cases", "{total:figure} counts in all are too few to show the course of an epidemic."
)
VAGUE_TOTAL = concern(
    "wide_interval",
    "The limits of the total are a factor of {ratio:figure} apart. A survey or a narrower range "
    "for the severity would help.",
)
UNSETTLED = concern("not_converged", "The fit had not settled after {steps} steps.")
UNMIXED = concern(
    "poor_mixing",
    "The chains are not reliable (R-hat {r_hat:.2f}, {effective:.0f} effective draws, "
    "{divergences} divergences). Raise --warmup and --samples.",
)

OPENS_LATE = remark(
    "opens_mid_epidemic",
    "The counts open in mid-epidemic. The totals leave out infections reported before then.",
)
_FOLLOWS_CASES = (
    "On days with {share:.0%} of the cases, from {first} on, the scale would mean no more "
    "infections than cases. The severity may have fallen, so read those days as a lower bound."
)
SOME_AT_CASES = remark("infections_at_cases", _FOLLOWS_CASES)
MOST_AT_CASES = concern("infections_at_cases", _FOLLOWS_CASES)
NO_GENERATION_TIME = remark(
    "no_generation_time", "R is withheld: it needs --generation-time or --disease."
)
UNDELAYED = remark(
    "no_delay",
    "Without {flag} or --disease, the curves are dated by the {stream}, not by infection.",
)
UNUSED_STREAM = remark("unused_stream", "The {stream} are not used: they need {flag} or --disease.")
UNUSED_SURVEY = remark(
    "unused_survey", "The survey of {start} to {end} is not used: the counts do not cover it."
)
OVERLONG_SUM = remark(
    "overlong_sum", "A report of {stream} that covers more than {days} days is not used."
)
NUMBERED = remark("numbered_periods", "The periods have no dates, and are taken to be days.")
