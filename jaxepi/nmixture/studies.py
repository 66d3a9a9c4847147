"""The fits that studies are made of. `jaxepi.api.studies` runs them in batches."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import ClassVar

import jax
import numpy as np

from jaxepi.data import Series
from jaxepi.inference import AbstractModel, FitOptions
from jaxepi.inference.cohorts import in_cohorts
from jaxepi.inference.curvature import describe
from jaxepi.inference.findings import NO_LIKELIHOOD
from jaxepi.inference.likelihood_model import Region
from jaxepi.inference.modes import search
from jaxepi.inference.optimiser import optimise
from jaxepi.inference.problems import pose_cohort
from jaxepi.inference.solution import Solution, findings_where
from jaxepi.nmixture import findings
from jaxepi.nmixture.model import NMixture
from jaxepi.nmixture.params import Params
from jaxepi.nmixture.preparation import Data
from jaxepi.nmixture.regression import anonymous
from jaxepi.numerics.padding import pad
from jaxepi.numerics.trees import unstack
from jaxepi.results import RegionFailed, RegionFit, RegionSkipped


class _WithoutCurves(NMixture):
    """The draws behind curves would cost as much as the fit itself."""

    uncertainty_draws: ClassVar[int] = 2

    def report(
        self, regions: Sequence[Region], solution: Solution, options: FitOptions
    ) -> Solution:
        if not solution.problems.is_bounded:  # Drifting rates have no estimate without their paths.
            solution = super().report(regions, solution, options)
        return replace(solution, posterior={})


class EstimatesOnly(AbstractModel):
    """A fit with its intervals and verdict, but without curves, checks or a state."""

    model: NMixture

    cohort_size: ClassVar[int] = NMixture.cohort_size

    def fit_cohort(self, regions: Sequence[Series], options: FitOptions) -> list[RegionFit]:
        model = self.model.for_method(options.method)
        # As arrays, the priors' numbers are no part of the program, which a sweep then shares.
        settings = model.settings() | {"priors": jax.tree.map(_as_array, model.priors)}
        return _WithoutCurves(**settings).fit_cohort(regions, options)


def _as_array(leaf: object) -> object:
    return np.asarray(leaf, float) if isinstance(leaf, int | float | jax.Array) else leaf


class Candidate(AbstractModel):
    """The maximum of one model's likelihood, from a program that all of `rivals` share."""

    model: NMixture
    rivals: tuple[NMixture, ...]

    cohort_size: ClassVar[int] = NMixture.cohort_size

    def fit_cohort(self, regions: Sequence[Series], options: FitOptions) -> list[RegionFit]:
        return in_cohorts(
            regions,
            lambda series: self._padded(self.model.fitted_part(series)),
            lambda _, stacked: self._maximise(stacked),
        )

    def _maximise(self, stacked: Data) -> list[RegionFit]:
        plain = replace(self.model, **dict.fromkeys(Params._fields, "1"))  # type: ignore[arg-type]
        found = search(pose_cohort(plain, unstack(stacked)))
        problems = found.problems
        best = optimise(problems, found.best.point, tolerance=1e-7)
        if not problems.is_bounded:
            best = best._replace(loss=best.loss + problems.map(describe, (best.point,))[-1])
        count = problems.layout.free.sum(axis=1)
        aic, spare = 2 * count + 2 * best.loss, stacked.reported.cases_seen.sum(axis=1) - count - 1
        columns = {
            "parameters": count,
            "log_likelihood": -best.loss,
            "aic": aic,
            "aicc": aic + 2 * count * (count + 1) / np.where(spare > 0, spare, np.nan),
            "detection": problems.layout.constrain(best.point)["detection"],
            "max_count": np.array([plain.bound(data) or np.nan for data in problems.data]),
        }
        binding = findings_where(found.binding, findings.CANDIDATE_BOUND_BINDS)
        unfinished = findings_where(~best.converged, findings.CANDIDATE_NOT_CONVERGED)

        def outcome(row: int) -> RegionFit:
            if not np.isfinite(best.loss[row]):
                return RegionFit.stopped_by(RegionFailed(NO_LIKELIHOOD()))
            diagnostics = {name: values[row].item() for name, values in columns.items()}
            return RegionFit(diagnostics=diagnostics).judged(binding[row] + unfinished[row])

        return list(map(outcome, range(len(problems))))

    def _padded(self, series: Series) -> Data:
        data, effects, regimes = self.model.prepare(series), dict[str, int](), 1
        for rival in self.rivals:
            with suppress(RegionSkipped):
                other = rival.prepare(series)
                regimes = max(regimes, len(other.regimes.example) if other.regimes else 1)
                for name, terms in other.terms.items():
                    effects[name] = max(effects.get(name, 0), len(terms.free))
        length = len(data.reported.cases)
        return data._replace(
            terms={name: anonymous(data.terms.get(name), length, n) for name, n in effects.items()},
            regimes=data.regimes
            and data.regimes._replace(example=pad(data.regimes.example, regimes, 0)),
        )
