"""How a latent model's rows depend on its coefficients, and the linear algebra that follows.

A row is the log mean of a count or an innovation of the prior. With a weight and a score for
each, a structure gives the Gauss-Newton step, each row's leverage, and the normal distribution
with that curvature. `Dense` suits any model. `Chain` costs in proportion to the series' length.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Float

Coefficients = Float[Array, " coefficient"]
Rows = Float[Array, "... row"]


class Terms(NamedTuple):
    """What a model computes from its coefficients.

    Attributes:
        log_mean: of each count. It must be finite, even where the count is unobserved.
        innovations: independent normals with mean zero under the prior. Between them, they and
            the counts must determine every coefficient, padding included.
    """

    log_mean: Float[Array, "... count"]
    innovations: Float[Array, "... innovation"]


class DenseSpread(NamedTuple):
    """A normal distribution around the mode, with covariance `root @ root.T`."""

    root: Float[Any, "coefficient coefficient"]

    def deviations(self, normals: Float[Any, "coefficient draw"]) -> Float[Any, "coefficient draw"]:
        """Laplace draws minus the mode, from standard normals."""
        return self.root @ normals


class ChainSpread(NamedTuple):
    """The same for a chain: its last block and shared part, then each block given the next."""

    last_root: Float[Any, "rest rest"]
    roots: Float[Any, "link local local"]
    gains: Float[Any, "link local rest"]

    def deviations(
        self, normals: Float[np.ndarray, "coefficient draw"]
    ) -> Float[np.ndarray, "coefficient draw"]:
        """Laplace draws minus the mode, from standard normals, in NumPy."""
        links, local, _ = self.roots.shape
        found, end = np.empty(normals.shape), links * local
        found[end:] = self.last_root @ normals[end:]
        for link in reversed(range(links)):
            own, gain = slice(link * local, (link + 1) * local), self.gains[link]
            found[own] = self.roots[link] @ normals[own] - gain[:, local:] @ found[end + local :]
            found[own] -= gain[:, :local] @ found[own.stop : own.stop + local]
        return found


class Newton(NamedTuple):
    """A step, the gain in log density that its slope promises, and the curvature behind it."""

    step: Coefficients
    slope: Float[Array, ""]
    leverage: Rows
    spread: Any


class Dense(NamedTuple):
    """Any row may depend on any coefficient. The cost is rows times coefficients squared."""

    terms: Callable[[Coefficients], Terms]

    def newton(self, coefficients: Coefficients, weight: Rows, score: Rows) -> Newton:
        jacobian = jax.jacfwd(lambda x: jnp.concatenate(self.terms(x)))(coefficients)
        root = _inverse_root(jacobian.T @ (weight[:, None] * jacobian))
        whitened = jacobian @ root
        pull = score @ whitened
        leverage = weight * jnp.sum(whitened**2, axis=1)
        return Newton(root @ pull, pull @ pull, leverage, DenseSpread(root))


class Chain(NamedTuple):
    """The coefficients are blocks of `local` in time order, then `shared` more.

    Each link's rows depend on two neighbouring blocks and on the shared coefficients, so there is
    one more block than links.

    Attributes:
        link_terms: from those coefficients, end to end, and one row of `links`.
        links: a pytree of arrays with a leading axis of links.
    """

    link_terms: Callable[[Float[Array, " window"], Any], Terms]
    links: Any
    local: int
    shared: int

    def terms(self, coefficients: Coefficients) -> Terms:
        return jax.vmap(self.link_terms)(self.windows(coefficients), self.links)

    def newton(self, coefficients: Coefficients, weight: Rows, score: Rows) -> Newton:
        """Eliminate the blocks in order, as an information filter does, then smooth backwards."""
        local, rest = self.local, self.local + self.shared
        kept = np.delete(np.eye(local + rest), np.s_[local : 2 * local], axis=0)

        def eliminate(known: tuple[Array, Array], link: Any) -> tuple[tuple[Array, Array], Any]:
            window, data, weights, scores = link
            jacobian = jax.jacfwd(lambda x: jnp.concatenate(self.link_terms(x, data)))(window)
            curvature = jacobian.T @ (weights[:, None] * jacobian) + kept.T @ known[0] @ kept
            pull = scores @ jacobian + known[1] @ kept
            root = _inverse_root(curvature[:local, :local])
            coupling, own = root.T @ curvature[:local, local:], pull[:local] @ root
            left = curvature[local:, local:] - coupling.T @ coupling, pull[local:] - own @ coupling
            return left, (jacobian, root, root @ coupling, own)

        def smooth(later: tuple[Array, Array], link: Any) -> tuple[Any, Any]:
            (step, covariance), (jacobian, root, gain, own) = later, link
            lift = jnp.concatenate([-gain, jnp.eye(rest)])
            alone = jnp.pad(root, ((0, rest), (0, 0)))
            step, covariance = lift @ step + alone @ own, lift @ covariance @ lift.T
            covariance += alone @ alone.T
            variance = jnp.sum((jacobian @ covariance) * jacobian, axis=1)
            return (kept @ step, kept @ covariance @ kept.T), (step[:local], variance)

        nothing = jnp.zeros((rest, rest)), jnp.zeros(rest)
        inputs = self.windows(coefficients), self.links, weight, score
        (curvature, pull), factors = jax.lax.scan(eliminate, nothing, inputs)
        root = _inverse_root(curvature)
        own = pull @ root
        last = root @ own, root @ root.T
        _, (steps, variance) = jax.lax.scan(smooth, last, factors, reverse=True)
        step, slope = (
            jnp.concatenate([steps.ravel(), last[0]]),
            own @ own + jnp.sum(factors[3] ** 2),
        )
        return Newton(step, slope, weight * variance, ChainSpread(root, *factors[1:3]))

    def windows(self, coefficients: Any) -> Float[Array, "link window"]:
        """The coefficients that each link sees."""
        end = len(coefficients) - self.shared
        blocks = coefficients[:end].reshape(-1, self.local)
        shared = jnp.broadcast_to(coefficients[end:], (len(blocks) - 1, self.shared))
        return jnp.concatenate([blocks[:-1], blocks[1:], shared], axis=1)


def _inverse_root(precision: Float[Array, "size size"]) -> Float[Array, "size size"]:
    lower = jnp.linalg.cholesky(precision)
    return solve_triangular(lower, jnp.eye(len(lower)), lower=True).T
