"""A jaxepi likelihood inside your own optax loop and your own NumPyro model.

python examples/inside_numpyro_and_optax.py [--quick]
"""

import sys

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import optax
from numpyro.infer import MCMC, NUTS

from jaxepi import inar

jax.config.update("jax_enable_x64", True)
steps = 100 if "--quick" in sys.argv else 500

# Any curve can feed the likelihood. Here the arrivals follow the seasons.
ARRIVALS = 8 + 5 * np.sin(2 * np.pi * np.arange(52) / 52)
rng, hidden, cases = np.random.default_rng(0), 0, []
for mean in ARRIVALS:
    hidden = rng.binomial(hidden, 0.6) + rng.poisson(mean)
    cases.append(rng.binomial(hidden, 0.3) if rng.random() < 0.5 else hidden)
print("Truth: carry_over 0.6, miss_frequency 0.5, reporting 0.3")


def log_likelihood(shares):
    params = inar.Params(shares[0], ARRIVALS, miss_frequency=shares[1], reporting=shares[2])
    return inar.log_likelihood(params, np.array(cases), max_count=63)


optimiser = optax.adam(0.05)


@jax.jit
def update(logits, state):
    gradient = jax.grad(lambda logits: -log_likelihood(jax.nn.sigmoid(logits)))(logits)
    change, state = optimiser.update(gradient, state)
    return optax.apply_updates(logits, change), state


logits = jnp.zeros(3)
state = optimiser.init(logits)
for _ in range(steps):
    logits, state = update(logits, state)
print("optax:", jax.nn.sigmoid(logits).round(2))


def model():
    shares = numpyro.sample("shares", dist.Beta(jnp.full(3, 2.0), 2.0))
    numpyro.factor("reports", log_likelihood(shares))


sampler = MCMC(NUTS(model), num_warmup=steps, num_samples=steps, progress_bar=False)
sampler.run(jax.random.key(0))
print("NumPyro:", sampler.get_samples()["shares"].mean(axis=0).round(2))
