"""For each code that weakens or stops a fit: what it means in a few words, and what to do next.

A code that is missing here is shown by the first sentence of its message.
"""

from typing import NamedTuple


class Remedy(NamedTuple):
    title: str
    step: str


_EVIDENCE = "Give outside evidence (--evidence), or fit the regions together (--pool partial)."
_MORE_COUNTS = "Fit the regions together (--pool partial), or sum them into larger ones."
_ONE_WAVE = "Fit one wave at a time, with --start and --end."
_EARLIER = "Begin the file at an earlier date."
_SIMPLER = "Try a simpler model or a longer series."
_SAMPLE = "Raise --warmup and --samples, or tighten the priors (--prior)."
_WAIT = "Read the intervals as a guess, and run it again when more reports have arrived."
_CHECK_REPORTING = "Check whether the region has stopped reporting, and end it there with --end."
_CHECK_COLUMNS = "Check with `jaxepi check` that the columns count what you expect."
_CHECK_FILE = "Check the file if you expected counts here."

_TABLE = {
    "at_max_delay": ("A delay is at the limit of the search", "Raise --max-delay."),
    "backlog": ("A backlog is left out", "Use counts by date of test or onset, if there are any."),
    "bandwidth_sensitive": ("The stay depends on the smoothing", "Rely on the broad trend only."),
    "before_peak": (
        "The peak has not clearly passed",
        "Rely on short forecasts, not on the final size.",
    ),
    "bound_binds": ("The answer depends on a bound on hidden counts", _EVIDENCE),
    "coarse_periods": ("The periods are too long for the generation time", "Use daily counts."),
    "completed_as_exact": ("Late reports are taken as known", "Fit the regions separately."),
    "conflicts_with_group": ("The region is unlike the others", "Fit it on its own."),
    "contradiction": ("The sources contradict each other", "Check both, and the assumed severity."),
    "counts_too_large": (
        "The counts are past the model's limit",
        "Fit smaller regions or a shorter span.",
    ),
    "degenerate_fit": (
        "The fit has collapsed to an extreme case",
        "Try --curve spline, and mask any gap or backlog (--mask).",
    ),
    "delay_changing": ("Reporting has just changed", "Ask whether the change will last."),
    "detection_confounded": (
        "The cases are too noisy to measure detection",
        "Give outside evidence on detection (--evidence), or use jaxepi infections.",
    ),
    "divergences": ("The sampler diverged", _SAMPLE),
    "estimators_differ": ("R is not constant", "Read the estimates of a sliding --window."),
    "evidence_conflicts": (
        "The counts conflict with the outside evidence",
        "Check that both cover the same people and dates.",
    ),
    "foreign_exits": (
        "The exits include people who were never in hospital",
        "Give hospital discharges only, or a column of admissions with --derive-exits.",
    ),
    "fully_reported_fits": (
        "Full reporting explains the counts as well",
        "Estimate infections from deaths, admissions or a survey, with `jaxepi infections`.",
    ),
    "headline_at_boundary": (
        "The estimate is at its limit",
        "Quote the interval, not the estimate.",
    ),
    "implausible_delay": ("A delay is implausibly long", _CHECK_COLUMNS),
    "inconsistent_totals": ("The columns do not add up", _CHECK_COLUMNS),
    "infections_at_cases": (
        "There would be no more infections than cases",
        "Check the assumed severity.",
    ),
    "irregular_batches": (
        "Reports come in irregular batches",
        "Sum the days into weeks (--aggregate week).",
    ),
    "mostly_unobserved": ("Much of the series is missing", "Fit a span that is better observed."),
    "no_cases": ("No case was reported", _CHECK_FILE),
    "no_curve": ("There is no curve to fit", "Sum small regions into larger ones."),
    "no_events": ("Nothing was reported", _CHECK_FILE),
    "no_median": ("Most stays outlast the data", "Use a longer series."),
    "no_recoveries": ("No recovery was reported", _CHECK_COLUMNS),
    "no_scale": (
        "Nothing sets the scale",
        "Add deaths or admissions with their severity, or a --survey.",
    ),
    "no_sources": ("No case has a possible source", "Check --generation-time."),
    "no_track_record": ("The forecast has no track record", "Add earlier counts, or more regions."),
    "no_wave": ("The counts are level", "Rely on short forecasts, not on the peak or final size."),
    "not_converged": ("The fit did not settle", _SIMPLER),
    "not_exponential": (
        "Growth is not steady",
        "Read the sliding window, or choose a phase with --start and --end.",
    ),
    "opens_mid_epidemic": ("The counts open in mid-epidemic", _EARLIER),
    "outcomes_missing": ("Many outcomes are never reported", _CHECK_COLUMNS),
    "overdispersed": (
        "The counts swing more than the model allows",
        "Allow extra noise (--noise extra), add covariates, or use longer periods.",
    ),
    "pooling_unsettled": (
        "The pooled fit did not settle",
        "Pool fewer parameters, or use --method nuts.",
    ),
    "poor_approximation": ("The fast pooled fit is a poor match", "Use --method nuts."),
    "poor_fit": (
        "The model does not fit the counts",
        "Look at the dates in the message. Leave out a backlog with --mask, or fit a shorter span.",
    ),
    "poor_mixing": ("The sampler mixed poorly", _SAMPLE),
    "poor_objective": ("No delays line the streams up", _ONE_WAVE),
    "recoveries_stopped": ("Recoveries stopped being reported", "End the series there with --end."),
    "reports_stopped": ("Reports have stopped", _CHECK_REPORTING),
    "revisions_disagree": (
        "Past revisions fell outside the intervals",
        "Expect larger revisions than the intervals show.",
    ),
    "ridge": ("Very different values fit equally well", _EVIDENCE),
    "rise_unseen": ("The rise was not seen", _EARLIER),
    "rival_mode": ("A different answer fits as well", _EVIDENCE),
    "runaway_forecast": (
        "The forecast grows without limit",
        "Shorten --horizon, or give --population.",
    ),
    "second_wave": ("There is more than one wave", _ONE_WAVE),
    "shape_not_identified": (
        "The totals say little about the course of a stay",
        "Use a series with a whole wave of admissions.",
    ),
    "short_history": ("The file is too young to show its longest delays", _WAIT),
    "singular": ("The data give no interval", _SIMPLER),
    "sources_left_out": ("Earlier cases are extrapolated", _EARLIER),
    "starts_mid_wave": ("The counts open in mid-wave", _EARLIER),
    "stopped_reporting": ("The last counts are missing", _CHECK_REPORTING),
    "sudden_zeros": ("The counts drop to zero at once", _CHECK_REPORTING),
    "time_limit": ("The fit ran out of time", "Raise --timeout."),
    "too_fast": ("The rise is too fast for transmission alone", "Compare a later --start."),
    "too_few_cases": ("There are too few cases", _MORE_COUNTS),
    "too_few_events": ("There are too few events", "Sum small regions into larger ones."),
    "too_few_exits": ("Too few patients have left", "Sum small wards, or use a longer series."),
    "too_large": ("The counts are past the model's limit", "Fit smaller regions."),
    "too_narrow": (
        "Past intervals were too narrow",
        "Expect more surprises than the intervals show.",
    ),
    "too_short": ("The series is too short", "Add earlier counts, or wait for more."),
    "unchecked": ("The intervals could not be checked", _WAIT),
    "wide_interval": ("The interval is very wide", "Quote the interval, or add outside evidence."),
    "workers_died": ("The workers ran out of memory", "Give each worker more memory."),
    "worse_than_baseline": (
        "Past forecasts did worse than repeating the last count",
        "Plan for the last count as well.",
    ),
}
REMEDIES = {code: Remedy(*entry) for code, entry in _TABLE.items()}
