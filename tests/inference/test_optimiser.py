"""The optimiser on problems with known minima."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxepi.inference.solvers import minimise


def test_rosenbrock_from_many_starts_under_vmap():
    def valley(x):
        return jnp.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)

    starts = np.random.default_rng(0).uniform(-3, 3, (8, 2))
    found = jax.jit(jax.vmap(lambda start: minimise(valley, start, tolerance=1e-12)))(starts)
    assert found.converged.all()
    np.testing.assert_allclose(found.point, 1.0, atol=1e-4)


def test_it_backs_away_from_undefined_points_and_reports_a_hopeless_start():
    run = jax.jit(lambda start: minimise(lambda x: jnp.sum(50 * x - jnp.log(x)), start))
    np.testing.assert_allclose(run(jnp.array([2.0, 0.3])).point, 0.02, rtol=1e-3)
    hopeless = run(jnp.array([-1.0, 1.0]))
    assert (bool(hopeless.converged), bool(hopeless.met_undefined), hopeless.loss) == (
        False,
        True,
        np.inf,
    )
