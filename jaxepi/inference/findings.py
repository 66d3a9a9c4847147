"""What the engine can find, whatever the model."""

from jaxepi.results import concern, remark

NO_EVENTS = remark("no_events", "Every count is zero or missing.")
TOO_SHORT = remark(
    "too_short",
    "The series is too short: {observed} observed periods to fit, and the model needs {needed}.",
)
COVARIATE_GAP = remark(
    "covariate_gap",
    "The covariate {name} has no value on {date}. Fill it in, or fit a shorter span.",
)
TERM_NOT_FINITE = remark(
    "term_not_finite", "The term {term} is not a finite number in every period."
)
NEW_LEVEL = remark(
    "no_forecast",
    "The term {term} takes a new level at horizon {horizon}, and the fit knows nothing of that "
    "level. Forecast less far, or use a column of phases, which keeps its last value.",
)
NEVER_SEEN = remark(
    "no_forecast",
    "The term {term} changes at horizon {horizon} as it never did in the data, so its effect is "
    "unknown. Forecast less far, or leave the term out.",
)
PAST_CHANGES = remark(
    "no_forecast",
    "The term {term} depends on the whole series, so adding periods would change its fitted "
    "values. Use scale(), or a fixed number in place of a figure such as t.max().",
)
FUTURE_NOT_FINITE = remark(
    "no_forecast", "The term {term} is not a finite number at horizon {horizon}."
)
FUTURE_ERROR = remark(
    "no_forecast", "The formula {formula!r} cannot be evaluated past the data: {error}"
)
NO_LIKELIHOOD = remark(
    "no_likelihood",
    "The likelihood is zero or undefined at every starting point. Check the series for counts "
    "that the model cannot produce.",
)

_BINDS = "The bound on hidden counts ({bound:,}) binds, so the estimates depend on it."
BOUND_BINDS = concern("bound_binds", _BINDS, advised=True)
FALLS_WITH_BOUND = concern(
    "bound_binds",
    _BINDS + " The {name:words} keeps falling as the bound grows: {trail:commas}.",
    advised=True,
)
AT_A_BOUND = remark("bound_binds", "{value:.2g} at {bound:,}")

NOT_CONVERGED = concern(
    "not_converged",
    "The optimiser did not converge. A simpler model or a longer series would help.",
)
HEADLINE_AT_BOUNDARY = concern(
    "headline_at_boundary", "The estimate of {name:words} is at its boundary; rely on the interval."
)
AT_BOUNDARY = remark("at_boundary", "The estimate of {names:list} is at its boundary.")
AT_BOUNDARIES = remark("at_boundary", "The estimates of {names:list} are each at their boundary.")
_SINGULAR = "The Hessian is singular in {names:commas}, so those intervals are withheld."
HEADLINE_SINGULAR = concern("singular", _SINGULAR)
SINGULAR = remark("singular", _SINGULAR)
RIVAL_MODE = concern(
    "rival_mode",
    "A rival mode with {name:words} {value:figure} fits about as well (log-likelihood {rise:.2f} "
    "lower), so the interval spans both.",
    advised=True,
)
RIDGE = concern(
    "ridge",
    "The likelihood has a ridge: the data do not pin {name:words} down between {lower:figure} and "
    "{upper:figure}.",
    advised=True,
)

EVIDENCE_IDENTIFIES = remark(
    "evidence_identifies",
    "The outside evidence on {quantity} is what identifies the answer: it supplies more "
    "information than the counts do.",
)
EVIDENCE_CONFLICTS = concern(
    "evidence_conflicts",
    "The counts conflict with the outside evidence on {quantity}. Check that both cover the same "
    "population and period.",
)
LOWER_BOUND = remark(
    "lower_bound",
    "Counts alone show only uneven reporting, so the share reported is an upper bound and the "
    "true cases a lower one. `jaxepi infections` takes the scale from deaths, admissions or a "
    "survey.",
)

POOR_MIXING = concern(
    "poor_mixing",
    "The chains mixed poorly (R-hat {r_hat:.2f}, {ess:.0f} effective samples). More warm-up and "
    "samples, or tighter priors, would help.",
)
_DIVERGED = "{divergences:.0f} of {total:,} draws diverged."
MANY_DIVERGENCES = concern("divergences", _DIVERGED + " Tighter priors would help.")
FEW_DIVERGENCES = remark("divergences", _DIVERGED)

POOR_FIT = concern("poor_fit", "The {stream:words} fail the test of fit: {faults:clauses}.")
_AGAINST = "{observed:,.0f} were reported where the fit expects {expected:figure}"
TOO_NOISY = remark(
    "dispersion",
    "they have {ratio:figure} times the variance that the fit allows, most of all from {first} to "
    "{last}",
)
RUN = remark("runs", "from {first} to {last}, " + _AGAINST)
OUTLIER = remark("outliers", "on {first}, " + _AGAINST)
OUTLIERS = remark("outliers", OUTLIER.template + ", the worst of {outliers} outliers")
LAST_PERIODS = remark("last_periods", "in the last periods, since {first}, " + _AGAINST)
