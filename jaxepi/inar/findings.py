"""What a fit of the hidden INAR model can find."""

from jaxepi.results import concern, remark

TOO_MANY_CASES = remark(
    "too_large",
    "One period has {peak:,.0f} cases, and this model's limit is {limit:,.0f}. Split the region "
    "into smaller areas, or use the growth model, which has no limit.",
)
ABOVE_MAX_COUNT = remark(
    "too_large", "One period has {peak:,.0f} cases, more than max_count ({max_count})."
)
TOO_MANY_HIDDEN = remark(
    "too_large",
    "The evidence implies about {largest:,.0f} hidden cases in one period, too many to sum over "
    "at so low a reporting rate. Split the region.",
)

FULLY_REPORTED = concern(
    "fully_reported_fits",
    "A fully reported model explains the data as well (AIC {rival:.1f} against {best:.1f}), so "
    "the counts alone do not show that cases were missed.",
    advised=True,
)
BETTER_PAST_BOUND = concern(
    "bound_binds",
    "The bound on hidden counts ({bound:,}) binds: at {wider:,} the log-likelihood is {gain:.1f} "
    "higher and ascertainment is {share:.2f}. The default model chooses the bound itself.",
)
NO_WAVE = concern(
    "degenerate_fit",
    "The counts do not follow one wave, so its curve is undetermined. Try --curve spline.",
)
ALL_OR_NOTHING = concern(
    "degenerate_fit",
    "The fit has periods in which all cases or none are reported, which gaps or backlogs in the "
    "file would explain better than missed cases.",
)
ARRIVALS_WITHHELD = remark(
    "arrivals_withheld",
    "With carry_over or dispersion on a limit, the intervals of the arrivals' curve are withheld.",
)
TERMS_SELECTED = remark("terms_selected", "AIC prefers the model with {name}.")
POISSON_ARRIVALS = remark(
    "poisson_arrivals",
    "Poisson arrivals take noise for missed cases; the default model tests for that.",
)
NO_SIR = remark("no_sir", "No SIR population matches this curve, so N, β and γ are left out.")
