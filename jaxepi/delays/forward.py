"""From incidence to expected reports: the mathematics of the likelihood estimator."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float, Scalar

from jaxepi.data import InputError
from jaxepi.delays.distributions import Delay, Family, check_family, generating_function
from jaxepi.numerics.distributions import negative_binomial_log_pmf
from jaxepi.numerics.precision import require_float64

_WRAP_AROUND = 1e-9
"""The weight of what the circular convolution carries from the far future back to the start."""

BACKGROUND = 0.01
"""Stray reports per period, so that one of them far from the wave is not impossible."""


class Params(NamedTuple):
    """The forward model.

    Attributes:
        incidence: true new cases in each period.
        recovery, death: γ_r and γ_d, the chances per period that an active case ends so.
        delays: one element for each stream.
        dispersion, batching: by stream. A count's variance is
            (1 + batching) * mean + dispersion * mean**2, so zero for both is Poisson.
        reporting: a factor on the expected reports by stream and period, such as weekday effects.
    """

    incidence: Float[ArrayLike, " period"]
    recovery: ArrayLike
    death: ArrayLike
    delays: Delay
    dispersion: ArrayLike = 0.0
    batching: ArrayLike = 0.0
    reporting: ArrayLike = 1.0

    def total_dispersion(
        self, mean: Float[Array, "stream period"]
    ) -> Float[Array, "stream period"]:
        """The negative-binomial dispersion of counts with this mean."""
        return (
            jnp.asarray(self.dispersion)[..., None] + jnp.asarray(self.batching)[..., None] / mean
        )


def true_events(params: Params) -> Float[Array, "stream period"]:
    """Cases, recoveries and deaths when they happen. Outcomes are proportional to active cases."""
    z = _circle(jnp.shape(params.incidence)[0])
    return _filtered(params.incidence, _outcomes(params, z))


def expected_reports(
    params: Params, family: Family = "polya_aeppli"
) -> Float[Array, "stream period"]:
    """Cases, recoveries and deaths when they are reported."""
    check_family(family)
    z = _circle(jnp.shape(params.incidence)[0])
    response = _outcomes(params, z) * generating_function(params.delays, z, family)
    return _filtered(params.incidence, response) * params.reporting


def log_likelihood(
    params: Params, reports: Float[ArrayLike, "stream period"], family: Family = "polya_aeppli"
) -> Scalar:
    """The negative-binomial log probability of `reports`, in which NaN is unobserved.

    If `incidence` has seven times as many periods, each report is the total of seven, and so
    on. Every mean includes 0.01 stray reports.
    """
    steps, left_over = divmod(jnp.shape(params.incidence)[0], jnp.shape(reports)[-1])
    if left_over:
        raise InputError("The length of incidence must be a multiple of the number of periods.")
    mean = pooled(expected_reports(params, family), steps) + BACKGROUND
    terms = negative_binomial_log_pmf(jnp.nan_to_num(reports), mean, params.total_dispersion(mean))
    return jnp.sum(jnp.where(jnp.isnan(reports), 0.0, terms))


def pooled(values: Float[Array, "stream step"], steps: int) -> Float[Array, "stream period"]:
    """Totals over every `steps` values."""
    return values.reshape(len(values), -1, steps).sum(axis=-1)


def _outcomes(params: Params, z: Array) -> Complex[Array, "stream frequency"]:
    active = z / (1 - (1 - params.recovery - params.death) * z)
    return jnp.stack([jnp.ones_like(z), params.recovery * active, params.death * active])


def _circle(periods: int) -> Complex[Array, " frequency"]:
    require_float64()
    angles = np.pi * np.arange(periods + 1) / periods
    return jnp.asarray(_WRAP_AROUND ** (0.5 / periods) * np.exp(-1j * angles))


def _filtered(incidence: ArrayLike, response: Array) -> Float[Array, "stream period"]:
    """Apply causal filters, given by their generating functions on `_circle`.

    Every filter has a closed form, so two transforms replace all recurrences and matrices. The
    circle lies inside the unit one, which damps the wrap-around of long tails.
    """
    periods = jnp.shape(incidence)[0]
    damping = _WRAP_AROUND ** (0.5 * np.arange(periods) / periods)
    spectrum = jnp.fft.rfft(jnp.asarray(incidence) * damping, 2 * periods)
    return jnp.maximum(jnp.fft.irfft(spectrum * response)[:, :periods] * (1 / damping), 0.0)
