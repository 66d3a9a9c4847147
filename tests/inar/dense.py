"""The hidden INAR likelihood written the slow, obvious way in SciPy, to test against."""

import itertools

import numpy as np
from scipy import stats
from scipy.special import logsumexp

from jaxepi.inar import Params


def paper_params(alpha, m_star, k, omega, gamma0, gamma1, gamma2, gamma3, periods=77):
    n = np.arange(1, periods + 1)
    odds = (m_star - 1) * np.exp(-k * n)
    arrivals = m_star * odds * np.expm1(k) / ((1 + odds) * (1 + odds * np.exp(k)))
    angle = 2 * np.pi * n / 7
    predictor = gamma0 + gamma1 * n + gamma2 * np.sin(angle) + gamma3 * np.cos(angle)
    return Params(alpha, arrivals, omega, 1 / (1 + np.exp(-predictor)))


def _pieces(params, cases, max_count):
    states, shape = np.arange(max_count + 1), (len(cases), 1)
    mean, missed, share = (np.broadcast_to(np.reshape(p, (-1, 1)), shape) for p in params[1:4])
    if params.dispersion:
        size = 1 / params.dispersion
        arrivals = stats.nbinom.logpmf(states, size, size / (size + mean))
    else:
        arrivals = stats.poisson.logpmf(states, mean)
    seen = np.asarray(cases, float)[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        partial = np.log(missed) + stats.binom.logpmf(seen, states, share)
        reports = np.logaddexp(partial, np.log((1 - missed) * (states == seen)))
    thinning = stats.binom.logpmf(states, states[:, None], params.carry_over)
    return thinning, arrivals, np.where(np.isnan(seen), 0.0, reports)


def log_space_likelihood(params, cases, max_count):
    thinning, arrivals, reports = _pieces(params, cases, max_count)
    gap = np.arange(max_count + 1) - np.arange(max_count + 1)[:, None]
    forward = arrivals[0] + reports[0]
    for arriving, report in zip(arrivals[1:], reports[1:], strict=True):
        survivors = np.logaddexp.reduce(forward[:, None] + thinning, axis=0)
        kernel = np.where(gap >= 0, arriving[gap], -np.inf)
        forward = np.logaddexp.reduce(survivors[:, None] + kernel, axis=0) + report
    return logsumexp(forward)


def every_path(params, cases, max_count):
    """Each path of hidden counts, and its joint probability with `cases`."""
    thinning, arrivals, reports = map(np.exp, _pieces(params, cases, max_count))
    paths = list(itertools.product(range(max_count + 1), repeat=len(cases)))
    joint = []
    for path in paths:
        probability = 1.0
        for period, (before, now) in enumerate(itertools.pairwise((0, *path))):
            step = sum(thinning[before, s] * arrivals[period, now - s] for s in range(now + 1))
            probability *= step * reports[period, now]
        joint.append(probability)
    return np.array(paths), np.array(joint)
