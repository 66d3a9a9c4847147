"""The tables that speak of all regions: totals, what a pool shares, and the assumptions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxepi.data import Series
from jaxepi.infections.assumptions import DELAY_OF, RATE_OF, cited, resolve
from jaxepi.results import RegionFit, Table
from jaxepi.results.records import as_table


def totals(fits: Mapping[str, RegionFit], regions: list[Series]) -> Table:
    """Sums of joint draws, which carry the error that the regions share."""
    scaled = [one for one in regions if "total_draws" in fits[one.region].state]
    if len(scaled) < 2:
        return {}
    draws = np.sum([fits[one.region].state["total_draws"] for one in scaled], axis=0)
    limits = np.quantile(draws, (0.5, 0.025, 0.975))
    rows = {"true_total": limits}
    if all(one.population for one in scaled):
        rows["share_infected"] = limits / sum(one.population or 0 for one in scaled)
    estimates = [fits[one.region].estimates for one in scaled]
    cases = sum(one["true_total"].estimate * one["ascertainment"].estimate for one in estimates)
    if np.isfinite(cases):
        rows["ascertainment"] = np.minimum(cases / limits[[0, 2, 1]], 1.0)
    weak = sum(fits[one.region].status == "weak" for one in scaled)
    return as_table(
        [
            {"quantity": name, "regions": len(scaled), "weak_regions": weak}
            | dict(zip(("estimate", "lower", "upper"), values, strict=True))
            for name, values in rows.items()
        ]
    )


def typical_rates(fits: Mapping[str, RegionFit]) -> Table:
    """Each rate in a typical region of the pool, over the days that the surveys see."""
    record = next((fit.state["pool"] for fit in fits.values() if "pool" in fit.state), ())
    columns = ("parameter", "estimate", "lower", "upper", "log_sd_between_regions")
    rows = zip(RATE_OF.values(), record, strict=False)
    return as_table(
        [dict(zip(columns, (name, *row), strict=True)) for name, row in rows if row[0] > 0]
    )


def assumptions_used(settings: Mapping[str, Any], present: tuple[str, ...], joint: bool) -> Table:
    """Every figure that the fit took from outside the counts, with its source."""
    known, streams = cited(settings), resolve(settings).streams_among(present)
    surveys = len(settings["survey"])
    delays = ["generation_time", *(DELAY_OF[stream] for stream in streams), "seroconversion_delay"]
    rows = [
        (name, "mean {:g} days, sd {:g}".format(*known[name].value), known[name].source)
        for name in delays
        if name in known
    ]
    for name in (RATE_OF[stream] for stream in streams if RATE_OF[stream] in known):
        value, lower, upper = (f"{100 * share:.3g}%" for share in known[name].value)
        rows.append((name, f"{value} (95% range {lower} to {upper})", known[name].source))
    if "cases" in streams:
        rows.append(("ascertainment", "below 1, and otherwise vague: 20%, log sd 2", "Built in."))
        drift = f"log sd {settings['reporting_drift']:g} a year"
        learned = " It is a first guess, which the other streams correct." * (len(streams) > 1)
        rows.append(("reporting_drift", drift, f"A setting.{learned}"))
    if streams != ("cases",):
        rows.append(
            ("severity_drift", f"log sd {settings['severity_drift']:g} a year", "A setting.")
        )
    if surveys:
        half_life = settings["half_life"]
        rows += [
            ("survey", f"{surveys} in all", "Given."),
            (
                "survey_error",
                f"log sd {settings['survey_error']:g}, beyond its limits",
                "A setting.",
            ),
            ("sensitivity", f"{settings['sensitivity']:.0%}", "A setting."),
            ("half_life", f"{half_life:g} days" if half_life else "antibodies last", "A setting."),
        ]
    pooling = "regions inform each other" if joint else "each region stands alone"
    rows.append(("pool", pooling, "A setting."))
    return as_table(
        [dict(zip(("assumption", "value", "source"), row, strict=True)) for row in rows]
    )
