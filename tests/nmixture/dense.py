"""The likelihoods straight from their definitions, in plain NumPy with a K × K matrix a step."""

import numpy as np
from scipy.special import logsumexp
from scipy.stats import binom, multinomial, poisson


def log_likelihood(params, cases, recoveries, deaths, max_count, likelihood="cohort", initial=0):
    """For "cohort", "cohort_hidden_deaths" and "joint". It works in logs, so nothing underflows."""
    size, importation, spread, detection, mortality, recovery = (
        np.broadcast_to(value, len(cases)) for value in params
    )
    cases, recoveries, deaths = (np.asarray(rows, int) for rows in (cases, recoveries, deaths))
    count, joint = np.arange(max_count + 1), likelihood == "joint"
    law, total, carried = poisson.logpmf(count, size[0]), 0.0, initial
    for now, after in zip(range(len(cases)), [*range(1, len(cases)), None], strict=True):
        law = law + _binomial(cases[now], count - joint * max(carried, 0), detection[now])
        if after is None:
            break
        active, leaving = carried + cases[now], [deaths[after], recoveries[after]]
        carried, fates = active - sum(leaving), [mortality[after], recovery[after]]
        at_risk = max(active, sum(leaving))
        total += multinomial.logpmf([max(carried, 0), *leaving], at_risk, [1 - sum(fates), *fates])
        if joint:
            law = law + _binomial(deaths[after], count, mortality[after])
            parents, spreaders = count - deaths[after], count
            survival = (1 - sum(fates)) / (1 - mortality[after])
        else:
            parents, spreaders = count - cases[now], count - cases[now] + active
            survival = 1 - (recovery[after] if likelihood == "cohort" else sum(fates))
        kept = _binomial(count, parents[:, None], survival)
        means = spread[after] * np.maximum(spreaders, 0)[:, None] + importation[after]
        new = poisson.logpmf(count, means)
        law = np.array([logsumexp(law[:, None] + kept[:, : m + 1] + new[:, m::-1]) for m in count])
    return total + logsumexp(law)


def _binomial(count, trials, share):
    return np.where(trials >= 0, binom.logpmf(count, np.maximum(trials, 0), share), -np.inf)
