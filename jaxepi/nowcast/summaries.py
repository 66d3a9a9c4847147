"""From draws to the figures that are reported: for one region, and for the sum of many."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from jaxepi.completion import Completion
from jaxepi.completion.shares import with_error
from jaxepi.data import Series
from jaxepi.nowcast.draws import Draws
from jaxepi.results import QUANTILE_LEVELS, Band, Estimate
from jaxepi.results.sums import running_sums

LIMITS = (0.5, 0.025, 0.975)
_LIMIT_COLUMNS = [QUANTILE_LEVELS.index(level) for level in LIMITS]
_DEVIATIONS = np.array([0.0, -1.959964, 1.959964])


def week_of(series: Series) -> int:
    """How many periods are added up to judge the latest level: seven days, or one period."""
    return 7 if series.spacing.is_daily else 1


def quantiles(
    draws: Draws, levels: Sequence[float] = QUANTILE_LEVELS
) -> Float[np.ndarray, "period level"]:
    """Order statistics, so that whole counts stay whole."""
    ranks = np.rint(np.asarray(levels) * (len(draws) - 1)).astype(int)
    return np.sort(np.ascontiguousarray(draws.T), axis=1)[:, ranks]


def limits(by_level: Float[np.ndarray, "period level"]) -> Float[np.ndarray, "period 3"]:
    return by_level[:, _LIMIT_COLUMNS]


def latest_figures(draws: Draws, counts: np.ndarray, week: int) -> dict[str, Estimate]:
    """The last `week` periods: so far, in the end, and against those before them."""
    latest, before = draws[:, -week:].sum(1), draws[:, -2 * week : -week].sum(1)
    figures = {
        "latest_reported": Estimate(float(np.nansum(counts[-week:]))),
        "latest_total": Estimate(*quantiles(latest[:, None], LIMITS)[0]),
    }
    if draws.shape[1] >= 2 * week:
        figures["chance_rising"] = Estimate(float(np.mean(latest > before)))
        if before.min() > 0:
            figures["latest_ratio"] = Estimate(*quantiles((latest / before)[:, None], LIMITS)[0])
    return figures


def delay_figures(completion: Completion, is_daily: bool) -> dict[str, Estimate]:
    """The median takes a delay of d whole periods as spread evenly from d - 1/2 to d + 1/2.

    It has no limits: those from past revisions held the truth in every simulation. Nor has a last
    day's share, whose limits miss how much the same day's reports vary by weekday.
    """
    arrived = np.minimum(completion.by_delay, 1)
    ends = np.append(0, np.arange(len(arrived)) + 0.5)
    median = np.interp(0.5, np.maximum.accumulate(np.append(0, arrived)), ends)
    shares = share_band(completion)
    return {
        "median_delay": Estimate(float(median)),
        "share_reported": Estimate(
            *(float(np.asarray(x)[-1]) for x in shares[: 1 if is_daily else 3])
        ),
        "longest_delay": Estimate(len(arrived) - 1.0),
    }


def share_band(completion: Completion) -> Band:
    errors = _DEVIATIONS[:, None] * np.hypot(
        np.linalg.norm(completion.loadings, axis=1), completion.scatter
    )
    shares = with_error(completion.arrived, errors) / with_error(completion.kept, -errors)
    return Band(shares[0], shares[1], shares[2])


class Total:
    """The draws of some regions, added up over the last dates that all of them have."""

    def __init__(self, parts: Sequence[Series], periods: int, draws: int) -> None:
        longest = max(parts, key=len)
        self._week, self._regions = week_of(longest), np.zeros(2, int)
        self._dates = longest.dates[longest.dates <= min(one.dates[-1] for one in parts)][-periods:]
        self._counts = np.zeros(len(self._dates))
        self._draws = np.zeros((draws, len(self._dates)))

    def add(self, series: Series, counts: np.ndarray, draws: Draws, weak: bool) -> None:
        """`draws` are those of the last periods. Earlier ones are final."""
        _, here, there = np.intersect1d(self._dates, series.dates, return_indices=True)
        drawn = there - (len(series) - draws.shape[1])
        self._counts[here] += np.nan_to_num(counts[there])
        self._draws[:, here] += np.where(drawn < 0, counts[there], draws[:, np.maximum(drawn, 0)])
        self._regions += (1, weak)

    def arrays(self) -> dict[str, np.ndarray]:
        """What `total_tables` needs, in the form of a region's state."""
        if not len(self._dates):
            return {}
        figures = latest_figures(self._draws, self._counts, self._week)
        week = running_sums(self._draws, self._week)
        return {
            "total_dates": self._dates.astype(np.int64),
            "total_reported": self._counts,
            "total_limits": quantiles(self._draws, LIMITS),
            "total_week_limits": quantiles(week, LIMITS),
            "total_regions": self._regions,
            "total_figures": np.array(
                [figures.get(name, Estimate(np.nan))[:3] for name in _TOTALS]
            ),
        }


_TOTALS = ("latest_reported", "latest_total", "latest_ratio", "chance_rising")


def total_tables(
    arrays: dict[str, np.ndarray], like: Series, targets: Sequence[str]
) -> dict[str, dict[str, np.ndarray]]:
    """The sum over regions by date, and its latest figures."""
    dates, names = arrays["total_dates"].astype(like.dates.dtype), ("estimate", "lower", "upper")
    reported = np.pad(arrays["total_reported"][:, None], [(0, 0), (0, 2)], constant_values=np.nan)
    blocks = {"reported": reported}
    blocks |= zip(targets, (arrays["total_limits"], arrays["total_week_limits"]), strict=False)
    known = np.isfinite(arrays["total_figures"][:, 0])
    return {
        "total_series": {
            "date": np.concatenate([dates[len(dates) - len(one) :] for one in blocks.values()]),
            "quantity": np.repeat(list(blocks), [len(one) for one in blocks.values()]),
            **dict(zip(names, np.concatenate(list(blocks.values())).T, strict=True)),
        },
        "pooled_totals": {
            "quantity": np.array(_TOTALS)[known],
            "date": np.full(known.sum(), dates[-1]),
            "regions": np.full(known.sum(), arrays["total_regions"][0]),
            "weak_regions": np.full(known.sum(), arrays["total_regions"][1]),
            **dict(zip(names, arrays["total_figures"][known].T, strict=True)),
        },
    }
