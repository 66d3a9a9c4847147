"""The shared latent layer, against SciPy, dense algebra and direct optimisation."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats
from scipy.interpolate import BSpline

from jaxepi.numerics.latent import curves, delays, noise
from jaxepi.numerics.latent.fitting import FIXED, LogNormal, Observed, fit_counts
from jaxepi.numerics.latent.structures import Chain, Dense, Terms
from jaxepi.numerics.programs import compiled


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_the_basis_is_scipys(degree):
    positions = np.linspace(0, 9 - degree, 40)
    expected = BSpline.design_matrix(positions, np.arange(-degree, 10.0), degree).toarray()
    np.testing.assert_allclose(curves.spline_basis(positions, 9, degree), expected, atol=1e-12)


def test_continuing_a_curve_inverts_its_innovations():
    shocks = np.random.default_rng(0).normal(size=(3, 5))
    longer = curves.continued(np.ones((3, 1)) * [0.0, 0.4], shocks, 4.0, 0.8)
    np.testing.assert_allclose(curves.growth_innovations(longer, 4.0, 0.8), shocks)


def test_a_gamma_delay_is_that_of_simulated_events():
    generator = np.random.default_rng(0)
    days = (generator.random(400_000) + generator.gamma(4.0, 1.5, 400_000)).astype(int)
    pmf = delays.gamma_delay(6.0, 3.0, 60)
    np.testing.assert_allclose(pmf, np.bincount(days, minlength=60) / len(days), atol=2e-3)
    assert pmf @ np.arange(60) == pytest.approx(6.0)
    events = generator.random(150)
    np.testing.assert_allclose(delays.delayed(events, pmf), np.convolve(events, pmf)[:150])


def test_drawn_counts_have_the_stated_variance():
    drawn = noise.draw_counts(np.random.default_rng(0), np.full(100_000, 20.0), 0.1)
    assert (drawn.mean(), drawn.var()) == pytest.approx((20, 60), rel=0.02)


def test_a_chain_takes_the_step_of_dense_algebra():
    generator = np.random.default_rng(1)
    matrices, point = generator.normal(size=(4, 9, 8)), generator.normal(size=17)
    weight, score = generator.random((4, 9)), generator.normal(size=(4, 9))

    @compiled
    def both(matrices, point, weight, score):
        chain = Chain(lambda x, m: Terms(jnp.sin(m[:5] @ x), m[5:] @ x), matrices, 3, 2)
        rows = lambda x: jnp.concatenate(chain.terms(x), axis=1).ravel()  # noqa: E731
        dense = Dense(lambda x: Terms(rows(x)[:1], rows(x)[1:]))
        return chain.newton(point, weight, score), dense.newton(
            point, weight.ravel(), score.ravel()
        )

    chain, dense = both(matrices, point, weight, score)
    for ours, expected in zip(chain[:3], dense[:3], strict=True):
        np.testing.assert_allclose(ours.ravel(), expected, rtol=1e-7)
    ours, expected = (one.spread.deviations(np.eye(17)) for one in (chain, dense))
    np.testing.assert_allclose(ours @ ours.T, expected @ expected.T, atol=1e-8)


def test_the_fit_maximises_the_marginal_likelihood():
    generator, days = np.random.default_rng(2), np.arange(120)
    basis = curves.spline_basis(days / 6, 23)
    counts = noise.draw_counts(generator, np.exp(5 + 1.5 * np.sin(days / 12)), 0.05)
    counts[40:47], seen = np.nan, (days < 40) | (days >= 47)
    bends = curves.growth_innovations(np.eye(23), 6.0).T

    @compiled
    def fitted(counts):
        model = Dense(lambda x: Terms(basis @ x, jnp.append(bends @ x, x[0] / 1e3)))
        observed = Observed(counts, 0, np.r_[np.zeros(21, int), FIXED])
        priors = LogNormal([0.5], [100.0]), LogNormal([0.1], [100.0])
        return fit_counts(model, observed, jnp.zeros(23), *priors, tolerance=1e-8)

    def laplace(logs):
        (dispersion, walk), x, rows = np.exp(logs), fit.mode, basis[seen]
        for _ in range(20):
            mean, y = np.exp(rows @ x), counts[seen]
            weight = (1 + dispersion * y) * mean / (1 + dispersion * mean) ** 2
            curvature = rows.T @ (weight[:, None] * rows) + bends.T @ bends / walk**2
            slope = rows.T @ ((y - mean) / (1 + dispersion * mean)) - bends.T @ bends @ x / walk**2
            x = x + np.linalg.solve(curvature, slope)
        joint = stats.nbinom.logpmf(y, 1 / dispersion, 1 / (1 + dispersion * mean)).sum()
        joint += stats.norm.logpdf(bends @ x, 0, walk).sum()
        return np.linalg.slogdet(curvature)[1] / 2 - joint, x, curvature

    fit = fitted(counts)
    best = optimize.minimize(lambda logs: laplace(logs)[0], [-3, -4], method="Nelder-Mead").x
    _, mode, curvature = laplace(best)
    assert fit.converged
    np.testing.assert_allclose(np.concatenate(fit.variances), np.exp(best), rtol=0.02)
    np.testing.assert_allclose(fit.mode, mode, atol=0.01)
    variances = np.sum(fit.spread.root**2, axis=1)
    np.testing.assert_allclose(variances, np.diag(np.linalg.inv(curvature)), rtol=0.03)
