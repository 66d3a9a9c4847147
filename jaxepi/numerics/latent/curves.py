"""Smooth curves: B-splines on even knots, and random walks as priors on their coefficients.

A prior is written as its innovations: linear functions of the coefficients that are independent
normals. Except where a function says otherwise, it takes NumPy and traced arrays alike.
"""

from math import comb, factorial
from typing import Any

import numpy as np
from jaxtyping import Float


def spline_basis(
    positions: Float[np.ndarray, " point"], size: int, degree: int = 3
) -> Float[np.ndarray, "point size"]:
    """`size` B-splines at `positions`, which are in knot spacings. NumPy only.

    A position from j to j + 1 involves the coefficients j to j + `degree`, so the basis sums to
    one from 0 to `size - degree`. Coefficient j weighs most at j - (`degree` - 1) / 2.
    """
    inside = np.asarray(positions, float)[:, None] - np.arange(size) + degree
    from_an_end = np.minimum(inside, degree + 1 - inside)
    pieces = (
        (-1) ** k * comb(degree + 1, k) * np.maximum(from_an_end - k, 0.0) ** degree
        for k in range(degree // 2 + 1)
    )
    return sum(pieces, np.zeros_like(inside)) / factorial(degree)


def level_innovations(coefficients: Any, spacing: Any = 1.0) -> Any:
    """The steps of a level that is a random walk, per unit of time, along the last axis."""
    return (coefficients[..., 1:] - coefficients[..., :-1]) / spacing**0.5


def growth_innovations(coefficients: Any, spacing: Any = 1.0, persistence: Any = 1.0) -> Any:
    """The steps of a growth rate that is a random walk, per unit of time, along the last axis.

    Args:
        spacing: the time between knots.
        persistence: the share of the growth rate that is left one knot later. With 1 these are
            the second differences of a P-spline; with less, growth fades where data are lacking.
    """
    growth = (coefficients[..., 1:] - coefficients[..., :-1]) / spacing
    return (growth[..., 1:] - persistence * growth[..., :-1]) / spacing**0.5


def continued(
    coefficients: Float[np.ndarray, "... knot"],
    innovations: Float[np.ndarray, "... ahead"],
    spacing: float = 1.0,
    persistence: float = 1.0,
) -> Float[np.ndarray, "... knot+ahead"]:
    """`coefficients` and those that follow, given their `growth_innovations`. NumPy only."""
    level, rise = coefficients[..., -1], coefficients[..., -1] - coefficients[..., -2]
    following = np.empty(innovations.shape)
    for knot in range(innovations.shape[-1]):
        rise = persistence * rise + innovations[..., knot] * spacing**1.5
        following[..., knot] = level = level + rise
    return np.concatenate([coefficients, following], axis=-1)
