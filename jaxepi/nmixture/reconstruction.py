"""All active cases of a fitted region, reported or not."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxepi.data import Series
from jaxepi.inference import Fit, FitOptions
from jaxepi.inference.parameters import Layout
from jaxepi.nmixture import regression
from jaxepi.nmixture.likelihoods import smooth_active
from jaxepi.nmixture.preparation import Data
from jaxepi.numerics.filtering.chain import without_log_space
from jaxepi.numerics.programs import compiled
from jaxepi.results import Band

_LEVELS = 64


@compiled
def _active_cases(
    layout: Layout,
    point: Float[Array, " coordinate"],
    data: Data,
    likelihood: str,
    levels: Float[Array, " level"],
) -> tuple[Float[Array, " period"], Int[Array, "period level"]]:
    """The smoothed mean and quantiles. The mean is NaN if the filter needed log space."""
    params = regression.rates(layout.constrain(point, jnp), data.terms, jnp)
    law = smooth_active(params, data.books, data.states, likelihood, data.regimes)
    positions = jax.vmap(jnp.searchsorted, (0, None))(jnp.cumsum(law.probabilities, -1), levels)
    mean = jnp.where(jnp.isnan(law.log_likelihood), jnp.nan, law.mean)
    return mean, jnp.take_along_axis(law.counts, positions, -1, mode="clip")


def add_active_cases(
    fit: Fit, likelihood: str, series: Series, start: int, options: FitOptions
) -> None:
    """All active cases by smoothing, with the uncertainty of both the path and the parameters."""
    data, outcome, layout = fit.problem.data, fit.outcome, fit.problem.layout
    count = min(32 if data.states.width > 256 else 64, len(fit.draws))
    count = count if fit.totals is None else len(fit.draws)
    draws = fit.draws[((np.arange(count) + 0.5) * len(fit.draws) / count).astype(int)]
    offsets = (np.random.default_rng(options.seed).permutation(count + 1) + 0.5) / (count + 1)
    levels = (np.arange(_LEVELS) + offsets[:, None]) / _LEVELS

    def smooth(data: Data) -> list[tuple[Array, Array]]:
        pairs = zip([fit.point, *draws], levels, strict=True)
        return _active_cases.each([(layout, point, data, likelihood, own) for point, own in pairs])

    found = smooth(without_log_space(data) if fit.problem.hasty else data)
    if fit.problem.hasty and any(np.isnan(mean[0]) for mean, _ in found):
        found = smooth(data)
    (mean, _), *drawn = found
    counts = np.stack([quantiles for _, quantiles in drawn])[:, : data.books.periods]
    median, lower, upper = np.quantile(counts, [0.5, 0.025, 0.975], axis=(0, 2))
    centre = median if options.method == "nuts" else np.asarray(mean)[: len(median)]
    outcome.series["active_cases"] = Band(
        centre, np.fmin(lower, centre), np.fmax(upper, centre), start
    )
    outcome.series["reported_active"] = Band(data.books.active[: len(series)], start=start)
    if fit.totals is not None:
        fit.totals["active_cases"] = counts[:, -1]
    outcome.state |= {"last_draws": draws, "last_active": counts[:, -1].astype(np.int32)}
