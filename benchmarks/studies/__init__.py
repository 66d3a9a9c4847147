"""Simulations with a known truth, for the table of coverage: a module for each method.

A module has `NAME`, `SIMULATION` (a short paragraph on what is drawn) and
`studies(regions, seed)`, which yields `Study`s of that many regions in all, or more.
"""

from collections.abc import Mapping
from typing import NamedTuple

import jaxepi


class Study(NamedTuple):
    """A fit of simulated regions.

    Attributes:
        truth: by region, the true value of every parameter that has an interval. NaN says that a
            parameter has no true value there.
        label: studies with the same label are counted together.
        well_specified: whether its rejections count against the test of fit.
    """

    result: jaxepi.Result
    truth: Mapping[str, Mapping[str, float]]
    label: str = ""
    well_specified: bool = True
