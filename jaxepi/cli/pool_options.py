"""The options that fit regions together."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import typer


@dataclass(frozen=True)
class PoolOptions:
    pool: Annotated[
        Literal["shared", "partial"] | None,
        typer.Option(
            help="Give all regions one value of some parameters, or draw them from one "
            "distribution. For inar, nmixture and growth; infections takes partial.",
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
