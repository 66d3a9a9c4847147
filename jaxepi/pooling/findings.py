"""What a pooled fit can find."""

from jaxepi.results import concern, remark

UNDEFINED = remark(
    "no_likelihood",
    "The likelihood is zero or undefined at the values that the other regions support. Fit this "
    "region on its own.",
)
_CONFLICT = (
    "This region's counts conflict with the other regions on {name} (by {errors:.0f} standard "
    "errors). "
)
CONFLICTS_WITH_GROUP = concern(
    "conflicts_with_group", _CONFLICT + "Fit it on its own, or pool other parameters."
)
CONFLICTS_WITH_SHARED = concern(
    "conflicts_with_group", _CONFLICT + "Use partial pooling, or pool other parameters."
)
RIVAL_MODE = concern(
    "rival_mode",
    "A rival mode fits this region about as well, and the pooled intervals may cover only one of "
    "the two. Compare the region's separate fit.",
)
POOR_APPROXIMATION = concern(
    "poor_approximation",
    "The fast pooled fit describes this region's likelihood poorly. NUTS (--method nuts) does not "
    "rely on that approximation.",
)
UNSETTLED = concern(
    "pooling_unsettled",
    "The fast pooled fit did not settle. Pool fewer parameters, or use NUTS (--method nuts).",
)
FEW_REGIONS = remark(
    "few_regions", "With {count} regions, the spread between them rests on its prior."
)
