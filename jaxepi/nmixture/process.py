"""The multinomial N-mixture model for one series, as pure functions.

Rows are as reported: a row's recoveries and deaths left during the step into it, so those of the
first row are not scored. NaN is an unobserved count. It is not scored, and the running number of
active cases uses the line between its neighbours.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, PRNGKeyArray, Scalar

from jaxepi.nmixture.likelihoods import marginal_log_likelihood, smooth_active
from jaxepi.nmixture.params import SHARES, Likelihood, Params, family, per_period
from jaxepi.nmixture.reported import ReportedCases, reported_cases
from jaxepi.nmixture.simulation import Simulation, one_series
from jaxepi.numerics.filtering import Smoothed, States
from jaxepi.numerics.filtering.ladder import requested_states
from jaxepi.numerics.precision import require_float64
from jaxepi.numerics.validity import all_hold


def log_likelihood(
    params: Params,
    cases: ArrayLike,
    recoveries: ArrayLike,
    deaths: ArrayLike,
    *,
    max_count: int | None = None,
    window: int | None = None,
    likelihood: Likelihood = "cohort",
    initial_active: ArrayLike | None = None,
) -> Scalar:
    """The log-likelihood of the reports, with the hidden counts summed out.

    Under `jit`, invalid parameters or counts give NaN; outside it, they raise.

    Args:
        max_count: sum over hidden counts from 0 to this static bound, and drop the mass above.
        window: in its place, for large counts: sum over this many around the posterior in each
            period. Twelve times the root of the largest count is a start; doubling it checks it.
        initial_active: the reported cases that were active before the first row, whose removals
            then come out of them and of its new cases. By default those removals are ignored.
    """
    rows = (cases, recoveries, deaths)
    *inputs, valid = _checked(params, rows, initial_active, max_count, window, likelihood)
    return jnp.where(valid, _log_likelihood(*inputs, likelihood), jnp.nan)


def smooth(
    params: Params,
    cases: ArrayLike,
    recoveries: ArrayLike,
    deaths: ArrayLike,
    *,
    max_count: int | None = None,
    window: int | None = None,
    likelihood: Likelihood = "cohort",
    initial_active: ArrayLike | None = None,
) -> Smoothed:
    """The law of all active cases in each period given all reports, with `.mean` and `.quantile`.

    The arguments are those of `log_likelihood`.
    """
    rows = (cases, recoveries, deaths)
    *inputs, valid = _checked(params, rows, initial_active, max_count, window, likelihood)
    smoothed = _smooth(*inputs, likelihood)
    return smoothed._replace(probabilities=jnp.where(valid, smoothed.probabilities, jnp.nan))


def simulate(
    key: PRNGKeyArray,
    params: Params,
    periods: int,
    *,
    likelihood: Likelihood = "cohort",
    initial_active: ArrayLike = 0,
) -> Simulation:
    """One series. Only the two `cohort` likelihoods are exactly the law of their simulations."""
    family(likelihood)
    rates = per_period(params, periods)
    valid = all_hold(_parameter_rules(rates) | _whole({"initial_active": initial_active}))
    series = _one_series(key, rates, initial_active, likelihood)
    return Simulation(*(jnp.where(valid, values, jnp.nan) for values in series))


_log_likelihood = jax.jit(marginal_log_likelihood, static_argnums=3)
_smooth = jax.jit(smooth_active, static_argnums=3)
_one_series = jax.jit(one_series, static_argnums=3)
_reported_cases = jax.jit(functools.partial(reported_cases, xp=jnp))


def _checked(
    params: Params,
    rows: tuple[ArrayLike, ArrayLike, ArrayLike],
    initial_active: ArrayLike | None,
    max_count: int | None,
    window: int | None,
    likelihood: str,
) -> tuple[Params, ReportedCases, States, Bool[Array, ""]]:
    require_float64()
    states = requested_states(max_count, window)
    if family(likelihood) == "published" and states.moving:
        raise ValueError("The published likelihood needs max_count, not window.")
    cases, recoveries, deaths = (jnp.asarray(values, float) for values in rows)
    if cases.ndim != 1 or not cases.size or not cases.shape == recoveries.shape == deaths.shape:
        shapes = ", ".join(str(np.shape(values)) for values in rows)
        raise ValueError(f"cases, recoveries and deaths must be one series, but are {shapes}.")
    rules = _parameter_rules(per_period(params, len(cases)))
    counts = {"cases": cases, "recoveries": recoveries, "deaths": deaths}
    counts = {name: jnp.where(jnp.isnan(values), 0.0, values) for name, values in counts.items()}
    rules |= _whole(counts | {"initial_active": 0 if initial_active is None else initial_active})
    reported = _reported_cases(cases, recoveries, deaths, initial_active)
    rules["recoveries and deaths must not outrun the cases; set initial_active"] = (
        reported.active >= 0
    )
    if max_count is not None:
        largest = reported.cases if family(likelihood) == "cohort" else reported.active
        rules["max_count must be at least the largest reported count"] = ~reported.cases_seen | (
            largest <= max_count
        )
    return (
        Params(*(jnp.asarray(value, float) for value in params)),
        reported,
        states,
        all_hold(rules),
    )


def _parameter_rules(rates: Params) -> dict[str, Array]:
    rules = {}
    for name, value in rates._asdict().items():
        if name in SHARES:
            rules[f"{name} must be between 0 and 1"] = (value >= 0) & (value <= 1)
        else:
            rules[f"{name} must be finite and not negative"] = (value >= 0) & jnp.isfinite(value)
    leaving = jnp.add(rates.mortality, rates.recovery)
    return rules | {"mortality plus recovery must be at most 1": leaving <= 1 + 1e-12}


def _whole(counts: dict[str, ArrayLike]) -> dict[str, Array]:
    return {
        f"{name} must be whole and not negative": (jnp.asarray(v) >= 0) & (jnp.mod(v, 1) == 0)
        for name, v in counts.items()
    }
