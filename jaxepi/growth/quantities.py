"""What is reported about a curve, whichever coordinates it was fitted in."""

import jax.numpy as jnp
from jaxtyping import Scalar

from jaxepi.growth.curve import (
    Curve,
    growth_per_case,
    increments,
    peak_log_distance,
    time_to,
    to_gap,
)
from jaxepi.growth.prepared import Clock, Prepared, clock
from jaxepi.growth.solver import gaps_at
from jaxepi.inference import Quantity, Values


def curve_quantities(
    curve: Curve, values: Values, data: Prepared, final_size: Scalar, gompertz: bool
) -> dict[str, Quantity]:
    """The rows of `estimates.csv`."""
    time = clock(data, values.get("growth_effect"))
    rate = curve.rate * time.base_speed
    quantities = {"growth_rate": Quantity(rate if gompertz else rate / curve.shape, "log")}
    for index, label in enumerate(data.labels):
        quantities[f"growth_rate[{label}]"] = Quantity(values["growth_effect"][index])
    quantities["final_size"] = Quantity(final_size, "log")
    quantities["shape"] = Quantity(jnp.zeros(())) if gompertz else Quantity(curve.shape, "log")
    if curve.deceleration is not None:
        quantities["deceleration"] = Quantity(curve.deceleration, "logit")
    (last_gap,) = gaps_at(curve, jnp.atleast_1d(data.span))
    to_come = jnp.exp(curve.log_final_size) * -jnp.expm1(-last_gap)
    return quantities | {
        "dispersion": Quantity(values["dispersion"], "log"),
        "initial_size": Quantity(jnp.exp(curve.log_final_size - curve.gap), "log"),
        "initial_growth_rate": Quantity(time.speeds[0] * growth_per_case(curve, curve.gap), "log"),
        "peak_time": Quantity(_peak(curve, data, time) + 0.5 - data.span),
        "cases_to_come": Quantity(to_come, "log"),
    }


def _peak(curve: Curve, data: Prepared, time: Clock) -> Scalar:
    """When the expected counts are highest.

    A rate that changes can put that anywhere, so the best fitted period competes with the
    curve's own peak, reached at the last period's rate.
    """
    natural = time_to(curve, peak_log_distance(curve))
    if not data.labels:
        return natural
    fitted = jnp.arange(len(data.counts)) < data.span
    means = jnp.where(fitted, increments(curve, gaps_at(curve, time.times)), 0.0)
    speed = time.speeds[jnp.sum(fitted) - 1]
    gap = to_gap(peak_log_distance(curve), curve.shape)
    height = speed * jnp.exp(curve.log_final_size - gap) * growth_per_case(curve, gap)
    to_come = (natural > data.span) & (height > jnp.max(means))
    return jnp.where(to_come, data.span + (natural - data.span) / speed, jnp.argmax(means) + 0.5)
