"""Stand-ins for the methods, so that the commands can be tested without compiling."""

from typing import ClassVar

import numpy as np
import pytest

import jaxepi
from jaxepi.registry import METHODS
from jaxepi.results import Estimate, RegionFailed, RegionFit

COUNTS = {"north": [3, 5, 8, 13, 9, 4], "south": [1, 2, 6, 7, 3, 2]}


class Mean(jaxepi.AbstractModel):
    """The mean count. It fails in a region called "bad"."""

    headlines = ("mean",)
    fitted: ClassVar[list[str]] = []

    def fit_series(self, series, options):
        self.fitted.append(series.region)
        if series.region == "bad":
            raise RegionFailed("Nothing converged.")
        return RegionFit(estimates={"mean": Estimate(np.mean(series.cases), 1.0, 20.0)})


@pytest.fixture
def stand_in(monkeypatch):
    """`stand_in("Richards", kind)` replaces a model. INAR and Richards begin as `Mean`."""

    def replace(name, kind):
        (package,) = (method.package for method in METHODS.values() if method.model == name)
        monkeypatch.setattr(f"jaxepi.{package}.{name}", kind)

    replace("HiddenINAR", Mean)
    replace("Richards", Mean)
    Mean.fitted.clear()
    replace.Mean = Mean
    return replace


@pytest.fixture
def counts_file(tmp_path):
    """`counts_file(west=[...])` writes daily cases for north, south and any further regions."""

    def write(**more):
        lines = ["date,region,cases"] + [
            f"2021-03-{day:02},{region},{count}"
            for region, counts in (COUNTS | more).items()
            for day, count in enumerate(counts, 1)
        ]
        (tmp_path / "cases.csv").write_text("\n".join(lines))
        return tmp_path / "cases.csv"

    return write
