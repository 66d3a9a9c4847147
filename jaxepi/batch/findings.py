"""Why the runner gave a region up, or its forecast."""

from jaxepi.results import remark

ERROR = remark("error", "{kind}: {text}")
TIME_LIMIT = remark("time_limit", "Stopped at the time limit of {seconds:g} seconds.")
NO_FORECAST = remark("no_forecast", "No forecast: {reason}")
WORKERS_DIED = remark(
    "workers_died",
    "Every Dask worker that took this region died. It probably needs more memory than a worker "
    "has.",
)
