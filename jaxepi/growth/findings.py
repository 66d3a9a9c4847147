"""What a fit of the Richards curve can find."""

from jaxepi.results import concern, remark

FEW_PERIODS_WITH_CASES = remark(
    "no_curve",
    "There is no curve to fit: cases fall in only {active} of the periods, and the model needs "
    "{needed}.",
)
NO_POPULATION = remark("no_population", "The column {column} has no number for the population.")
SMALL_POPULATION = remark(
    "small_population", "The population ({size:,.0f}) is not above the {total:,.0f} cases so far."
)
NO_ROOM_IN_PRIOR = remark(
    "no_room_in_prior",
    "The report's prior puts the final size between {factor} times the {total:,.0f} cases so far "
    "and {share:.0%} of the population, which leaves no room. Fit an earlier window, or use the "
    "default model.",
)
TOO_FAR_AHEAD = remark("too_far_ahead", "The curve cannot be computed that far ahead.")

BEFORE_PEAK = concern(
    "before_peak",
    "The counts are not clearly past their peak, so the final size and the peak date are set by "
    "{source}, not by the data. Rely on short forecasts only.",
)
RISE_UNSEEN = concern(
    "rise_unseen",
    "The counts fall from the first period, so the peak and the growth rate rest on a rise that "
    "was not seen. Fit from an earlier date.",
)
SECOND_WAVE = concern(
    "second_wave",
    "The counts rise again after {date}: one curve cannot follow a second wave, so its final size "
    "and peak mislead. Fit each wave with --start and --end.",
)
NO_WAVE = concern(
    "no_wave",
    "The counts are level, with neither a rise nor a fall: there is no peak to date, and the final "
    "size is set by {source}, not by the data. Rely on short forecasts only.",
)
BACKLOG = concern(
    "backlog",
    "The {cases:,.0f} cases of {dates:list} look like a backlog, not a peak. When they arose is "
    "unknown, so they count in the totals but not in the curve.",
)
RUNAWAY = concern(
    "runaway_forecast",
    "Counts that double every {doubling:.2g} periods cannot keep it up for {horizon}: the far "
    "forecast is an extrapolation, capped at {ceiling:,.0f} cases in all. Shorten the horizon; "
    "--population sets the cap.",
)
WEEKDAYS = remark(
    "weekday_pattern",
    "Reports follow the weekday, from {least:.2f} to {most:.2f} times the week's mean. The fit "
    "allows for that.",
)
GOMPERTZ_LIMIT = remark(
    "gompertz_limit",
    "The curve is at its Gompertz limit, where the data fix only growth_rate times shape: read "
    "initial_growth_rate instead.",
)
ABRUPT_END = remark("abrupt_end", "The shape is at its upper limit: growth stops abruptly.")
