"""Small models with known answers, for testing the engine."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist

import jaxepi
from jaxepi.numerics.distributions import negative_binomial_log_pmf, poisson_log_pmf


class ConstantRate(jaxepi.AbstractLikelihoodModel):
    """Poisson counts with one mean. The posterior is Gamma(2 + total, 0.5 + periods)."""

    headlines = ("rate",)
    evidence_targets = {"rate": "rate"}  # noqa: RUF012

    def parameters(self, data):
        return {"rate": jaxepi.Parameter(dist.Gamma(2.0, 0.5))}

    def starts(self, data):
        return [{"rate": 1.0}]

    def log_likelihood(self, values, data):
        terms = poisson_log_pmf(jnp.nan_to_num(data["cases"]), values["rate"])
        return jnp.sum(jnp.where(jnp.isnan(data["cases"]), 0.0, terms))

    def curves(self, values, data):
        return {"fitted": jnp.full(len(data["cases"]), values["rate"])}

    def sample_future(self, key, values, data, horizon):
        return {"cases": jax.random.poisson(key, values["rate"], (horizon,))}


class Overdispersed(ConstantRate):
    also_profiled = ("dispersion",)

    def parameters(self, data):
        return super().parameters(data) | {"dispersion": jaxepi.Parameter(dist.Exponential(1.0))}

    def starts(self, data):
        return [{"rate": 1.0, "dispersion": 0.5}]

    def log_likelihood(self, values, data):
        return negative_binomial_log_pmf(data["cases"], values["rate"], values["dispersion"]).sum()


class Product(jaxepi.AbstractLikelihoodModel):
    """Only size times share is identified."""

    headlines = ("share",)
    evidence_targets = {"size": "size"}  # noqa: RUF012

    def parameters(self, data):
        return {
            "size": jaxepi.Parameter(dist.LogNormal(3.0, 2.0)),
            "share": jaxepi.Parameter(dist.Beta(1.0, 1.0)),
        }

    def starts(self, data):
        return [{"size": 30.0, "share": 0.5}]

    def quantities(self, values, data):
        mean = jaxepi.Quantity(values["size"] * values["share"], "log")
        return super().quantities(values, data) | {"mean": mean}

    def log_likelihood(self, values, data):
        return poisson_log_pmf(data["cases"], values["size"] * values["share"]).sum()


def poisson_counts(rates, periods=20, seed=0):
    rng = np.random.default_rng(seed)
    regions = {name: {"cases": rng.poisson(rate, periods)} for name, rate in rates.items()}
    return jaxepi.Counts.from_arrays(regions, start="2020-03-02")
