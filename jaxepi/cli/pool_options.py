"""The options that fit regions together, and what a command says about the group."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

if TYPE_CHECKING:
    from jaxepi.results import ResultTables


@dataclass(frozen=True)
class PoolOptions:
    pool: Annotated[
        Literal["shared", "partial"] | None,
        typer.Option(
            help="Give all regions one value of some parameters, or draw them from one "
            "distribution. For inar, nmixture and growth.",
            show_default=False,
            rich_help_panel="Fitting",
        ),
    ] = None
    pooled: Annotated[
        str | None,
        typer.Option(
            help="The parameters to pool. By default, the model chooses.",
            metavar="NAME,NAME",
            show_default=False,
            rich_help_panel="Fitting",
        ),
    ] = None

    def keywords(self) -> dict[str, Any]:
        """The matching keyword arguments of `jaxepi.fit`."""
        names = (name.strip() for name in (self.pooled or "").split(","))
        return {"pool": self.pool, "pooled": tuple(filter(None, names))}


def print_group(result: "ResultTables") -> None:
    """The pooled parameters that were asked for, and the totals. Nothing for separate fits."""
    from jaxepi.report.phrases import number

    def show(subject: str, row: Any) -> None:
        print(f"{subject}: {number(row.estimate)} ({number(row.lower)}, {number(row.upper)})")

    for row in result.tables["pooling"].itertuples() if "pooling" in result.tables else ():
        if row.statistic == "mean" and row.parameter in result.run["options"]["pooled"]:
            where = "all regions" if row.pooling == "shared" else "a typical region"
            show(f"{row.parameter} in {where}", row)
    for row in (
        result.tables["pooled_totals"].itertuples() if "pooled_totals" in result.tables else ()
    ):
        show(f"{row.quantity} over {row.regions} regions", row)
