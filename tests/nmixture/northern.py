"""The paper's data, and its parameter vectors as `Params`."""

import numpy as np
import pandas as pd
from scipy.special import expit

from jaxepi.nmixture import Params

MOBILITY = ["retail", "grocery", "parks", "transit", "work", "residential"]


def rows(table):
    return tuple(table[name].to_numpy(float) for name in ("cases", "recoveries", "deaths"))


def from_theta(table, model, theta):
    """`model` names its covariates, as in "pha_vol". `theta` is on the link scales."""
    spread, detection = [np.ones((len(table), 1))], [np.ones((len(table), 1))]
    if "mob" in model:
        spread.append(table[MOBILITY].to_numpy())
    if "pha" in model:
        spread.append(pd.get_dummies(table["phase"], drop_first=True).to_numpy(float))
    if "vol" in model:
        detection.append(
            ((table["tests"] - table["tests"].mean()) / table["tests"].std()).values[:, None]
        )
    spread, detection, theta = np.hstack(spread), np.hstack(detection), np.asarray(theta)
    split = 2 + spread.shape[1]
    return Params(
        *np.exp(theta[:2]),
        np.exp(spread @ theta[2:split]),
        expit(detection @ theta[split:-2]),
        *expit(theta[-2:]),
    )
