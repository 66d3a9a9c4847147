"""A model of your own is one class. It gets batching, NUTS, intervals and the report."""

import sys
from pathlib import Path

import jax.numpy as jnp
import numpyro.distributions as dist

import jaxepi


class BellCurve(jaxepi.AbstractLikelihoodModel):
    headlines = ("peak_period",)

    def parameters(self, data):
        return {
            "peak_period": jaxepi.Parameter(dist.LogNormal(2.5, 1.0)),
            "height": jaxepi.Parameter(dist.LogNormal(1.0, 2.0)),
            "width": jaxepi.Parameter(dist.LogNormal(1.0, 1.0)),
        }

    def starts(self, data):
        return [{"peak_period": len(data["cases"]) / 2, "height": 5.0, "width": 5.0}]

    def curves(self, values, data):
        distance = (jnp.arange(len(data["cases"])) + 1 - values["peak_period"]) / values["width"]
        return {"fitted": 0.01 + values["height"] * jnp.exp(-(distance**2) / 2)}

    def log_likelihood(self, values, data):
        law = dist.Poisson(self.curves(values, data)["fitted"])
        return jnp.sum(law.log_prob(jnp.nan_to_num(data["cases"])) * ~jnp.isnan(data["cases"]))


counts = jaxepi.read(Path(__file__).parent / "data" / "flu_districts_2008.csv")
result = jaxepi.fit(
    BellCurve(), counts.select(counts.regions[: 3 if "--quick" in sys.argv else None])
)
print(result.estimates.query("parameter == 'peak_period'"), result.save("bell-curve"), sep="\n")
