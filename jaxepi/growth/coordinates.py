"""What the default model optimises and samples in place of the growth rate and the final size.

The growth rate, the final size and the shape lie on a narrow curved ridge. The coordinates here are
what the data measure directly: the size at the start, the cases in the window, and the slowing,
which is the log of the factor by which growth per case has fallen over the window.
"""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist

from jaxepi.growth.curve import Curve, curve_through, to_gap
from jaxepi.growth.prepared import Prepared
from jaxepi.inference import Parameter, Values

NATURAL = frozenset({"growth_rate", "final_size", "initial_size"})
"""A prior on one of these makes them the coordinates."""

SHAPE_LIMITS = (0.001, 10.0)
RATE_PRIOR = dist.LogNormal(-1.0, 2.0)


def size_parameters(data: Prepared, natural: bool) -> dict[str, Parameter]:
    initial = Parameter(dist.LogNormal(jnp.log(data.first), 3.0))
    if natural:
        sizes = dist.LogUniform(data.earlier + data.total / 10, data.earlier + data.ceiling)
        return {
            "initial_size": initial,
            "growth_rate": Parameter(RATE_PRIOR, step=0.3),
            "final_size": Parameter(sizes, step=0.3),
        }
    return {
        "initial_size": initial,
        "window_total": Parameter(dist.LogNormal(jnp.log(data.total), 2.0), step=0.3),
        # From nearly exponential growth (0.02) to a wave that ended long ago (50).
        "slowing": Parameter(dist.LogNormal(0.0, 2.0), step=0.3),
    }


def shape_parameter() -> Parameter:
    return Parameter(dist.TruncatedCauchy(0.0, 0.5, low=SHAPE_LIMITS[0], high=SHAPE_LIMITS[1]))


def windowed_curve(values: Values, shape: jax.Array, data: Prepared) -> Curve:
    """The curve at these coordinates. Sizes are squeezed smoothly below the ceiling."""
    last = values["initial_size"] + values["window_total"]
    crowding = 1 + last / data.ceiling
    rise = jnp.log1p(values["window_total"] / (values["initial_size"] * crowding))
    # With no slowing at all, the last distance is the widest, at which K is the ceiling.
    widest = jnp.expm1(shape * jnp.log1p(data.ceiling / last))
    slowing = values["slowing"]
    closeness = jnp.exp(-slowing) / widest + jnp.expm1(-slowing) / jnp.expm1(-shape * rise)
    log_distance = -slowing - jnp.log(closeness)
    last_gap = to_gap(log_distance, shape)
    curve = Curve(
        log_final_size=jnp.log(last / crowding) + last_gap,
        shape=shape,
        rate=jnp.ones(()),
        gap=rise + last_gap,
        deceleration=values.get("deceleration"),
    )
    return curve_through(curve, log_distance, data.span)


def starting_values(data: Prepared, fixed_shape: float | None) -> list[Values]:
    """A wave with a long way to go and a slow tail, and one that is soon over.

    Each holds both sets of coordinates.
    """
    observed = data.counts[np.isfinite(data.counts)].tolist()
    latest = observed[-max(2, len(observed) // 10) :]
    total, ceiling, span = float(data.total), float(data.ceiling), float(data.span)
    recent, initial, starts = (
        sum(latest) / len(latest) + 0.01,
        min(float(data.first), total / 5),
        [],
    )
    for shape, periods_left in ((0.2, span / 2), (1.5, span / 15)):
        shape = shape if fixed_shape is None else max(fixed_shape, SHAPE_LIMITS[0])
        to_come = min(recent * periods_left, ceiling / 2)
        gaps = shape * np.log1p([(total + to_come) / initial, to_come / (initial + total)])
        first, last = np.log(np.expm1(gaps))
        rate = (first - last) / span
        starts.append(
            {
                "initial_size": initial,
                "window_total": total,
                "slowing": first - last - (gaps[0] - gaps[1]),
                "growth_rate": rate if fixed_shape == 0 else rate / shape,
                "final_size": data.earlier + total + to_come,
                "shape": shape,
                "deceleration": 0.9,
                "growth_effect": 0.0,
                "dispersion": 0.2,
            }
        )
    return starts
