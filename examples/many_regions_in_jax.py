"""Many regions with nothing but `jax.vmap`, `jax.grad`, optax and jaxepi's pure functions.

The fit is itself a JAX function, so an estimate can be differentiated with respect to the counts
and to a setting.

python examples/many_regions_in_jax.py [--quick]
"""

import sys

import jax
import jax.numpy as jnp
import numpy as np
import optax

from jaxepi import growth

jax.config.update("jax_enable_x64", True)
REGIONS, DAYS, STEPS = 8 if "--quick" in sys.argv else 1000, 60, 400

rng = np.random.default_rng(0)
sizes, rates = np.exp(rng.uniform(7, 10, (REGIONS, 1))), rng.uniform(0.15, 0.25, (REGIONS, 1))
totals = sizes / (1 + np.exp(-rates * (np.arange(DAYS + 1) - 30)))
counts = rng.poisson(rng.gamma(20, np.diff(totals) / 20)).astype(float)
optimiser = optax.adam(optax.cosine_decay_schedule(0.1, STEPS))


def loss(logs, cases, dispersion):
    rate, final_size, initial_size = jnp.exp(logs)
    params = growth.Params(rate, final_size, 1.0, initial_size, dispersion)
    return -growth.log_likelihood(params, cases)


def final_size(cases, dispersion):
    """One region's logistic curve, by maximum likelihood."""

    def step(state, _):
        logs, moments = state
        change, moments = optimiser.update(jax.grad(loss)(logs, cases, dispersion), moments)
        return (optax.apply_updates(logs, change), moments), None

    start = jnp.log(jnp.array([0.2, cases.sum(), cases.sum() / 300]))
    (logs, _), _ = jax.lax.scan(step, (start, optimiser.init(start)), length=STEPS)
    # A Newton step from the optimum stays there, and has the optimum's derivatives.
    logs = jax.lax.stop_gradient(logs)
    curvature = jax.lax.stop_gradient(jax.hessian(loss)(logs, cases, dispersion))
    return jnp.exp(logs - jnp.linalg.solve(curvature, jax.grad(loss)(logs, cases, dispersion)))[1]


fit = jax.jit(jax.vmap(jax.value_and_grad(final_size, argnums=(0, 1)), in_axes=(0, None)))
estimates, (by_count, by_dispersion) = fit(counts, 0.05)

print(f"{REGIONS} regions: median error {np.median(np.abs(estimates / sizes[:, 0] - 1)):.1%}")
print("In the first region, the final size moves by")
print(f"  {by_count[0, -1]:.3f} for one more case on the last day,")
print(f"  {by_count[0, 30]:.3f} for one more at the peak, and")
print(f"  {by_dispersion[0] / 100:.3f} for 0.01 more dispersion.")
