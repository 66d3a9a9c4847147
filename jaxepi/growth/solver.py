"""The generalised Richards equation, through diffrax."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

from jaxepi.growth.curve import Curve, closed_form, saturation

_TOLERANCE = 1e-10
_MAX_STEPS = 512

Constants = Float[Array, " 4"]
"""The first log gap, the shape, the deceleration and the log final size."""


def gaps_at(curve: Curve, times: Float[Array, " time"]) -> Float[Array, " time"]:
    """log(K / C) at `times`: in closed form where there is one."""
    if curve.deceleration is None:
        return closed_form(curve, times)
    constants = [jnp.log(curve.gap), curve.shape, curve.deceleration, curve.log_final_size]
    return jnp.exp(_log_gaps(jnp.stack(constants), curve.rate * times))


def _slope(_: Scalar, log_gap: Float[Array, "..."], constants: Constants) -> Float[Array, "..."]:
    """The state is log log(K / C), which is nearly straight in both tails. Time is scaled by b."""
    _, shape, deceleration, log_final_size = constants
    gap = jnp.exp(log_gap)
    return -jnp.exp((deceleration - 1) * (log_final_size - gap)) * saturation(shape * gap)


def _integrate(constants: Constants, times: Float[Array, " time"]) -> Float[Array, " time"]:
    """NaN if the solver fails. Dense output avoids the host callback that checks save times."""
    import diffrax  # It takes a second to load, and only the generalised curve needs it.

    solution = diffrax.diffeqsolve(
        diffrax.ODETerm(_slope),  # type: ignore[arg-type]
        diffrax.Tsit5(),
        t0=0.0,
        t1=jax.lax.stop_gradient(jnp.max(times)) + 1e-6,
        dt0=None,
        y0=constants[0],
        args=constants,
        saveat=diffrax.SaveAt(dense=True),
        stepsize_controller=diffrax.PIDController(rtol=_TOLERANCE, atol=_TOLERANCE),
        adjoint=diffrax.ForwardMode(),
        max_steps=_MAX_STEPS,
        throw=False,
    )
    solved = solution.result == diffrax.RESULTS.successful
    return jnp.where(solved, jax.vmap(solution.evaluate)(times), jnp.nan)


@jax.custom_jvp
def _log_gaps(constants: Constants, times: Float[Array, " time"]) -> Float[Array, " time"]:
    return _integrate(constants, times)


@_log_gaps.defjvp
def _sensitivities(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    """With four constants, forward sensitivities beat backpropagation through the steps."""
    constants, times = primals
    jacobian, log_gaps = jax.jacfwd(lambda c: (_integrate(c, times),) * 2, has_aux=True)(constants)
    slopes = _slope(jnp.zeros(()), log_gaps, constants)
    return log_gaps, jacobian @ tangents[0] + slopes * tangents[1]
