"""What a forecast can find about a region."""

from jaxepi.results.findings import concern, remark

NOTHING_OBSERVED = remark("nothing_observed", "No count of {stream} was observed.")
OVER_POPULATION = remark(
    "over_population",
    "A count of {count:,.0f} is above the population of {population:,.0f}. Check both columns.",
)

NO_EVENTS = concern(
    "no_events", "No {stream} have been reported, so the forecast cannot tell when any will be."
)
NO_TRACK_RECORD = concern(
    "no_track_record",
    "The series is too short to try the forecast on its own past, so its spread rests on the "
    "defaults and on any other regions.",
)
WORSE_THAN_BASELINE = concern(
    "worse_than_baseline",
    "On this region's past, the forecast has done worse than repeating the last count: {how}, "
    "over {forecasts} forecasts.",
)
TOO_NARROW = concern(
    "too_narrow",
    "On this region's past, the 95% intervals held only {coverage:.0%} of {forecasts} outcomes.",
)
STOPPED_REPORTING = concern(
    "stopped_reporting",
    "The last count is of {date}, so the forecast reaches on from there and is wider.",
)
SUDDEN_ZEROS = concern(
    "sudden_zeros",
    "The last {zeros} counts are zero, straight after much larger ones. Check whether the region "
    "has stopped reporting.",
)

ENDS_EARLY = remark(
    "ends_early", "The series ends on {date}, before the others, and its forecast starts there."
)
COMPLETED = remark(
    "completed",
    "The last count was taken to be {share:.0%} of its final value, from the report dates. The "
    "track record uses today's counts, and so leaves out the errors of completing them.",
)
