"""Judge any method's forecasts on past data, and hand them to a forecast hub."""

from jaxepi.results.scores import covers, log_weighted_interval_score, weighted_interval_score
from jaxepi.scoring.baseline import flat_baseline
from jaxepi.scoring.hub import check_hub, hub_table, write_hub
from jaxepi.scoring.outcome import Backtest

__all__ = [
    "Backtest",
    "check_hub",
    "covers",
    "flat_baseline",
    "hub_table",
    "log_weighted_interval_score",
    "weighted_interval_score",
    "write_hub",
]
