"""The one shape to which every layout is brought."""

from dataclasses import dataclass, field

from jaxepi.data.tables.table import Table

HEADERS, CELLS = "(the headers)", "(the cells)"
"""The two columns that stacking a wide table makes."""


@dataclass(frozen=True)
class LongTable:
    """A table of data rows only, and the role of each of its columns."""

    table: Table
    layout: str
    dates: list[str]
    regions: list[str]
    streams: dict[str, list[str]]
    reports: list[str] = field(default_factory=list)

    @property
    def covariates(self) -> list[str]:
        used = {*self.dates, *self.reports, *self.regions}.union(*self.streams.values())
        return [n for n, column in self.table.columns.items() if column.titled and n not in used]
