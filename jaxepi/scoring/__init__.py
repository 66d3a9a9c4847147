"""Judge any method's forecasts on past data, and hand them to a forecast hub."""

from jaxepi.scoring.baseline import flat_baseline
from jaxepi.scoring.hub import hub_table, write_hub
from jaxepi.scoring.outcome import Backtest
from jaxepi.scoring.scores import covers, weighted_interval_score

__all__ = [
    "Backtest",
    "covers",
    "flat_baseline",
    "hub_table",
    "weighted_interval_score",
    "write_hub",
]
