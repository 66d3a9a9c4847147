"""The chain ladder, and the German hub's tasks and score, written apart from jaxepi."""

import numpy as np
import pandas as pd

HUB_LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
HUB_DATES = pd.date_range("2021-11-22", "2022-04-29")
HUB_LAGS = 29


def pinball_score(quantiles, truth, levels=HUB_LEVELS):
    """The hub's WIS: the mean of twice the pinball loss."""
    excess = truth[..., None] - quantiles
    return 2 * np.maximum(levels * excess, (levels - 1) * excess).mean(-1)


def running_counts(rows, first, days_in_period=1):
    """[period, delay]: the count known at each delay, from columns date, report and count."""
    period = (rows["date"] - first).dt.days.to_numpy() // days_in_period
    delay = (rows["report"] - rows["date"]).dt.days.to_numpy() // days_in_period
    size = (period + delay).max() + 1
    table = np.zeros((size, size))
    np.add.at(table, (period, delay), rows["count"].to_numpy())
    return table.cumsum(1)


def as_they_stood(known, now, lags, length):
    """The sums of `length` periods that end 0 to `lags - 1` periods before `now`."""
    lag = np.arange(lags + length - 1)
    return np.convolve(known[now - lag, lag], np.ones(length), "valid")


def chain_ladder(known, origins, lags, length, longest, history, cycle, levels):
    """[origin, lag, level]: the counts times development factors, by weekday if `cycle` is 7.

    Each factor comes from the last `history` reports, and applies to the count plus one, so that
    a zero can grow. The quantiles are those of the ratios by which its last `history` nowcasts
    that have run their course missed.
    """
    delay, lag = np.arange(1, longest + 1), np.arange(lags + length - 1)

    def point(now):
        report = now - np.arange(history)[:, None]
        period = np.maximum(report - delay, 0)
        seen = report - delay >= 0
        weekday = (report % cycle == np.arange(cycle)).T.astype(float)
        after, before = (weekday @ (known[period, d] * seen) for d in (delay, delay - 1))
        factors = np.where(before > 0, after / np.maximum(before, 1), 1)
        future = factors[(now - lag[:, None] + delay) % cycle, delay - 1]
        growth = np.where(delay > lag[:, None], future, 1).prod(1)
        return np.convolve((known[now - lag, lag] + 1) * growth - 1, np.ones(length), "valid")

    times = np.arange(max(min(origins) - longest - history, len(lag)), max(origins) + 1)
    points = np.array([point(now) for now in times])
    finals = np.array(
        [np.convolve(known[t - lag, longest], np.ones(length), "valid") for t in times]
    )
    ratios = (finals + 1) / (points + 1)
    found = []
    for now in origins:
        past = ratios[times <= now - longest][-history:]
        found.append(
            (points[now - times[0]] + 1)[:, None] * np.quantile(past, levels, axis=0).T - 1
        )
    return np.array(found)


def hub_tasks(folder):
    """Each region's running counts, both truths and the scored tasks, by [region, date, lag]."""
    names = ["region", "date", "report", "count"]
    rows = pd.read_csv(
        folder / "germany_triangle.csv.gz", names=names, header=0, parse_dates=[1, 2]
    )
    first = rows["date"].min()
    known = {region: running_counts(own, first) for region, own in rows.groupby("region")}
    keys = pd.MultiIndex.from_product([list(known), HUB_DATES, range(HUB_LAGS)])
    region, origin, lag = (keys.get_level_values(level) for level in range(3))
    date = origin - pd.to_timedelta(lag, "D")
    shape = (len(known), len(HUB_DATES), HUB_LAGS)
    truths = pd.read_csv(folder / "germany_truth.csv", parse_dates=[1], index_col=[0, 1])
    truths = truths.reindex(pd.MultiIndex.from_arrays([region, date])).to_numpy(float)
    excluded = pd.read_csv(folder / "germany_excluded.csv", parse_dates=[1, 2])
    scored = ~pd.MultiIndex.from_arrays([region, origin, date]).isin(
        pd.MultiIndex.from_frame(excluded)
    )
    return (
        known,
        (HUB_DATES - first).days.to_numpy(),
        truths.T.reshape(2, *shape),
        scored.reshape(shape),
    )
