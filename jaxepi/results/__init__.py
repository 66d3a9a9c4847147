"""What a fit found: records for one region, tables for many, and the folder on disk."""

from jaxepi.results.findings import Finding, concern, remark
from jaxepi.results.records import (
    QUANTILE_LEVELS,
    Band,
    Estimate,
    RegionFailed,
    RegionFit,
    RegionSkipped,
    Status,
    Table,
)
from jaxepi.results.tables import ResultTables

__all__ = [
    "QUANTILE_LEVELS",
    "Band",
    "Estimate",
    "Finding",
    "RegionFailed",
    "RegionFit",
    "RegionSkipped",
    "ResultTables",
    "Status",
    "Table",
    "concern",
    "remark",
]
