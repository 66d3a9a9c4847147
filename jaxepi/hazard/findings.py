"""What a fit of hospital stays can find."""

from jaxepi.results import concern, remark

# Reasons for no fit.
EMPTY_WARD = remark("empty_ward", "The ward is empty throughout: every count is zero or missing.")
STREAM_MISSING = remark("stream_missing", "Every value of {stream} is missing.")
TOO_SHORT = remark(
    "too_short",
    "The series is too short: {periods} periods have occupancy, deaths and recoveries, and the "
    "method needs {needed}.",
)
TOO_LONG = remark(
    "too_long",
    "The published conventions take at most {most:,} periods, because their cost is cubic. "
    "Shorten the series, or use the default.",
)
NO_EXITS = remark("no_exits", "No death or recovery is reported, so no stay can be measured.")
NO_OCCUPANCY = remark("no_occupancy", "Occupancy is always zero, although exits are reported.")
NO_ADMISSIONS = remark(
    "no_admissions",
    "Nobody is admitted after the first patients, so no stay has a known beginning. If they were "
    "all new, say so with a column of admissions.",
)

# The totals.
_GAPS = (
    "{missing} of {periods} periods lack occupancy, deaths or recoveries (first: {first!s}). "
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
