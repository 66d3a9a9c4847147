"""What an N-mixture fit can find."""

from jaxepi.results import concern, remark

NO_CASES = remark("no_events", "No case was reported.")
NO_REMOVALS = remark("no_removals", "No period has both its recoveries and its deaths.")
TOO_MANY_LEAVE = remark(
    "removals_exceed_cases",
    "In {region} on {date}, {leaving:,} recovered or died, but only {present:,} reported cases "
    "were active or new. No model allows that. If the series began mid-epidemic, set "
    "initial_active (--initial-active) to the {least:,} or more cases that were active already, "
    "or to 'least'.",
)
BOUND_TOO_SMALL = remark(
    "bound_too_small",
    "The reports need {largest:,} hidden cases or more, but the bound is {bound:,}. Raise "
    "max_count (--max-count), or use the default model with its automatic bound.",
)
TOO_MANY_CASES = remark(
    "counts_too_large",
    "{cases:,} cases were reported on {date}, and the N-mixture model's limit is {limit:,} in a "
    "period. Fit smaller regions or shorter periods, or end the series before that date (--end).",
)
TOO_MUCH_WORK = remark(
    "counts_too_large",
    "With up to {active:,} active cases, the N-mixture model's limit is {limit:,} periods, and "
    "the series has {periods:,}. Fit a shorter span (--start, --end) or smaller regions, or sum "
    "days into weeks.",
)
SMALL_POPULATION = remark(
    "no_forecast", "The population, {population:,}, is below the {total:,} cases."
)

TOO_ROUGH = concern(
    "overdispersed",
    "The cases swing from period to period with {ratio:.0f} times the variance that the model "
    "allows, so its intervals are too narrow and detection may be biased. --noise extra, "
    "covariates or longer periods would help.",
)
DETECTION_CONFOUNDED = concern(
    "detection_confounded",
    "Drift and noise in the cases can mimic any level of detection, so the counts do not measure "
    "it, and the share reported may be many times lower than this fit gives.",
    advised=True,
)
NO_RECOVERIES = concern(
    "no_recoveries",
    "No recovery was reported, so the model takes every case to stay active. It needs recoveries "
    "that are really counted.",
)

EXTRA_NOISE = remark(
    "extra_noise",
    "The {streams:list} vary more than by chance, so the fit lets their rates drift and gives them "
    "extra noise. A drifting rate is given as its average, without an interval.",
)
BY_MOMENTS = remark(
    "approximate_likelihood",
    "The likelihood is approximate: hidden counts are carried by their mean and variance.",
)
EARLIER_CASES = remark("earlier_cases", "{count:,} earlier cases are active in the first period.")
FIRST_REMOVALS = remark(
    "first_removals",
    "The first period's {count:,} recoveries and deaths are taken to be of earlier cases. If they "
    "are among its own cases, set initial_active (--initial-active) to 0.",
)
EARLY_REMOVALS = remark(
    "early_removals",
    "In {count} of {periods} periods, first on {date}, some recoveries or deaths must have come "
    "from that period's new cases.",
)
MISSING_COUNTS = remark(
    "missing_counts",
    "In {count} of {periods} periods a count is missing. It is not scored, and is interpolated "
    "for the running number of active cases.",
)
COLLINEAR_TERMS = remark(
    "collinear_terms",
    "The series cannot separate these terms of {name}, so their coefficients are left out: "
    "{terms:commas}.",
)
IMPORTATION_TRADES_OFF = remark(
    "importation_trades_off",
    "Importation trades off with detection here, and may lie below its interval.",
)
UNCAPPED_GROWTH = remark(
    "uncapped_growth",
    "The forecast grows over a hundredfold, and nothing in the model slows it. Set population "
    "(--population) to cap it.",
)

CANDIDATE_BOUND_BINDS = concern(
    "bound_binds", "The bound binds: a larger one would raise the likelihood."
)
CANDIDATE_NOT_CONVERGED = concern("not_converged", "The optimiser did not converge.")
