"""The four faults that the test of fit scores: dispersion, runs, outliers and the last periods.

Arrays have a column for each member: the observed series come first, and then any replicates.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxepi.data.spacing import Dates
from jaxepi.inference import findings
from jaxepi.results.findings import Finding

LEVEL = 0.05

_SHORTEST_RUN, _LONGEST_REPEATED_RUN = 4, 16
_LAST_PERIODS = (2, 4, 7)
_NOISY_STRETCH = 14
_LEAST_EXCESS, _LEAST_MISS = 1.5, 0.1
"""A fault must also matter: as a ratio of variances, and as a share of the expected counts."""

Members = Float[np.ndarray, "period member"]
Observed = Float[np.ndarray, "period observed"]


class _Stretches(NamedTuple):
    """Spans of periods, and which of them are runs, short runs, single periods and the last."""

    starts: Int[np.ndarray, " stretch"]
    stops: Int[np.ndarray, " stretch"]
    runs: slice
    repeated: slice
    singles: slice
    last: slice

    def sums(self, values: Members) -> Float[np.ndarray, "stretch member"]:
        running = np.zeros((len(values) + 1, values.shape[1]))
        np.cumsum(values, axis=0, out=running[1:])
        return running[self.stops] - running[self.starts]


class Usual(NamedTuple):
    """What the members of a true model are like.

    Attributes:
        noise: the median size of their steps from one period to the next.
        spread: of each stretch's sum, so with any correlation that the model has.
        middle, high: each statistic's median and 95% point, so that unlike statistics compare.
    """

    noise: float
    spread: Float[np.ndarray, "stretch 1"]
    middle: Float[np.ndarray, "statistic 1"]
    high: Float[np.ndarray, "statistic 1"]


class Faults(NamedTuple):
    """Every member's scores, and what is needed to word the faults of the observed ones.

    Attributes:
        material: whether the fault is large enough to matter.
        sizes: each stretch's sum of residuals in standard deviations, or 0 if it does not matter.
        outlying: the size that one period of one series in twenty reaches.
    """

    scores: Float[np.ndarray, "fault member"]
    material: Bool[np.ndarray, "fault observed"]
    noise: Float[np.ndarray, " member"]
    steps: Float[np.ndarray, "step member"]
    sizes: Float[np.ndarray, "stretch member"]
    totals: Float[np.ndarray, "stretch observed"]
    expected: Float[np.ndarray, "stretch observed"]
    outlying: float

    def finding(self, fault: int, member: int, dates: Dates) -> Finding:
        """Row `fault` of the scores, at the stretch where it is worst."""
        if fault == 0:
            length = min(_NOISY_STRETCH, len(dates)) - 1
            start = np.argmax(np.convolve(self.steps[:, member], np.ones(length), "valid"))
            first, last = dates[[start, start + length]]
            return findings.TOO_NOISY(ratio=self.noise[member] ** 2, first=first, last=last)
        stretches = _stretches(len(dates))
        among = (stretches.runs, stretches.singles, stretches.last)[fault - 1]
        worst = among.start + np.argmax(self.sizes[among, member])
        figures = {
            "first": dates[stretches.starts[worst]],
            "last": dates[stretches.stops[worst] - 1],
            "observed": self.totals[worst, member],
            "expected": self.expected[worst, member],
        }
        if among != stretches.singles:
            return (findings.RUN if among == stretches.runs else findings.LAST_PERIODS)(**figures)
        count = int(np.count_nonzero(self.sizes[among, member] > self.outlying))
        return (findings.OUTLIERS if count > 1 else findings.OUTLIER)(**figures, outliers=count)


def faults_among(residuals: Members, counts: Observed, expected: Observed) -> tuple[Faults, Usual]:
    """Score the members against each other."""
    return _score(None, residuals, counts, expected)


def faults_beside(
    usual: Usual, residuals: Observed, counts: Observed, expected: Observed
) -> Faults:
    """Score observed series against replicates that were scored before."""
    return _score(usual, residuals, counts, expected)[0]


def _score(
    usual: Usual | None, residuals: Members, counts: Observed, expected: Observed
) -> tuple[Faults, Usual]:
    stretches, observed = _stretches(len(residuals)), counts.shape[1]
    # A slow drift from the fit does not inflate the changes from one period to the next.
    steps = np.abs(residuals[1:] - residuals[:-1])
    noise = steps.mean(axis=0) + 0.01
    usual_noise = usual.noise if usual else float(np.median(noise[observed:]))
    noise /= usual_noise
    # Excess noise is one fault, so it must not also pass for runs and outliers.
    sizes = stretches.sums(residuals / np.maximum(noise, 1))
    if usual:
        spread = usual.spread
    else:
        spread = np.sqrt(sizes.var(axis=1, keepdims=True) + 0.5)
        spread[stretches.singles] = 1.0
    sizes = np.abs(sizes, out=sizes)
    sizes /= spread
    repeated = np.sqrt(np.mean(sizes[stretches.repeated] ** 2, axis=0))
    totals, expected = stretches.sums(counts), stretches.sums(expected)
    sizes[:, :observed] *= np.abs(totals - expected) > _LEAST_MISS * expected
    run, single, last = (
        sizes[among].max(axis=0) for among in (stretches.runs, stretches.singles, stretches.last)
    )
    statistics = np.array([noise, run, np.log1p(single), last, repeated])
    if not usual:
        ordered, members = np.sort(statistics), len(noise)
        points = (members // 2, int((1 - LEVEL) * (members - 1)))
        usual = Usual(usual_noise, spread, *(ordered[:, [point]] for point in points))
    scores = (statistics - usual.middle) / np.maximum(usual.high - usual.middle, 0.01)
    scores[1] = np.maximum(scores[1], scores[4])
    material = np.array([noise**2 > _LEAST_EXCESS, run > 0, single > 0, last > 0])[:, :observed]
    outlying = float(np.expm1(usual.high[2, 0]))
    return Faults(scores[:4], material, noise, steps, sizes, totals, expected, outlying), usual


@lru_cache(maxsize=512)
def _stretches(periods: int) -> _Stretches:
    """Runs are 4, 8, 16 ... periods and the whole, each a quarter of its length after the last."""
    lengths = {min(_SHORTEST_RUN << power, periods) for power in range(periods.bit_length())}
    runs = [
        (start, start + length)
        for length in sorted(lengths)
        for start in (*range(0, periods - length, length // 4), periods - length)
    ]
    repeated = sum(stop - start <= _LONGEST_REPEATED_RUN for start, stop in runs)
    singles = [(start, start + 1) for start in range(periods)]
    last = [(periods - min(length, periods // 2), periods) for length in _LAST_PERIODS]
    starts, stops = np.array(runs + singles + last).T
    return _Stretches(
        starts,
        stops,
        slice(0, len(runs)),
        slice(0, repeated),
        slice(len(runs), len(runs) + periods),
        slice(len(runs) + periods, len(starts)),
    )
