"""What a fit of reporting delays can find."""

from jaxepi.results import concern, remark

# Reasons for no fit.
NO_COUNTS = remark("no_counts", "Every count is zero or missing.")
STREAM_EMPTY = remark(
    "stream_empty",
    "There are no {stream} in the reports. Delays are found by comparing cases with deaths, and "
    "the correlation estimator needs recoveries too.",
)
EMPTY_BEFORE_STOP = remark(
    "stream_empty", "There are no {stream} while recoveries are still reported."
)
_PERIODS = ": {periods} observed periods since the first report, and delays need {needed}."
TOO_SHORT = remark("too_short", "The series is too short" + _PERIODS)
STOPPED_TOO_SOON = remark(
    "too_short", "Recoveries stopped being reported on {date!s}, which leaves too few" + _PERIODS
)
INFEASIBLE = remark(
    "no_feasible_delays",
    "The correlation estimator found no feasible delays: all that it tried leave a series "
    "constant, blown up or negative in more than {tolerated} periods. Check that outcomes do not "
    "outnumber cases; a wider window or a higher tolerance may help.",
)

# The reports, whichever estimator reads them.
RECOVERIES_STOPPED = concern(
    "recoveries_stopped",
    "Recoveries stopped being reported on {date!s}, so the delays rest on the periods before.",
)
FEW_EVENTS = concern("too_few_events", "Too few {stream} ({total:.0f}) to time their reports well.")
OUTCOMES_MISSING = concern(
    "outcomes_missing",
    "Under half of the cases older than 60 days have a reported outcome, and missing recoveries "
    "look like late ones.",
)
MID_WAVE = concern(
    "starts_mid_wave",
    "The series begins in mid-wave, so the cases that were already active are unknown. An earlier "
    "start would help.",
)
IDENTIFICATION = remark(
    "differences_only",
    "Only the differences between delays are identified, not the delays themselves.",
)

# The likelihood estimator.
BATCHES = concern(
    "irregular_batches",
    "The {streams} come in batches too irregular to time. Counts by date of event would help.",
)
LONG_DELAY = concern(
    "implausible_delay",
    "The mean delay of {streams} is over {days:.0f} days, which more likely reflects changing "
    "or incomplete reporting.",
)
RANGE = remark("wide_interval", "{name:words} from {lower:.1f} to {upper:.1f}")
"""A phrase within the findings about wide intervals."""
WIDE = concern("wide_interval", "The data allow {ranges:list}.")
WIDE_LAG = concern(
    "wide_interval",
    "The data allow {ranges:list}: deaths are too few, or fatality changes too fast, to time them "
    "against the cases.",
)
RESTS_ON_ACTIVE_PERIOD = remark(
    "rests_on_active_period",
    "The data show how long deaths follow cases, but hardly how much of that is the active period, "
    "so they allow {ranges:list}. Outside evidence on active_period would narrow it.",
)
WEAK_RECOVERIES = remark(
    "weak_recoveries",
    "The delay of recoveries is weak, which leaves that of cases against deaths alone. {reasons}",
)
NO_RECOVERIES = concern("no_recoveries", "Too few recoveries were reported to fit them.")
RECOVERIES_UNSETTLED = concern("not_converged", "The fit of the recoveries did not converge.")
BACKLOG = remark(
    "backlog_left_out",
    "The {total:,.0f} {stream} of {dates:list} look like a backlog of unknown dates, and were left "
    "out.",
)
BATCHES_JOINED = remark(
    "batches_joined", "Reports after a silence were fitted as sums over it: {streams:list}."
)
WEEKLY_TOTALS = remark(
    "weekly_totals",
    "The {streams:list} failed the test of fit by day, and were fitted again as weekly totals.",
)
FATALITY_CHANGED = remark(
    "fatality_changed",
    "Deaths per reported case went from {shares[0]:.1%} on {dates[0]} to {shares[1]:.1%} on "
    "{dates[1]}. An abrupt change can pass in part for a delay.",
)
DISAGREEMENT = remark(
    "estimators_disagree",
    "The correlation estimator, which is the noisier, disagrees on {differences:list}.",
)
QUOTED_ALONE = remark("both_estimates", "{name:words} {estimate:.1f}")
QUOTED = remark("both_estimates", "{name:words} {estimate:.1f} ({lower:.1f} to {upper:.1f})")
"""Phrases within `BOTH_ESTIMATES`."""
BOTH_ESTIMATES = concern(
    "both_estimates",
    "Likelihood: {likelihood[0]}, {likelihood[1]}. "
    "Correlation: {correlation[0]}, {correlation[1]}.",
)
NO_SECOND_OPINION = remark("no_second_opinion", "There is no second opinion. {reason}")

# The correlation estimator.
POOR_OBJECTIVE = concern(
    "poor_objective",
    "The best objective is only {best:.2f}: no delays make recoveries and deaths follow the active "
    "cases. A shorter span with one wave may help.",
)
RIDGE = concern(
    "wide_interval",
    "The optimum is a ridge, with {ranges:list}. The likelihood estimator may narrow it.",
)
AT_LIMIT = concern(
    "at_max_delay",
    "The mean delay of {streams} is at the limit of the search, {limit:.3g}. Raise max_delay.",
)
GAPS = remark("gaps_interpolated", "{missing} unobserved counts were interpolated.")
NEAR_OPTIMAL_RANGE = remark(
    "range_not_interval",
    "Each interval is the range whose objective is within {within} of the best, not a 95% "
    "interval.",
)

# Forecasts.
FEW_ORIGINS = remark("too_few_origins", "{used} of {asked} forecast origins had enough data.")
TOO_FAR_AHEAD = remark(
    "horizon_too_long", "Forecasts through reporting delays reach at most a year ahead."
)
NEEDS_RECOVERIES = remark(
    "recoveries_stopped", "The correlation estimator needs recoveries up to the last period."
)
NEEDS_CASES = remark("too_few_events", "An SIRD curve needs cases in at least 4 periods.")
