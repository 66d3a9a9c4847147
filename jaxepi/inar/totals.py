"""Reconstructed totals, summed over regions."""

from collections.abc import Mapping

import numpy as np

from jaxepi.data import Counts
from jaxepi.results import RegionFit, Table
from jaxepi.results.records import as_table


def summed(fits: Mapping[str, RegionFit], counts: Counts) -> dict[str, Table]:
    """`totals.csv`: a row for all fitted regions, and one for the `ok` ones."""
    fits = {series.region: fits[series.region] for series in counts.parts}
    groups = {
        "fitted": [region for region, fit in fits.items() if not fit.stopped],
        "ok": [region for region, fit in fits.items() if fit.status == "ok"],
    }
    rows = [_row(name, regions, fits, counts) for name, regions in groups.items() if regions]
    return {"totals": as_table(rows)} if rows else {}


def _row(
    name: str, regions: list[str], fits: Mapping[str, RegionFit], counts: Counts
) -> dict[str, object]:
    estimates = np.array([fits[region].estimates["true_total"][:3] for region in regions])
    total = float(estimates[:, 0].sum())
    # Independent errors add in quadrature, on each side by itself, since the intervals are skewed.
    # Weak regions rest on the same assumptions and err together, so theirs add in full.
    reach = np.abs(estimates[:, 1:] - estimates[:, :1])
    weak = np.array([fits[region].status == "weak" for region in regions])
    below, above = np.hypot(np.linalg.norm(reach[~weak], axis=0), reach[weak].sum(axis=0))
    lower, upper = total - below, total + above
    if "joint_true_total" in fits[regions[0]].state:  # Pooled regions err together.
        draws = sum(fits[region].state["joint_true_total"] for region in regions)
        total, lower, upper = np.quantile(draws, [0.5, 0.025, 0.975])
    reported = sum(float(np.nansum(counts[region].cases)) for region in regions)
    row = {
        "group": name,
        "regions": len(regions),
        "reported_total": reported,
        "true_total": total,
        "lower": lower,
        "upper": upper if np.isfinite(above) else np.inf,
        "share_reported": reported / total,
    }
    if "deaths" in counts.streams:
        deaths = sum(float(np.nansum(counts[region].counts["deaths"])) for region in regions)
        row |= {"reported_lethality": deaths / reported, "lethality": deaths / total}
    return row
