"""The conventions of Fernández-Fontelo et al. 2020, PLoS ONE 15(12): e0242956.

With `published` set, the model keeps leading zeros, has A_0 = 1, holds the bound at one and a half
times the largest report, and forecasts from the most likely last count at the estimates.
"""

SETTINGS = {"arrivals": "poisson", "published": True, "sir": True}
INITIAL_SIZE = 1.0


def max_count(largest_report: float) -> int:
    return int(1.5 * largest_report)
