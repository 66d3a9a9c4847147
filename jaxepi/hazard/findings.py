"""What a fit of hospital stays can find."""

from jaxepi.results import concern, remark

# Reasons for no fit.
EMPTY_WARD = remark("empty_ward", "The ward is empty throughout: every count is zero or missing.")
STREAM_MISSING = remark("stream_missing", "Every value of {stream} is missing.")
TOO_SHORT = remark(
    "too_short",
    "The series is too short: {periods} periods have {streams:list}, and the method needs "
    "{needed}.",
)
TOO_LONG = remark(
    "too_long",
    "The published conventions take at most {most:,} periods, because their cost is cubic. "
    "Shorten the series, or use the default.",
)
NO_EXITS = remark("no_exits", "No death or recovery is reported, so no stay can be measured.")
NONE_LEAVE = remark("no_exits", "Occupancy keeps every admission, so no stay can be measured.")
NO_OCCUPANCY = remark("no_occupancy", "Occupancy is always zero, although exits are reported.")
NO_ADMISSIONS = remark(
    "no_admissions",
    "Nobody is admitted after the first patients, so no stay has a known beginning. If they were "
    "all new, say so with a column of admissions.",
)

# The totals.
_GAPS = (
    "{missing} of {periods} periods lack one of {streams:list} (first: {first!s}). "
    "Their totals were interpolated."
)
GAPS = remark("gaps_interpolated", _GAPS)
MOSTLY_GAPS = concern("mostly_unobserved", _GAPS)
_FALLS = "Occupancy falls by more than the exits in {periods} of the periods (first: {first!s})."
NEGATIVE_INFLOW = remark("negative_inflow", _FALLS)
NEGATIVE_ADMISSIONS = remark("negative_inflow", _FALLS + " Admissions are taken as zero there.")
INCONSISTENT = concern(
    "inconsistent_totals",
    "The totals are inconsistent: {admitted:,.0f} admissions, but occupancy and exits account for "
    "{explained:,.0f}. Unrecorded exits make stays look longer. Check that the columns count the "
    "same patients, and that transfers are among the exits.",
)
_FOREIGN = (
    "The exits seem to include people who were never in hospital, which would make stays look "
    "short: {signs:clauses}. The stay and its outcomes are withheld. "
)
FOREIGN_EXITS = concern(
    "foreign_exits",
    _FOREIGN + "Give the hospital's own discharges and deaths, or a column of admissions with "
    "--derive-exits.",
)
FOREIGN_BESIDE_ADMISSIONS = concern(
    "foreign_exits",
    _FOREIGN + "If the admissions are complete, --derive-exits fits the stay from them and the "
    "occupancy alone.",
)
BEYOND_ADMISSIONS = remark(
    "foreign_exits",
    "{exits:,.0f} are reported, and the admissions and occupancy allow {possible:,.0f}",
)
BEYOND_CASES = remark(
    "foreign_exits",
    "from {first!s} to {last!s} they would need {implied:,.0f} admissions, from only {cases:,.0f} "
    "recent cases",
)
BEYOND_BEDS = remark(
    "foreign_exits",
    "in {periods} periods far more leave than were there, as on {date!s}, when {exits:,.0f} left a "
    "ward of {beds:,.0f}",
)
UNFELT = remark(
    "foreign_exits", "100 more exits than usual on a day empty only about {beds:.0f} beds"
)
EXITS_DERIVED = remark(
    "exits_derived",
    "The exits are derived from occupancy and admissions, so how the stays ended is unknown.",
)
_RISES = "Occupancy rises by more than the admissions in {periods} periods (first: {first!s}). "
UNADMITTED = remark("negative_exits", _RISES + "The excess is taken off the exits that follow.")
MANY_UNADMITTED = concern(
    "inconsistent_totals",
    _RISES + "Unrecorded admissions make stays look longer. Check that the columns count the same "
    "patients, and that transfers are among the admissions.",
)
ZERO_HAZARD = remark("zero_hazard", "No {stream} are reported, so the {outcome} hazard is zero.")
EMPTY_PERIODS = remark("empty_periods", "The ward is empty in {empty} of {periods} periods.")
FEW_EXITS = concern(
    "too_few_exits",
    "The estimates rest on only {exits:.0f} exits. Pooling wards or a longer series would help.",
)

# The stays.
BLANK_DATES = remark(
    "blank_entry_dates", "{dates} entry dates are far from any admission and are left blank."
)
NO_MEDIAN = concern(
    "no_median",
    "Over half of the patients stay longer than can be followed, so there is no median. A longer "
    "series or a larger max_stay would help.",
)
NOT_SETTLED = concern(
    "not_converged", "The iteration did not settle in {steps} steps. A wider bandwidth would help."
)
BANDWIDTH_MATTERS = concern(
    "bandwidth_sensitive",
    "The median stay depends strongly on the bandwidth: with {rival[0]:g},{rival[1]:g} in place of "
    "{chosen[0]:g},{chosen[1]:g} it moves by {shift:.0%} or more on a tenth of the entry dates. "
    "Rely on the broad trend; records of individual stays would settle the detail.",
)
SHAPE_MATTERS = concern(
    "shape_not_identified",
    "The totals say little about how the hazard varies over a stay: the median is {falling:.0f} if "
    "it falls and {rising:.0f} if it rises. A series with a whole wave of admissions, or records "
    "of individual stays, would help.",
)

# The forecast chain.
NO_RATES = remark("no_rates", "There are too few recent periods to estimate rates and forecast.")
NOTHING_TO_EXTEND = remark("no_rates", "The fit has no rates to extend; its notes say why.")
ADMISSIONS_DRIVE = remark(
    "admissions_drive_forecast",
    "Too few recent cases are reported, so admissions drive the forecast.",
)

# The published conventions.
NO_INTERVALS = remark("no_intervals", "The published conventions give no intervals.")
ADMISSIONS_DERIVED = remark(
    "admissions_derived", "They derive admissions from occupancy, not from their own column."
)
NEEDS_CASES = remark("no_rates", "Their forecast needs cases in at least {needed} periods.")
CASES_INTERPOLATED = remark(
    "cases_interpolated", "{missing} missing counts of cases were interpolated."
)
